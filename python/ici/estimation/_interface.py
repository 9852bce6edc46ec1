"""What the engine asks of a channel estimator. Every call takes a batch of `rows` of the ring."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np


class Channel(NamedTuple):
    """A_0 to A_P of some symbols, as taps at whole-sample delays."""

    taps: np.ndarray  # (symbols, orders, antennas, streams, delays)
    delays: np.ndarray  # In samples, ascending, counted from the clock and not from the window.
    # White noise plus the estimate's error in a bin, (symbols, antennas). With None, the detector
    # measures it on each symbol's pilots.
    noise: np.ndarray | None = None


class Spread(NamedTuple):
    """How the channel spreads the signal. Frequencies are in carrier spacings."""

    ici: float  # The share of the power that leaks.
    doppler_centroid: float
    doppler_variance: float
    delay_spread_samples: float  # Root mean square.
    isi: float = 0.0  # The share that echoes outside the guard turn into interference.
    steady: bool = False  # The estimate has converged, so only detection gains from more passes.


class Steering(NamedTuple):
    """What an estimator asks of the clock after a batch. None leaves that part as it is."""

    late_samples: float | None = None  # How far the echoes lie behind where they began.
    over_symbols: int = 1  # In how many symbols to work that off.
    window_offset: int | None = None  # Where the FFT window should begin, as a delay.
    follow_carrier: bool = False  # Move towards the Doppler spectrum's centroid.
    slipped: bool = False  # A few samples went missing.
    rest: Callable[[], "Steering"] | None = None  # Work that may wait for the next batch.


class Estimator(Protocol):
    """Learns the channel from the ring: from pilots first, then from soft cells."""

    power: np.ndarray  # (rows, antennas): the channel's, on a carrier.
    noise: np.ndarray  # (rows, antennas): the white part of what the fit left on a data cell.
    needs_data: bool  # Soft cells improve the estimate even where there is no ICI.

    def admit(self, rows: np.ndarray) -> None:
        """Measure new symbols from their pilots."""

    def usable(self, rows: np.ndarray) -> np.ndarray:
        """Which symbols hold this grid's signal."""

    def learn(self, rows: np.ndarray, struggling: bool) -> Steering:
        """Update the statistics, given the new symbols; none if the signal was lost in them."""

    def spread(self) -> Spread: ...

    def paths(self) -> tuple[np.ndarray, np.ndarray]:
        """The delays that hold power now, in samples and ascending, and their powers on air."""

    def orders_needed(self) -> int: ...

    def estimate(self, rows: np.ndarray, orders: int, thorough: bool = False) -> Channel:
        """The rows' channel, from all that the ring has shown. `thorough` spares no cost."""

    def measure(self, rows: np.ndarray, data_aided: bool, thorough: bool = False) -> None:
        """Measure symbols again after cancellation, from their pilots or from all their cells."""

    def retire(self, rows: np.ndarray, failing: bool) -> Steering:
        """These symbols are finished; `failing` if their payload had errors."""

    def scattering(self) -> tuple[np.ndarray, np.ndarray]:
        """For plots: delays, and power by Doppler (over one symbol rate) and by those delays."""


def with_orders(taps: np.ndarray, orders: int) -> np.ndarray:
    """The least-squares polynomial with fewer orders: t^2 averages 1/12, and t^3 leans 3/20 t."""
    if orders >= taps.shape[1]:
        return taps
    kept = taps[:, :orders].copy()
    for order, share in ((2, 1 / 12), (3, 3 / 20)):
        if order - 2 < orders <= order < taps.shape[1]:
            kept[:, order - 2] += np.float32(share) * taps[:, order]
    return kept
