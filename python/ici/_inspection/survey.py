"""Everything that can be learnt from an excerpt, each part worked out when first asked for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..frontend import FrontEnd
from ..frontend._conditioner import Conditioner
from ..frontend._tuner import DVBT_OCCUPANCY, MAX_DECIMATION
from ..standards._television import STANDARDS
from ..standards.dvbt import _waveform as dvbt
from ..standards.dvbt2 import _waveform as dvbt2
from .level import Level, finite, measure_level
from .ofdm import Ofdm, find_ofdm
from .spectrum import OCCUPIED_SHARE, Band, analytic, occupied_band, pure_tones

STANDARD_BANDWIDTHS_HZ = (8e6, 7e6, 6e6, 5e6)
_AMATEUR_BANDWIDTHS_HZ = (4e6, 3e6, 2.5e6, 2e6, 1.7e6, 1.5e6, 1e6, 500e3, 333e3, 250e3, 150e3)
KNOWN_BANDWIDTHS_HZ = STANDARD_BANDWIDTHS_HZ + _AMATEUR_BANDWIDTHS_HZ
# As --sample-rate takes them.
COMMON_RATES = {"64e6/7": 64e6 / 7, "100e6/11": 100e6 / 11, "48e6/7": 48e6 / 7} | {
    f"{mhz:g}M": mhz * 1e6
    for mhz in (2, 2.048, 2.4, 2.5, 2.56, 3, 3.2, 4, 5, 6, 7.68, 8, 9, 9.216, 9.6, 10, 11.52, 12)
    + (12.5, 15, 15.36, 16, 18, 19.2, 20, 23.04, 24, 25, 30, 30.72, 32, 40, 50, 56, 61.44)
}

_ANALYSED_SAMPLES = 1 << 20
_PROBE_SAMPLES = 1 << 17
_ROOM = 1.25  # An isolated band's least sample rate, over its width.
_PATIENCE_SAMPLES = {"dvbt": 1 << 19, "dvbt2": dvbt2.MAX_FRAME_SAMPLES}  # For pilots, or a P1.
_DVBT_GUARDS = (1 / 32, 1 / 16, 1 / 8, 1 / 4)
_DVBT2_NARROW_RATE_HZ = dvbt2.elementary_rate_hz(1.7e6)
_DVBT2_WIDTH = 0.833  # Of its rate: 99 % of its power, between the normal and the extended mode.
_DVBT2_SIZES = tuple(dvbt2.FFT_SIZES.values())
_DVBT2_GUARDS = tuple(float(Fraction(guard)) for guard in dvbt2.GUARDS)


@dataclass(frozen=True)
class Channel:
    """Where a television signal is, if the input's rate is as labelled, and what a receiver saw."""

    elementary_rate_hz: float
    offset_hz: float
    status: Any

    @property
    def bandwidth_hz(self) -> float:
        narrowest = _near(self.elementary_rate_hz, (_DVBT2_NARROW_RATE_HZ,), 2e-4)
        return 1.7e6 if narrowest else self.elementary_rate_hz * 7 / 8

    @property
    def occupied_hz(self) -> float:
        mode = self.status.mode
        return self.elementary_rate_hz * (mode.carriers / mode.fft_size if mode else DVBT_OCCUPANCY)

    @property
    def required_cn_db(self) -> float | None:
        status = self.status
        return status.mode.required_cn_db if status.mode and not status.hierarchical else None

    @property
    def centre_hz(self) -> float | None:
        """Of the signal itself, from the input's centre."""
        measured_hz = self.status.carrier_offset_hz
        return None if measured_hz is None else self.offset_hz + measured_hz


class Survey:
    """Looks at one antenna's samples. `bandwidth_hz` and `offset_hz` say where to look first."""

    def __init__(
        self,
        samples: np.ndarray,
        rate_hz: float,
        bandwidth_hz: float = 8e6,
        offset_hz: float = 0.0,
    ) -> None:
        self.samples = np.asarray(samples, np.complex64)
        self.rate_hz, self.bandwidth_hz, self.offset_hz = rate_hz, bandwidth_hz, offset_hz
        self.elementary_rate_hz = bandwidth_hz * 8 / 7

    @cached_property
    def level(self) -> Level:
        return measure_level(self.samples)

    @property
    def tones_hz(self) -> list[float]:
        """Steady lines that are not a signal's own; DC is 0."""
        return self._pure_tones_hz or self._cleaned[1]

    @cached_property
    def has_only_tones(self) -> bool:
        """Nothing is left without them, not even noise."""
        if self._pure_tones_hz:
            return True
        return float(np.median(np.abs(self._cleaned[0][::16]))) < 1e-4 and bool(self.tones_hz)

    @cached_property
    def band(self) -> Band | None:
        return occupied_band(self._analysed, one_sided=self.level.real_valued)

    @cached_property
    def ofdm(self) -> Ofdm | None:
        return None if self.has_only_tones else find_ofdm(self._analysed)

    @cached_property
    def is_noise_like(self) -> bool:
        """The amplitudes are Gaussian, as those of one carrier or of bursts are not."""
        power = np.abs(self._analysed[::7]).astype(float) ** 2
        power = power[power > 0]
        kurtosis = np.mean(power**2) / np.mean(power) ** 2 if power.size else 0
        return bool(abs(kurtosis - 2) < 0.15 + 20 / math.sqrt(power.size + 1))

    @cached_property
    def dvbt(self) -> Channel | None:
        """The channel in which the DVB-T receiver finds its pilots, if there is one."""
        if self.level.real_valued:
            return None
        places = list(self._places(tuple(dvbt.FFT_SIZES.values()), _DVBT_GUARDS))
        # Doppler can hide the prefix from a blind search, though not from the receiver.
        if not self.ofdm and self.band and self._fits(self.elementary_rate_hz):
            places.append((self.elementary_rate_hz, self.offset_hz))
        best = None
        for rate_hz, offset_hz in places:
            status = self._receive("dvbt", rate_hz, offset_hz)
            if status.mode:
                return Channel(rate_hz, offset_hz, status)
            if status.best_lock != "searching":
                best = best or Channel(rate_hz, offset_hz, status)
        return best

    @cached_property
    def dvbt2(self) -> Channel | None:
        """The channel in which the DVB-T2 receiver finds a P1 symbol, if there is one."""
        if self.level.real_valued or self.has_only_tones:
            return None
        places = list(self._places(_DVBT2_SIZES, _DVBT2_GUARDS))
        # At speed, or with a guard of 1/128, a blind search can miss the prefix.
        asked_hz = dvbt2.elementary_rate_hz(self.bandwidth_hz)
        if not places and (self.band or self.ofdm) and self._fits(asked_hz):
            places.append((asked_hz, self.offset_hz))
        guesses = self._places_by_width(self.band) if self.band and not self.ofdm else []
        best = None
        for place in places[:3] + guesses[:3]:
            status = self._receive("dvbt2", *place)
            if status.best_lock != "searching":
                return Channel(*place, status)
            if status.p1_symbols and place in places:  # P1 alone may pass at a rate 1 % out.
                best = best or Channel(*place, status)
        return best

    @cached_property
    def is_dvbt2(self) -> bool:
        """It has a P1 symbol; or the excerpt may have missed one, but no other system fits."""
        if self.dvbt2 or self.has_only_tones:
            return bool(self.dvbt2)
        places = list(self._places(_DVBT2_SIZES, _DVBT2_GUARDS, standard_only=True))
        if not (self.ofdm and self.band and places):
            return False
        share = places[0][0] / self.rate_hz
        size, guard = round(self.ofdm.useful * share), self.ofdm.guard
        own_size = _near(size, (16384, 32768), 0.001) and _near(guard, _DVBT2_GUARDS, 0.05)
        own_guard = _near(size, (8192,), 0.001) and _near(
            guard, (1 / 128, 19 / 256, 19 / 128), 0.02
        )
        return (own_size or own_guard) and 0.79 < self.band.width / share < 0.87

    @property
    def television(self) -> tuple[str, Channel] | None:
        """The standard and the channel of a signal that is surely one or the other."""
        if self.dvbt and self.dvbt.status.mode:
            return "dvbt", self.dvbt
        shaped = any(self._places(_DVBT2_SIZES, _DVBT2_GUARDS))  # An interferer can pass for P1.
        if self.dvbt2 and (self.dvbt2.status.best_lock != "searching" or shaped):
            return "dvbt2", self.dvbt2
        # Too weak or too brief for TPS. A slice of an 8K signal has pilots that pass for 2K's.
        whole = self.dvbt and self.band and self.band.width * self.rate_hz / self.dvbt.occupied_hz
        return ("dvbt", self.dvbt) if self.dvbt and whole and 0.97 < whole < 1.03 else None

    def isolated(self, band: Band, bandwidth_hz: float) -> "Survey":
        """That band alone, centred and at a rate that suits it, without narrow interferers."""
        unit = 2.0 ** (math.floor(math.log2(band.width)) - 2)  # Simple ratios resample fastest.
        ratio = math.ceil(_ROOM * band.width / unit) * unit
        front_end = FrontEnd(
            1,
            self.rate_hz,
            ratio * self.rate_hz,
            offset_hz=band.centre * self.rate_hz,
            passband_hz=band.width * self.rate_hz,
            continuous=True,
        )
        starts = range(0, len(self.samples), _ANALYSED_SAMPLES)
        parts = [front_end.process(self.samples[n : n + _ANALYSED_SAMPLES])[0] for n in starts]
        alone = Survey(
            np.concatenate([*parts, front_end.flush()[0]]), ratio * self.rate_hz, bandwidth_hz
        )
        half_width = OCCUPIED_SHARE * band.width / ratio / 2
        alone.band, alone._likely_rates_hz = Band(-half_width, half_width), self._likely_rates_hz
        return alone

    @cached_property
    def _likely_rates_hz(self) -> list[float]:
        """Elementary rates: of the usual channels, and of this one if the rate is mislabelled."""
        rates_hz = [self.elementary_rate_hz, _DVBT2_NARROW_RATE_HZ]
        rates_hz += [hz * 8 / 7 for hz in KNOWN_BANDWIDTHS_HZ]
        asked_hz = dvbt2.elementary_rate_hz(self.bandwidth_hz)
        return rates_hz + [asked_hz * self.rate_hz / hz for hz in COMMON_RATES.values()]

    @cached_property
    def _pure_tones_hz(self) -> list[float]:
        tones_hz = [tone * self.rate_hz for tone in pure_tones(finite(self._loudest))]
        return tones_hz and self._dc_hz + [
            hz for hz in tones_hz if hz > 0 or not self.level.real_valued
        ]

    @property
    def _dc_hz(self) -> list[float]:
        return [0.0] * (abs(self.level.dc) > 0.1 * self.level.ac_rms)

    @cached_property
    def _loudest(self) -> np.ndarray:
        starts = range(0, max(len(self.samples) - _ANALYSED_SAMPLES, 0) + 1, _ANALYSED_SAMPLES // 2)
        probes = (finite(self.samples[start : start + _ANALYSED_SAMPLES : 64]) for start in starts)
        start = starts[int(np.argmax([probe.astype(complex).var() for probe in probes]))]
        return self._scaled(_ANALYSED_SAMPLES, start)

    @cached_property
    def _cleaned(self) -> tuple[np.ndarray, list[float]]:
        """The loudest stretch without DC and tones, and their frequencies."""
        samples = self._loudest
        if self.level.real_valued:
            samples = analytic(finite(samples))
        conditioner = Conditioner(1, self.rate_hz, 0, self.rate_hz)
        cleaned = np.concatenate([conditioner.process(samples[None]), conditioner.flush()], axis=1)
        return cleaned[0], self._dc_hz + [hz for hz in conditioner.tones_hz if hz]

    @cached_property
    def _analysed(self) -> np.ndarray:
        samples = self._cleaned[0]
        power = np.vdot(samples, samples).real / len(samples)
        return samples * np.float32(power**-0.5 if power else 1)

    def _scaled(self, count: int, start: int = 0) -> np.ndarray:
        """Samples without DC, at about unit power, so that no product overflows."""
        part = self.samples[start : start + count]
        with np.errstate(all="ignore"):
            return (part - np.complex64(self.level.dc)) * np.float32(1 / self.level.ac_rms)

    def _fits(self, elementary_hz: float) -> bool:
        share = elementary_hz / self.rate_hz
        return (
            1 / MAX_DECIMATION < share < 1 / DVBT_OCCUPANCY
            and abs(self.offset_hz) <= self.rate_hz / 2
        )

    def _places(
        self, sizes: tuple[int, ...], guards: tuple[float, ...], standard_only: bool = False
    ) -> Iterator[tuple[float, float]]:
        """The elementary rates and centres at which the symbols found would have such a size."""
        if not self.ofdm or not _near(self.ofdm.guard, guards, 0.1):
            return
        band = self.band or Band(-0.5, 0.5)
        standard_hz = [self.elementary_rate_hz] + [hz * 8 / 7 for hz in STANDARD_BANDWIDTHS_HZ]
        standard_hz.append(_DVBT2_NARROW_RATE_HZ)
        known_hz = standard_hz if standard_only else self._likely_rates_hz
        guard, tolerance = self.ofdm.guard, 2e-4 + 1.5 / self.ofdm.useful
        # Being measured over many symbols, their period is the more exact.
        useful = self.ofdm.period / (1 + min(guards, key=lambda each: abs(each - guard)))
        useful = useful if _near(useful, (self.ofdm.useful,), tolerance) else self.ofdm.useful
        for size in reversed(sizes):
            rate_hz = self.rate_hz * size / useful
            # A clock's error stays for the receiver to measure.
            exact_hz = next((hz for hz in known_hz if _near(rate_hz, (hz,), 1e-4)), None)
            width = DVBT_OCCUPANCY * rate_hz / self.rate_hz
            if (
                not self._fits(rate_hz)
                or band.width < 0.75 * width
                or (standard_only and not exact_hz)
            ):
                continue
            # Beside a neighbour, the channel is at one end of the band.
            centres = [self.offset_hz / self.rate_hz, band.centre, band.low + width / 2]
            centres += [band.high - width / 2]
            tried: list[float] = []
            for centre in centres[: 2 if band.width < 1.2 * width else 4]:
                if abs(centre) <= 0.5 and all(abs(centre - each) > 0.02 * width for each in tried):
                    tried.append(centre)
                    yield exact_hz or rate_hz, centre * self.rate_hz

    def _places_by_width(self, band: Band) -> list[tuple[float, float]]:
        """The channel widths, and the true sample rates, with which DVB-T2 would fill the band."""
        width_hz = band.width * self.rate_hz
        misfits = {round(hz, 3): abs(width_hz / hz - _DVBT2_WIDTH) for hz in self._likely_rates_hz}
        likely = [hz for hz in sorted(misfits, key=misfits.__getitem__) if misfits[hz] < 0.015]
        return [(hz, band.centre * self.rate_hz) for hz in likely if self._fits(hz)]

    def _receive(self, standard: str, rate_hz: float, offset_hz: float) -> Any:
        """Run a receiver until it has read the mode, or has had time to see a signal in vain."""
        front_end = FrontEnd(1, self.rate_hz, rate_hz, offset_hz=offset_hz, continuous=True)
        receiver = STANDARDS[standard].receiver(sample_rate_hz=rate_hz)
        step = int(_PROBE_SAMPLES * self.rate_hz / rate_hz)
        latest = receiver.status
        for index, start in enumerate(range(0, len(self.samples), step), 1):
            receiver.process(front_end.process(self.samples[start : start + step]))
            latest = receiver.status
            overdue = index * _PROBE_SAMPLES > _PATIENCE_SAMPLES[standard]
            if (
                (overdue and not STANDARDS[standard].seen(latest))
                or latest.hierarchical
                or (latest.mode and latest.cn_db is not None and latest.cell_id is not None)
            ):
                return latest
        receiver.process(front_end.flush())
        receiver.flush()
        return latest if latest.mode else receiver.status


def _near(value: float, choices: tuple[float, ...], tolerance: float) -> bool:
    return any(math.isclose(value, choice, rel_tol=tolerance) for choice in choices)
