"""3GPP's high-speed-train channels: rays without scatter, from masts along a straight track.

Masts stand at the multiples of their spacing. A ray's phase follows from the length of its path,
so its Doppler shift is the maximum times the cosine of its angle to the track.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .profiles import Profile

_LIGHT_M_PER_US = 299.792458
_SFN_MASTS = 4


class Track(NamedTuple):
    """kind: "single" has one ray, whose shift sweeps down past a mast and up past the next.
    "dps" has the ray of the nearest mast, and "sfn" those of the four nearest.
    """

    kind: Literal["single", "dps", "sfn"]
    mast_spacing_m: float  # D_s.
    mast_distance_m: float  # D_min, from the track.
    speed_kmh: float
    doppler_hz: float

    @property
    def period_m(self) -> float:
        return self.mast_spacing_m * (2 if self.kind == "single" else 1)

    def rays(self, positions_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(rays, positions): their lengths, and their shares of the power."""
        spacing, distance = self.mast_spacing_m, self.mast_distance_m
        if self.kind == "sfn":
            # A mast keeps its ray for as long as it is among the nearest.
            span, masts = _SFN_MASTS * spacing, spacing * np.arange(_SFN_MASTS)[:, None]
            lengths = np.hypot(distance, (positions_m - masts + span / 2) % span - span / 2)
            return lengths, lengths**-2 / np.sum(lengths**-2, axis=0)
        if self.kind == "dps":
            lengths = np.hypot(distance, (positions_m + spacing / 2) % spacing - spacing / 2)
        else:  # The train starts half a spacing before a mast.
            passed, along = np.divmod(positions_m, spacing)
            start = np.hypot(distance, spacing / 2)
            change = np.hypot(distance, along - spacing / 2) - start
            lengths = start + np.where(passed % 2, -change, change)
        return lengths[None], np.ones((1, len(lengths)))


TRACKS = {
    # TS 36.141, table B.3-1, scenarios 1 and 3. TS 36.101, B.3, has the tunnel's geometry.
    "hst-open": Track("single", 1000, 50, 350, 1340),
    "hst-tunnel": Track("single", 300, 2, 300, 1150),
    "hst-sfn": Track("sfn", 1000, 50, 350, 872),  # TS 36.101, table B.3A-1.
    "hst-dps": Track("dps", 700, 150, 500, 1667),  # TS 38.521-4, table B.3.3-1, at 30 kHz.
}


@dataclass(frozen=True)
class Ride(Profile):
    """A track from `start_m` on. The paths' delays stay as they are there.

    The train's speed is the emulator's Doppler shift times `wavelength_m`.
    """

    track: Track = TRACKS["hst-open"]
    start_m: float = 0.0
    wavelength_m: float = 1.0

    @classmethod
    def along(cls, track: Track, start_m: float, wavelength_m: float) -> "Ride":
        lengths, powers = (each[:, 0] for each in track.rays(np.array([start_m])))
        delays_us = (lengths - lengths.min()) / _LIGHT_M_PER_US
        direct = [np.inf] * len(lengths)
        return cls(delays_us, 10 * np.log10(powers), direct, (), track, start_m, wavelength_m)


class RideGains:
    """In place of `Fading`. Every link has the same rays, turned by the entries of a DFT matrix."""

    def __init__(self, ride: Ride, receivers: int, transmitters: int) -> None:
        self._ride = ride
        turns = np.outer(range(receivers), range(transmitters)) / max(receivers, transmitters)
        self._links = np.exp(2j * np.pi * turns)[:, :, None, None]
        self._origin_m, self._step_m = ride.start_m, 0.0  # At sample 0, and in a sample.

    def retune(self, doppler: float, sample: int) -> None:
        step_m = doppler * self._ride.wavelength_m
        self._origin_m += (self._step_m - step_m) * sample
        self._step_m = step_m

    def gains(self, first: int, count: int, every: int) -> np.ndarray:
        positions_m = self._origin_m + self._step_m * (first + every * np.arange(count))
        lengths, powers = self._ride.track.rays(positions_m)
        rays = np.sqrt(powers) * np.exp(-2j * np.pi * lengths / self._ride.wavelength_m)
        return (self._links * rays).astype(np.complex64)
