"""The two ends of the FBMC-OQAM link."""

from typing import Any

from .._arguments import public
from ..standards.fbmc._receiver import FbmcReceiver
from ..standards.fbmc._waveform import FbmcWaveform
from ..standards.link._transmitter import LinkTransmitter
from ._link import LinkReceiverBlock, TransmitterBlock


@public
class fbmc_transmitter(TransmitterBlock):
    """Bytes in, or with `pdus` the message port "pdus"; one output a stream, of mean power 1.

    `frame` takes the other arguments of `waveforms.fbmc.FbmcWaveform`.
    """

    def __init__(
        self,
        subcarriers: int = 128,
        constellation: str = "16qam",
        code_rate: str = "1/2",
        streams: int = 1,
        *,
        pdus: bool = False,
        **frame: Any,
    ) -> None:
        waveform = FbmcWaveform(subcarriers, streams, **frame)
        transmitter = LinkTransmitter(waveform, constellation, code_rate)
        super().__init__("fbmc_transmitter", transmitter, pdus)


@public
class fbmc_receiver(LinkReceiverBlock):
    """One input an antenna; bytes out, and the message ports "pdus" and "status".

    The frame's parameters must be the transmitter's. With `constellations`, outputs 1 and 2 carry
    the cells of the classical and of the optimized decoder, whichever `decoder` gives the bytes.
    """

    def __init__(
        self,
        subcarriers: int = 128,
        constellation: str = "16qam",
        code_rate: str = "1/2",
        streams: int = 1,
        antennas: int = 1,
        *,
        decoder: str = "optimized",
        max_passes: int = 4,
        sample_rate_hz: float = 1.92e6,
        constellations: bool = False,
        **frame: Any,
    ) -> None:
        receiver = FbmcReceiver(
            FbmcWaveform(subcarriers, streams, **frame),
            constellation,
            code_rate,
            antennas,
            decoder,
            max_passes=max_passes,
            sample_rate_hz=sample_rate_hz,
        )
        super().__init__("fbmc_receiver", receiver, constellations)

    def set_decoder(self, decoder: str) -> None:
        """Switch between "classical" and "optimized"."""
        with self._lock:
            self.receiver.decoder = decoder
