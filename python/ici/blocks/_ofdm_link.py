"""The two ends of the CP-OFDM link."""

from collections.abc import Callable
from typing import Any

from .._arguments import public
from ..standards.link._receiver import OfdmReceiver
from ..standards.link._transmitter import LinkTransmitter
from ..standards.link._waveform import OfdmGrid
from ._link import LinkReceiverBlock, TransmitterBlock


@public
class ofdm_transmitter(TransmitterBlock):
    """Bytes in, or with `pdus` the message port "pdus"; one output a stream, of mean power 1.

    See `waveforms.ofdm.OfdmGrid` for the frame's parameters.
    """

    def __init__(
        self,
        fft_size: int = 512,
        prefix_samples: int | None = None,
        constellation: str = "16qam",
        code_rate: str = "1/2",
        streams: int = 1,
        *,
        active_carriers: int | None = None,
        pilot_spacing: int | None = None,
        symbols: int = 16,
        pdus: bool = False,
    ) -> None:
        grid = OfdmGrid(
            fft_size,
            prefix_samples,
            streams,
            active_carriers=active_carriers,
            pilot_spacing=pilot_spacing,
            symbols=symbols,
        )
        super().__init__("ofdm_transmitter", LinkTransmitter(grid, constellation, code_rate), pdus)


@public
class ofdm_receiver(LinkReceiverBlock):
    """One input an antenna; bytes out, and the message ports "pdus" and "status".

    The frame's parameters must be the transmitter's. With `constellations`, outputs 1 and 2 carry
    the cells before and after cancellation. See `receivers.ofdm.OfdmReceiver` for the rest.
    """

    def __init__(
        self,
        fft_size: int = 512,
        prefix_samples: int | None = None,
        constellation: str = "16qam",
        code_rate: str = "1/2",
        streams: int = 1,
        antennas: int = 1,
        *,
        active_carriers: int | None = None,
        pilot_spacing: int | None = None,
        symbols: int = 16,
        ici: str | Callable[..., Any] = "auto",
        max_passes: int = 4,
        sample_rate_hz: float = 1e6,
        constellations: bool = False,
    ) -> None:
        grid = OfdmGrid(
            fft_size,
            prefix_samples,
            streams,
            active_carriers=active_carriers,
            pilot_spacing=pilot_spacing,
            symbols=symbols,
        )
        receiver = OfdmReceiver(
            grid,
            constellation,
            code_rate,
            antennas,
            ici,
            max_passes=max_passes,
            sample_rate_hz=sample_rate_hz,
        )
        super().__init__("ofdm_receiver", receiver, constellations)

    def set_ici(self, ici: str | Callable[..., Any]) -> None:
        """Change the equalizer, or switch cancellation "off"."""
        with self._lock:
            self.receiver.ici = ici

    def set_max_passes(self, max_passes: int) -> None:
        """Change the most passes that a frame may take."""
        with self._lock:
            self.receiver.max_passes = max_passes
