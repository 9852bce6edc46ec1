"""What the DVB-T2 receiver reports."""

from dataclasses import dataclass

from ...engine import _status
from ._plp import Plp


@dataclass(frozen=True)
class Status(_status.Status):
    """`lock` goes from "searching" to "symbols" (P1 and L1-pre are read), "l1" and "packets"."""

    plp: int | None = None  # The one that is decoded,
    plps: tuple[Plp, ...] = ()  # among these.
    network_id: int | None = None
    system_id: int | None = None
    fft: str | None = None  # From P1, and so known before `mode`.
    p1_symbols: int = 0  # Those of DVB-T2 that were found while searching.
