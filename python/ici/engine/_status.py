"""What a receiver reports."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._interferer import Interferer


@dataclass(frozen=True)
class Echo:
    """A path, or a cluster of close ones, measured against the strongest."""

    delay_us: float  # Negative if it comes earlier.
    level_db: float
    past_guard_us: float  # How far it lies outside the guard interval; 0 inside.


@dataclass(frozen=True)
class Status:
    """The receiver's state. Estimates are for the latest batch of symbols, or None without lock.

    Counts run from the start or the last `reset()`.
    """

    lock: str = "searching"  # Then the standard's own states, such as "symbols".
    best_lock: str = "searching"  # The furthest that it has ever got.
    mode: Any = None  # The last one that signalling announced.
    hierarchical: bool = False  # It announces a hierarchy, which cannot be decoded.
    inverted: bool = False  # The spectrum is mirrored, as when I and Q are swapped.
    cell_id: int | None = None
    warnings: tuple[str, ...] = ()  # Each distinct one so far, as a sentence for the user.

    cn_db: float | None = None  # Mean signal over noise in the occupied band, best antenna.
    mer_db: float | None = None  # After cancellation.
    mer_before_db: float | None = None  # With one tap.
    doppler_hz: float | None = None  # Clarke's maximum shift for the spread that was measured.
    delay_spread_us: float | None = None  # Root mean square.
    echoes: tuple[Echo, ...] = field(default=(), kw_only=True)  # Earliest first, down to -30 dB.
    # What those outside the guard add, over the signal and before cancellation; None if harmless.
    isi_db: float | None = field(default=None, kw_only=True)
    carrier_offset_hz: float | None = None
    clock_ppm: float | None = None  # Positive if the receiver's clock runs fast.
    effort: float | None = None  # Detection passes a symbol; 1 on a slow channel.

    samples: int = 0  # Input samples that the figures account for.
    packets: int = 0  # Delivered, flagged ones included.
    flagged_packets: int = 0
    corrected_bits: int = 0  # By the outer decoder, in the packets that it could correct.
    gaps: int = 0  # Times that lock was lost or samples were missing.

    interferers: tuple[Interferer, ...] = ()  # Those present now, strongest first.
    impulses_per_s: float | None = None  # Bursts of pulses, lately; None if none were sought.
    refusal: str | None = None  # What else is announced that cannot be decoded, as a sentence.


@dataclass(frozen=True)
class Constellations:
    """Some data cells, for plots: a symbol's, or a link's latest frame's as (streams, cells)."""

    cells_before: np.ndarray  # Equalized with one tap.
    cells_after: np.ndarray  # The same cells after cancellation.


@dataclass(frozen=True)
class Snapshot(Constellations):
    """A look inside the receiver, for plots."""

    delays_us: np.ndarray
    dopplers_hz: np.ndarray
    scattering: np.ndarray  # Power, shaped (dopplers, delays).
    offsets_hz: np.ndarray | None = None  # Of each cell's carrier, from the channel's centre.
    errors: np.ndarray | None = None  # Each cell's squared error after cancellation.


@dataclass(frozen=True)
class Symbols:
    """Consecutive symbols after their last pass. Bins are in FFT order.

    `received` and `channel` are shaped as an equalizer takes them, at the receiver's own scale.
    """

    rows: np.ndarray  # (symbols,): each one's row in the grid.
    start_samples: np.ndarray  # (symbols,): the input sample that follows its prefix.
    received: np.ndarray  # (symbols, antennas, bins)
    channel: np.ndarray  # (symbols, orders, antennas, streams, bins); 0 on carriers never used.
    noise_var: np.ndarray  # (symbols, antennas, bins): noise, with the estimate's error.
    cells: np.ndarray  # (symbols, streams, bins), unbiased; 0 off the data cells.
    variances: np.ndarray  # Of the cells' errors; infinite off the data cells.
    llrs: np.ndarray | None = None  # (symbols, bits), in nats; above 0 means 0.
