"""A replacement for `digital.ofdm_rx` that keeps up with a fading channel."""

from collections.abc import Sequence

from .._arguments import public
from ..standards.gr_digital._receiver import GrDigitalReceiver
from ..standards.gr_digital._waveform import Carriers, PacketFormat
from ._link import LinkReceiverBlock


@public
class gr_digital_receiver(LinkReceiverBlock):
    """Takes the arguments of `digital.ofdm_rx`, in its order, and gives the same tagged bytes.

    `frame_length_tag_key` and `debug_log` concern only that block's insides, and have no effect.
    Besides, it takes several antennas, finds `bps_payload` if that is None, and has the message
    ports "pdus" and "status".
    """

    def __init__(
        self,
        fft_len: int = 64,
        cp_len: int = 16,
        frame_length_tag_key: str = "frame_length",
        packet_length_tag_key: str = "packet_length",
        packet_num_tag_key: str = "packet_num",
        occupied_carriers: Carriers | None = None,
        pilot_carriers: Carriers | None = None,
        pilot_symbols: Sequence[Sequence[complex]] | None = None,
        bps_header: int = 1,
        bps_payload: int | None = 1,
        sync_word1: Sequence[complex] | None = None,
        sync_word2: Sequence[complex] | None = None,
        debug_log: bool = False,
        scramble_bits: bool = False,
        *,
        antennas: int = 1,
        ici: str = "auto",
        sample_rate_hz: float = 1e6,
    ) -> None:
        packet_format = PacketFormat(
            fft_len,
            cp_len,
            occupied_carriers,
            pilot_carriers,
            pilot_symbols,
            bps_header,
            bps_payload,
            sync_word1,
            sync_word2,
            scramble_bits,
        )
        for key in (packet_length_tag_key, packet_num_tag_key):
            if not isinstance(key, str):
                raise ValueError(f"a tag key must be a string, not {key!r}")
        receiver = GrDigitalReceiver(packet_format, antennas, ici, sample_rate_hz=sample_rate_hz)
        super().__init__("gr_digital_receiver", receiver)
        self._length_key, self._number_key = packet_length_tag_key, packet_num_tag_key

    def set_ici(self, ici: str) -> None:
        """Switch cancellation to "auto" or "off"."""
        with self._lock:
            self.receiver.ici = ici
