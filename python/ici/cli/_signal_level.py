"""The power and the band of a signal, to which `gr-ici channel` refers its C/N."""

import argparse

import numpy as np

from .. import _fft
from ..recordings import Recording
from ..recordings._quantities import format_hz

_MEASURED_SAMPLES = 1 << 20
_SPECTRUM_BINS = 1024
_BAND_EDGE = 0.4  # Of the level in band. A spectrum's edge is smeared evenly about half of it.


def signal_level(
    arguments: argparse.Namespace, recording: Recording, rate_hz: float
) -> tuple[float, float]:
    """The signal's power and the fraction of the rate that it fills: as told, or measured."""
    power, band_hz = arguments.signal_power, arguments.noise_bandwidth
    if band_hz and band_hz > rate_hz:
        raise ValueError("--noise-bandwidth cannot be more than the sample rate")
    if not (power and band_hz):
        samples = recording.peek(_MEASURED_SAMPLES).astype(complex)
        # The silence between bursts is no part of their power.
        samples = samples[:, np.isfinite(samples).all(axis=0) & samples.any(axis=0)]
        if samples.shape[1] < _SPECTRUM_BINS:
            raise ValueError(
                "the input begins with too little signal to measure its level; "
                "give --signal-power and --noise-bandwidth"
            )
        power = power or float(np.mean(abs(samples) ** 2))
        band_hz = band_hz or _occupied_fraction(samples) * rate_hz
    recording.add_note(f"C/N is for a signal power of {power:.3g}, in {format_hz(band_hz)}")
    return power, band_hz / rate_hz


def _occupied_fraction(samples: np.ndarray) -> float:
    rows = samples.shape[1] // _SPECTRUM_BINS
    frames = samples[:, : rows * _SPECTRUM_BINS].reshape(-1, _SPECTRUM_BINS)
    spectrum = np.sort(np.mean(abs(_fft.forward(frames * np.hanning(_SPECTRUM_BINS))) ** 2, axis=0))
    # Half of the power lies below this level, which a few strong lines hardly move.
    level = spectrum[np.searchsorted(np.cumsum(spectrum), spectrum.sum() / 2)]
    return float(np.mean(spectrum > _BAND_EDGE * level))
