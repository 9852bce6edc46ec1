"""Learns the noise of each bin, as its excess over the white floor, from what a channel leaves."""

import numpy as np

_MEMORY = 0.5  # The weight of earlier updates.
_WIDTHS = (243, 81, 27, 9, 3, 1)  # Observed bins that are averaged, from coarse to fine.
# The log-likelihood ratio that a finer level needs. White noise reaches it in one window of 10^7.
_EVIDENCE_NATS = 14.0
_FLOOR_LOOKS = 200  # Enough to place the floor to 0.3 dB.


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

    def learn(self, powers: np.ndarray, expected: np.ndarray, bins: np.ndarray) -> bool:
        """Take the powers of residuals, (antennas, looks), in `bins`, (looks,).

        `expected` is what each would be in white noise, with any interference that is known to be
        left; only its proportions must be right. Returns whether the arrays were changed.
        """
        size = len(self._looks)
        self._looks = _MEMORY * self._looks + np.bincount(bins, minlength=size)
        seen = np.flatnonzero(self._looks > 0.1)
        if not len(seen):
            return False
        excess, weights = np.zeros_like(self.excess), np.ones_like(self.weights)
        expected = np.broadcast_to(expected, powers.shape)
        for antenna, (power, usual) in enumerate(zip(powers, expected, strict=True)):
            precision = 1 / usual.astype(float)
            for sums, values in (self._ratios, power * precision), (self._precisions, precision):
                sums[antenna] = _MEMORY * sums[antenna] + np.bincount(bins, values, size)
            level, floor = self._levels(self._ratios[antenna, seen], self._looks[seen])
            if np.any(level > floor):
                scale = self._looks.sum() / self._precisions[antenna].sum()
                above = np.interp(np.arange(size), seen, np.maximum(level - floor, 0) * scale)
                white = floor * usual.mean()
                excess[antenna], weights[antenna] = above, white / (white + above)
                self._floors[antenna] = white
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
        coloured = bool(excess.any())
        if not (coloured or self.coloured):
            return False
        floors = self._floors[:, None] + 1e-30
        ratio = (floors + excess) / (floors + self.excess)
        loss = np.mean(ratio + 1 / ratio - 2)  # Twice the mean divergence between the two models.
        regraded = np.mean((weights - self.weights) ** 2)
        if coloured and loss + regraded < 0.02 * (self.least_ratio - 1):
            return False
        self.excess[:], self.weights[:], self.coloured = excess, weights, coloured
        return True
