"""From a P1 symbol to a clock that stands at its frame's first P2 symbol."""

from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._grid import Pattern
from ...estimation._pilot_comb import PilotComb
from ...sync._symbol_clock import SymbolClock
from . import _offsets
from ._l1 import L1Pre, Unsupported
from ._p1 import P1
from ._p2 import P2_SAMPLES, P2Reader
from ._waveform import FFT_SIZES, P1_SAMPLES, PILOT_PATTERNS, Mode, frame_pattern, layouts


class Found(NamedTuple):
    clock: SymbolClock
    mode: Mode
    pre: L1Pre


def samples_needed(p1: P1) -> int:
    """From P1's start, with the longest guard."""
    longest = FFT_SIZES[p1.fft] * (1 + max(map(Fraction, PILOT_PATTERNS[p1.fft])))
    return max(P2_SAMPLES, 2 * P1_SAMPLES + int(_offsets.SYMBOLS * longest))


def acquire(samples: np.ndarray, p1: P1) -> Found | None:
    """Raises Unsupported if L1-pre announces frames that cannot be followed."""
    magnitudes = abs(samples[:, p1.start : p1.start + P2_SAMPLES : 7])
    levels = [np.median(each[each < np.inf]) for each in magnitudes if np.any(each < np.inf)]
    if not levels or max(levels) < 1e-30:
        return None
    gain = 1 / float(max(levels))
    if not (reading := P2Reader(samples, p1, gain).read()):
        return None
    pre = reading.l1_pre
    mode = pre.mode(p1.fft)
    room = len(layouts(mode)[0].cells) * mode.p2_symbols
    if pre.cells > room or pre.cells % mode.p2_symbols:
        raise Unsupported(f"{pre.cells} cells of L1, which its P2 symbols cannot hold")
    clock = SymbolClock(
        grid(mode),
        reading.start + mode.prefix_samples,
        round((sum(reading.echoes) - mode.prefix_samples) / 2),
        reading.frequency,
        reading.clock_offset,
        p1.mirrored,
        gain,
    )
    _offsets.refine_offsets(samples, clock, mode)
    return Found(clock, mode, pre)


@lru_cache(1)
def grid(mode: Mode) -> Pattern:
    return frame_pattern(mode)


@lru_cache(1)
def comb(mode: Mode) -> PilotComb:
    """The P2 and frame closing symbols have pilots on all the carriers that it ever uses."""
    dx, dy = mode.pilot_lattice
    offsets = mode.extension_carriers + dx * np.arange(mode.symbols)
    return PilotComb(grid(mode), dx * dy, dx, offsets, mode.continual_pilots())
