"""Impulses, as from ignition: finds each burst of short pulses, and subtracts it.

The input is x = s + g * u: a Gaussian signal s, and pulses u that are zero at most samples, seen
through the radio's filter g. The signal leaves a part of the band empty and the pulses do not, so
much of the signal under a pulse can be recovered; blanking would lose all of it. Expectation
propagation finds which samples are hit, and by how much. Powers are relative to the signal's.
"""

from bisect import bisect_left
from collections import deque
from typing import NamedTuple

import numpy as np

from .. import _fft, _kernels
from ._spectrum import whitener

# A cell's power over its surroundings', and its crest. Gaussian noise at 9 MS/s passes the first
# pair once in two minutes. The second holds while impulses keep coming.
_SUSPECT, _SUSPECT_ON_ALERT = (2.5, 38.0), (1.8, 28.0)
_ALERT_CELLS = 8192  # A quarter of a second, in an 8 MHz channel.
_RATE_CELLS = 36_000  # Over which bursts are counted: a second.
_APART_CELLS = 128  # A transmitter's first symbols can have peaks, but only for a moment.
_ZONE_CELLS = 3  # Searched on each side of a suspect cell.

_FRAME, _MODEL_FRAMES = 512, 16
_ORDER, _SHAPE_REACH = 16, 24
# No part of the spectrum is trusted to lie further under the mean: for white pulses, and for
# filtered ones, whose shape is only roughly known.
_FLOOR, _FILTERED_FLOOR = 3e-4, 0.3
_STRONG, _FOREIGN = 9.0, 1.5  # A sample's power, and that of what its neighbours do not predict.
_LARGEST = 1e3  # In amplitude. A wilder sample is cut down to it, for single precision's sake.
_PEAK = 18.0  # That the signal itself reaches once in 10^8 samples.
_LEAST_ENERGY = 12.0  # Of a burst. An OFDM symbol's edge looks like a weaker one.
_ITERATIONS, _MOST_PLACES = 2, 6000  # In a block; with more, each sample is judged alone.
_MEMORY_BURSTS = 32


class Suspect(NamedTuple):
    cell: int
    level: float  # The signal's power around it.


class ImpulseRemover:
    """Unless the signal is `noise_like`, a peak may be its own, and only what reaches into the
    empty part of the band is taken for a pulse."""

    def __init__(self, cell: int, noise_like: bool) -> None:
        self.count = 0  # Bursts removed.
        self._cell, self._noise_like = cell, noise_like
        self._first = self._now = 0  # The latest block's ends; in cells, as are the times below.
        self._counted_until = -1
        self._alert_until = 0
        self._removed: deque[int] = deque()
        self._suspected: deque[int] = deque(maxlen=3)
        self._pulse_spectrum, self._pulse_spectra = np.zeros(_FRAME), 0

    @property
    def rate(self) -> float:
        """Bursts lately, for each sample."""
        recent = len(self._removed) - bisect_left(self._removed, self._now - _RATE_CELLS)
        return recent / (min(max(self._now, 1), _RATE_CELLS) * self._cell)

    @property
    def idle(self) -> bool:
        return self._now >= self._alert_until

    @property
    def skimmed(self) -> dict[str, float]:
        """The skimmer's settings for what `find` looks for while it is idle."""
        return {"least_rise": _SUSPECT[0], "least_crest": _SUSPECT[1]}

    def pass_over(self, cells: int) -> None:
        self._now += cells

    def find(self, powers: np.ndarray, crests: np.ndarray, reach: int) -> list[Suspect]:
        """The suspects among the next cells. Both arrays have `reach` more on each side."""
        self._first, self._now = self._now, self._now + len(powers) - 2 * reach
        limits = _SUSPECT if self.idle else _SUSPECT_ON_ALERT
        found = _kernels.native.find_bursts(powers, crests, reach, *limits)
        return [Suspect(index - reach, level) for index, level in found]

    def remove(self, samples: np.ndarray, suspects: list[Suspect]) -> bool:
        """Mend in place the samples whose cell 1 is the suspects' cell 0; return whether any
        changed. Only the zones around suspects are looked at, laid end to end."""
        rows = samples.reshape(-1, self._cell)
        cells, levels = np.array(suspects).T
        marked = np.zeros(len(rows))
        marked[cells.astype(int) + 1] = 1
        zones = np.flatnonzero(_near(marked, _ZONE_CELLS))
        spectrum, mean = self._signal_model(samples, marked)
        if not spectrum.any():
            return False
        # The signal's amplitude, which must not jump from cell to cell, or it would make pulses.
        times = (zones[:, None] + np.arange(self._cell) / self._cell).ravel()
        scales = np.interp(times, cells + 1.5, np.sqrt(levels)).astype(np.float32)
        firsts = self._cell * np.flatnonzero(np.diff(zones, prepend=-2) > 1)
        raw = rows[zones].ravel()
        zone = _Zones((raw - mean) / np.maximum(scales, np.abs(raw - mean) / _LARGEST), firsts)

        recurring = self._noise_like and self._recurs(zone.powers.max() > _PEAK)
        shape = self._shape(zone, spectrum) if self._noise_like else None
        if recurring and shape is not None:
            pulses = zone.pulses(whitener(spectrum + _FILTERED_FLOOR, _ORDER), shape)
        else:
            white = whitener(spectrum + _FLOOR, _ORDER)
            typical = np.median(spectrum[spectrum >= min(10 * spectrum.min(), np.median(spectrum))])
            if not (recurring or zone.reaches_empty_band(white, typical)):
                return False
            pulses = zone.pulses(white, np.ones(1))

        real = np.add.reduceat(np.abs(pulses) ** 2, firsts) > _LEAST_ENERGY
        if not real.any():
            return False
        hit = real.repeat(np.diff(firsts, append=len(pulses))) & (pulses != 0)
        raw[hit] = (zone.samples - pulses)[hit] * scales[hit] + mean
        rows[zones] = raw.reshape(len(zones), -1)
        self._count(self._first + zones[firsts[real] // self._cell], certain=not recurring)
        self._counted_until = self._first + zones[-1]
        return True

    def _count(self, times: np.ndarray, certain: bool) -> None:
        """A burst that the last block began is not counted again."""
        new = times[times > self._counted_until].tolist()
        self.count += len(new)
        self._removed.extend(new)
        while self._removed and self._removed[0] < self._now - _RATE_CELLS:
            self._removed.popleft()
        if certain or not self.idle:
            self._alert_until = self._now + _ALERT_CELLS

    def _recurs(self, strong: bool) -> bool:
        """Have there been strong peaks three times within a second, counting any now?"""
        times = self._suspected
        if strong and (not times or self._now - times[-1] >= _APART_CELLS):
            times.append(self._now)
        return len(times) == times.maxlen and self._now - times[0] < _RATE_CELLS

    def _signal_model(self, samples: np.ndarray, marked: np.ndarray) -> tuple[np.ndarray, complex]:
        """The spectrum, with a mean of 1, and the DC, from the quiet frames nearest to the first
        suspect."""
        frames = samples[: len(samples) // _FRAME * _FRAME].reshape(-1, _FRAME)
        cells = (np.arange(len(frames)) * _FRAME + _FRAME // 2) // self._cell
        costs = abs(cells - marked.argmax()) + len(marked) * _near(marked, _ZONE_CELLS)[cells]
        quiet = frames[np.argsort(costs)[: np.clip(np.sum(costs < len(marked)), 2, _MODEL_FRAMES)]]
        mean = complex(quiet.mean())
        quiet -= mean
        spectrum = _periodogram(quiet.ravel() / (np.abs(quiet.view(np.float32)).max() + 1e-30))
        return spectrum / (spectrum.mean() + 1e-30), mean

    def _shape(self, zone: "_Zones", signal: np.ndarray) -> np.ndarray | None:
        """The filter that the pulses have come through, as taps; None if they are white."""
        samples, strong = zone.samples, zone.powers > _PEAK
        if strong.any():
            gate = np.convolve(_near(strong, 16), np.hanning(33) / 16, "same")
            # Folding the gated samples into one frame samples their spectrum.
            gated = np.pad(samples * gate, (0, -len(gate) % _FRAME)).reshape(-1, _FRAME).sum(axis=0)
            spectrum = np.abs(_fft.forward(gated)) ** 2
            self._pulse_spectra = min(self._pulse_spectra + 1, _MEMORY_BURSTS)
            excess = (spectrum - gate @ gate * signal) / spectrum.mean()
            self._pulse_spectrum += (excess - self._pulse_spectrum) / self._pulse_spectra
        around = np.concatenate(
            [self._pulse_spectrum[-4:], self._pulse_spectrum, self._pulse_spectrum[:4]]
        )
        smooth = np.convolve(around, np.ones(9), "valid")
        if not (level := np.median(smooth)) > 0 or smooth.min() > 0.1 * level:
            return None
        gains = np.sqrt(np.clip(1.5 * smooth / level, 0, 1))
        lags = np.arange(-_SHAPE_REACH, _SHAPE_REACH + 1)
        return np.asarray(_fft.inverse(gains)[lags] / _FRAME * np.kaiser(len(lags), 2))


class _Zones:
    """Stretches of input, at the signal's unit power, end to end from `firsts` on."""

    def __init__(self, samples: np.ndarray, firsts: np.ndarray) -> None:
        self.samples, self._firsts = samples, firsts
        self.powers = np.abs(samples) ** 2

    def reaches_empty_band(self, white: np.ndarray, typical: float) -> bool:
        """Do the strong samples fail to follow from their neighbours, as the signal's own do?

        `typical` is the spectrum's level where it is not empty.
        """
        matched, row = self._match(white, np.ones(1))
        strong = (self.powers > _PEAK) & self._inside(len(row))
        unpredicted = np.minimum(np.abs(matched[strong] / row[0]) ** 2, self.powers[strong]).sum()
        return bool(row[0].real * typical > 8 and unpredicted > 0.35 * self.powers[strong].sum())

    def pulses(self, white: np.ndarray, shape: np.ndarray) -> np.ndarray:
        """The pulses' mean, given the signal's whitening filter and their own shape."""
        matched, row = self._match(white, shape)
        hit = (self.powers > _STRONG) | (
            np.abs(matched / row[0]) ** 2 > _FOREIGN + _STRONG / row[0].real
        )
        places = np.flatnonzero(_near(hit, 3) & self._inside(len(row)))
        pulses = np.zeros(len(matched), np.complex64)
        if len(places):
            pulses[places] = _propagate(places, self.samples[places], matched[places], row)
        return np.convolve(pulses, shape.astype(np.complex64), "same")

    def _match(self, white: np.ndarray, shape: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The input through the whitened matched filter, and a pulse's own response from lag 0."""
        seen = np.convolve(white, shape)
        taps = np.correlate(white, seen, "full").astype(np.complex64)
        matched = np.convolve(self.samples, taps, "same")
        return matched, np.correlate(seen, seen, "full")[len(seen) - 1 :]

    def _inside(self, reach: int) -> np.ndarray:
        """Which samples a filter can reach without crossing from one stretch to another."""
        inside = np.ones(len(self.samples), bool)
        inside[self._firsts[:, None] + np.arange(-reach, reach)] = False
        return inside


def _propagate(
    places: np.ndarray, alone: np.ndarray, matched: np.ndarray, row: np.ndarray
) -> np.ndarray:
    """The pulses at these places, each of which is either zero or Gaussian.

    `guess` is a pulse as all else tells it, with the error `variance`. At first it is the sample.
    """
    guess, variance = alone, np.ones(len(places))
    power = np.abs(guess) ** 2
    pulse_power = power[power > _STRONG].mean() if power.max() > _STRONG else _STRONG
    hit = (power > 6).astype(float)
    first, end = np.searchsorted(places, places + [[-32], [33]])
    adjacent = np.diff(places) == 1

    def shrinkage() -> np.ndarray:
        """From the guess to the mean. Pulses come in bursts, and span more than a sample."""
        totals = np.concatenate([[0], np.cumsum(hit)])
        density = np.maximum((totals[end] - totals[first] - hit) / 64, 0.03)
        beside = np.maximum(np.r_[0, hit[:-1] * adjacent], np.r_[hit[1:] * adjacent, 0])
        prior = np.minimum(density + beside * (0.5 - density), 0.9)
        share = pulse_power / (pulse_power + variance)
        against = (1 / prior - 1) / (1 - share) * np.exp(-share * np.abs(guess) ** 2 / variance)
        hit[:] = 1 / (1 + against)
        return np.asarray(hit * share)

    gain = shrinkage()
    spread = gain / (1 - gain) + 0.02  # Of a Gaussian prior that would shrink as much.
    for _ in range(_ITERATIONS if len(places) * (len(row) / _ORDER) ** 2 < _MOST_PLACES else 0):
        mean, error = _kernels.native.solve_at_places(places, row, 1 / spread, matched)
        variance = 1 / np.clip(1 / error - 1 / spread, 1e-6, 1e6)
        guess = mean * variance / error
        gain = shrinkage()
        spread = np.sqrt(spread * np.maximum(variance * gain / (1 - gain + 1e-9), 1e-3))
    return np.asarray(gain * guess)


def _near(flags: np.ndarray, reach: int) -> np.ndarray:
    """Whether there is a flag within `reach` of each place."""
    return np.convolve(flags, np.ones(2 * reach + 1, np.float32))[reach:-reach] > 0


def _periodogram(samples: np.ndarray) -> np.ndarray:
    return np.asarray(_kernels.native.sum_periodograms(samples, np.hanning(_FRAME), _FRAME), float)
