"""What the engine asks of its plug-ins. Every call takes a batch of `rows` of the symbol ring."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np


@dataclass(frozen=True)
class Effort:
    """Limits on the work for one batch."""

    orders: int  # Of the channel model, P + 1.
    passes: int
    with_code: bool  # Otherwise no code's output is fed back: it is plain decision feedback.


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


class Steering(NamedTuple):
    """What an estimator asks of the clock after a batch. None leaves that part as it is."""

    late_samples: float | None = None  # How far the echoes lie behind where they began.
    over_symbols: int = 1  # In how many symbols to work that off.
    window_offset: int | None = None  # Where the FFT window should begin, as a delay.
    follow_carrier: bool = False  # Move towards the Doppler spectrum's centroid.


class Estimator(Protocol):
    """Learns the channel from the ring: from pilots first, then from soft cells."""

    power: np.ndarray  # (rows, antennas): the channel's, on a carrier.
    noise: np.ndarray  # (rows, antennas): the white part of what the fit left on a data cell.

    def admit(self, rows: np.ndarray) -> None:
        """Measure new symbols from their pilots."""

    def usable(self, rows: np.ndarray) -> np.ndarray:
        """Which symbols hold this grid's signal."""

    def learn(self, rows: np.ndarray, struggling: bool) -> Steering:
        """Update the statistics. `rows` are the new symbols, some of which may have been cut."""

    def spread(self) -> Spread: ...

    def orders_needed(self) -> int: ...

    def estimate(self, rows: np.ndarray, orders: int, thorough: bool = False) -> Channel:
        """The rows' channel, from all that the ring has shown. `thorough` spares no cost."""

    def measure(self, rows: np.ndarray, data_aided: bool, thorough: bool = False) -> None:
        """Measure symbols again after cancellation, from their pilots or from all their cells."""

    def retire(self, rows: np.ndarray, failing: bool) -> Steering:
        """These symbols are finished; `failing` if their payload had errors."""

    def scattering(self) -> tuple[np.ndarray, np.ndarray]:
        """For plots: delays, and the power by Doppler over the symbol rate and by those delays."""


class Detector(Protocol):
    """Writes each cell's extrinsic estimate and precision to the ring, and the rows' channel."""

    overconfident: bool  # A first pass's precisions overstate their worth.

    def prepare(self, spread: Spread) -> None:
        """Called before each batch."""

    def detect(self, rows: np.ndarray, channel: Channel, max_effort: bool) -> None: ...


class Pass(NamedTuple):
    """One pass of the loop, as the decoder sees it. Arrays have an entry for each of `rows`."""

    rows: np.ndarray  # Just detected, oldest first.
    final: np.ndarray  # No other pass will follow for these, so decide now.
    overconfident: np.ndarray  # Their precisions overstate their worth.
    with_code: bool  # As in Effort.
    ended: bool  # No symbol follows the ring's newest.


class Feedback(NamedTuple):
    """The rows whose soft cells a decoder has written to the ring."""

    rows: np.ndarray
    trusted: np.ndarray  # For each: are its cells right often enough to measure the channel?


class Decoder(Protocol):
    """Takes cells from the ring, and owns demapping, interleavers and codes."""

    def batch_symbols(self, first: int) -> int:
        """How many symbols, from the one numbered `first`, are finished together."""

    def admit(self, rows: np.ndarray) -> None:
        """These rows hold new symbols."""

    def unfinished(self, rows: np.ndarray) -> np.ndarray:
        """Which of them are worth another pass."""

    def decode(self, this_pass: Pass) -> Feedback: ...

    def soften(self, rows: np.ndarray) -> None:
        """Write the best soft cells that there are for these finished rows, for the readings."""

    def finish(self, rows: np.ndarray) -> Any:
        """The payload of a batch. Its rows will not be passed again."""
