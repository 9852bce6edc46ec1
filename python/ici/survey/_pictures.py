"""The report's pictures of the channel, pooled from a few snapshots, and of the spectrum."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..engine._status import Constellations, Snapshot
from ._curves import WIDE
from ._plots import Plot

_SQUARE = (360, 332)
_RANGE_DB = 30
_MICROSECONDS = "delay (\N{MICRO SIGN}s)"
_CELLS_A_POINT = 24  # Their MER is good to 1 dB.
_MOST_POINTS = 400


def echo_plot(snapshots: Sequence[Snapshot], echoes: list[dict[str, Any]], guard_us: float) -> str:
    """The paths' power by delay from the strongest, and where the guard covers them."""
    delays_us, power = _mean_scattering(snapshots)
    if power is None:
        return ""
    profile = power.sum(axis=0)
    levels_db = 10 * np.log10(np.maximum(profile / profile.max(), 1e-9))
    delays_us = delays_us - delays_us[profile.argmax()]
    inside = [each["delay_us"] for each in echoes if not each["past_guard_us"]]
    early = [each["delay_us"] + each["past_guard_us"] for each in echoes if each["delay_us"] < 0]
    late = [e["delay_us"] - e["past_guard_us"] for e in echoes if e["delay_us"] > 0]
    start_us = min([0.0, *inside, *early])
    if any(each["past_guard_us"] and each["delay_us"] > 0 for each in echoes):
        start_us = max(late) - guard_us
    reach = [start_us, start_us + guard_us, *(each["delay_us"] for each in echoes)]
    reach += delays_us[levels_db > -_RANGE_DB].tolist()
    margin = 0.06 * (max(reach) - min(reach))
    x, y = (min(reach) - margin, max(reach) + margin), (-_RANGE_DB - 5, 3)
    title = f"Echoes against the guard of {guard_us:.4g} \N{MICRO SIGN}s (green)"
    plot = Plot(title, _MICROSECONDS, "dB", x, y, WIDE)
    plot.bands([(start_us, start_us + guard_us)], "guard")
    # A peak must not be lost between the points that are drawn.
    starts = np.arange(0, len(profile), -(-len(profile) // (2 * _MOST_POINTS)))
    plot.line("", delays_us[starts].tolist(), np.maximum.reduceat(levels_db, starts).tolist())
    for each in echoes:
        plot.dot(each["delay_us"], each["level_db"])
    return plot.html()


def carrier_plot(snapshots: Sequence[Snapshot]) -> str:
    """MER across the channel. Neighbouring carriers are pooled until the figure is steady."""
    measured = [each for each in snapshots if each.errors is not None]
    if not measured:
        return ""
    offsets_mhz = np.concatenate([each.offsets_hz for each in measured]) / 1e6
    errors = np.concatenate([each.errors for each in measured])
    count = int(np.clip(len(errors) // _CELLS_A_POINT, 1, _MOST_POINTS))
    span = float(offsets_mhz.min()), float(offsets_mhz.max())
    groups = np.minimum((offsets_mhz - span[0]) * (count / (np.ptp(span) or 1)), count - 1)
    cells, powers = (np.bincount(groups.astype(int), each, count) for each in (None, errors))
    mer_db = -10 * np.log10(np.clip(np.nan_to_num(powers[cells > 0] / cells[cells > 0]), 1e-8, 10))
    limits = (min(mer_db.min() - 2, mer_db.max() - 10), mer_db.max() + 2)
    plot = Plot("MER by carrier", "MHz from centre", "dB", span, limits, WIDE)
    plot.line("", np.linspace(*span, count)[cells > 0].tolist(), mer_db.tolist())
    return plot.html()


def spectrum_plot(power: np.ndarray, rate_hz: float) -> str:
    """`power` is in FFT order."""
    if len(power) < 2 or not power.any():
        return ""
    levels_db = 10 * np.log10(np.maximum(np.fft.fftshift(power) / power.max(), 1e-8))
    edge_mhz = rate_hz / 2e6
    limits = (min(levels_db.min() - 3, -20), 3)
    plot = Plot("Input spectrum", "MHz from centre", "dB", (-edge_mhz, edge_mhz), limits, WIDE)
    frequencies = np.linspace(-edge_mhz, edge_mhz, len(power), endpoint=False)
    plot.line("", frequencies.tolist(), levels_db.tolist())
    return plot.html()


def constellation_plots(snapshots: Sequence[Constellations]) -> str:
    if not snapshots:
        return ""
    before = _constellation("Before cancellation", [each.cells_before for each in snapshots])
    return before + _constellation("After cancellation", [each.cells_after for each in snapshots])


def delay_doppler_plot(snapshots: Sequence[Snapshot]) -> str:
    delays_us, power = _mean_scattering(snapshots)
    if power is None or min(power.shape) < 2:
        return ""
    x, y = _edges(delays_us), _edges(snapshots[-1].dopplers_hz)
    title = f"Delay-Doppler map, over {_RANGE_DB} dB"
    plot = Plot(title, _MICROSECONDS, "Doppler (Hz)", x, y, _SQUARE)
    plot.image(1 + 10 * np.log10(np.maximum(power / power.max(), 1e-9)) / _RANGE_DB)
    return plot.html()


def _mean_scattering(snapshots: Sequence[Snapshot]) -> tuple[np.ndarray, np.ndarray | None]:
    """The delays, and the sum of the maps that have the axes of the last one."""
    if not snapshots:
        return np.zeros(0), None
    last = snapshots[-1]
    maps = [
        each.scattering
        for each in snapshots
        if np.array_equal(each.delays_us, last.delays_us)
        and np.array_equal(each.dopplers_hz, last.dopplers_hz)
    ]
    power = np.nan_to_num(np.sum(maps, axis=0))
    return last.delays_us, power if power.size and power.max() > 0 else None


def _constellation(title: str, symbols: list[np.ndarray]) -> str:
    cells, edge, bins = np.concatenate(symbols, axis=None), 1.5, 160
    cells = cells[(abs(cells.real) < edge) & (abs(cells.imag) < edge)]
    across, up = (
        ((part + edge) * (bins / 2 / edge)).astype(int).clip(0, bins - 1)
        for part in (cells.real, cells.imag)
    )
    counts = np.bincount(up * bins + across, minlength=bins**2).reshape(bins, bins)
    plot = Plot(title, "I", "Q", (-edge, edge), (-edge, edge), _SQUARE)
    plot.image(np.log1p(counts, dtype=np.float32) / np.log1p(max(counts.max(), 4)))
    return plot.html()


def _edges(centres: np.ndarray) -> tuple[float, float]:
    half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2
    return float(centres[0] - half), float(centres[-1] + half)
