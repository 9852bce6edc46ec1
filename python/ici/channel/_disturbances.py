"""Interferers, impulses and phase noise for the emulator.

Each is made in blocks that lie at fixed places in the stream, so that it does not depend on how the
stream is cut. Frequencies inside the generators are in cycles per sample.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from numbers import Real

import numpy as np

from .. import _fft
from .._arguments import public
from .._checks import whole_number
from .._numerics import phasors

KINDS = ("noise", "fm")
_BLOCK = 1 << 16
_MOST_PULSES = 1000
_FM_DEVIATION, _FM_AUDIO = 1 / 6, 1 / 8  # Root mean square, and top frequency, over the width.

Blocks = Iterator[np.ndarray]


def within(name: str, value: float, low: float, high: float) -> float:
    if not (isinstance(value, Real) and low <= value <= high):
        raise ValueError(f"{name} must lie between {low:g} and {high:g}, not {value!r}")
    return float(value)


@public
@dataclass(frozen=True)
class Interference:
    """A foreign signal, `level_db` over the whole wanted signal's mean power while it is on.

    With no width it is a tone. Otherwise `kind` is "noise", like any digital signal, or "fm", like
    an analogue microphone. It is on for the last `duty` of each `period_s`. A drift that takes it
    past half the sample rate brings it in again from the other side.
    """

    offset_hz: float
    level_db: float
    width_hz: float = 0.0
    kind: str = "noise"
    duty: float = 1.0
    period_s: float = 0.1
    drift_hz_per_s: float = 0.0

    def __post_init__(self) -> None:
        within("an interferer's level_db", self.level_db, -200, 100)
        within("an interferer's duty", self.duty, 0, 1)
        within("an interferer's period_s", self.period_s, 1e-6, 1e6)
        within("an interferer's drift_hz_per_s", self.drift_hz_per_s, -1e12, 1e12)
        if self.kind not in KINDS:
            raise ValueError(f"an interferer's kind must be noise or fm, not {self.kind!r}")


@public
@dataclass(frozen=True)
class Impulses:
    """Ignition noise: `per_s` bursts a second, each of `pulses` pulses of gated white noise.

    `level_db` is the noise's power in the occupied band while a pulse lasts, over the signal's.
    Pulses follow at random, from 2/3 to 4/3 of `spacing_us` apart.
    """

    per_s: float
    level_db: float
    pulses: int = 1
    spacing_us: float = 10.0
    width_us: float = 0.25

    def __post_init__(self) -> None:
        within("the impulses' per_s", self.per_s, 1e-3, 1e5)
        within("the impulses' level_db", self.level_db, -200, 100)
        whole_number("the impulses' pulses", self.pulses, 1, _MOST_PULSES)
        within("the impulses' spacing_us", self.spacing_us, 0, 1e6)
        within("the impulses' width_us", self.width_us, 1e-6, 1e6)
        if (self.pulses - 1) * self.spacing_us + self.width_us > 1e6 / self.per_s:
            raise ValueError("a burst of impulses must end before the next one begins")


@public
@dataclass(frozen=True)
class PhaseNoise:
    """An oscillator whose noise, `level_dbc` over both sides, is flat out to `corner_hz` and then
    falls 20 dB a decade."""

    level_dbc: float
    corner_hz: float = 10e3

    def __post_init__(self) -> None:
        within("the phase noise's level_dbc", self.level_dbc, -200, 20)
        within("the phase noise's corner_hz", self.corner_hz, 1e-6, 1e12)


class Stream:
    """Hands out a generator's blocks in pieces of any length."""

    def __init__(self, blocks: Blocks) -> None:
        self._blocks, self._held = blocks, np.zeros(0, np.complex64)

    def take(self, length: int) -> np.ndarray:
        while len(self._held) < length:
            self._held = np.concatenate([self._held, next(self._blocks).astype(np.complex64)])
        taken, self._held = self._held[:length], self._held[length:]
        return taken


def interference(
    source: Interference, rate_hz: float, signal_power: float, rng: np.random.Generator
) -> Blocks:
    amplitude = math.sqrt(signal_power * 10 ** (source.level_db / 10))
    for number, block in enumerate(_baseband(source.kind, source.width_hz / rate_hz, rng)):
        time_s = (number * _BLOCK + np.arange(_BLOCK)) / rate_hz
        turns = time_s * (source.offset_hz + source.drift_hz_per_s / 2 * time_s)
        on = source.duty == 1 or time_s / source.period_s % 1 >= 1 - source.duty
        yield block * phasors(turns) * (np.float32(amplitude) * on)


def impulses(
    source: Impulses, rate_hz: float, noise_power: float, rng: np.random.Generator
) -> Blocks:
    """`noise_power` is that of a sample of white noise which is as strong as the signal in band."""
    width = source.width_us * 1e-6 * rate_hz
    gate = np.sqrt(np.clip(width - np.arange(math.ceil(width)), 0, 1))
    gate *= math.sqrt(noise_power * 10 ** (source.level_db / 10))
    starts = _pulse_starts(source, rate_hz, rng)
    start, ahead = next(starts), np.zeros(_BLOCK + len(gate), np.complex64)
    for first in count(0, _BLOCK):
        while start < first + _BLOCK:
            ahead[start - first :][: len(gate)] += gate * _white(len(gate), rng)
            start = next(starts)
        yield ahead[:_BLOCK]
        ahead = np.concatenate([ahead[_BLOCK:], np.zeros(_BLOCK, np.complex64)])


def phase_noise(source: PhaseNoise, rate_hz: float, rng: np.random.Generator) -> Blocks:
    """Unit phasors."""
    edges = (np.arange(2 * _BLOCK + 1) - _BLOCK - 0.5) / (2 * _BLOCK)
    spectrum = np.fft.ifftshift(np.diff(np.arctan(edges * rate_hz / source.corner_hz)))
    turns = math.sqrt(2 * 10 ** (source.level_dbc / 10)) / math.tau
    return (phasors(turns * block.real) for block in _coloured(spectrum, rng))


def _pulse_starts(source: Impulses, rate_hz: float, rng: np.random.Generator) -> Iterator[int]:
    latest = 0
    for burst in count():
        gaps_s = 1e-6 * source.spacing_us * rng.uniform(2 / 3, 4 / 3, source.pulses)
        for time_s in (burst + 0.5) / source.per_s + np.cumsum(gaps_s) - gaps_s[0]:
            yield (latest := max(latest, round(time_s * rate_hz)))


def _baseband(kind: str, width: float, rng: np.random.Generator) -> Blocks:
    """An interferer of unit power at zero frequency."""
    frequencies = abs(np.fft.fftfreq(2 * _BLOCK, 1))
    if not width:
        while True:
            yield np.ones(_BLOCK, np.float32)
    elif kind == "noise":
        yield from _coloured(frequencies <= width / 2, rng)
    else:
        turns = np.zeros(1)
        for audio in _coloured(frequencies <= _FM_AUDIO * width, rng):
            shifts = math.sqrt(2) * _FM_DEVIATION * width * audio.real
            turns = turns[-1] % 1 + np.cumsum(shifts, dtype=float)
            yield phasors(turns)


def _coloured(spectrum: np.ndarray, rng: np.random.Generator) -> Blocks:
    """Gaussian noise of unit power with this spectrum, as frames that fade into one another."""
    bins = np.flatnonzero(spectrum)
    amplitudes = np.sqrt(spectrum[bins] / spectrum.sum())
    window = np.sin(np.pi * (np.arange(2 * _BLOCK) + 0.5) / (2 * _BLOCK)).astype(np.float32)
    lines, before = np.zeros(2 * _BLOCK, np.complex64), None
    while True:
        lines[bins] = amplitudes * _white(len(bins), rng)
        frame = window * _fft.inverse(lines)
        if before is not None:
            yield before[_BLOCK:] + frame[:_BLOCK]
        before = frame


def _white(length: int, rng: np.random.Generator) -> np.ndarray:
    return rng.standard_normal(2 * length, np.float32).view(np.complex64) * np.float32(0.5**0.5)


class Disturbances:
    """All that one emulator adds. Each source reaches each antenna with a phase of its own, and the
    antennas share one oscillator."""

    def __init__(
        self,
        interferers: tuple[Interference, ...],
        pulses: Impulses | None,
        oscillator: PhaseNoise | None,
        rate_hz: float,
        signal_power: float,
        occupied_fraction: float,
    ) -> None:
        for name, kind, values in (
            ("interferers", Interference, interferers),
            ("impulses", Impulses, [pulses] if pulses is not None else []),
            ("phase_noise", PhaseNoise, [oscillator] if oscillator is not None else []),
        ):
            if not all(isinstance(value, kind) for value in values):
                raise ValueError(f"{name} must be given as channel.emulator.{kind.__name__}")
        for source in interferers:
            within("an interferer's offset_hz", source.offset_hz, -rate_hz / 2, rate_hz / 2)
            within("an interferer's width_hz", source.width_hz, 0, rate_hz)
        if pulses:
            within("a pulse's width, in samples,", pulses.width_us * 1e-6 * rate_hz, 0, 1 << 22)
            within("the pulses to a sample", pulses.per_s * pulses.pulses / rate_hz, 0, 1)
        self._interferers, self._pulses, self._oscillator = interferers, pulses, oscillator
        self._rate_hz, self._power, self._occupied = rate_hz, signal_power, occupied_fraction

    def start(self, seed: np.random.SeedSequence, receivers: int) -> None:
        """Go to sample 0."""
        rngs = map(np.random.default_rng, seed.spawn(3 + len(self._interferers)))
        phases, for_pulses, for_oscillator, *for_interferers = rngs
        sources = [
            interference(source, self._rate_hz, self._power, rng)
            for source, rng in zip(self._interferers, for_interferers, strict=True)
        ]
        if self._pulses:
            power = self._power / self._occupied
            sources.append(impulses(self._pulses, self._rate_hz, power, for_pulses))
        self._added = [Stream(_spread(each, phasors(phases.random(receivers)))) for each in sources]
        self._turning = self._oscillator and Stream(
            phase_noise(self._oscillator, self._rate_hz, for_oscillator)
        )

    def disturb(self, samples: np.ndarray) -> None:
        """Change the next samples, (receivers, n), in place."""
        for stream in self._added:
            samples += stream.take(samples.size).reshape(-1, len(samples)).T
        if self._turning:
            # By parts, since NumPy rounds a complex product differently at an array's end.
            turn = self._turning.take(samples.shape[1])
            real = samples.real * turn.real - samples.imag * turn.imag
            samples.imag = samples.real * turn.imag + samples.imag * turn.real
            samples.real = real


def _spread(blocks: Blocks, gains: np.ndarray) -> Blocks:
    """Each sample once for each antenna."""
    return (np.outer(block, gains).ravel() for block in blocks)
