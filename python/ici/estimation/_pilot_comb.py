"""DVB-T's scattered pilots, seen in the delay domain.

One symbol's pilots stand 12 carriers apart, so they show delays only modulo N / 12. Delays are
counted in `bins` of 2/3 sample, which makes that period a whole number of them.
"""

from functools import cache

import numpy as np
import pyfftw

from ..waveforms import dvbt

BIN_SAMPLES = 2 / 3
_TAPER_BETA = 8.0  # Sidelobes at -58 dB, below any echo that matters.


class PilotComb:
    """Turns symbols into tapered, aliased impulse responses."""

    def __init__(self, fft_size: int) -> None:
        self.layout = layout = dvbt.layout(fft_size)
        self.period = fft_size // 8  # N / 12 samples, in bins.
        self.bins = dvbt.PILOT_SPACING * self.period  # The whole useful symbol.
        self.turns = np.exp(2j * np.pi * np.arange(self.bins) / self.bins).astype(np.complex64)
        self.taper = bell(layout.carriers, _TAPER_BETA)
        self.count = min(map(len, layout.scattered))
        self._carriers = np.array([comb[: self.count] for comb in layout.scattered])
        # Scaled so that the powers of a response add up to the channel's power.
        self.taper /= np.sqrt(self.period * np.sum(self.taper[self._carriers[0]] ** 2))
        self._padded = pyfftw.zeros_aligned(self.period, np.complex64)
        self._fft = pyfftw.FFTW(
            self._padded,
            pyfftw.empty_aligned(self.period, np.complex64),
            direction="FFTW_BACKWARD",
            flags=["FFTW_ESTIMATE"],
        )

    def gains(
        self, cells: np.ndarray, rows: np.ndarray, shifts: np.ndarray, carriers: np.ndarray
    ) -> np.ndarray:
        """The channel on pilot carriers, shaped (rows, antennas, carriers).

        `shifts` holds each row's FFT window offset in samples, which is undone.
        """
        antennas = np.arange(cells.shape[1])[:, None]
        carriers = carriers[..., None, :]
        gains = cells[rows[:, None, None], antennas, carriers]
        size = self.layout.fft_size
        ramp = _sample_turns(size)[-carriers * shifts[rows, None, None] % size]
        return gains * ramp * (self.layout.signs[carriers] / np.float32(dvbt.PILOT_AMPLITUDE))

    def responses(self, cells: np.ndarray, rows: np.ndarray, shifts: np.ndarray) -> np.ndarray:
        """Impulse responses shaped (rows, antennas, period). Row r has pilot phase r mod 4."""
        carriers = self._carriers[rows % dvbt.PILOT_PHASES]
        tapered = self.gains(cells, rows, shifts, carriers) * self.taper[carriers][:, None]
        responses = np.empty((*tapered.shape[:2], self.period), np.complex64)
        for index in np.ndindex(tapered.shape[:2]):
            self._padded[: self.count] = tapered[index]
            self._fft.execute()
            responses[index] = self._fft.output_array
        return responses

    def taps(self, responses: np.ndarray, rows: np.ndarray, delays: np.ndarray) -> np.ndarray:
        """The responses read as taps at these unaliased delays, shaped (rows, antennas, delays)."""
        first_carriers = self._carriers[rows % dvbt.PILOT_PHASES, :1]
        rotation = self.turns[first_carriers * delays % self.bins]
        return responses[..., delays % self.period] * rotation[:, None]


def power_over_floor(responses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each response's power in units of its noise floor, and those floors (rows, antennas).

    The floor is read from the quietest bins of the mean, so echoes may fill most of the period.
    """
    power = responses.real**2 + responses.imag**2
    totals = power.sum(axis=-1, keepdims=True) + np.float32(1e-30)
    shape = (power / totals).mean(axis=(0, 1))
    # Choosing the bins after smoothing keeps the choice from biasing the floor.
    smooth = np.convolve(np.concatenate([shape[-7:], shape, shape[:7]]), np.ones(15), "valid")
    quiet = np.argpartition(smooth, len(shape) // 3)[: len(shape) // 3]
    floors = power[..., quiet].mean(axis=-1, keepdims=True) + 1e-9 * totals + np.float32(1e-30)
    return power / floors, floors[..., 0]


def delay_shift(power: np.ndarray, reference: np.ndarray, reach_samples: float) -> float:
    """How many samples later one aliased power profile lies than another."""
    now, before = (np.fft.rfft(np.sqrt(profile)) for profile in (power, reference))
    match = np.fft.irfft(now * before.conj())
    reach = round(reach_samples / BIN_SAMPLES)
    lags = np.arange(-reach, reach + 1)
    best = lags[match[lags].argmax()]
    left, peak, right = match[best - 1], match[best], match[best + 1]
    curvature = 2 * peak - left - right
    fraction = np.clip(0.5 * (right - left) / curvature, -1, 1) if curvature > 0 else 0
    return float(best + fraction) * BIN_SAMPLES


def bell(length: int, beta: float) -> np.ndarray:
    """A close and much cheaper likeness of Kaiser's window."""
    position = (2 * np.arange(length) + 1) / length - 1
    return np.exp(beta * (np.sqrt(1 - position**2) - 1)).astype(np.float32)


@cache
def _sample_turns(fft_size: int) -> np.ndarray:
    return np.exp(2j * np.pi * np.arange(fft_size) / fft_size).astype(np.complex64)
