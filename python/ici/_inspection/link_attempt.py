"""What the diagnosis needs to know of a run on a link. It is cheap to import."""

from dataclasses import dataclass

from ..standards.dvbt._waveform import Mode

_UNCODED_CN_DB = {1: 8.0, 2: 11.0, 3: 16.0}  # By bits a cell, for a bit error rate near 2e-4.


@dataclass(frozen=True)
class LinkAttempt:
    """What a link's receiver was told, and how far it came."""

    found_preambles: bool
    required_cn_db: float


def required_cn_db(constellation: str | None, code_rate: str | None, bits: int | None) -> float:
    """In a Gaussian channel. Our links have DVB-T's inner code, and gr-digital's packets none."""
    if constellation and code_rate:
        return Mode(constellation=constellation, code_rate=code_rate).required_cn_db
    return _UNCODED_CN_DB[bits or 1]
