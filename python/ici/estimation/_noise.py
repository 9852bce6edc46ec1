"""Learns the noise of each bin, as its excess over the white floor, from what a channel leaves."""

import numpy as np

from .._numerics import power

_MEMORY = 0.5  # The weight of earlier updates.
_WIDTHS = (243, 81, 27, 9, 3, 1)  # Observed bins that are averaged, from coarse to fine.
# The log-likelihood ratio that a finer level needs. White noise reaches it in one window of 10^7.
_EVIDENCE_NATS = 14.0
_FLOOR_LOOKS = 200  # Enough to place the floor to 0.3 dB.
_MOST_LET_THROUGH = 0.2  # Of the floor: excess noise that would pass for white.
# A notched bin's weight, and its noise over the signal's mean power, which fading may exceed.
_NOTCHED_WEIGHT, _NOTCHED_NOISE = 1e-4, 30.0
_NOTCH_SLACK = 0.04  # Of the notched bins.


class NoiseProfile:
    """`excess` is each bin's noise power over the white floor, and `weights` the floor's share of
    that bin's noise. Both are (antennas, bins); in white noise they stay exactly 0 and 1.

    A level under `least_ratio` times the floor counts as the floor. The floor is the level that
    `quiet_share` of the bins lie under.
    """

    def __init__(
        self,
        excess: np.ndarray,
        weights: np.ndarray,
        least_ratio: float = 2.0,
        quiet_share: float = 0.25,
    ) -> None:
        self.excess, self.weights, self.least_ratio = excess, weights, least_ratio
        self._quiet_share = quiet_share
        self.coloured = False
        self._ratios, self._precisions = np.zeros((2, *excess.shape))
        self._looks = np.zeros(excess.shape[1])
        self._floors = np.zeros(len(excess))
        self._learned = excess.copy(), weights.copy()  # The same without the notches.
        self._notched = np.zeros(excess.shape[1], bool)
        self._notched_noise = np.zeros((len(excess), 1))

    def follow_notches(self, notched: np.ndarray, received: np.ndarray) -> bool:
        """Erase these bins, given a recent symbol, (antennas, bins), for the signal's level.

        Returns whether the weights were changed.
        """
        if not (notched.any() or self._notched.any()):
            return False
        # The edges move by a bin as the carrier's offset is tracked, which is not worth a new fit.
        changed = np.sum(notched != self._notched) > _NOTCH_SLACK * self._notched.sum()
        if changed:
            self._notched = notched
            # What was learned there is the interferer before it was notched, or the notch itself.
            for learned in (self._ratios, self._precisions, self._looks[None], self._learned[0]):
                learned[:, notched] = 0
            self._learned[1][:, notched] = 1
        now = _NOTCHED_NOISE * power(received).mean(axis=1, keepdims=True)
        self._notched_noise = np.maximum(now, _MEMORY * self._notched_noise)
        self._publish()
        return bool(changed)

    def learn(self, powers: np.ndarray, expected: np.ndarray, bins: np.ndarray) -> bool:
        """Take the powers of residuals, (antennas, looks), in `bins`, (looks,).

        `expected` is what each would be in white noise, with any interference that is known to be
        left; only its proportions must be right. Returns whether the arrays were changed.
        """
        size, expected = len(self._looks), np.broadcast_to(expected, powers.shape)
        if self._notched.any():
            kept = ~self._notched[bins]
            powers, expected, bins = powers[:, kept], expected[:, kept], bins[kept]
        self._looks = _MEMORY * self._looks + np.bincount(bins, minlength=size)
        seen = np.flatnonzero(self._looks > 0.1)
        if not len(seen):
            return False
        excess, weights = np.zeros_like(self.excess), np.ones_like(self.weights)
        for antenna, (residual, usual) in enumerate(zip(powers, expected, strict=True)):
            precision = 1 / usual.astype(float)
            for sums, values in (self._ratios, residual * precision), (self._precisions, precision):
                sums[antenna] = _MEMORY * sums[antenna] + np.bincount(bins, values, size)
            level, floor = self._levels(self._ratios[antenna, seen], self._looks[seen])
            if np.any(level > floor):
                scale = self._looks.sum() / self._precisions[antenna].sum()
                above = np.interp(np.arange(size), seen, np.maximum(level - floor, 0) * scale)
                white = floor * usual.mean()
                excess[antenna], weights[antenna] = above, white / (white + above)
                self._floors[antenna] = white
        excess[:, self._notched], weights[:, self._notched] = 0, 1
        return self._adopt(excess, weights)

    def _levels(self, sums: np.ndarray, looks: np.ndarray) -> tuple[np.ndarray, float]:
        """Each bin's mean, over as wide a window as shows no finer structure; and their floor."""
        reach = _WIDTHS[0] // 2
        totals = np.zeros((2, len(sums) + 2 * reach + 1))
        totals[:, reach + 1 : -reach] = sums, looks
        totals = totals.cumsum(axis=1)
        windows = []
        for width in _WIDTHS:
            first, end = reach - width // 2, reach + width // 2 + 1
            total, count = totals[:, end : end + len(sums)] - totals[:, first : first + len(sums)]
            windows.append((np.maximum(total, 0) / count + 1e-12, count))
        settled = [mean for mean, count in windows if count.mean() >= _FLOOR_LOOKS]
        floor = float(
            np.sort(settled[-1] if settled else windows[0][0])[int(self._quiet_share * len(sums))]
        )

        level = np.full(len(sums), floor)
        for mean, count in windows:
            ratio = mean / level
            log_ratio = np.log(ratio)
            distinct = (level > floor) | (log_ratio > np.log(self.least_ratio))
            distinct &= count * (ratio - 1 - log_ratio) > _EVIDENCE_NATS
            level[distinct] = np.maximum(mean[distinct], floor)
        level[level < self.least_ratio * floor] = floor
        return level, floor

    def _adopt(self, excess: np.ndarray, weights: np.ndarray) -> bool:
        """New weights cost the estimator its matrices, so small changes wait."""
        coloured, (old_excess, old_weights) = bool(excess.any()), self._learned
        if not (coloured or old_excess.any()):
            return False
        floors = self._floors[:, None] + 1e-30
        ratio = (floors + excess) / (floors + old_excess)
        loss = np.mean(ratio + 1 / ratio - 2)  # Twice the mean divergence between the two models.
        regraded = np.mean((weights - old_weights) ** 2)
        # Weights that were learned amid ICI let too much through once that is cancelled.
        let_through = np.mean(old_weights / weights) - 1
        if (
            coloured
            and loss + regraded < 0.02 * (self.least_ratio - 1)
            and let_through < _MOST_LET_THROUGH
        ):
            return False
        self._learned = excess, weights
        self._publish()
        return True

    def _publish(self) -> None:
        self.excess[:], self.weights[:] = self._learned
        self.excess[:, self._notched] = self._notched_noise
        self.weights[:, self._notched] = _NOTCHED_WEIGHT
        self.coloured = bool(self.excess.any())
