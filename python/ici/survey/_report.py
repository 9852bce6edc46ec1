"""Collects a run in bounded memory, and renders it as one self-contained page."""

from collections.abc import Callable, Sequence
from html import escape
from typing import Any

import numpy as np

from .. import _fft
from ..engine._status import Snapshot
from ..recordings._quantities import format_hz
from ._plots import Plot
from ._tally import Tally

_VERSION = 1
_MOST_POINTS = 1000  # On a curve; beyond that, neighbours are merged.
_MOST_SNAPSHOTS = 4
_SPECTRUM_BINS = 512
_SPECTRUM_SEGMENTS = 16  # Taken each 100 ms.
_MAP_RANGE_DB = 30
_WIDE, _SQUARE = (540, 200), (360, 332)

# Title, unit, the least span of the axis, whether it starts at zero, and the curves' labels.
_CURVES: tuple[tuple[str, str, float, bool, dict[str, str]], ...] = (
    ("Signal", "dB", 6, False, {"cn_db": "C/N", "mer_before_db": "one-tap MER", "mer_db": "MER"}),
    ("Packet errors", "% flagged", 1, True, {"flagged_percent": ""}),
    ("Doppler", "Hz", 20, True, {"doppler_hz": ""}),
    ("Speed", "km/h", 20, True, {"speed_kmh": ""}),
    ("Bit errors after the inner decoder", "per million", 10, True, {"bit_errors_ppm": ""}),
    ("Effort", "passes a symbol", 2, True, {"effort": ""}),
    ("Delay spread", "\N{MICRO SIGN}s", 1, True, {"delay_spread_us": ""}),
    ("Carrier offset", "Hz", 20, False, {"carrier_offset_hz": ""}),
    ("Clock offset", "ppm", 2, False, {"clock_ppm": ""}),
)

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="gr-ici-report-version" content="{version}">
<title>{title}</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #1c2430; background: #fff;
 max-width: 1120px; margin: 24px auto; padding: 0 16px; overflow-wrap: anywhere }}
h1 {{ font-size: 22px; margin-bottom: 4px }} h2 {{ font-size: 17px; margin: 24px 0 4px }}
p {{ margin: 2px 0 }} .aside {{ color: #5a6472 }} .failure {{ color: #b3261e; font-weight: 600 }}
.wide, .square {{ display: grid; gap: 10px 20px; margin-top: 12px }}
.wide {{ grid-template-columns: repeat(auto-fill, minmax(min(100%, 420px), 1fr)) }}
.square {{ grid-template-columns: repeat(auto-fill, minmax(min(100%, 300px), 1fr)) }}
figure {{ margin: 0; break-inside: avoid }} figcaption {{ font-size: 14px }}
figcaption span {{ margin-left: 8px }}
text {{ font-size: 11px; fill: #434c59; text-anchor: middle }} .end {{ text-anchor: end }}
.curve {{ fill: none; stroke-width: 1.6; stroke-linejoin: round; stroke-linecap: round }}
.grid {{ stroke: #0000000f }} .frame {{ fill: none; stroke: #8a93a0 }} .band {{ fill: #fbe3e0 }}
</style></head><body>
<h1>{title}</h1>
<p class="aside">{facts}</p>
{summary}
<h2>Over time</h2>
<p class="aside">Each point covers {step_s:g} s. Where it is shaded, no intact packet came.</p>
<div class="wide">
{curves}</div>
<h2>Signal and channel</h2>
<p class="aside">{moments}</p>
<div class="square">
{pictures}</div>
<div class="wide">
{spectrum}</div>
</body></html>
"""


class Report:
    def __init__(self, rate_hz: float) -> None:
        self.rate_hz = rate_hz
        self._points: list[Tally] = []
        self._step_s = 0.1
        self._snapshots: list[tuple[float, Snapshot]] = []
        self._snapshot_step_s = 0.2
        self._next_snapshot_s = 0.0
        self._power = np.zeros(_SPECTRUM_BINS)
        self._window = np.blackman(_SPECTRUM_BINS)
        self._segments = self._samples = 0
        self._next_spectrum = 0.0

    def add_row(self, row: Tally) -> None:
        self._merge(row)
        while len(self._points) > _MOST_POINTS:
            points, self._points = self._points, []
            self._step_s *= 2
            for point in points:
                self._merge(point)

    def add_samples(self, samples: np.ndarray) -> None:
        self._samples += samples.shape[1]
        count = min(samples.shape[1] // _SPECTRUM_BINS, _SPECTRUM_SEGMENTS)
        if self._samples < self._next_spectrum or not count:
            return
        self._next_spectrum = self._samples + 0.1 * self.rate_hz
        segments = samples[:, : count * _SPECTRUM_BINS].reshape(-1, _SPECTRUM_BINS)
        segments = segments[np.isfinite(segments).all(axis=1)]
        self._power += (abs(_fft.forward(segments * self._window)) ** 2).sum(axis=0)
        self._segments += len(segments)

    def offer_snapshot(self, time_s: float, take: Callable[[], Snapshot | None]) -> None:
        """Keeps a few, spread over the run; `take` is called ever more rarely."""
        if time_s < self._next_snapshot_s or (snapshot := take()) is None:
            return
        self._snapshots.append((time_s, snapshot))
        if len(self._snapshots) > _MOST_SNAPSHOTS:
            self._snapshots = self._snapshots[2::2]
            self._snapshot_step_s *= 2
        self._next_snapshot_s = time_s + self._snapshot_step_s

    def render(
        self, statistics: dict[str, Any], summary: Sequence[str], standard: str, mode: str | None
    ) -> str:
        """The page, given the run's statistics, the lines that sum it up, and what was received."""
        failure, carrier_hz = statistics["failure"], statistics["frequency_hz"]
        facts = [
            mode,
            carrier_hz and format_hz(carrier_hz),
            format_hz(self.rate_hz, "S/s"),
            statistics["antennas"] > 1 and f"{statistics['antennas']} antennas",
            statistics["start_utc"],
        ]
        lines = [_paragraph(line) for line in summary if line != failure]
        lines += [_paragraph(failure, "failure")] if failure else []
        lines += [_paragraph(note, "aside") for note in statistics["notes"]]
        moments = ", ".join(f"{time_s:.1f}" for time_s, _ in self._snapshots)
        return _PAGE.format(
            version=_VERSION,
            title=escape(f"{standard} reception: {', '.join(statistics['inputs'])}"),
            facts=escape(" \N{MIDDLE DOT} ".join(filter(None, facts))),
            summary="\n".join(lines),
            step_s=self._step_s,
            curves=self._curves(carrier_hz),
            moments=f"Cells and paths at {moments} s." if moments else "No cells without lock.",
            pictures=self._pictures(),
            spectrum=self._spectrum(),
        )

    def _merge(self, row: Tally) -> None:
        start_s = int(row.start_s / self._step_s + 1e-6) * self._step_s
        if not self._points or self._points[-1].start_s != start_s:
            self._points.append(Tally(start_s))
        self._points[-1].extend(row)

    def _curves(self, carrier_hz: float | None) -> str:
        points = self._points
        times = [(point.start_s + point.end_s) / 2 for point in points]
        rows = [_plotted(point, carrier_hz) for point in points]
        end_s, outages, plots = points[-1].end_s if points else 1.0, self._outages(), []
        for title, unit, span, from_zero, labels in _CURVES:
            known = [row[name] for row in rows for name in labels if row[name] is not None]
            if not known:
                continue
            low, high = 0 if from_zero else min(known), max(known)
            margin = max(0.1 * (high - low), (span - (high - low)) / (1 if from_zero else 2))
            limits = (low if from_zero else low - margin, high + margin)
            plot = Plot(title, "s", unit, (0, end_s), limits, _WIDE)
            for outage in outages:
                plot.band(*outage)
            for name, label in labels.items():
                plot.line(label, times, [row[name] for row in rows])
            plots.append(plot.html())
        return "".join(plots) or _paragraph("Nothing could be measured without lock.")

    def _outages(self) -> list[tuple[float, float]]:
        """Stretches without an intact packet, those that an overflow skipped included."""
        outages, good_until = [], 0.0
        for point in self._points:
            # A long interleaver gives its packets in bursts, with none between them.
            waiting = point.lock == "packets" and not point.counts["packets"] + point.counts["gaps"]
            if point.intact_packets or waiting:
                if point.start_s > good_until + 1e-6:
                    outages.append((good_until, point.start_s))
                good_until = point.start_s + self._step_s
        if self._points and self._points[-1].end_s > good_until + 1e-6:
            outages.append((good_until, self._points[-1].end_s))
        return outages

    def _pictures(self) -> str:
        snapshots = [snapshot for _, snapshot in self._snapshots]
        if not snapshots:
            return ""
        return (
            _constellation("Before cancellation", [each.cells_before for each in snapshots])
            + _constellation("After cancellation", [each.cells_after for each in snapshots])
            + _delay_doppler(snapshots)
        )

    def _spectrum(self) -> str:
        if not self._power.any():
            return ""
        power = np.fft.fftshift(self._power) / self._power.max()
        levels_db = 10 * np.log10(np.maximum(power, 1e-8))
        edge_mhz = self.rate_hz / 2e6
        limits = (min(levels_db.min() - 3, -20), 3)
        plot = Plot("Input spectrum", "MHz from centre", "dB", (-edge_mhz, edge_mhz), limits, _WIDE)
        frequencies = np.linspace(-edge_mhz, edge_mhz, _SPECTRUM_BINS, endpoint=False)
        plot.line("", frequencies.tolist(), levels_db.tolist())
        return plot.html()


def _paragraph(text: str, kind: str = "") -> str:
    return f'<p class="{kind}">{escape(text)}</p>'


def _plotted(point: Tally, carrier_hz: float | None) -> dict[str, Any]:
    packets, ratio = point.counts["packets"], point.bit_error_ratio
    return {
        **point.figures(carrier_hz),
        "flagged_percent": 100 * point.counts["flagged_packets"] / packets if packets else None,
        "bit_errors_ppm": ratio and 1e6 * ratio,
    }


def _constellation(title: str, symbols: list[np.ndarray]) -> str:
    cells, edge, bins = np.concatenate(symbols), 1.5, 160
    cells = cells[(abs(cells.real) < edge) & (abs(cells.imag) < edge)]
    across, up = (
        ((part + edge) * (bins / 2 / edge)).astype(int) for part in (cells.real, cells.imag)
    )
    counts = np.zeros((bins + 1, bins + 1))  # Rounding can reach the upper edge.
    np.add.at(counts, (up, across), 1)
    plot = Plot(title, "I", "Q", (-edge, edge), (-edge, edge), _SQUARE)
    plot.image(np.log1p(counts[:bins, :bins]) / np.log1p(max(counts.max(), 4)))
    return plot.html()


def _delay_doppler(snapshots: list[Snapshot]) -> str:
    """The mean of the maps that have the axes of the last one."""
    delays_us, dopplers_hz = snapshots[-1].delays_us, snapshots[-1].dopplers_hz
    maps = [
        each.scattering
        for each in snapshots
        if np.array_equal(each.delays_us, delays_us)
        and np.array_equal(each.dopplers_hz, dopplers_hz)
    ]
    power = np.nan_to_num(sum(maps))
    if min(np.shape(power)) < 2 or not np.max(power) > 0:
        return ""
    plot = Plot(
        f"Delay-Doppler map, over {_MAP_RANGE_DB} dB",
        "delay (\N{MICRO SIGN}s)",
        "Doppler (Hz)",
        _edges(delays_us),
        _edges(dopplers_hz),
        _SQUARE,
    )
    plot.image(1 + 10 * np.log10(np.maximum(power / np.max(power), 1e-9)) / _MAP_RANGE_DB)
    return plot.html()


def _edges(centres: np.ndarray) -> tuple[float, float]:
    half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2
    return float(centres[0] - half), float(centres[-1] + half)
