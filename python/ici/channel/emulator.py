"""A streaming channel emulator: fading paths, carrier offsets, clock error, interference and noise.

    y_r[n] = noise + sum over t and p of g[r, t, p, n] x_t(n / (1 + clock error) - delay_p)

The gains g include each transmitter's carrier offset. The emulator adds no delay of its own.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .. import _kernels
from .._arguments import public
from .._checks import whole_number
from . import _delay, profiles
from ._disturbances import Disturbances, Impulses, Interference, PhaseNoise, within
from ._fading import Fading, correlation_root
from ._tones import MAX_EVERY_SAMPLES, Tones
from ._train import Ride, RideGains
from .model import symbol_time

__all__ = ["Emulator", "Impulses", "Interference", "PhaseNoise", "doppler_from_speed"]

_LIGHT_KMH = 299_792_458 * 3.6
_MAX_ANTENNAS = 16
_MAX_DELAY_SAMPLES = 1 << 20
_MAX_CLOCK_PPM = 20_000
_SLICE_SAMPLES = 1 << 16  # Keeps the working arrays in cache, however large the input.
_SLICE_GAINS = 1 << 21
# Gains are computed at knots and joined by cubics. If the fastest ray turns by this much from knot
# to knot, the error stays under -74 dB.
_KNOT_RADIANS = 0.3
_MAX_KNOT_SAMPLES = 4096


@public
def doppler_from_speed(speed_kmh: float, carrier_hz: float) -> float:
    """The maximum Doppler shift in Hz."""
    if not 0 < carrier_hz < math.inf:
        raise ValueError(f"carrier_hz must be positive, not {carrier_hz}")
    return speed_kmh / _LIGHT_KMH * carrier_hz


@public
class Emulator:
    """A fading channel from `transmitters` antennas to `receivers` antennas.

    profile: a name in `profiles.PROFILES`, or a `profiles.Profile`. Each link has unit mean power.
    doppler_hz: the maximum shift; see `doppler_from_speed`. A negative one reverses every shift.
    cn_db: mean received power, of all transmitters together, over the noise in the occupied band.
    signal_power: the mean power of each input. It is taken on trust, and only sets the noise.
    occupied_fraction: of the sample rate; 6817 / 8192 for DVB-T.
    tx_correlation, rx_correlation: of the scatter between antennas, as a matrix, or as a number r
        for r^|i - j|.
    carrier_offset_hz: one for all transmitters, or one each.
    clock_ppm: positive if the receiver's clock runs fast, so that it takes more samples.
    seed: selects fading and noise. The fading does not depend on C/N, nor the noise on the profile.
    interferers, impulses, phase_noise: see `Interference`, `Impulses` and `PhaseNoise`. They do not
        fade, and are no part of the true channel.

    `doppler_hz`, `cn_db` and `carrier_offset_hz` can be set between calls, with no jump in phase.
    The output does not depend on how the input is cut into calls.
    """

    def __init__(
        self,
        profile: str | profiles.Profile = "tu6",
        sample_rate_hz: float = 64e6 / 7,
        *,
        doppler_hz: float = 0.0,
        cn_db: float = math.inf,
        signal_power: float = 1.0,
        occupied_fraction: float = 1.0,
        transmitters: int = 1,
        receivers: int = 1,
        tx_correlation: ArrayLike = 0.0,
        rx_correlation: ArrayLike = 0.0,
        carrier_offset_hz: float | Sequence[float] = 0.0,
        clock_ppm: float = 0.0,
        seed: int = 0,
        interferers: Sequence[Interference] = (),
        impulses: Impulses | None = None,
        phase_noise: PhaseNoise | None = None,
    ) -> None:
        self.profile = profiles.lookup(profile)
        self.sample_rate_hz = within("sample_rate_hz", sample_rate_hz, 1e-3, 1e12)
        self.transmitters = whole_number("transmitters", transmitters, 1, _MAX_ANTENNAS)
        self.receivers = whole_number("receivers", receivers, 1, _MAX_ANTENNAS)
        self._seed = whole_number("seed", seed, 0)
        self._clock_ppm = within("clock_ppm", clock_ppm, -_MAX_CLOCK_PPM, _MAX_CLOCK_PPM)
        power = within("signal_power", signal_power, 1e-30, 1e30) * transmitters
        self._noise_at_0_db = power / within("occupied_fraction", occupied_fraction, 1e-6, 1)
        self._disturbances = Disturbances(
            tuple(interferers) if isinstance(interferers, Sequence) else (interferers,),
            impulses,
            phase_noise,
            self.sample_rate_hz,
            power,
            occupied_fraction,
        )
        self._rx_root = correlation_root(rx_correlation, receivers, "rx_correlation")
        self._tx_root = correlation_root(tx_correlation, transmitters, "tx_correlation")
        self._place_paths()
        self._doppler_hz, self._offsets_hz = 0.0, np.zeros(transmitters)
        self.reset()
        self.doppler_hz, self.cn_db, self.carrier_offset_hz = doppler_hz, cn_db, carrier_offset_hz

    def _place_paths(self) -> None:
        delays = np.round(np.array(self.profile.delays_us) * 1e-6 * self.sample_rate_hz, 6)
        within("the longest delay, in samples,", delays.max(), 0, _MAX_DELAY_SAMPLES)
        self.delays_samples = delays
        whole = np.ceil(delays).astype(np.int64)
        self._fractional = whole != delays
        self._filters = _delay.interpolators(whole - delays)
        starts = -whole - self._fractional * (_delay.LOOKAHEAD - 1)
        self._history = -int(starts.min())
        self._lookahead = max(0, int((starts + self._fractional * (_delay.TAPS - 1)).max()))
        self._starts = starts + self._history

    def reset(self) -> None:
        """Start again at sample 0 of the same fading and noise, with the present settings."""
        fading_seed, noise_seed, other_seed = np.random.SeedSequence(self._seed).spawn(3)
        self._disturbances.start(other_seed, self.receivers)
        rng = np.random.default_rng(fading_seed)
        self._fading = (
            RideGains(self.profile, self.receivers, self.transmitters)
            if isinstance(self.profile, Ride)
            else Fading(self.profile, self._rx_root, self._tx_root, rng)
        )
        self._noise_keys = noise_seed.generate_state(self.receivers, np.uint64)
        self._carriers = Tones(np.zeros(self.transmitters))
        self.position = 0  # Output samples so far.
        self._empty_delay_line()
        self._retune()

    def _empty_delay_line(self) -> None:
        self._held = np.zeros((self.transmitters, self._history), np.complex64)
        self._clock = None
        if self._clock_ppm:
            self._clock = _delay.ClockError(self._clock_ppm, self.transmitters)

    def _retune(self) -> None:
        doppler = self._doppler_hz / self.sample_rate_hz
        self._fading.retune(doppler, self.position)
        self._carriers.retune(self._offsets_hz / self.sample_rate_hz, self.position)
        radians = math.tau * abs(doppler)
        self._knot_samples = _MAX_KNOT_SAMPLES
        while self._knot_samples > 1 and radians * self._knot_samples > _KNOT_RADIANS:
            self._knot_samples //= 2

    @property
    def doppler_hz(self) -> float:
        return self._doppler_hz

    @doppler_hz.setter
    def doppler_hz(self, doppler_hz: float) -> None:
        limit = self.sample_rate_hz / 2
        self._doppler_hz = within("doppler_hz", doppler_hz, -limit, limit)
        self._retune()

    @property
    def carrier_offset_hz(self) -> float | Sequence[float]:
        return tuple(self._offsets_hz.tolist())

    @carrier_offset_hz.setter
    def carrier_offset_hz(self, carrier_offset_hz: float | Sequence[float]) -> None:
        limit = self.sample_rate_hz / 2
        offsets = [
            within("carrier_offset_hz", offset, -limit, limit)
            for offset in np.ravel(carrier_offset_hz)
        ]
        if len(offsets) not in (1, self.transmitters):
            raise ValueError(
                f"carrier_offset_hz needs one value, or one for each of the {self.transmitters} "
                f"transmitters, not {len(offsets)}"
            )
        self._offsets_hz = np.broadcast_to(offsets, self.transmitters).copy()
        self._retune()

    @property
    def cn_db(self) -> float:
        return self._cn_db

    @cn_db.setter
    def cn_db(self, cn_db: float) -> None:
        self._cn_db = within("cn_db", cn_db, -100, math.inf)

    @property
    def noise_power(self) -> float:
        """The variance of the noise in one output sample."""
        return self._noise_at_0_db * 10 ** (-self._cn_db / 10)

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Samples, (n,) or (transmitters, n), to complex64 (receivers, about n).

        Fractional delays and a clock error each hold back up to 20 samples, until `flush()`.
        """
        samples = np.atleast_2d(np.asarray(samples, np.complex64))
        if samples.shape[:-1] != (self.transmitters,):
            raise ValueError(
                f"samples must have shape ({self.transmitters}, any), not {samples.shape}"
            )
        links = self.receivers * self.transmitters * len(self._starts)
        size = min(_SLICE_SAMPLES, _SLICE_GAINS // links * self._knot_samples)
        slices = (samples[:, at : at + size] for at in range(0, max(samples.shape[1], 1), size))
        out = [self._fade(self._clock.process(x) if self._clock else x) for x in slices]
        return out[0] if len(out) == 1 else np.concatenate(out, axis=1)

    def flush(self) -> np.ndarray:
        """The samples held back. The output then lasts as long as the input did."""
        silence = np.zeros((self.transmitters, _delay.LOOKAHEAD), np.complex64)
        last = self._clock.process(silence) if self._clock else silence[:, :0]
        out = self._fade(np.concatenate([last, silence[:, : self._lookahead]], axis=1))
        self._empty_delay_line()
        return out

    def apply(self, samples: np.ndarray) -> np.ndarray:
        """`process` and `flush` in one, for a whole signal."""
        return np.concatenate([self.process(samples), self.flush()], axis=1)

    def _fade(self, samples: np.ndarray) -> np.ndarray:
        held = np.concatenate([self._held, samples], axis=1)
        count = held.shape[1] - self._history - self._lookahead
        if count <= 0:
            self._held = held
            return np.zeros((self.receivers, 0), np.complex64)
        step = self._knot_samples
        offset = self.position % step
        knots = self._fading.gains(
            self.position - offset - step, (offset + count - 1) // step + 4, step
        )
        carriers = self._carriers.sampled(self.position)
        out = _kernels.native.apply_paths(
            held,
            self._starts,
            self._filters,
            self._fractional,
            knots,
            step,
            offset,
            carriers,
            count,
        )
        self._disturbances.disturb(out)
        if self.noise_power:
            rms = math.sqrt(self.noise_power)
            _kernels.native.add_noise(out, self._noise_keys, self.position, rms)
        self._held = held[:, count:].copy()
        self.position += count
        return out

    def path_gains(self, first: int, count: int, every: int = 1) -> np.ndarray:
        """The true gains, (receivers, transmitters, paths, count), from output sample `first`.

        The paths lie at `delays_samples`. The gains hold for any sample, past or future, since
        the Doppler or a carrier offset was last set.
        """
        every = whole_number("every", every, 1, MAX_EVERY_SAMPLES)
        gains = self._fading.gains(int(first), count, every)
        if self._carriers.sampled(0).any():
            carriers = self._carriers.sampled(int(first), every)[:, None]
            gains *= _kernels.native.sum_tones(carriers, count)[:, None]
        return gains

    def gain_records(self, first: int, end: int, every: int) -> np.ndarray:
        """`path_gains` with time first, at the multiples of `every` from `first` to `end` - 1."""
        every = whole_number("every", every, 1)
        times = range(first + -first % every, end, every)
        return np.moveaxis(self.path_gains(times.start, len(times), every), -1, 0)

    def true_channel(self, starts: Sequence[int], fft_size: int, order: int) -> np.ndarray:
        """The channel as the equalizers take it, for FFT windows that begin at these samples.

        The shape is (symbols, order + 1, receivers, transmitters, fft_size), in FFT order. Each
        gain is fitted over the window by least squares. A window is taken to begin where the
        prefix of a path of no delay ends.
        """
        fft_size = whole_number("fft_size", fft_size, 1)
        powers = np.vander(
            symbol_time(fft_size), whole_number("order", order, 0) + 1, increasing=True
        )
        fit = np.linalg.pinv(powers).astype(np.complex64)
        lags = np.outer(self.delays_samples, np.fft.fftfreq(fft_size, 1))
        responses = np.exp(-2j * np.pi * lags).astype(np.complex64)
        shape = (len(starts), order + 1, self.receivers, self.transmitters, fft_size)
        channel = np.empty(shape, np.complex64)
        for symbol, start in zip(channel, starts, strict=True):
            symbol[:] = np.moveaxis(self.path_gains(start, fft_size) @ fit.T, -1, 0) @ responses
        return channel
