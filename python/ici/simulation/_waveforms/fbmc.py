"""FBMC-OQAM frames, uncoded and with ideal synchronization; and CP-OFDM on the same fading."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from ... import _fft, equalizers
from ...channel.emulator import Emulator
from ...fec import qam
from ...standards.fbmc._channel import from_taps
from ...standards.fbmc._decoder import DECODERS, check_antennas, decode
from ...standards.fbmc._estimator import Estimate, FbmcEstimator
from ...standards.fbmc._receiver import refine_by_decisions
from ...standards.fbmc._waveform import FbmcWaveform
from ...standards.link._framing import CONSTELLATIONS
from .._air import Air
from .._measures import Measure, Tally
from .._section import Section
from ._methods import named_equalizer

MEASURES = {
    "mse": Measure("Mean squared error (dB)", "db"),
    "ser": Measure("Symbol error rate", "rate"),
}
MAX_TRIALS = 1000
_OFDM_ORDER = 2

_waveform = lru_cache(4)(FbmcWaveform)
_estimator = lru_cache(4)(FbmcEstimator)


@dataclass(frozen=True)
class _Fbmc:
    decoder: str
    knowledge: str
    predicted: bool


class Scenario:
    def __init__(self, waveform: Section, channel: Section, measures: Sequence[str]) -> None:
        size = waveform.integer("subcarriers", 128)
        self.constellation = waveform.choice("constellation", CONSTELLATIONS, "16qam")
        spacing_hz = waveform.number("spacing_hz", 15e3, 1e-3)
        self.prefix = waveform.integer("prefix_samples", size // 14, 0, size)
        with waveform.blamed():
            self.waveform = _waveform(
                size,
                waveform.integer("streams", 1),
                active_carriers=waveform.integer("active_carriers", size),
                symbols=waveform.integer("symbols", 100),
                pilot_spacing=tuple(waveform.numbers("pilot_spacing", [])) or None,
                overlap=waveform.integer("overlap", 4),
                pulse=tuple(waveform.numbers("pulse", [])) or None,
            )
        self.air = Air(channel, size * spacing_hz, spacing_hz, self.waveform.streams)
        self.air.bits_per_cell = math.log2(len(qam.points(self.constellation)))
        self.fades = self.air.fades(self.waveform.frame_samples, len(self.waveform.carriers) / size)
        self.doubts: list[str] = []
        self.doppler_lines = channel.flag("doppler_lines", False)
        with channel.blamed():
            check_antennas(self.air.antennas, self.waveform.streams)
        self._measures = measures

    def receiver(self, options: Section) -> Any:
        method = options.choice("method", (*DECODERS, "cp-ofdm"))
        if method == "cp-ofdm":
            options.choice("knowledge", ("true",), "true")
            self.doubts += self.air.past_prefix(self.prefix)
            name, settings = named_equalizer(options.text("equalizer", "one-tap"), options.rest())
            with options.blamed():
                return equalizers.create(name, **settings)
        knowledge = options.choice("knowledge", ("true", "pilots", "estimated"), "true")
        predicted = options.flag("predicted", False)
        if predicted and "ser" in self._measures:
            raise options.error("predicted", "only the mse can be predicted")
        return _Fbmc(method, knowledge, predicted)

    def draw(self, rng: np.random.Generator) -> "_Trial":
        return _Trial(self, int(rng.integers(1 << 62)))

    def score(self, receiver: Any, signal: "_Trial") -> Mapping[str, Tally]:
        if isinstance(receiver, _Fbmc):
            sent, estimates, variances = signal.by_fbmc(receiver)
            if receiver.predicted:  # An erasure is 0, which is wrong by the signal's power.
                return {"mse": Tally(np.nan_to_num(variances, posinf=1).sum(), sent.size)}
        else:
            sent, estimates = signal.by_ofdm(receiver)
        wrong = np.abs(qam.nearest(estimates, self.constellation) - sent) > 1e-3
        return {
            "mse": Tally(np.sum(np.abs(estimates - sent) ** 2), sent.size),
            "ser": Tally(np.count_nonzero(wrong), sent.size),
        }


class _Trial:
    """One channel. Each waveform is sent through it when a receiver first asks."""

    def __init__(self, scenario: Scenario, seed: int) -> None:
        self._scenario, self._seed = scenario, seed
        self._waveform, self._noise_var = scenario.waveform, scenario.air.noise_var

    def by_fbmc(self, receiver: _Fbmc) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The QAM cells that were sent, their estimates, and their predicted errors."""
        sent, received = self._fbmc
        channel: Any
        noise_var: Any
        if receiver.knowledge == "true":
            channel, noise_var = self._true_channel, self._noise_var
        else:
            estimate = self._from_pilots if receiver.knowledge == "pilots" else self._refined
            channel, noise_var = estimate.channel, estimate.noise_var
        constants = self._waveform.bank.constants
        decoded = decode(received, channel, noise_var, constants, receiver.decoder)
        return sent, *self._waveform.data(*decoded)

    def by_ofdm(self, equalize: Callable[..., Any]) -> tuple[np.ndarray, np.ndarray]:
        """The QAM cells that were sent, and their unbiased estimates."""
        sent, received, channel = self._ofdm
        estimates, _ = equalize(received, channel, self._noise_var).unbiased()
        return sent[..., self._waveform.carriers], estimates[..., self._waveform.carriers]

    def _parts(self) -> list[tuple[float, Emulator]]:
        """The channel, as a weighted sum of emulators without noise."""
        air = self._scenario.air
        if not self._scenario.doppler_lines or not air.doppler_hz:
            return [(1.0, air.emulator(self._seed, cn_db=np.inf))]
        # The paper's model keeps only the lines of Clarke's spectrum that one frame resolves.
        step_hz = air.sample_rate_hz / self._waveform.frame_samples
        last = np.ceil(air.doppler_hz / step_hz) - 1
        lines_hz = np.arange(-last, last + 1) * step_hz
        powers = (1 - (lines_hz / air.doppler_hz) ** 2) ** -0.5
        offsets_hz = np.array(air.emulator(self._seed).carrier_offset_hz)
        parts = []
        for index, (line_hz, power) in enumerate(zip(lines_hz, powers, strict=True)):
            still = air.emulator(self._seed + index, cn_db=np.inf, doppler_hz=0)
            still.carrier_offset_hz = offsets_hz + line_hz
            parts.append((float(np.sqrt(power / powers.sum())), still))
        return parts

    def _send(self, samples: np.ndarray) -> np.ndarray:
        faded: Any = sum(weight * part.apply(samples) for weight, part in self._parts())
        noise = np.random.default_rng([self._seed, 2]).standard_normal((*faded.shape, 2))
        return faded + noise.view(complex)[..., 0] * np.sqrt(self._noise_var / 2)

    def _cells(self, *shape: int) -> np.ndarray:
        points = qam.points(self._scenario.constellation)
        return np.random.default_rng([self._seed, 3]).choice(points, shape)

    @cached_property
    def _fbmc(self) -> tuple[np.ndarray, np.ndarray]:
        waveform = self._waveform
        sent = self._cells(waveform.streams, waveform.data_cells)
        faded = self._send(waveform.modulate(sent) / waveform.gain)
        return sent, waveform.bank.demodulate(faded)

    @cached_property
    def _true_channel(self) -> np.ndarray:
        waveform, parts = self._waveform, self._parts()
        size, middle = waveform.subcarriers, (len(waveform.bank.pulse) - 1) / 2
        reach = size // 8  # Far enough apart for a difference in single precision.
        early, late = (
            sum(w * part.path_gains(first, waveform.symbols, size // 2) for w, part in parts)
            for first in (int(np.floor(middle)) - reach, int(np.ceil(middle)) + reach)
        )
        periods = (2 * reach + middle % 1 * 2) / size
        taps, slopes = np.moveaxis(np.array([(early + late) / 2, (late - early) / periods]), -1, 1)
        return from_taps(taps, slopes, parts[0][1].delays_samples, size)

    @cached_property
    def _from_pilots(self) -> Estimate:
        return _estimator(self._waveform).from_pilots(self._fbmc[1])

    @cached_property
    def _refined(self) -> Estimate:
        estimator, constellation = _estimator(self._waveform), self._scenario.constellation
        return refine_by_decisions(estimator, self._fbmc[1], self._from_pilots, constellation)

    @cached_property
    def _ofdm(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        waveform, prefix = self._waveform, self._scenario.prefix
        size = waveform.subcarriers
        symbols = waveform.frame_samples // (size + prefix)
        active = np.zeros(size, np.float32)
        active[waveform.carriers] = 1
        sent = self._cells(symbols, waveform.streams, size) * active
        unitary = sent.shape[-1] ** -0.5
        useful = _fft.inverse(sent).transpose(1, 0, 2) * unitary
        samples = np.concatenate([useful[..., size - prefix :], useful], axis=2)
        faded = self._send(samples.reshape(waveform.streams, -1))
        windows = faded.reshape(len(faded), symbols, -1)[..., prefix:].transpose(1, 0, 2)
        starts = range(prefix, symbols * (size + prefix), size + prefix)
        channel = sum(w * part.true_channel(starts, size, _OFDM_ORDER) for w, part in self._parts())
        return sent, (_fft.forward(windows) * unitary).astype(np.complex64), channel * active
