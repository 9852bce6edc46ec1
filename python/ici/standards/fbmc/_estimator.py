"""Estimates an FBMC frame's channel, its two derivatives and the noise, from the frame alone.

The channel is expanded in smooth functions of time and of frequency, so the derivatives come with
it. The pilots give a first estimate. They are as distorted as the data, though, and too few to
average that away, so `refine` then uses every cell: it modulates the decided cells again, and fits
the channel to them with the intrinsic interference and the distortion both in the model.
"""

from dataclasses import dataclass, replace

import numpy as np

from ... import _kernels
from ._channel import SeparableChannel
from ._waveform import FbmcWaveform

# The priors, in shares of the range that the pilots resolve. Delays count from the centre of the
# echoes, which trail off more slowly than they rise.
_DELAYS = (-0.4, 0.8)
_DELAY_DECAYS = (1 / 16, 1 / 8)
_MAX_DOPPLER, _DOPPLER_WIDTH = 0.45, 0.14
_BASIS_FLOOR = 1e-6  # Functions with less of the prior's power than this are left out.
_NOISE_FLOOR = 1e-7  # Of the signal; what single precision leaves.
_JAMMED = 2.0  # A subcarrier with this many times the usual noise keeps its own figure.


@dataclass(frozen=True)
class Estimate:
    """A frame's channel and noise."""

    channel: SeparableChannel
    noise_var: np.ndarray  # (rx, subcarriers); it includes what the estimate gets wrong.
    coefficients: np.ndarray  # (rx, tx, time functions, frequency functions)


class FbmcEstimator:
    """Works on a frame's demodulated cells, shaped (symbols, rx, subcarriers). Keeps no state."""

    def __init__(self, waveform: FbmcWaveform) -> None:
        self.waveform = waveform
        time, time_spread = _time_basis(waveform)
        frequency, frequency_spread = _frequency_basis(waveform)
        self._time = time.astype(np.float32)  # (symbols, 2, functions)
        self._frequency = np.zeros((2, len(frequency_spread), waveform.subcarriers), np.complex64)
        self._frequency[..., waveform.carriers] = frequency.transpose(1, 2, 0)
        self._time_values = self._time[:, 0].copy()
        self._frequency_adjoint = self._frequency[0].conj().T.copy()

        # In the singular vectors of the two priors at the pilots, the Wiener filter is diagonal.
        time_spread, frequency_spread = time_spread.astype("f4"), frequency_spread.astype("f4")
        sampled = self._time_values[waveform.pilot_symbols] * time_spread
        left, time_gains, right = np.linalg.svd(sampled, full_matrices=False)
        self._time_in, self._time_out = left.T.copy(), time_spread[:, None] * right.T
        sampled = self._frequency[0][:, waveform.pilot_carriers].transpose(1, 0, 2)
        left, gains, right = np.linalg.svd(frequency_spread[:, None] * sampled, full_matrices=False)
        self._frequency_in = right.conj().transpose(0, 2, 1).copy()
        self._frequency_out = (left.conj().transpose(0, 2, 1) * frequency_spread).copy()
        self._gains = time_gains[:, None] * gains[:, None, :]  # (tx, time, frequency)
        # Where the prior expects least, the pilots show only noise and distortion.
        quiet = self._gains <= np.quantile(self._gains, 0.25)
        self._quiet = (quiet / quiet.sum()).astype("f4").ravel()
        self._pilot_inverses = (1 / waveform.pilots).astype(np.complex64)

    def from_pilots(self, received: np.ndarray) -> Estimate:
        """The first estimate. Its noise includes the distortion."""
        waveform, rx = self.waveform, received.shape[1]
        cells = received.take(waveform.pilot_symbols, 0).take(waveform.pilot_carriers, 2)
        pilots = np.multiply(
            cells.transpose(1, 2, 0, 3), self._pilot_inverses, order="C", dtype="F"
        )
        observed = _mixed(self._time_in, pilots) @ self._frequency_in
        power = observed.real**2 + observed.imag**2
        links = power.sum(axis=(2, 3), keepdims=True) / self._gains[0].size
        noise = power.reshape(rx, -1) @ self._quiet + (_NOISE_FLOOR * links.max() + 1e-30)
        noise = noise.reshape(rx, 1, 1, 1)
        expected = links * self._gains
        filtered = _mixed(self._time_out, observed * (expected / (expected * self._gains + noise)))

        # Detection costs in proportion to the terms, and most hold only the pilots' noise.
        fitted = filtered @ self._frequency_out
        powers, rotation = _components(_by_time(fitted * noise**-0.5))
        least = waveform.symbols * len(waveform.carriers) / self._gains[0].size
        rotation = rotation[:, min(np.count_nonzero(powers < least), len(powers) - 1) :]
        noise_var = (noise[:, 0, 0] * waveform.pilots.flat[0] ** 2).repeat(waveform.subcarriers, 1)
        return self._estimate(rotation, _mixed(rotation.T, fitted), noise_var)

    def refine(self, received: np.ndarray, sent: np.ndarray, first: Estimate) -> Estimate:
        """A better estimate, given the real cells that were `sent`, (symbols, tx, subcarriers)."""
        bank, carriers = self.waveform.bank, self.waveform.carriers
        echoes = bank.echoes(bank.modulate(sent))

        def residual(channel: SeparableChannel, basis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            return _kernels.native.fbmc_correlate_residual(
                received, channel.over_time, channel.over_frequency, *echoes, basis
            )

        correlation, power = residual(first.channel, self._time_values)
        # The echoes are white with unit power, so this is nearly a least-squares step.
        fitted = first.coefficients + _product(correlation, self._frequency_adjoint)
        # Cells come twice as densely as independent samples, so their noise counts double.
        error_var = 2 * power[:, carriers].mean(axis=1)
        error_var += _NOISE_FLOOR * error_var.max() + 1e-30
        estimate = self._estimate(*_shrink(fitted, error_var), first.noise_var)

        _, power = residual(estimate.channel, self._time_values[:, :0])
        usual = np.sort(power[:, carriers])[:, len(carriers) // 2, None]
        return replace(estimate, noise_var=np.where(power > _JAMMED * usual, power, usual))

    def _estimate(self, rotation: np.ndarray, terms: np.ndarray, noise_var: np.ndarray) -> Estimate:
        """From coefficients, `terms`, of these combinations of the time functions."""
        over_frequency = terms.reshape(-1, terms.shape[-1]) @ self._frequency
        channel = SeparableChannel(
            _product(self._time, rotation), over_frequency.reshape(2, *terms.shape[:-1], -1)
        )
        return Estimate(channel, noise_var, _mixed(rotation, terms))


def _product(stack: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """stack @ matrix, in one call of BLAS."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)


def _mixed(real: np.ndarray, stack: np.ndarray) -> np.ndarray:
    """real @ stack, without making the first complex."""
    return (np.ascontiguousarray(real) @ stack.view(np.float32)).view(np.complex64)


def _shrink(fitted: np.ndarray, error_var: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wiener-filter coefficients that have white errors, of `error_var` on each antenna.

    The priors are wide and a real channel fills little of them. Its own covariances over time and
    over frequency, which all links share, are read from the coefficients. Returns the combinations
    of time functions that hold any of the channel, and the coefficients of those.
    """
    scale = np.sqrt(error_var, dtype=np.float32)[:, None, None, None]
    white = fitted / scale
    time_power, rotation = _above_noise(_by_time(white))
    white = _mixed(rotation.T, white)
    frequency_power, directions = _above_noise(white.reshape(-1, white.shape[3]).T)
    white = _product(white, directions)

    links = np.maximum(np.sum(np.abs(white) ** 2 - 1, axis=(2, 3), keepdims=True), 0)
    shares = np.outer(time_power / time_power.sum(), frequency_power / frequency_power.sum())
    signal = links * shares
    return rotation, _product(white * (signal / (signal + 1) * scale), directions.T)


def _by_time(coefficients: np.ndarray) -> np.ndarray:
    return coefficients.transpose(2, 0, 1, 3).reshape(coefficients.shape[2], -1)


def _components(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rising powers of the columns' principal directions, and those, taken to be real."""
    parts = np.ascontiguousarray(samples).view(np.float32)
    return np.linalg.eigh(parts @ parts.T / samples.shape[1])


def _above_noise(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The components that stand out of unit noise, less that noise; at least one."""
    powers, directions = _components(samples)
    edge = (1 + np.sqrt(len(samples) / (2 * samples.shape[1]))) ** 2  # Marchenko and Pastur's.
    kept = max(np.count_nonzero(powers > edge), 1)
    return np.maximum(powers[-kept:] - 1, np.float32(1e-6)), directions[:, -kept:]


def _time_basis(waveform: FbmcWaveform) -> tuple[np.ndarray, np.ndarray]:
    resolved = 2 / waveform.pilot_spacing[1]  # In subcarrier spacings.
    count = int(4 * _MAX_DOPPLER * resolved * waveform.symbols) + 8
    shares = (np.arange(count) + 0.5) / count * _MAX_DOPPLER
    power = np.exp(-0.5 * (shares / _DOPPLER_WIDTH) ** 2)
    rates = 2j * np.pi * shares * resolved
    waves = np.exp(np.arange(waveform.symbols)[:, None] / 2 * rates) * np.sqrt(power / power.sum())
    waves = np.stack([waves, waves * rates], axis=1)
    return _basis(np.concatenate([waves.real, waves.imag], axis=2))


def _frequency_basis(waveform: FbmcWaveform) -> tuple[np.ndarray, np.ndarray]:
    resolved = 1 / waveform.pilot_spacing[0]  # In symbol periods.
    shares = np.linspace(*_DELAYS, int(3 * resolved * len(waveform.carriers)) + 8)
    power = np.exp(-np.abs(shares) / np.where(shares < 0, *_DELAY_DECAYS))
    rates = -1j * shares * resolved
    # About the middle of the band, any delay profile's covariance is real in this basis.
    carriers = waveform.carriers - waveform.carriers.mean()
    waves = np.exp(2 * np.pi * carriers[:, None] * rates) * np.sqrt(power / power.sum())
    return _basis(np.stack([waves, waves * rates], axis=1))


def _basis(waves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Orthonormal real mixes of these waves that span them, and the prior's amplitude in each.

    Waves and mixes are shaped (points, 2, count): values, then derivatives.
    """
    powers, mixes = np.linalg.eigh((waves[:, 0].conj().T @ waves[:, 0]).real)
    kept = powers > _BASIS_FLOOR * powers.sum()
    spread = np.sqrt(powers[kept])
    return _product(waves, mixes[:, kept] / spread), spread
