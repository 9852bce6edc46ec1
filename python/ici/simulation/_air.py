"""The `channel` section of an experiment, as settings for the emulator."""

import math
from typing import Any

import numpy as np

from ..channel import profiles
from ..channel.emulator import Emulator, doppler_from_speed
from ._section import REQUIRED, Section


class Air:
    """Reads the profile, the Doppler, the noise and the impairments.

    `spacing_hz` is the carrier spacing, the unit of the keys `doppler` and `offset...`.
    """

    def __init__(
        self, channel: Section, sample_rate_hz: float, spacing_hz: float, transmitters: int = 1
    ) -> None:
        self.sample_rate_hz, self.transmitters = sample_rate_hz, transmitters
        self.profile = _profile(channel, sample_rate_hz)
        self.doppler_hz = _doppler_hz(channel, spacing_hz)
        self.antennas: int = channel.integer("antennas", transmitters, 1, 16)
        noise = channel.one_of("snr_db", "cn_db") or "snr_db"
        self.cn_db: float = channel.number(noise, REQUIRED, -50, 200)
        if noise == "snr_db":
            self.cn_db += 10 * math.log10(transmitters)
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
    def noise_var(self) -> float:
        """In an occupied bin, for symbols and links of unit power."""
        return self.transmitters * 10 ** (-self.cn_db / 10)

    @property
    def has_fractional_delays(self) -> bool:
        delays = np.array(self.profile.delays_us) * 1e-6 * self.sample_rate_hz
        return bool((delays.round(6) % 1).any())

    def emulator(self, seed: int, **settings: Any) -> Emulator:
        """One trial's channel. `settings` go to `Emulator`, in place of the section's."""
        drawn = np.random.default_rng([seed, 1]).uniform(-1, 1, self.transmitters)
        ours = {
            "doppler_hz": self.doppler_hz,
            "cn_db": self.cn_db,
            "transmitters": self.transmitters,
            "receivers": self.antennas,
            "carrier_offset_hz": list(self._offsets_hz + self._offset_spread_hz * drawn),
            **self._correlations,
        }
        return Emulator(self.profile, self.sample_rate_hz, seed=seed, **ours | settings)


def _profile(channel: Section, sample_rate_hz: float) -> profiles.Profile:
    if not isinstance(channel.get("profile"), Section):
        profile = profiles.lookup(channel.choice("profile", profiles.PROFILES))
    elif "taps" in (paths := channel.section("profile")):
        sample_us = 1e6 / sample_rate_hz
        taps, decay = paths.integer("taps", low=1), paths.number("decay_samples", 1e12, 1e-3)
        paths.finish()
        with paths.blamed():
            profile = profiles.exponential(taps, sample_us, decay * sample_us)
    else:
        fields = [paths.numbers("delays_us"), paths.numbers("powers_db")]
        fields += [paths.numbers(key, []) for key in ("k_factors_db", "shifts")]
        paths.finish()
        with paths.blamed():
            profile = profiles.Profile(*fields)
    if spectrum := channel.choice("spectrum", profiles.SPECTRA, None):
        profile = profile.with_spectrum(spectrum, channel.number("k_factor_db", 10))
    return profile


def _doppler_hz(channel: Section, spacing_hz: float) -> float:
    key = channel.one_of("doppler", "doppler_hz", "speed_kmh") or "doppler"
    value = channel.number(key, 0, 0)
    carrier_hz = channel.number("carrier_hz", REQUIRED if key == "speed_kmh" else None, 1)
    if key == "speed_kmh":
        return doppler_from_speed(value, carrier_hz)
    return value * spacing_hz if key == "doppler" else value
