"""DVB-T2, as the command and the blocks see it."""

from argparse import BooleanOptionalAction
from dataclasses import asdict
from typing import Any

from .._standard import Standard, choice
from ._plp import BASE_CODE_RATES, CONSTELLATIONS, L1_CONSTELLATIONS
from ._status import Status
from ._transmission import Transmission
from ._waveform import FFT_SIZES, GUARDS, elementary_rate_hz

_FAILED_STAGES = {
    "symbols": "DVB-T2 frames were found, but their signalling (L1-post) could not be read",
    "l1": "the mode was read, but error correction failed",
    "packets": "packets were found, but none could be corrected",
}


def _receiver(*arguments: Any, **options: Any) -> Any:
    from ._receiver import Dvbt2Receiver

    return Dvbt2Receiver(*arguments, **options)


def _failed_stage(status: Status) -> str:
    if status.refusal:
        return "DVB-T2 was found, but this receiver cannot decode it as asked"
    if status.best_lock in _FAILED_STAGES:
        return _FAILED_STAGES[status.best_lock]
    if status.p1_symbols:
        return "DVB-T2's P1 symbol was found, but the signalling (L1-pre) could not be read"
    return "acquisition failed: no DVB-T2 frames were found"


def _statistics(status: Status) -> dict[str, Any]:
    names = ("plp", "network_id", "system_id", "refusal")
    return {"plps": [*map(asdict, status.plps)], **{name: getattr(status, name) for name in names}}


def _remarks(status: Status) -> list[str]:
    lines = [
        f"PLP {plp.id}: {plp}{', decoding this one' * (plp.id == status.plp)}"
        for plp in status.plps
    ]
    return lines if len(lines) > 1 else []


def _switch(text: str, default: bool | None) -> dict[str, Any]:
    return {"action": BooleanOptionalAction, "default": default, "help": text}


STANDARD = Standard(
    "dvbt2",
    "DVB-T2",
    _receiver,
    elementary_rate_hz,
    occupancy=(1705 / 2048, 27841 / 32768),
    batch_s=0.25,
    checked_packet_bytes=188,
    failed_stage=_failed_stage,
    transmission=Transmission.of,
    transmitter_options={
        "fft": choice(FFT_SIZES, "32k"),
        "guard": choice(GUARDS, "1/128"),
        "pilot_pattern": {
            "type": int,
            "choices": range(1, 9),
            "help": "default: the lowest that the guard allows",
        },
        "extended": _switch("extended carriers, which 8K and up have by default", None),
        "data_symbols": {"type": int, "metavar": "COUNT", "help": "default: as many as fit"},
        "constellation": choice(CONSTELLATIONS, "256qam"),
        "code_rate": choice(BASE_CODE_RATES, "2/3"),
        "short": _switch("FEC frames of 16200 bits", False),
        "rotated": _switch("a rotated constellation", True),
        "high_efficiency": _switch("baseband frames without the packets' sync bytes", True),
        "l1_constellation": {
            **choice(L1_CONSTELLATIONS, None),
            "help": "default: one step more robust than the data",
        },
        "l1_scrambled": _switch("version 1.3.1, with L1-post scrambled", False),
        "tone_reservation": _switch("reserved carriers that lower the peaks", False),
    },
    receiver_options={
        "plp": {
            "type": int,
            "metavar": "ID",
            "help": "the physical layer pipe to decode (default: the first that can be)",
        }
    },
    statistics=_statistics,
    remarks=_remarks,
    seen=lambda status: status.p1_symbols > 0,
)
