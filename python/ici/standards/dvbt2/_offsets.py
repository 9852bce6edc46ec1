"""Refines the carrier and clock offsets on a frame's scattered pilots.

At speed, one symbol's Doppler passes for a carrier offset of a third of a spacing, and for a clock
10 ppm out. The estimator needs better from its first batch on, so these average over many fades.
"""

import numpy as np

from ... import _fft
from ...sync._symbol_clock import SymbolClock
from ._p2 import MAX_CLOCK_OFFSET
from ._waveform import Mode

SYMBOLS = 24  # They are taken from the first P2 symbol on, and never from the next frame.
_ECHO_OVER_FLOOR = 1.5  # In amplitude, averaged over the symbols.
_DRIFT_ITERATIONS = 4  # The first estimates are blurred by the very drift that they measure.
_OVERSAMPLING = 4


def refine_offsets(samples: np.ndarray, clock: SymbolClock, mode: Mode) -> None:
    """Correct `clock`, which stands at a frame's row 0 in `samples`."""
    rows = np.arange(min(SYMBOLS, mode.symbols, clock.symbols_before(samples.shape[1])))
    if len(rows) < 2:
        return
    dx, dy = mode.pilot_lattice
    firsts: np.ndarray = (mode.extension_carriers + dx * rows[:, None, None]) % (dx * dy)
    carriers = firsts + dx * dy * np.arange(mode.carriers // (dx * dy))
    pilots = np.take_along_axis(clock.grid.from_lowest(clock.grid.pilots[rows]), carriers, -1)
    weights = np.sign(pilots.real) * np.hamming(carriers.shape[-1]).astype(np.float32)
    size = 2 << carriers.shape[-1].bit_length()
    spectra = np.empty((len(rows), len(samples), mode.fft_size), np.complex64)
    times = (rows - rows.mean()) * mode.symbol_samples
    tap_samples = mode.fft_size / (dx * dy * size)
    for _ in range(2):
        clock.demodulate(samples, 0, spectra, rows)
        below, taps, above = (
            _fft.inverse(np.take_along_axis(spectra, carriers + side, -1) * weights, size)
            for side in (-1, 0, 1)
        )
        amplitudes = np.sqrt(np.sum(abs(taps) ** 2, axis=1))
        most = min(MAX_CLOCK_OFFSET, 1 / mode.carriers)
        clock.clock_offset += _drift(amplitudes, times / tap_samples, most)
        profile = amplitudes.mean(axis=0)
        echoes = profile >= min(_ECHO_OVER_FLOOR * np.quantile(profile, 0.25), profile.max())
        clock.frequency += (
            _leak_offset(*(x[..., echoes] for x in (below, taps, above))) / mode.fft_size
        )


def _drift(amplitudes: np.ndarray, times: np.ndarray, most: float) -> float:
    """How fast the echoes in `amplitudes`, (symbols, delays), move; `times` has the delays' unit.

    Amplitudes, not powers, let the weak echoes count while the strong ones fade.
    """
    count, half = amplitudes.shape[1], len(times) // 2
    spectra = _fft.forward(amplitudes)[:, : count // 2]
    spectra /= abs(spectra[:, :1]) + 1e-30
    spectra[:, 0] = 0
    apart = times[-half:].mean() - times[:half].mean()
    reach = min(int(most * apart * _OVERSAMPLING) + 1, count * _OVERSAMPLING // 4)
    lags, rate = np.arange(-reach - 1, reach + 2), 0.0
    for _ in range(_DRIFT_ITERATIONS):
        held = spectra * np.exp(2j * np.pi * rate / count * np.outer(times, np.arange(count // 2)))
        cross = held[-half:].sum(axis=0) * held[:half].sum(axis=0).conj()
        match = _fft.inverse(cross, count * _OVERSAMPLING).real[lags]
        peak = int(match[1:-1].argmax()) + 1
        before, best, after = match[peak - 1 : peak + 2]
        fraction = np.clip((after - before) / (4 * best - 2 * (before + after) + 1e-30), -1, 1)
        rate += (lags[peak] + fraction) / _OVERSAMPLING / apart
    return float(np.clip(rate, -most, most))


def _leak_offset(below: np.ndarray, taps: np.ndarray, above: np.ndarray) -> float:
    """The carrier offset in spacings, from what the pilots leak into the bins on either side.

    This is Jacobsen's estimator of a tone's frequency, fitted to all echoes at once.
    """
    windowed = 2 * taps - below - above
    energy = np.vdot(windowed, windowed).real + 1e-30
    return float(np.clip(np.vdot(windowed, below - above).real / energy, -1, 1))
