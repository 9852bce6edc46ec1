"""Detects, decodes and estimates again, each symbol only as often as it needs."""

from fractions import Fraction

import numpy as np

from ...fec._dvbt_inner import InnerDecoder
from ...waveforms import dvbt
from ._front_end import FrontEnd

# The newest symbols only lend their pilots: with no future, their derivatives would be poor.
_PILOTS_ONLY_SYMBOLS = 4
# With this much information a coded bit over the code rate, Viterbi leaves few enough errors for
# Reed-Solomon. Below the second figure, decoding adds nothing to the demapper's LLRs.
_EASY_MARGIN, _HOPELESS_MARGIN = 0.17, -0.05
_CORRECTABLE_ERROR_RATE = 5e-4  # Reed-Solomon fails from about 3e-3.
_TRUSTED_ERROR_RATE = 0.03  # Below it, data cells measure the channel better than pilots do.
_DFE_PASSES = 3
_WIDER_FROM_ICI_DB = (-19, -12, -5)  # Where the detector takes in one more bin on each side.


class Iteration:
    """Decodes the front end's unfinished symbols."""

    def __init__(self, front: FrontEnd, mode: dvbt.Mode) -> None:
        self.front, self.mode = front, mode
        self.inner = InnerDecoder(mode, front.size)
        self._rate = float(Fraction(mode.code_rate))
        self._pilot_mask = (front.layout.pilot_cells != 0).astype(np.float32)
        self.passes = np.zeros(front.size, int)
        self.information = np.zeros(front.size)
        self._done = np.zeros(front.size, bool)
        self._error_rates = np.ones(front.size)

    def admit(self, rows: np.ndarray) -> None:
        self.passes[rows] = 0
        self._done[rows] = False
        self.inner.erase(rows)

    def decode(self, count: int, orders: int, max_passes: int, with_decoder: bool) -> np.ndarray:
        """The bits of the oldest `count` symbols. Later ones are begun, to help the estimates."""
        front = self.front
        run = front.run
        due = front.first - front.oldest + count
        if due == len(run):
            self.inner.erase(front.rows(front.end, front.end + 1))
        pending = np.arange(due - count, max(due, len(run) - _PILOTS_ONLY_SYMBOLS))
        pending = pending[~self._done[run[pending]]]
        if orders == 1:
            max_passes = 1
        elif not with_decoder:
            max_passes = min(max_passes, _DFE_PASSES)
        for turn in range(max_passes):
            if not len(pending):
                break
            rows = run[pending]
            front.estimator.estimate(run, pending, orders)
            leftover = self.detect(rows, self._half_width() if with_decoder else 0)
            self.passes[rows] += 1
            final = (pending < due) & (turn == max_passes - 1)
            self._decode_pass(rows, final, leftover, with_decoder)
            # The last one lacks its successor's LLRs, so it is decoded again with the next batch.
            if due < len(run):
                self._done[run[len(run) - _PILOTS_ONLY_SYMBOLS - 1]] = False
            pending = pending[~self._done[rows]]
            if not np.any(pending < due):
                break
        return self.inner.bits[run[due - count : due]]

    def detect(self, rows: np.ndarray, half_width: int) -> np.ndarray:
        """Set the rows' LLRs; returns the share of their noise that is leftover interference."""
        store = self.front.store
        signal, _, leftover, residual = store.powers(rows, self._pilot_mask).transpose(2, 0, 1)
        # Whatever the model does not account for is taken as white.
        noise = np.maximum(residual - leftover, 0.1 * residual) + 1e-5 * signal + 1e-20
        store.detect(rows, noise, half_width)
        self.information[rows] = self.inner.demap(store.estimates, store.precisions, rows)
        return np.max(leftover / (leftover + noise), axis=1)

    def feed_back(self, rows: np.ndarray, decoded: bool) -> None:
        """Turn the rows' LLRs into soft cells, and cancel their interference."""
        front, store = self.front, self.front.store
        self.inner.remap(store.means, store.variances, rows, decoded)
        tps = front.layout.tps
        signs = np.tanh(2 * front.tps_signs(rows))[:, None]
        store.means[rows[:, None], tps] = signs * front.layout.signs[tps]
        store.variances[rows[:, None], tps] = 1 - signs**2
        store.cancel(rows)

    def _decode_pass(
        self, rows: np.ndarray, final: np.ndarray, leftover: np.ndarray, with_decoder: bool
    ) -> None:
        margin = self.information[rows] - self._rate
        one_tap = self.front.store.orders[rows] == 1
        settled = final | one_tap | (margin > _EASY_MARGIN * min(1, 3 * (1 - self._rate)))
        self.inner.decode_hard(rows[settled])
        self._done[rows[settled]] = True
        undecoded = ~settled & ((margin < _HOPELESS_MARGIN) | (not with_decoder))
        soft = rows[~settled & ~undecoded]
        error_rates = self._error_rates[soft] = self.inner.decode_soft(soft)
        self._error_rates[rows[undecoded]] = 1
        self._done[soft] = error_rates < _CORRECTABLE_ERROR_RATE
        if self._done[rows].all():
            return
        estimator = self.front.estimator
        if undecoded.any():
            self.feed_back(rows[undecoded], decoded=False)
        self.feed_back(soft, decoded=True)
        trusted = error_rates < _TRUSTED_ERROR_RATE
        estimator.measure(soft[trusted], data_aided=True)
        estimator.measure(np.concatenate([soft[~trusted], rows[undecoded]]), data_aided=False)

    def _half_width(self) -> int:
        ici_db = 10 * np.log10(self.front.estimator.doppler.model_errors()[0] + 1e-9)
        return int(np.sum(ici_db > np.array(_WIDER_FROM_ICI_DB)))
