"""Tells a link that is too weak from one whose options differ from the transmitter's.

The receiver's own C/N cannot: it rests on decisions, which are wrong in both cases.
"""

import math

import numpy as np

from .bands import Spectrum
from .link_attempt import LinkAttempt
from .spectrum import Band
from .survey import Survey

FADING_MARGIN_DB = 8.0  # What a mobile channel can need over a Gaussian one.
_SLICES = 48  # Of the channel. FBMC's default leaves 1/16 of it empty, in two parts.


def explain_frames(survey: Survey, attempt: LinkAttempt, symbols: str | None) -> str | None:
    """None if nothing shows a signal. `symbols` describes any OFDM that the survey has found."""
    if not (attempt.found_preambles or symbols):
        return None
    cn_db, needed_db = _cn_db(survey), attempt.required_cn_db
    found = "frames are found, but none passes its CRC"
    if not attempt.found_preambles:
        found = f"there is OFDM, {symbols}, but no frame is found"
    measured = f"C/N is about {cn_db:.0f} dB, and these options need {needed_db:.0f} dB"
    if cn_db < (needed_db + 1 if attempt.found_preambles else 0):
        return f"the signal is too weak: {measured}"
    if attempt.found_preambles and cn_db < needed_db + FADING_MARGIN_DB:
        return f"{found}, so the signal is likely too weak: {measured} without echoes"
    return f"{found}, at a C/N of {cn_db:.0f} dB; check the waveform's options"


def _cn_db(survey: Survey) -> float:
    """From the empty carriers beside the band, or from the prefix if that shows more."""
    spectrum = Spectrum(survey.samples, survey.rate_hz)
    edges_hz = survey.offset_hz + survey.bandwidth_hz * np.linspace(-0.5, 0.5, _SLICES + 1)
    edges = np.clip(edges_hz / survey.rate_hz, -0.5, 0.5)
    slices = [Band(*pair) for pair in zip(edges[:-1], edges[1:], strict=True)]
    densities = np.array([spectrum.density(each) for each in slices if each.width])
    above_floor = densities / densities.min() - 1
    ratio = above_floor[above_floor >= 0.1 * above_floor.mean()].mean()
    if survey.ofdm:
        coherence = min(survey.ofdm.coherence, 0.999)
        ratio = max(ratio, coherence / (1 - coherence))
    return 10 * math.log10(max(ratio, 0.01))
