"""Notices files that are given as antennas, but were not sampled together.

A receiver would decode one of them, count the others as noise, and report that nothing was lost.
"""

from functools import cache
from itertools import combinations

import numpy as np

from ... import _fft
from ...recordings import Recording

_GLANCE_SAMPLES, _COMPARED_SAMPLES = 1 << 17, 1 << 19
_LOOK_S, _LOOK_SAMPLES = 0.28, (2_600_000, 6_000_000)  # Holds the start of a DVB-T2 frame.
_BLOCK = 4096  # Short enough for the channels to hold still at 1000 km/h.
_SPAN = 4 * _BLOCK  # Of the other antenna, in which a block is looked for.
_ECHO_LAGS = 64
# One signal through two channels gives 0.2 to 1. Other moments share only pilots, and give 0.02.
_LEAST_LIKENESS = 0.07
_SAME_START_S = 2.0  # Names and some headers give only whole seconds.
_ADVICE = "if they are parts of one recording, give --join"


def check_sampled_together(recording: Recording, rate_hz: float, television: bool) -> None:
    """Raise a ValueError if the signals show otherwise, and leave a note if only the times do.

    A link's antennas may each hear a transmitter of their own, so only television can show it.
    """
    inputs = recording._inputs()
    if len(inputs) < 2:
        return
    if television:
        rows = [each.antenna for each in inputs]
        glance = _normalized(recording.peek(_GLANCE_SAMPLES)[rows])
        if all(_likeness(glance[0], other) > _LEAST_LIKENESS for other in glance[1:]):
            return
        count = int(np.clip(_LOOK_S * rate_hz, *_LOOK_SAMPLES))
        if pair := _unrelated_pair(recording.peek(count), rows, rate_hz):
            one, other = (inputs[rows.index(row)].name for row in pair)
            raise ValueError(
                f"{one} and {other} hold different signals, so they are not antennas that were "
                f"sampled together; {_ADVICE}"
            )
    first = inputs[0]
    for each in inputs[1:]:
        if first.start_time and each.start_time:
            apart_s = abs((each.start_time - first.start_time).total_seconds())
            if apart_s >= _SAME_START_S:
                recording.add_note(
                    f"{first.name} and {each.name} are taken for antennas, although they began "
                    f"{apart_s:.0f} s apart; {_ADVICE}"
                )


def _unrelated_pair(samples: np.ndarray, rows: list[int], rate_hz: float) -> tuple[int, int] | None:
    """Two rows that each hold a multiplex, but not the same. A dead antenna is no fault."""
    from ..._inspection.multiplexes import Scan  # Antennas that are alike do without these.
    from ..._inspection.survey import Survey

    @cache
    def share(row: int) -> float:
        """Of the signal in the power of its channel."""
        found = Scan(Survey(samples[row], rate_hz)).multiplexes
        sure = [each.status.cn_db or 0.0 for each in found if each.is_sure]
        return 1 / (1 + 10 ** (-max(sure) / 10)) if sure else 0.0

    # The end, since a recording may begin before its signal does.
    ends = dict(zip(rows, _normalized(samples[rows, -_COMPARED_SAMPLES:]), strict=True))
    for one, other in combinations([row for row in rows if _has_a_band(ends[row])], 2):
        likeness = _likeness(ends[one], ends[other]) / _LEAST_LIKENESS
        if likeness < 1 and likeness < share(one) and likeness < share(one) * share(other):
            return one, other
    return None


def _has_a_band(samples: np.ndarray) -> bool:
    """Spares white noise the scan."""
    pieces = samples[: len(samples) // 256 * 256].reshape(-1, 256)
    power = (abs(_fft.forward(pieces * np.hanning(256).astype(np.float32))) ** 2).sum(axis=0)
    low, high = np.sort(power)[[2, -8]]
    return bool(high > 2 * low)


def _normalized(samples: np.ndarray) -> np.ndarray:
    """Finite, with no DC, and of unit power."""
    with np.errstate(all="ignore"):
        samples = np.where(abs(samples) < 1e12, samples, np.complex64(0))
        samples -= samples.sum(axis=1, keepdims=True) / max(samples.shape[1], 1)
        rms = np.sqrt((abs(samples) ** 2).sum(axis=1, keepdims=True) / max(samples.shape[1], 1))
    return samples / np.where(rms > 0, rms, np.float32(1))


def _likeness(one: np.ndarray, other: np.ndarray) -> float:
    """1 for the same signal, and near 0 for unrelated ones."""
    alone = _echo_energy(one, one) * _echo_energy(other, other)
    return _echo_energy(one, other) / alone**0.5 if alone > 0 else 0.0


def _echo_energy(one: np.ndarray, other: np.ndarray) -> float:
    """The energy of the strongest cluster of lags in their correlation, over its floor."""
    count = len(one) // _SPAN
    if not count:
        return 0.0
    spans, others = (each[: count * _SPAN].reshape(count, _SPAN) for each in (one, other))
    blocks = _fft.forward(spans[:, (_SPAN - _BLOCK) // 2 :][:, :_BLOCK], _SPAN)
    power = (abs(_fft.inverse(blocks.conj() * _fft.forward(others))) ** 2).mean(axis=0, dtype=float)
    sums = np.cumsum(power - np.median(power))
    return max(float((sums[_ECHO_LAGS:] - sums[:-_ECHO_LAGS]).max()), 0.0)
