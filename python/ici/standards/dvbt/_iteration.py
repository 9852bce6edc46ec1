"""Detects, decodes and estimates again, each symbol only as often as it needs."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from . import _waveform as dvbt
from ._detectors import Detectors
from ._front_end import FrontEnd
from ._inner_code import InnerDecoder

# The newest symbols only lend their pilots: with no future, their derivatives would be poor.
_PILOTS_ONLY_SYMBOLS = 4
# The margin is the LLRs' information, in bits a coded bit, less the code rate. Viterbi alone will
# do above 0.17, or half the largest possible margin if that is less. LLRs that overstate their
# worth, as all do after feedback, need nine tenths. Below -0.04, decoding adds nothing.
_EASY_MARGIN, _EASY_SHARE, _EASY_SHARE_IN_DOUBT = 0.17, 0.5, 0.9
_HOPELESS_MARGIN = -0.04
_CORRECTABLE_ERROR_RATE = 1e-3  # Reed-Solomon begins to fail near 3e-3.
_STUCK_ERROR_RATE = 0.01
_TRUSTED_ERROR_RATE = 0.03  # Below it, data cells measure the channel better than pilots do.
_ALL_OUT_FROM_TURN = 2  # So few symbols are left by then that their cost hardly counts.
_NEIGHBOURS = 1  # A finished symbol is measured again if one this near still needs the estimate.
_DFE_PASSES = 3


@dataclass(frozen=True)
class Effort:
    """Limits on the work for one batch."""

    orders: int  # Of the channel model, P + 1.
    passes: int
    with_decoder: bool  # Otherwise it is plain decision feedback.


class Iteration:
    """Decodes the front end's unfinished symbols."""

    def __init__(self, front: FrontEnd, mode: dvbt.Mode) -> None:
        self.front, self.mode = front, mode
        self.inner = InnerDecoder(mode, front.size)
        self._rate = float(Fraction(mode.code_rate))
        self.passes = np.zeros(front.size, int)
        self.information = np.zeros(front.size)
        self._error_rates = np.ones(front.size)
        self._done = np.zeros(front.size, bool)
        self._detectors = Detectors()

    def admit(self, rows: np.ndarray) -> None:
        self.passes[rows] = 0
        self._done[rows] = False
        self._error_rates[rows] = 1
        self.inner.erase(rows)

    def decode(self, count: int, effort: Effort) -> np.ndarray:
        """The bits of the oldest `count` symbols. Later ones are begun, to help the estimates."""
        front, estimator = self.front, self.front.estimator
        run = front.run
        due = front.first - front.oldest + count  # As an index into the run, like `pending`.
        orders = min(estimator.orders_needed(), effort.orders)
        passes = effort.passes if effort.with_decoder else min(effort.passes, _DFE_PASSES)
        passes = passes if orders > 1 else 1
        self._detectors = (
            self._choose_detectors() if effort.with_decoder and orders > 1 else Detectors()
        )
        if due == len(run):
            self.inner.erase(front.rows(front.end, front.end + 1))
            end = due
        else:
            end = len(run) - _PILOTS_ONLY_SYMBOLS if passes > 1 else due + 1
        pending = np.arange(due - count, end)
        left = count + 1
        for turn in range(passes):
            pending = pending[~self._done[run[pending]]]
            left, before = np.count_nonzero(pending < due), left
            if not left:
                break
            # When a late pass frees none of many symbols, noise is the limit, not ICI.
            stalled = turn > _ALL_OUT_FROM_TURN + 1 and before == left > count // 3
            all_out = turn >= _ALL_OUT_FROM_TURN and effort.with_decoder
            taps = estimator.estimate(run, pending, min(orders + all_out, effort.orders), all_out)
            half_width, harmonics, _ = self._detectors.widened() if all_out else self._detectors
            rows = run[pending]
            # All out, it also cancels again, now with the channel that the feedback gave.
            self.information[rows] = 1 - front.store.detect(
                rows, *taps, all_out, half_width, harmonics, self.inner.maps, self.inner.llrs
            )
            self.passes[rows] += 1
            final = (pending < due) & (stalled or turn == passes - 1)
            # The last one lacks its successor's LLRs, so it stays for the next batch.
            waiting = (pending == end - 1) & (end > due)
            thorough = turn + 1 >= _ALL_OUT_FROM_TURN and effort.with_decoder
            self._decode_pass(rows, final | (passes == 1), waiting, effort.with_decoder, thorough)
        return self.inner.bits[run[due - count : due]]

    def feed_back(self, rows: np.ndarray, decoded: bool) -> None:
        """Turn the rows' LLRs into soft cells, and cancel their interference."""
        inner = self.inner
        self.front.store.feed_back(rows, inner.maps, inner.posterior if decoded else inner.llrs)

    def _decode_pass(
        self,
        rows: np.ndarray,
        final: np.ndarray,
        waiting: np.ndarray,
        with_decoder: bool,
        thorough: bool,
    ) -> None:
        """Decode each row as cheaply as its LLRs allow, and prepare the next pass where needed."""
        margin = self.information[rows] - self._rate
        doubt = ((self.passes[rows] > 1) | self._detectors.overconfident) & with_decoder
        room = 1 - self._rate
        easy = np.where(doubt, _EASY_SHARE_IN_DOUBT * room, min(_EASY_MARGIN, _EASY_SHARE * room))
        hard = final | (margin > easy)
        self.inner.decode_hard(rows[hard & ~waiting])
        if hard.all():
            self._done[rows] = ~waiting
            return
        soft = ~hard & (margin > _HOPELESS_MARGIN) & with_decoder
        error_rates = np.ones(len(rows))
        error_rates[soft] = self.inner.decode_soft(rows[soft])
        # With few errors the feedback is as good as it gets, so one pass without gain is the last.
        stuck = (error_rates < _STUCK_ERROR_RATE) & (error_rates > 0.8 * self._error_rates[rows])
        self._error_rates[rows] = error_rates
        decoded = hard | stuck | (error_rates < _CORRECTABLE_ERROR_RATE)
        self._done[rows] = decoded & ~waiting

        size = self.front.size
        distance = np.abs((rows[:, None] - rows[~decoded] + size // 2) % size - size // 2)
        wanted = ~hard & np.any(distance <= _NEIGHBOURS, axis=1)
        self.feed_back(rows[wanted & soft], decoded=True)
        self.feed_back(rows[wanted & ~soft], decoded=False)
        trusted = error_rates < _TRUSTED_ERROR_RATE
        for data_aided in (True, False):
            self.front.estimator.measure(
                rows[wanted & (trusted == data_aided)], data_aided, thorough
            )

    def _choose_detectors(self) -> Detectors:
        estimator = self.front.estimator
        assert estimator.profile
        ici_db = 10 * np.log10(estimator.doppler.model_errors()[0] + 1e-9)
        return Detectors.choose(ici_db, estimator.profile.moments[1] / self.mode.fft_size)
