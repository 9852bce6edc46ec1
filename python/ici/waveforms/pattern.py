"""Describes any CP-OFDM waveform to a receiver: where its pilots and data are."""

from .._arguments import public
from .._grid import Pattern
from ..standards.dvbt import _waveform as _dvbt
from ..standards.pattern._cellular import lte_downlink, nr_slots
from ..standards.pattern._ieee80211 import ieee80211

__all__ = ["Pattern", "dvbt", "ieee80211", "lte_downlink", "nr_slots"]


@public
def dvbt(fft: str = "8k", guard: str = "1/32") -> Pattern:
    """DVB-T's four phases of pilots (EN 300 744, 4.5). The TPS cells are unknown cells."""
    mode = _dvbt.Mode(fft, guard)
    return _dvbt.grid(mode.fft_size, mode.prefix_samples)
