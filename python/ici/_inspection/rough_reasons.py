"""Words for what a receiver has met on the air, for the reason why nothing decoded."""

from .._interferer import Interferer
from ..engine._status import Echo, Status
from ..recordings._quantities import format_hz

_WEAKEST_INTERFERER_DB = -25.0  # A weaker one stops no mode that could otherwise be received.
_FEWEST_IMPULSES_PER_S = 10.0
# With more than these, the noise floor cannot be told from what they leave.
_MANY_IMPULSES_PER_S, _WIDE_SHARE = 300.0, 0.1
_ISI_OVER_NOISE_DB = -3.0  # What is not cancelled reads as noise, and must be half of it.
_MOST_NAMED = 2


def disturbances(status: Status) -> str:
    """Those that could stop reception, as a phrase; empty if there are none."""
    harmful = [each for each in status.interferers if each.level_db > _WEAKEST_INTERFERER_DB]
    found = [_interferer(each) for each in harmful[:_MOST_NAMED]]
    if more := len(harmful[_MOST_NAMED:]):
        found.append(f"{more} more")
    if (status.impulses_per_s or 0) >= _FEWEST_IMPULSES_PER_S:
        found.append(f"{status.impulses_per_s:.0f} impulses a second")
    if echo := _harmful_echo(status):
        found.append(
            f"an echo of {echo.level_db:.0f} dB, {echo.past_guard_us:.0f} us past the guard"
        )
    return " and ".join(found)


def hides_noise_floor(status: Status, bandwidth_hz: float) -> bool:
    """Then a low C/N does not show that the signal is weak."""
    spoilt_hz = sum(each.width_hz for each in status.interferers)
    many = (status.impulses_per_s or 0) > _MANY_IMPULSES_PER_S
    return many or spoilt_hz > _WIDE_SHARE * bandwidth_hz or bool(_harmful_echo(status))


def _harmful_echo(status: Status) -> Echo | None:
    """The worst past the guard, unless the noise far outweighs their interference."""
    if status.isi_db is None or status.isi_db < _WEAKEST_INTERFERER_DB:
        return None
    if status.cn_db is not None and status.isi_db + status.cn_db < _ISI_OVER_NOISE_DB:
        return None
    harm = {each: each.past_guard_us * 10 ** (each.level_db / 10) for each in status.echoes}
    return max(harm, key=harm.__getitem__) if any(harm.values()) else None


def _interferer(found: Interferer) -> str:
    what = (
        f"an interferer {format_hz(found.width_hz, digits=2)} wide" if found.width_hz else "a tone"
    )
    level = f"{abs(found.level_db):.0f} dB {'over' if found.level_db > 0 else 'under'} the signal"
    return f"{what} at {format_hz(found.offset_hz, digits=3)} ({level})"
