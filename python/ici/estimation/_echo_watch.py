"""Watches the impulse response for a drift, which the clock must undo, and for new echoes."""

import numpy as np

from .._ring import SymbolRing
from ._delay_profile import DelayProfile
from ._pilot_comb import PilotComb, delay_shift, power_over_floor

WATCHED_SYMBOLS = 8  # Of each batch.

_REACH_SAMPLES = 16
_MOST_DRIFT_SAMPLES = 3  # In one batch; more than this is fading.
_NOISE_PEAK = 4  # Of a bin's mean over the watched symbols, in units of the floor.
_GROWTH = 10  # By which a known echo may rise out of a fade.
_SIDELOBES = 1e-5  # Of the signal's power.
_MISFIT = 2.5  # Over the comb's own noise, which fading alone moves by half.
_NEW_ECHO_SHARE = 0.03  # Of the noise's power.


class EchoWatch:
    def __init__(self, ring: SymbolRing, comb: PilotComb) -> None:
        self._ring, self._comb = ring, comb
        self._reference: np.ndarray | None = None

    def look(
        self, rows: np.ndarray, profile: DelayProfile, misfits: np.ndarray
    ) -> tuple[float, np.ndarray]:
        """How many samples late the echoes are, and the rows with an echo that `profile` lacks.

        `misfits` is what the fit to that profile has left on a pilot, for each row of the ring.
        """
        comb = self._comb
        places = np.linspace(0, len(rows) - 1, WATCHED_SYMBOLS).astype(int)
        powers, floors = power_over_floor(comb.responses(self._ring, rows[places]))
        power = powers.mean(axis=(0, 1))
        noise = len(power)
        signal = max(power.sum() - noise, 1.0)

        if self._reference is None:
            self._reference = power / signal
        late = delay_shift(power, self._reference, _REACH_SAMPLES)
        self._reference += 0.1 * (power / signal - self._reference)

        known = profile.power.reshape(-1, len(power)).sum(axis=0)
        allowed = _NOISE_PEAK + signal * (_GROWTH * known + _SIDELOBES)
        has_new_echo = np.maximum(power - allowed, 0).sum() > _NEW_ECHO_SHARE * noise
        # One that hides behind a known echo's alias shows only on the pilots off the comb.
        misfit = (misfits[rows[places]] > _MISFIT * comb.boost * comb.period * floors).any(axis=1)
        first = 0 if has_new_echo or profile.provisional else len(rows)
        if misfit.sum() > 1:
            first = min(places[misfit.argmax()], len(rows) - WATCHED_SYMBOLS)
        return min(max(late, -_MOST_DRIFT_SAMPLES), _MOST_DRIFT_SAMPLES), rows[first:]
