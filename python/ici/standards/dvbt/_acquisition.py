"""Finds a DVB-T signal in a block of samples: mode, guard, timing, offsets and pilot phase.

Every test uses power alone, so none depends on the channel holding still between symbols.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ... import _fft
from ...estimation._pilot_comb import PilotComb
from ...sync._drift import clock_drift
from ...sync._prefix_search import PrefixMatch, find_prefix
from ...sync._symbol_clock import SymbolClock
from . import _waveform as dvbt

BLOCK_SAMPLES = 200_000  # 22 ms, at least 18 symbols.
_PREFIXES = {size: [size // n for n in (32, 16, 8, 4)] for size in dvbt.FFT_SIZES.values()}
_MAX_CARRIER_OFFSET = 1 / 32  # Of the sample rate: 286 kHz.
_MOST_AT_ONE_LAG = 4  # Times the median.
_LEAST_PILOT_SCORE = 5.0  # In standard deviations of the wrong offsets' scores.


@cache
def comb(fft_size: int, prefix_samples: int) -> PilotComb:
    return PilotComb(
        dvbt.grid(fft_size, prefix_samples),
        dvbt.PILOT_SPACING,
        dvbt.PILOT_STEP,
        dvbt.PILOT_STEP * np.arange(dvbt.PILOT_PHASES),
        dvbt.continual_pilots(fft_size),
        dvbt.tps_cells(fft_size),
    )


def find_symbols(block: np.ndarray) -> tuple[PrefixMatch, float] | None:
    """Symbol timing with one of DVB-T's sizes, and the gain that brings the block near unity."""
    magnitudes = np.abs(block[:, ::97])
    levels = [
        np.median(m[(m > 0) & (m < np.inf)]) for m in magnitudes if np.any((m > 0) & (m < np.inf))
    ]
    if not levels or max(levels) < 1e-30:
        return None
    gain = 1 / float(max(levels))
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = block * np.float32(gain)
        parts = scaled.view(np.float32)
        parts[~(np.abs(parts) < 1e6)] = 0
    match = find_prefix(scaled, _PREFIXES)
    return (match, gain) if match else None


def find_pilots(
    block: np.ndarray, match: PrefixMatch, gain: float, clock_offset: float
) -> SymbolClock | None:
    """A clock set to the block's first whole symbol, if the symbols have DVB-T's pilots.

    `clock_offset` is the best guess so far, and stays if the block cannot tell.
    """
    size, prefix = match.fft_size, match.prefix
    position = (match.start - prefix // 2) % (size + prefix) + prefix // 2
    pilots = comb(size, prefix)
    clock = SymbolClock(dvbt.grid(size, prefix), position, -prefix // 2)
    clock.gain, clock.clock_offset = gain, clock_offset
    offset = _carrier_offset(block, clock, pilots.continual)
    if offset is None:
        return None
    clock.frequency, clock.mirrored = offset

    spectra = _demodulate(block, clock)
    power = np.sum(_flattened(np.abs(spectra) ** 2), axis=1)
    by_phase = np.array([power[:, carriers].mean(axis=1) for carriers in pilots.by_phase])
    symbols = np.arange(len(spectra))
    scores = [by_phase[(symbols + first) % 4, symbols].sum() for first in range(dvbt.PILOT_PHASES)]
    clock.symbol = int(np.argmax(scores))

    for _ in range(2):  # The first estimate is blurred by the very drift that it measures.
        drift = clock_drift(clock.grid.to_fft_order(spectra), clock.grid, clock.symbol)
        if not drift:
            break
        clock.clock_offset += drift
        spectra = _demodulate(block, clock)
    return clock


def _demodulate(block: np.ndarray, clock: SymbolClock) -> np.ndarray:
    symbols = clock.symbols_before(block.shape[1])
    spectra = np.empty((symbols, len(block), clock.fft_size), np.complex64)
    clock.demodulate(block, 0, spectra, np.arange(symbols))
    return spectra


def _flattened(power: np.ndarray) -> np.ndarray:
    """Each symbol and antenna at unit power, so that no burst outvotes the rest."""
    return power / (power.mean(axis=-1, keepdims=True) + np.float32(1e-30))


def _carrier_offset(
    block: np.ndarray, clock: SymbolClock, continual: np.ndarray
) -> tuple[float, bool] | None:
    """Where the continual pilots' boosted power lies, and whether it is mirrored."""
    size = clock.fft_size
    power = np.empty((size, 2))  # In half bins.
    for half in range(2):
        spectra = _demodulate(block, replace(clock, frequency=half / 2 / size))
        power[:, half] = _flattened(np.abs(spectra) ** 2).mean(axis=(0, 1))
    power = power.ravel()
    around = np.convolve(np.concatenate([power[-24:], power, power[:23]]), np.ones(48), "valid")
    contrast = np.minimum(48 * power / (around + 1e-30), 2.5)  # A tone counts as one pilot.
    contrast = _without_ripple(contrast)

    reach = 6 * int(_MAX_CARRIER_OFFSET * size / 3)
    shifts = np.arange(-reach, reach)
    patterns = (continual, clock.grid.carriers - 1 - continual)
    scores = np.array([contrast[2 * p[:, None] + shifts].mean(axis=0) for p in patterns])
    # The scattered pilots raise every third carrier, whatever the offset.
    by_third = scores.reshape(2, -1, 6)
    scores = (by_third - np.median(by_third, axis=1, keepdims=True)).reshape(2, -1)
    mirrored, best = np.unravel_index(scores[:, 2:-2].argmax(), (2, len(shifts) - 4))
    peak = np.maximum(scores[mirrored, best : best + 5], 0)
    if not peak[2] > _LEAST_PILOT_SCORE * 1.48 * np.median(np.abs(scores)):
        return None
    half_bins = peak**2 @ shifts[best : best + 5] / np.sum(peak**2)
    return float(half_bins / 2 / size * (-1 if mirrored else 1)), bool(mirrored)


def _without_ripple(spectrum: np.ndarray) -> np.ndarray:
    """A steady echo ripples the spectrum, and so gathers at one lag. Pilots spread over all."""
    lags = _fft.forward(spectrum.astype(np.float32))
    magnitudes = abs(lags) + 1e-30
    lags *= np.minimum(_MOST_AT_ONE_LAG * np.median(magnitudes) / magnitudes, 1)
    return _fft.inverse(lags).real / len(lags)
