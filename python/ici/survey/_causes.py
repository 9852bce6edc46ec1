"""The likely cause of an outage, from its level and readings against those of good reception."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from ._level import INTERVAL_S
from ._tally import Tally

NO_SIGNAL, TOO_WEAK, INTERFERENCE = "no signal", "too weak", "interference"
SAMPLES_LOST, TOO_FAST, LATE_ECHO = "samples lost", "too fast", "echo past the guard"

_FADING_DB = 6  # A moving receiver needs about this much more than the mode's Gaussian figure.
_STEPS_PER_DB = 2
_CHANGE_DB = 0.75  # Beyond the levels of good reception; a piece is measured to 0.3 dB.
_NOISIER_DB = 3
_EASY_PASSES = 1.5
_SAME_SPEED = 1.3  # Doppler readings wander by less.
_REMEMBERED_ROWS = 10


class GoodReception:
    """The latest rows without an outage. It is false until there is one."""

    def __init__(self) -> None:
        self._rows: deque[tuple[np.ndarray, float]] = deque(maxlen=_REMEMBERED_ROWS)
        self.easy_doppler_hz = 0.0  # At which the latest of them needed few passes.

    def __bool__(self) -> bool:
        return bool(self._rows)

    def add(self, row: Tally, powers: np.ndarray) -> None:
        if row.intact_packets and len(powers) and (cn_db := row.mean("cn_db")) is not None:
            self._rows.append((powers, cn_db))
            easy = (row.mean("effort") or 0) < _EASY_PASSES
            self.easy_doppler_hz = easy * (row.mean("doppler_hz") or 0.0)

    def copy(self) -> "GoodReception":
        other = GoodReception()
        other._rows.extend(self._rows)
        other.easy_doppler_hz = self.easy_doppler_hz
        return other

    def figures_db(self) -> list[float]:
        """The lowest level, the mean, the highest, and the C/N."""
        powers = np.sort(np.concatenate([powers for powers, _ in self._rows]))
        stray = (len(powers) + 15) // 20  # The code bridges the first moments of an outage's cause.
        levels = powers[stray], powers.mean(), powers[-1 - stray]
        cn = sum(_ratio(cn_db) for _, cn_db in self._rows) / len(self._rows)
        return [_decibels(each) for each in (*levels, cn)]


@dataclass
class Evidence:
    """From the rows of one outage, in bounded memory."""

    rows: int = 0
    tally: Tally = field(default_factory=Tally)
    levels: Counter[int] = field(default_factory=Counter)  # Pieces, by steps of their level.
    least_cn_db: float | None = None
    interfered_rows: int = 0
    late_echo_db: float = -math.inf  # The strongest past the guard.

    def add(self, row: Tally, powers: np.ndarray) -> None:
        self.rows += 1
        self.tally.extend(row)
        self.levels.update(np.rint(10 * _STEPS_PER_DB * np.log10(powers)).astype(int).tolist())
        if (cn_db := row.mean("cn_db")) is not None:
            self.least_cn_db = cn_db if self.least_cn_db is None else min(cn_db, self.least_cn_db)
        self.interfered_rows += bool(row.interferer or row.mean("impulses_per_s"))
        if row.echo and row.echo.past_guard_us:
            self.late_echo_db = max(self.late_echo_db, row.echo.level_db)

    def seconds_between(self, low_db: float, high_db: float) -> float:
        steps = (low_db * _STEPS_PER_DB, high_db * _STEPS_PER_DB)
        return INTERVAL_S * sum(n for step, n in self.levels.items() if steps[0] <= step < steps[1])


def likely_cause(
    evidence: Evidence,
    good: GoodReception,
    duration_s: float,
    wait_s: float,
    spacing_hz: float | None,
) -> str:
    """`wait_s` is as in Delivery: an outage outlasts its cause by up to twice that."""
    tally, cn_db = evidence.tally, evidence.least_cn_db
    cause_s = max(duration_s - 2 * wait_s, 0)
    if tally.counts["lost_s"] > cause_s / 2:
        return SAMPLES_LOST
    needed_db = (tally.mean("needed_cn_db") or 0) + _FADING_DB
    if good and (cause := _by_level(evidence, good, needed_db, duration_s, cause_s)):
        return cause
    good_cn_db = good.figures_db()[-1] if good else -math.inf
    if 2 * evidence.interfered_rows >= evidence.rows > 0:
        return INTERFERENCE
    if tally.counts["gaps"] and not cause_s and good_cn_db > needed_db - _FADING_DB / 2:
        return SAMPLES_LOST  # With nothing to mark them, as in a pipe.
    if cn_db is None:
        heard = tally.counts["searching_s"] < duration_s / 2
        return INTERFERENCE if good else TOO_WEAK if heard else NO_SIGNAL
    if evidence.late_echo_db > -needed_db:
        return LATE_ECHO
    if spacing_hz and (doppler_hz := tally.mean("doppler_hz")):
        ici_db = _decibels((math.pi * doppler_hz / spacing_hz) ** 2 / 6)  # Of Clarke's spectrum.
        if doppler_hz < _SAME_SPEED * good.easy_doppler_hz and good_cn_db > needed_db - _NOISIER_DB:
            return INTERFERENCE  # Neither the speed nor the level has changed.
        # What is not cancelled reads as noise, so the C/N need not be as poor as it seems.
        if ici_db > -needed_db and ici_db > -cn_db - 3:
            return TOO_FAST
    noise_rose = cn_db < good_cn_db - _NOISIER_DB  # For the level has not fallen.
    return INTERFERENCE if noise_rose or cn_db > needed_db + _FADING_DB else TOO_WEAK


def _by_level(
    evidence: Evidence, good: GoodReception, needed_db: float, duration_s: float, cause_s: float
) -> str | None:
    """The cause that the level shows, if it differs from that of good reception for long enough."""
    lowest_db, level_db, highest_db, cn_db = good.figures_db()
    noise_db = level_db - _decibels(1 + _ratio(cn_db))
    weak_db = min(noise_db + needed_db, lowest_db - _CHANGE_DB)
    gone_db = min(noise_db + 3, weak_db)  # The signal is below the noise.
    seconds = {
        NO_SIGNAL: evidence.seconds_between(-math.inf, gone_db),
        TOO_WEAK: evidence.seconds_between(gone_db, weak_db),
        INTERFERENCE: evidence.seconds_between(highest_db + _CHANGE_DB, math.inf),
    }
    cause = max(seconds, key=seconds.__getitem__)
    # Fading alone takes a few pieces past those of good reception, though not down to the noise.
    if seconds[cause] <= max(cause_s / 4, 0 if cause == NO_SIGNAL else duration_s / 6):
        return None
    # A signal above the noise would have been found, so what is left is only more noise.
    unheard = evidence.tally.counts["searching_s"] > seconds[cause] / 2
    return NO_SIGNAL if cause == TOO_WEAK and unheard else cause


def _ratio(decibels: float) -> float:
    return 10 ** (decibels / 10)


def _decibels(ratio: float) -> float:
    return 10 * math.log10(max(ratio, 1e-30))
