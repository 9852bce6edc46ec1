"""The `channel` section of an experiment, as settings for the emulator."""

import math
from typing import Any

import numpy as np

from ..channel import profiles
from ..channel._train import TRACKS, Ride
from ..channel.emulator import Emulator, doppler_from_speed
from ._section import REQUIRED, Section

_NOISE_KEYS = ("snr_db", "cn_db", "ebn0_db")
_MAX_DELAY_SAMPLES = 1 << 20


class Air:
    """Reads the profile, the Doppler, the noise and the impairments.

    `spacing_hz` is the carrier spacing, the unit of the keys `doppler` and `offset...`. The
    waveform sets `bits_per_cell`, the payload of a stream's cell, which gives Eb/N0 its meaning.
    """

    bits_per_cell: float

    def __init__(
        self, channel: Section, sample_rate_hz: float, spacing_hz: float, transmitters: int = 1
    ) -> None:
        self.sample_rate_hz, self.transmitters = sample_rate_hz, transmitters
        self._start_m: float | None = None
        name = None
        if not isinstance(channel.get("profile"), Section):
            name = channel.choice("profile", [*profiles.PROFILES, *TRACKS])
        self.profile: profiles.Profile
        if name in TRACKS:
            self.doppler_hz = _doppler_hz(channel, spacing_hz, TRACKS[name].doppler_hz)
            self.profile = _ride(channel, name, self.doppler_hz)
            self._start_m = channel.number("position_m", None, -1e6, 1e6)
        else:
            self.doppler_hz = _doppler_hz(channel, spacing_hz, 0)
            self.profile = _profile(channel, name, sample_rate_hz)
        self._delays_samples = np.array(self.profile.delays_us) * 1e-6 * sample_rate_hz
        if self._delays_samples.max() > _MAX_DELAY_SAMPLES:
            raise channel.error("profile", f"a path is over {_MAX_DELAY_SAMPLES} samples late")

        self.antennas: int = channel.integer("antennas", transmitters, 1, 16)
        self._noise_key = channel.one_of(*_NOISE_KEYS) or "snr_db"
        self._noise_db = channel.number(self._noise_key, REQUIRED, -50, 200, or_infinite=True)
        channel.one_of("offsets", "offset_spread")
        self._offsets_hz = spacing_hz * np.array(channel.numbers("offsets", [0] * transmitters))
        if len(self._offsets_hz) != transmitters:
            raise channel.error("offsets", f"must hold one number a transmitter: {transmitters}")
        self._offset_spread_hz = spacing_hz * channel.number("offset_spread", 0, 0, 100)
        self._correlations = {
            key: channel.number(key, 0, 0, 1) for key in ("tx_correlation", "rx_correlation")
        }
        if self.doppler_hz > sample_rate_hz / 2:
            raise channel.error("", "the Doppler exceeds half the sample rate")

    @property
    def cn_db(self) -> float:
        if self._noise_key == "cn_db":
            return self._noise_db
        bits = self.bits_per_cell if self._noise_key == "ebn0_db" else 1
        return self._noise_db + 10 * math.log10(self.transmitters * bits)

    @property
    def noise_var(self) -> float:
        """In an occupied bin, for symbols and links of unit power."""
        return self.transmitters * 10 ** (-self.cn_db / 10)

    @property
    def has_fractional_delays(self) -> bool:
        return bool((self._delays_samples.round(6) % 1).any())

    def fades(self, samples: float, band_share: float = 0.0) -> float:
        """About how many independent fades fit into so many samples and this share of the band.

        It is 1 if the draw decides a whole trial, and infinite if only the noise does.
        """
        profile = self.profile
        if isinstance(profile, Ride) or self._offset_spread_hz:
            return 1.0
        if profile.k_factors_db == (math.inf,):
            return math.inf
        lags = np.subtract.outer(self._delays_samples, self._delays_samples)
        across = 1 / (profile.powers @ np.sinc(band_share * lags) ** 2 @ profile.powers)
        return float(across * (1 + 2 * self.doppler_hz * samples / self.sample_rate_hz))

    def past_prefix(self, prefix_samples: int) -> list[str]:
        """A warning, if some path lies past the prefix."""
        late = self._delays_samples.round(6) > prefix_samples
        if not late.any():
            return []
        return [
            f"paths reach {max(self.profile.delays_us):.3g} µs, past the prefix of "
            f"{prefix_samples / self.sample_rate_hz * 1e6:.3g} µs; those past it hold "
            f"{100 * self.profile.powers[late].sum():.2g} % of the power, so symbols interfere"
        ]

    def emulator(self, seed: int, **settings: Any) -> Emulator:
        """One trial's channel. `settings` go to `Emulator`, in place of the section's."""
        rng, profile = np.random.default_rng([seed, 1]), self.profile
        drawn = rng.uniform(-1, 1, self.transmitters)
        if isinstance(profile, Ride):
            track = profile.track
            start_m = rng.uniform(0, track.period_m) if self._start_m is None else self._start_m
            profile = Ride.along(track, start_m, profile.wavelength_m)
        ours = {
            "doppler_hz": self.doppler_hz,
            "cn_db": self.cn_db,
            "transmitters": self.transmitters,
            "receivers": self.antennas,
            "carrier_offset_hz": list(self._offsets_hz + self._offset_spread_hz * drawn),
            **self._correlations,
        }
        return Emulator(profile, self.sample_rate_hz, seed=seed, **ours | settings)


def _profile(channel: Section, name: str | None, sample_rate_hz: float) -> profiles.Profile:
    if name:
        profile = profiles.lookup(name)
    elif "taps" in (paths := channel.section("profile")):
        sample_us = 1e6 / sample_rate_hz
        taps = paths.integer("taps", low=1, high=profiles.MAX_PATHS)
        decay = paths.number("decay_samples", 1e12, 1e-3, 1e300, or_infinite=True)
        paths.finish()
        with paths.blamed():
            profile = profiles.exponential(taps, sample_us, decay * sample_us)
    else:
        fields = [paths.numbers("delays_us"), paths.numbers("powers_db")]
        fields += [paths.numbers("k_factors_db", [], or_infinite=True), paths.numbers("shifts", [])]
        paths.finish()
        with paths.blamed():
            profile = profiles.Profile(*fields)
    if spread_us := channel.number("delay_spread_us", None, 1e-6, 1e6):
        try:
            profile = profile.with_delay_spread(spread_us)
        except ValueError as error:
            raise channel.error("delay_spread_us", str(error)) from error
    if spectrum := channel.choice("spectrum", profiles.SPECTRA, None):
        k_factor_db = channel.number("k_factor_db", 10, or_infinite=True)
        profile = profile.with_spectrum(spectrum, k_factor_db)
    return profile


def _ride(channel: Section, name: str, doppler_hz: float) -> Ride:
    """From where its paths lie farthest apart. Without a carrier, the speed is 3GPP's."""
    track = TRACKS[name]
    track = track._replace(
        mast_spacing_m=channel.number("mast_spacing_m", track.mast_spacing_m, 1, 1e5),
        mast_distance_m=channel.number("mast_distance_m", track.mast_distance_m, 0.1, 1e5),
    )
    if carrier_hz := channel.number("carrier_hz", None, 1):
        wavelength_m = 1 / doppler_from_speed(3.6, carrier_hz)
    else:
        wavelength_m = track.speed_kmh / 3.6 / (doppler_hz or track.doppler_hz)
    return Ride.along(track, channel.number("position_m", 0, -1e6, 1e6), wavelength_m)


def _doppler_hz(channel: Section, spacing_hz: float, default_hz: float) -> float:
    key = channel.one_of("doppler", "doppler_hz", "speed_kmh") or "doppler_hz"
    value = channel.number(key, default_hz, 0)
    carrier_hz = channel.number("carrier_hz", REQUIRED if key == "speed_kmh" else None, 1)
    if key == "speed_kmh":
        return doppler_from_speed(value, carrier_hz)
    return value * spacing_hz if key == "doppler" else value
