"""Finds every television multiplex in a wide excerpt."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ..standards._television import STANDARDS
from .bands import Spectrum
from .excerpt import Excerpt
from .spectrum import Band
from .survey import KNOWN_BANDWIDTHS_HZ, STANDARD_BANDWIDTHS_HZ, Channel, Survey

# A DVB-T2 frame and a half at any rate, and two DVB-T frames in the narrowest channels.
_EXCERPT_S, _EXCERPT_SAMPLES = 0.375, (1 << 23, 1 << 25)
_FEWEST_SAMPLES = 1 << 16  # Some thirty 2K symbols.
_WIDTHS = (0.951, 0.964, 0.971)  # Of its channel: a multiplex's, and with extended carriers.
_NARROW_T2_WIDTHS = (0.903, 0.915, 0.922)  # The same in 1.7 MHz.
_WIDTH_TOLERANCE = 0.004
_MOST_FAILURES = 10  # Each costs a search for both standards.
_MOST_TRIES_IN_ONE_PLACE = 2
_IMAGE_DB = -15.0  # Even a poor radio's mirror image is weaker than this.


@dataclass(frozen=True)
class Multiplex:
    """Frequencies are from the input's centre, if its rate is as labelled."""

    standard: str
    channel: Channel
    level_dbfs: float  # In its occupied band, noise included.

    @property
    def offset_hz(self) -> float:
        centre_hz = self.channel.centre_hz
        return self.channel.offset_hz if centre_hz is None else centre_hz

    @property
    def bandwidth_hz(self) -> float:
        return self.channel.bandwidth_hz

    @property
    def status(self) -> Any:
        return self.channel.status

    @property
    def title(self) -> str:
        return STANDARDS[self.standard].title

    @property
    def is_sure(self) -> bool:
        """Its signalling has been read, at least in part, and so its rate and place are right."""
        return bool(self.status.mode) or self.status.cell_id is not None


def offset_text(offset_hz: float) -> str:
    """As --offset takes it."""
    return f"{round(offset_hz / 1e6, 3) + 0.0:+.3f}M"


def excerpt_for(rate_hz: float) -> Excerpt:
    """An empty one that can hold what a scan needs."""
    fewest, most = _EXCERPT_SAMPLES
    return Excerpt(int(min(max(_EXCERPT_S * rate_hz, fewest), most)))


class Scan:
    """Looks at each band of a survey's spectrum alone, so that neighbours do not hide it."""

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self.multiplexes: list[Multiplex] = []  # By frequency.
        self.first_ofdm: tuple[float, Survey] | None = None  # Its offset, and that band alone.
        level = survey.level if len(survey.samples) >= _FEWEST_SAMPLES else None
        if level and level.varies and not level.real_valued and not survey.has_only_tones:
            self._search()

    @cached_property
    def _spectrum(self) -> Spectrum:
        return Spectrum(self._survey.samples, self._survey.rate_hz)

    def _search(self) -> None:
        taken: list[Band] = []  # By a multiplex.
        failed: list[Band] = []
        for band, bandwidth_hz in self._candidates():
            broadcast = bandwidth_hz in STANDARD_BANDWIDTHS_HZ
            if len(failed) >= (_MOST_FAILURES if broadcast else _MOST_FAILURES // 2):
                break
            tries = sum(band.overlaps(each) for each in failed)
            if tries >= _MOST_TRIES_IN_ONE_PLACE + broadcast or any(map(band.overlaps, taken)):
                continue
            alone = self._survey.isolated(band, bandwidth_hz)
            if not alone.level.varies:
                continue
            offset_hz = band.centre * self._survey.rate_hz
            # Doppler can hide the prefix from a blind search, but receivers cost more to ask.
            if (alone.ofdm or not tries) and self._add(alone, offset_hz):
                taken.append(self._band_of(self.multiplexes[-1].channel))
            else:
                failed.append(band)
            if alone.ofdm and not self.first_ofdm:
                self.first_ofdm = offset_hz, alone
        if not self.multiplexes:  # A radio's filter, or a fade, may have taken an edge away.
            self._add(self._survey, 0.0)
        found = sorted(self.multiplexes, key=lambda each: each.offset_hz)
        self.multiplexes = [a for a in found if not any(_is_image(a, b) for b in found)]

    def _candidates(self) -> list[tuple[Band, float]]:
        """Bands, with the width of their channel; first those that have a broadcast's width."""
        rate_hz, count = self._survey.rate_hz, len(self._survey.samples)
        bands = [band for band in self._spectrum.bands() if band.width * count >= _FEWEST_SAMPLES]
        slack_hz = 2 * self._spectrum.resolution * rate_hz
        widths_hz = [_channel_width_hz(band.width * rate_hz, slack_hz) for band in bands]
        pairs = list(zip(bands, widths_hz, strict=True))
        pairs.sort(key=lambda pair: pair[1] not in STANDARD_BANDWIDTHS_HZ)
        return [(band, hz or band.width * rate_hz / _WIDTHS[0]) for band, hz in pairs]

    def _add(self, survey: Survey, offset_hz: float) -> bool:
        if not (found := survey.television):
            return False
        standard, channel = found
        channel = replace(channel, offset_hz=channel.offset_hz + offset_hz)
        band = self._band_of(channel)
        level_dbfs = 10 * math.log10(self._spectrum.density(band) * band.width)
        self.multiplexes.append(Multiplex(standard, channel, level_dbfs))
        return True

    def _band_of(self, channel: Channel) -> Band:
        centre_hz = channel.offset_hz if channel.centre_hz is None else channel.centre_hz
        edges_hz = centre_hz - channel.occupied_hz / 2, centre_hz + channel.occupied_hz / 2
        return Band(*(min(max(hz / self._survey.rate_hz, -0.5), 0.5) for hz in edges_hz))


def _channel_width_hz(occupied_hz: float, slack_hz: float) -> float | None:
    for width_hz in KNOWN_BANDWIDTHS_HZ:
        shares = _WIDTHS + _NARROW_T2_WIDTHS * (width_hz == 1.7e6)
        tolerance_hz = _WIDTH_TOLERANCE * width_hz + slack_hz
        if any(abs(occupied_hz - share * width_hz) < tolerance_hz for share in shares):
            return width_hz
    return None


def _is_image(weak: Multiplex, strong: Multiplex) -> bool:
    """A radio's I/Q imbalance mirrors each signal about the centre."""
    return (
        weak.standard == strong.standard
        and abs(weak.offset_hz + strong.offset_hz) < 1e-3 * strong.bandwidth_hz
        and weak.status.inverted != strong.status.inverted
        and weak.level_dbfs < strong.level_dbfs + _IMAGE_DB
    )
