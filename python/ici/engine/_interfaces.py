"""What the engine asks of a detector and a decoder. Calls take a batch of `rows` of the ring."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ..estimation._interface import Channel, Spread


class Detector(Protocol):
    """Writes each cell's extrinsic estimate and precision to the ring, and the rows' channel."""

    overconfident: bool  # A first pass's precisions overstate their worth.
    takes_ramp: bool  # It will want `ring.ramped`, which is cheaper if made with the FFT.

    def prepare(self, spread: Spread, rough_first: bool) -> None:
        """Called before each batch. With `rough_first`, a first pass that falls short only serves
        to clear the pilots."""

    def detect(self, rows: np.ndarray, channel: Channel, max_effort: bool) -> None: ...


class Pass(NamedTuple):
    """One pass of the loop, as the decoder sees it. Arrays have an entry for each of `rows`."""

    number: int  # From 0, within the batch.
    rows: np.ndarray  # Just detected, oldest first.
    due: np.ndarray  # These belong to the batch. The others are begun to help its estimates.
    final: np.ndarray  # No other pass follows for these in this batch, so decide now.
    overconfident: np.ndarray  # Their precisions overstate their worth.
    with_code: bool  # Otherwise no code's output may be fed back: it is plain decision feedback.
    newest: int | None  # The row whose successor is not detected yet; None if none will come.


class Feedback(NamedTuple):
    """The rows whose `means` and `variances` a decoder has written to the ring, in every bin."""

    rows: np.ndarray = np.zeros(0, int)
    trusted: np.ndarray = np.zeros(0, bool)  # Right often enough to measure the channel with.


@dataclass
class Payload:
    """How a batch ended. A standard's subclass adds what was decoded."""

    intact: bool = False  # Some of it passed its checks, or there is nothing to check it by.
    damaged: bool = False  # Some of it failed them.
    signalled: bool = False  # Signalling was read, so the lock is right even if nothing is intact.
    lost: bool = False  # Search for the signal again, from the batch's start.


class Decoder(Protocol):
    """Takes cells from the ring, and owns demapping, interleavers and codes."""

    # For equalizers that decide: a name from `fec.qam`, the points, or None if it is not known.
    constellation: str | tuple[complex, ...] | None
    listening: bool  # It reads only signalling so far, for which one tap and one pass will do.

    def batch_symbols(self, first: int) -> int:
        """How many symbols, from the one numbered `first`, are finished together."""

    def admit(self, rows: np.ndarray) -> None:
        """These rows hold new symbols."""

    def unfinished(self, rows: np.ndarray) -> np.ndarray:
        """Which of them are worth another pass."""

    def decode(self, this_pass: Pass) -> Feedback: ...

    def soften(self, rows: np.ndarray) -> bool:
        """Write the best soft cells that it has for these finished rows; False if it has none."""

    def finish(self, rows: np.ndarray) -> Payload:
        """End a batch. Its rows will not be passed again."""
