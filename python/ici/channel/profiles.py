"""Channel profiles: each path's delay, mean power and Doppler spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._arguments import public

__all__ = ["PROFILES", "Profile", "exponential", "lookup", "two_transmitters"]

SPECTRA = ("clarke", "rician", "shift")
MAX_PATHS = 1024
_RICIAN_SHIFT = 0.7  # Of the direct ray in COST 207's rural area, and in TDL-D and TDL-E.


@public
@dataclass(frozen=True)
class Profile:
    """A tapped delay line. Each field has one value a path; the powers are scaled to sum to one.

    A path is scatter with Clarke's spectrum plus one direct ray. `k_factors_db` is the ray's power
    over the scatter's: -inf (the default) is Rayleigh fading and +inf a pure Doppler shift.
    `shifts` is the ray's shift over the maximum Doppler, from -1 to 1 (by default 1).
    """

    delays_us: Sequence[float]
    powers_db: Sequence[float]
    k_factors_db: Sequence[float] = ()
    shifts: Sequence[float] = ()

    def __post_init__(self) -> None:
        paths = np.size(self.delays_us)
        if not 1 <= paths <= MAX_PATHS:
            raise ValueError(f"delays_us must hold 1 to {MAX_PATHS} paths, not {paths}")
        defaults = {"k_factors_db": -math.inf, "shifts": 1.0}
        for name, low, high in (
            ("delays_us", 0, 1e9),
            ("powers_db", -300, 300),
            ("k_factors_db", -math.inf, math.inf),
            ("shifts", -1, 1),
        ):
            values = np.ravel(getattr(self, name)).astype(float).tolist()
            if not values and name in defaults:
                values = [defaults[name]] * paths
            if len(values) != paths:
                raise ValueError(f"{name} has {len(values)} values, but there are {paths} delays")
            if not all(low <= value <= high for value in values):
                raise ValueError(f"{name} must lie between {low:g} and {high:g}, not {values}")
            object.__setattr__(self, name, tuple(values))

    @property
    def powers(self) -> np.ndarray:
        """Each path's share of the mean power."""
        powers = 10 ** (np.array(self.powers_db) / 10)
        return powers / powers.sum()

    @property
    def delay_spread_us(self) -> float:
        """Root mean square."""
        delays = np.array(self.delays_us)
        return math.sqrt(self.powers @ (delays - self.powers @ delays) ** 2)

    def with_delay_spread(self, delay_spread_us: float) -> "Profile":
        """The same paths, stretched to this root mean square delay spread."""
        if not 0 < delay_spread_us < math.inf:
            raise ValueError(f"delay_spread_us must be positive, not {delay_spread_us}")
        if len(set(self.delays_us)) == 1:
            raise ValueError("a profile with one delay has no delay spread to stretch")
        scale = delay_spread_us / self.delay_spread_us
        return replace(self, delays_us=[delay * scale for delay in self.delays_us])

    def with_spectrum(self, spectrum: str, k_factor_db: float = 10.0) -> "Profile":
        """The same delays and powers with another Doppler spectrum.

        "clarke": every path is Rayleigh. "rician": the first also has a direct ray, `k_factor_db`
        over its scatter. "shift": every path is one ray, their angles spread from ahead to behind.
        """
        paths = len(self.delays_us)
        if spectrum == "clarke":
            return replace(self, k_factors_db=())
        if spectrum == "rician":
            k_factors_db = [k_factor_db] + [-math.inf] * (paths - 1)
            return replace(self, k_factors_db=k_factors_db, shifts=[_RICIAN_SHIFT] * paths)
        if spectrum == "shift":
            shifts = np.cos(np.linspace(0, np.pi, paths)).tolist()
            return replace(self, k_factors_db=[math.inf] * paths, shifts=shifts)
        raise ValueError(f"spectrum must be one of {', '.join(SPECTRA)}, not {spectrum!r}")


@public
def exponential(paths: int, spacing_us: float, decay_us: float) -> Profile:
    """Evenly spaced Rayleigh paths whose power falls as exp(-delay / decay_us)."""
    if not decay_us > 0:
        raise ValueError(f"decay_us must be positive, not {decay_us}")
    if not 1 <= paths <= MAX_PATHS:
        raise ValueError(f"paths must be from 1 to {MAX_PATHS}, not {paths}")
    delays = [path * spacing_us for path in range(paths)]
    return Profile(delays, [-10 * math.log10(math.e) * delay / decay_us for delay in delays])


@public
def two_transmitters(profile: Profile, delay_us: float, level_db: float) -> Profile:
    """A single-frequency network: the profile, and an independent copy that arrives later."""
    return Profile(
        [*profile.delays_us, *(delay + delay_us for delay in profile.delays_us)],
        [*profile.powers_db, *(power + level_db for power in profile.powers_db)],
        [*profile.k_factors_db] * 2,
        [*profile.shifts] * 2,
    )


def _with_line_of_sight(delays: Sequence[float], powers_db: list[float], ray_db: float) -> Profile:
    """Rayleigh paths, and on the first of them a direct ray of this power."""
    first_db = 10 * math.log10(10 ** (powers_db[0] / 10) + 10 ** (ray_db / 10))
    profile = Profile(delays, [first_db, *powers_db[1:]])
    return profile.with_spectrum("rician", ray_db - powers_db[0])


_TDL_SPREAD_US = 0.3  # TR 38.901's "long" delay spread.
_TU6 = Profile((0, 0.2, 0.5, 1.6, 2.3, 5), (-3, 0, -2, -6, -8, -10))

# fmt: off
PROFILES: dict[str, Profile] = {
    "awgn": Profile((0,), (0,), (math.inf,), (0,)),
    "flat": Profile((0,), (0,)),
    # COST 207's typical urban, rural area and hilly terrain, with Clarke's spectrum on all scatter.
    "tu6": _TU6,
    "ra6": Profile(
        (0, 0.1, 0.2, 0.3, 0.4, 0.5), (0, -4, -8, -12, -16, -20)
    ).with_spectrum("rician", 20 * math.log10(0.91 / 0.41)),
    "ht6": Profile((0, 0.1, 0.3, 0.5, 15, 17.2), (0, -1.5, -4.5, -7.5, -8, -17.7)),
    # 3GPP TS 36.104, annex B.2.
    "eva": Profile(
        (0, 0.03, 0.15, 0.31, 0.37, 0.71, 1.09, 1.73, 2.51),
        (0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9),
    ),
    "etu": Profile(
        (0, 0.05, 0.12, 0.2, 0.23, 0.5, 1.6, 2.3, 5), (-1, -1, -1, 0, 0, 0, -3, -5, -7)
    ),
    # 3GPP TR 38.901, tables 7.7.2-1 to 7.7.2-5, whose delays are in units of the delay spread.
    "tdl-a": Profile(
        (0, 0.3819, 0.4025, 0.5868, 0.4610, 0.5375, 0.6708, 0.5750, 0.7618, 1.5375, 1.8978, 2.2242,
         2.1718, 2.4942, 2.5119, 3.0582, 4.0810, 4.4579, 4.5695, 4.7966, 5.0066, 5.3043, 9.6586),
        (-13.4, 0, -2.2, -4, -6, -8.2, -9.9, -10.5, -7.5, -15.9, -6.6, -16.7,
         -12.4, -15.2, -10.8, -11.3, -12.7, -16.2, -18.3, -18.9, -16.6, -19.9, -29.7),
    ).with_delay_spread(_TDL_SPREAD_US),
    "tdl-b": Profile(
        (0, 0.1072, 0.2155, 0.2095, 0.2870, 0.2986, 0.3752, 0.5055, 0.3681, 0.3697, 0.5700, 0.5283,
         1.1021, 1.2756, 1.5474, 1.7842, 2.0169, 2.8294, 3.0219, 3.6187, 4.1067, 4.2790, 4.7834),
        (0, -2.2, -4, -3.2, -9.8, -1.2, -3.4, -5.2, -7.6, -3, -8.9, -9,
         -4.8, -5.7, -7.5, -1.9, -7.6, -12.2, -9.8, -11.4, -14.9, -9.2, -11.3),
    ).with_delay_spread(_TDL_SPREAD_US),
    "tdl-c": Profile(
        (0, 0.2099, 0.2219, 0.2329, 0.2176, 0.6366, 0.6448, 0.6560, 0.6584, 0.7935, 0.8213, 0.9336,
         1.2285, 1.3083, 2.1704, 2.7105, 4.2589, 4.6003, 5.4902, 5.6077, 6.3065, 6.6374, 7.0427,
         8.6523),
        (-4.4, -1.2, -3.5, -5.2, -2.5, 0, -2.2, -3.9, -7.4, -7.1, -10.7, -11.1,
         -5.1, -6.8, -8.7, -13.2, -13.9, -13.9, -15.8, -17.1, -16, -15.7, -21.6, -22.8),
    ).with_delay_spread(_TDL_SPREAD_US),
    "tdl-d": _with_line_of_sight(
        (0, 0.035, 0.612, 1.363, 1.405, 1.804, 2.596, 1.775, 4.042, 7.937, 9.424, 9.708, 12.525),
        [-13.5, -18.8, -21, -22.8, -17.9, -20.1, -21.9, -22.9, -27.8, -23.6, -24.8, -30, -27.7],
        ray_db=-0.2,
    ).with_delay_spread(_TDL_SPREAD_US),
    "tdl-e": _with_line_of_sight(
        (0, 0.5133, 0.5440, 0.5630, 0.5440, 0.7112, 1.9092, 1.9293, 1.9589, 2.6426, 3.7136, 5.4524,
         12.0034, 20.6519),
        [-22.03, -15.8, -18.1, -19.8, -22.9, -22.4, -18.6, -20.8, -22.6, -22.3, -25.6, -20.2,
         -29.8, -29.2],
        ray_db=-0.03,
    ).with_delay_spread(_TDL_SPREAD_US),
    # Gorokhov and Linnartz's 4 us decay, with a path at every seventh DVB-T sample.
    "exp4": exponential(32, 7 * 7 / 64, 4),
    "sfn": two_transmitters(_TU6, 20, -3),
}
# fmt: on


@public
def lookup(profile: str | Profile) -> Profile:
    """The profile of this name, in any letter case; a `Profile` is returned as it is."""
    if isinstance(profile, Profile):
        return profile
    if str(profile).lower() not in PROFILES:
        raise ValueError(f"profile must be one of {', '.join(PROFILES)}, not {profile!r}")
    return PROFILES[profile.lower()]
