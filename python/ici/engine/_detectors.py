"""The engine's own detectors, and the adapter that makes one of any equalizer."""

from bisect import bisect
from collections.abc import Callable

import numpy as np

from .. import _kernels
from .._ring import SymbolRing
from ..channel import model
from ..estimation._interface import Channel, Spread, with_orders

_WIDER_FROM_ICI_DB = (-25, -16, -8)  # Where the local one takes in one more bin on each side.
_FLAT_FROM_ICI_DB = (-25, -18, -12, -8)  # Where the flat one begins, and gains each harmonic.
_FLAT_SPREAD = 0.025  # Of the symbol. Beyond it the local detector makes the better first pass.
_STRONG_ICI_DB = -12
_NO_FLAT, _ROUGH_HARMONICS, _ROUGH_ORDERS = -1, 2, 3
# Where the time-frequency one takes over from it, with 16 instants; at most effort, with 16 and 32.
_INSTANTS_FROM_ICI_DB = {False: (-5.9,), True: (-12, -5.9)}
_LEAST_VARIANCE = 1e-3  # A data cell keeps this much doubt, so that it is still detected.


class OneBinDetector:
    """One tap on each bin, after the leakage of any soft cells is taken off."""

    overconfident = takes_ramp = False

    def __init__(self, ring: SymbolRing) -> None:
        self._ring = ring

    def prepare(self, spread: Spread, rough_first: bool) -> None:
        pass

    def detect(self, rows: np.ndarray, channel: Channel, max_effort: bool) -> None:
        self._ring.store.detect(rows, *channel, False, 0, _NO_FLAT)


class AutoDetector:
    """Until a symbol has soft cells, the flat or the time-frequency detector serves where it can.
    The local one does the rest. Each is only as wide as the channel's ICI needs.
    """

    overconfident = takes_ramp = False

    def __init__(self, ring: SymbolRing) -> None:
        self._ring = ring
        self._half_width, self._harmonics, self._ici_db = 0, _NO_FLAT, -np.inf
        self._rough_first, self._was_cleared, self._widening = False, False, 1

    def prepare(self, spread: Spread, rough_first: bool) -> None:
        self._rough_first = rough_first
        self._ici_db = ici_db = 10 * np.log10(spread.ici + 1e-9)
        flat = spread.delay_spread_samples < _FLAT_SPREAD * self._ring.grid.fft_size
        self._harmonics = bisect(_FLAT_FROM_ICI_DB, ici_db) - 1 if flat else _NO_FLAT
        self.takes_ramp = self._harmonics != _NO_FLAT
        self._half_width = bisect(_WIDER_FROM_ICI_DB, ici_db)
        self._widening = 1 + (spread.steady and self._half_width > 0)  # Fewer passes pay for it.
        self.overconfident = self._harmonics == _NO_FLAT and ici_db > _STRONG_ICI_DB

    def detect(self, rows: np.ndarray, channel: Channel, max_effort: bool) -> None:
        # At most effort it also cancels again, now with the channel that the feedback gave.
        half_width = self._half_width + max_effort * self._widening
        half_width = min(half_width, _kernels.native.MAX_HALF_WIDTH)
        steps = bisect(_INSTANTS_FROM_ICI_DB[max_effort], self._ici_db)
        instants = 16 * steps * (self._harmonics != _NO_FLAT)
        if instants and not max_effort:  # Most symbols then need feedback, so less must do.
            half_width -= 1
        harmonics, ring, last = self._harmonics, self._ring, rows[-1]
        if instants and self._rough_first and not ring.passes[last]:
            harmonics, instants = _ROUGH_HARMONICS, 0
            if self._was_cleared:  # So this pass, too, is likely to serve only the pilots.
                channel = channel._replace(taps=with_orders(channel.taps, _ROUGH_ORDERS))
            self._was_cleared = False
        self._was_cleared |= bool(ring.cancelled[last] and not ring.decided[last])
        ring.store.detect(rows, *channel, max_effort, half_width, harmonics, instants)


class EqualizerDetector:
    """Runs an equalizer on what is left of the bins once the pilots are taken off.

    With `soft`, any soft cells are taken off too, and a cell's channel is scaled to what is still
    unknown of it. Otherwise feedback only improves the channel.
    """

    overconfident = True  # Few equalizers know their variances well.
    takes_ramp = False

    def __init__(self, ring: SymbolRing, equalize: Callable, soft: bool = False) -> None:
        self._ring, self._equalize, self._soft = ring, equalize, soft

    def prepare(self, spread: Spread, rough_first: bool) -> None:
        pass

    def detect(self, rows: np.ndarray, channel: Channel, max_effort: bool) -> None:
        ring, grid = self._ring, self._ring.grid
        ring.store.set_channel(rows, channel.taps, channel.delays)
        white = channel.noise
        if white is None:
            ring.store.cancel(rows[ring.decided[rows]])
            white = ring.store.white_noise(rows)
        means, variances = ring.priors(rows)
        if self._soft:
            least = _LEAST_VARIANCE * variances
            means, variances = ring.soft_cells(rows)
            variances = np.maximum(variances, least)
        spreads = np.sqrt(variances)
        responses = ring.channel[rows, : channel.taps.shape[1]]
        rest = ring.received[rows] - model.apply(responses, means)

        # The contract has one noise figure, so noisier bins and antennas are turned down to it.
        noise_var = float(np.median(white.min(axis=1)))
        scale = np.sqrt(noise_var / (white[..., None] + ring.excess_noise), dtype=np.float32)
        responses *= (scale[:, :, None] * spreads[:, None])[:, None]
        result = self._equalize(
            grid.to_fft_order(rest * scale), grid.to_fft_order(responses), noise_var
        )
        cells, errors = map(grid.from_lowest, result.unbiased())
        ring.estimates[rows] = means + spreads * cells
        ring.precisions[rows] = 1 / (np.maximum(errors, 1e-9) * np.maximum(variances, 1e-9))
