"""DVB-T, as the command and the blocks see it."""

from typing import Any

from ...engine._status import Status
from .._standard import Standard, choice
from . import _waveform as dvbt

_FAILED_STAGES = {
    "searching": "acquisition failed: no DVB-T symbols were found",
    "symbols": "DVB-T symbols were found, but their signalling (TPS) could not be read",
    "tps": "the mode was read, but error correction failed",
    "packets": "packets were found, but none could be corrected",
}


def _receiver(*arguments: Any, **options: Any) -> Any:
    from ._receiver import DvbtReceiver

    return DvbtReceiver(*arguments, **options)


def _failed_stage(status: Status) -> str:
    if status.hierarchical or status.refusal:
        return "the mode was read, but this receiver cannot decode it"
    return _FAILED_STAGES[status.best_lock]


STANDARD = Standard(
    "dvbt",
    "DVB-T",
    _receiver,
    elementary_rate_hz=lambda bandwidth_hz: dvbt.SAMPLE_RATE_HZ * (bandwidth_hz / 8e6),
    occupancy=(1705 / 2048, 1705 / 2048),
    batch_s=0.03,
    checked_packet_bytes=dvbt.CODED_PACKET_BYTES,
    failed_stage=_failed_stage,
    transmission=lambda bandwidth_hz, **fields: dvbt.Mode(**fields),
    transmitter_options={
        "fft": choice(dvbt.FFT_SIZES, dvbt.Mode.fft),
        "guard": choice(dvbt.GUARDS, dvbt.Mode.guard),
        "constellation": choice(dvbt.CONSTELLATIONS, dvbt.Mode.constellation),
        "code_rate": choice(dvbt.CODE_RATES, dvbt.Mode.code_rate),
    },
)
