"""Estimates the channel of an endless run of symbols, block by block."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import whole_number
from .._grid import Pattern, check_stage
from ._block_fit import Block, Estimate, HeldOut, Settings, is_burst
from ._fixed_filter import Filtered, FixedFilter, Responses

MAX_ORDER = 4

_STEP_SYMBOLS, _OVERLAP_SYMBOLS = 42, 3
_WILDEST_CELL = 1e17
_FILTER_LIFE_BLOCKS, _BLOCKS_AT_ONCE = 128, 8
_CHECK_INTERVAL = 16  # In fits, between trials on held-out pilots.
_RETRY_BLOCKS = 8  # After statistics for which no fixed filter worked.
# The fixed filter's misfit over the one that it was learned with. Outside the first range, or the
# second when averaged, the channel is no longer the same.
_MISFIT_RANGE, _MEAN_MISFIT_RANGE = (0.2, 2.5), (0.5, 1.4)


class Estimated(NamedTuple):
    """Consecutive symbols: first the three arguments of an equalizer."""

    received: np.ndarray
    channel: np.ndarray | Responses
    noise_var: float
    status: dict[str, Any] | None = None  # The statistics, if they were learned anew.


def pilot_block(
    pattern: Pattern, received: np.ndarray, first: int, delays: range, order: int
) -> tuple[Block, Settings] | None:
    """The pilots of symbols that start at index `first`; None if a stream has none to use."""
    rows = pattern.rows(first, len(received))
    pilots = pattern.pilots[rows]
    # Single precision could not square such cells; NaN fails too.
    received = np.where(abs(received) < _WILDEST_CELL, received, np.nan)
    if not (pilots * np.isfinite(received).any(axis=1, keepdims=True)).any(axis=(0, 2)).all():
        return None
    variances = np.empty(pilots.shape, np.float32)
    variances[:] = (pattern.data[rows] | pattern.unknown[rows])[:, None]
    starts = pattern.starts(first + np.arange(len(rows))) - pattern.starts(first)
    block = Block(np.asarray(received, np.complex64), pilots, variances)
    return block, Settings(starts / pattern.fft_size, delays, order)


def delay_range(pattern: Pattern, max_delay_samples: int | None) -> range:
    """Where paths may lie: by default in the prefix."""
    if max_delay_samples is None:
        max_delay_samples = pattern.prefix_samples
    return range(whole_number("max_delay_samples", max_delay_samples, 1, pattern.fft_size))


class StreamEstimator:
    """Takes the FFT's output, (symbols, antennas, fft_size), and gives it back with its channel.

    The block fit learns the statistics. A fixed filter then serves for as long as it explains
    the pilots as well. A period that rests on its preamble is fitted whole, and by itself.
    The results do not depend on how the input is cut into calls.
    """

    def __init__(
        self,
        pattern: Pattern,
        antennas: int = 1,
        order: int = 2,
        max_delay_samples: int | None = None,
    ) -> None:
        check_stage(pattern, antennas)
        self._pattern, self._antennas = pattern, antennas
        self._order = whole_number("order", order, 0, MAX_ORDER)
        self.set_max_delay(max_delay_samples)
        # With whole periods in a step, every block needs the same filter over time.
        self._step = _STEP_SYMBOLS // pattern.period * pattern.period or _STEP_SYMBOLS
        self._bursts = is_burst(pattern.pilots)
        self._first = self._given = 0  # The first held symbol's index; how many were given back.
        self.reset()

    def set_max_delay(self, max_delay_samples: int | None) -> None:
        """Paths lie from 0 to below this delay; None for the prefix."""
        self._delays = delay_range(self._pattern, max_delay_samples)
        self._filter: FixedFilter | None = None
        self._blocks_left, self._mean_misfit = 0, 1.0

    def reset(self) -> None:
        self._learned: Estimate | None = None  # The latest statistics.
        self._held = np.zeros((0, self._antennas, self._pattern.fft_size), np.complex64)
        self._begin(0)

    def restart(self, index: int) -> list[Estimated]:
        """The next symbol has this index. Unless it follows on, returns all that was held."""
        if (index - self._first - len(self._held)) % self._pattern.period == 0:
            return []
        done = self.flush()
        self._begin(index)
        return done

    def process(self, received: np.ndarray) -> list[Estimated]:
        """The blocks that these symbols complete."""
        held = np.concatenate([self._held, received])
        period, done = self._pattern.period, []
        while self._bursts and len(held) >= (length := period - self._first % period):
            done.append(self._estimate(held[:length], slice(None)))
            held, self._first = held[length:], self._first + length
        length = self._step + 2 * _OVERLAP_SYMBOLS
        while not self._bursts and len(held) >= length:
            alike = _BLOCKS_AT_ONCE if self._given and self._step % period == 0 else 1
            starts = range(0, len(held) - length + 1, self._step)[:alike]
            block, *later = (held[start : start + length] for start in starts)
            done.append(self._estimate(block, slice(self._given, -_OVERLAP_SYMBOLS), *later))
            held = held[self._step :]
            self._first, self._given = self._first + self._step, _OVERLAP_SYMBOLS
        self._held = held
        return done

    def estimate_apart(self, received: np.ndarray, first: int) -> tuple[np.ndarray, float]:
        """The channel and noise of symbols from index `first` on, for a user who skips the rest."""
        self._first = first
        estimated = self._estimate(received, slice(len(received)))
        return np.asarray(estimated.channel), estimated.noise_var

    def flush(self) -> list[Estimated]:
        """The symbols that are still held."""
        held, self._held = self._held, self._held[:0]
        done = [self._estimate(held, slice(self._given, None))] if len(held) else []
        self._first, self._given = self._first + len(held), 0
        return done

    def _begin(self, index: int) -> None:
        self._first, self._given = index, 0
        self._ahead: list[Filtered] = []  # What the filter has given for the coming blocks.
        self._filter, self._blocks_left = None, 0
        self._fits, self._held_out = 0, HeldOut(np.inf, np.inf)

    @np.errstate(all="ignore")  # What is not finite fails a test, and is then left out.
    def _estimate(self, received: np.ndarray, kept: slice, *later: np.ndarray) -> Estimated:
        """The `later` blocks have the same rows of the pattern, and come in the next calls."""
        self._blocks_left -= 1
        if self._filter and self._learned and self._blocks_left > 0:
            self._ahead = self._ahead or self._filter.apply([received, *later], self._first, kept)
            channel, misfit = self._ahead.pop(0)
            ratio = misfit / self._filter.misfit
            self._mean_misfit += (ratio - self._mean_misfit) / 4
            if (
                _MISFIT_RANGE[0] < ratio < _MISFIT_RANGE[1]
                and _MEAN_MISFIT_RANGE[0] < self._mean_misfit < _MEAN_MISFIT_RANGE[1]
            ):
                return Estimated(received[kept], channel, self._learned.noise_var)

        self._ahead = []
        probed = pilot_block(self._pattern, received, self._first, self._delays, self._order)
        if probed is None:  # A channel of zero makes erasures.
            shape = (
                len(received),
                self._order + 1,
                self._antennas,
                *self._pattern.pilots.shape[1:],
            )
            return Estimated(received[kept], np.zeros(shape, np.complex64)[kept], 1.0)
        block, settings = probed
        estimate = block.estimate(settings)
        gains = estimate.channel[:, 0][..., self._pattern.active]
        signal = float(np.mean(abs(gains) ** 2, dtype=float)) * self._pattern.streams
        if self._fits % _CHECK_INTERVAL == 0 or self._held_out.warning:
            rows = self._pattern.rows(self._first, len(received))
            self._held_out = block.hold_out(settings, self._pattern.pilots[rows].any(axis=1))
        self._fits += 1
        if not self._held_out.resolved:
            estimate = replace(
                estimate, noise_var=max(signal / self._held_out.sinr, estimate.noise_var)
            )
        self._learned, self._mean_misfit = estimate, 1.0
        if kept.stop and (self._filter or self._blocks_left <= 0):
            fixed = FixedFilter(self._pattern, received, self._first, estimate, self._delays)
            self._filter = fixed if fixed.works else None
            self._blocks_left = _FILTER_LIFE_BLOCKS if fixed.works else _RETRY_BLOCKS
        status: dict[str, Any] = {
            "doppler": float(estimate.dopplers.max()),
            "offsets": tuple(estimate.offsets.tolist()),
            "sinr_db": float(10 * np.log10(signal / (estimate.noise_var + 1e-300) + 1e-10)),
        }
        if self._held_out.warning:
            status["warning"] = self._held_out.warning
        return Estimated(received[kept], estimate.channel[kept], estimate.noise_var, status)
