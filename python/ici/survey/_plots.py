"""Plots as inline SVG. Importing Matplotlib would cost more than decoding a second of signal."""

import base64
import math
import struct
import zlib
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

Range = tuple[float, float]

_COLOURS = ("#1f6fb2", "#d9730d", "#6b4c9a")
_LIMIT_COLOUR = "#434c59"
_LEFT, _RIGHT, _TOP, _BOTTOM = 62, 18, 8, 42
# From the page's white through blue to near black, so that darker is always more.
_SHADES = np.array([(255, 255, 255), (158, 202, 225), (49, 130, 189), (8, 48, 107), (3, 12, 36)])


class Plot:
    """One pair of axes. Add to it, then take `html()`. With `decades`, y is a power of ten."""

    def __init__(
        self,
        title: str,
        x_label: str,
        y_label: str,
        x: Range,
        y: Range,
        size: tuple[int, int],
        decades: bool = False,
    ) -> None:
        self._decades, self._curves = decades, 0
        self._title, self._labels, self._size = title, (x_label, y_label), size
        self._x, self._y = (
            each if each[1] > each[0] else (each[0], each[0] + 1) for each in (x, y)
        )
        self._width, self._height = size[0] - _LEFT - _RIGHT, size[1] - _TOP - _BOTTOM
        self._marks: list[str] = []
        self._legend: list[str] = []

    def line(
        self, label: str, x: Sequence[float], y: Sequence[float | None], limit: bool = False
    ) -> None:
        """A curve, broken where `y` is None. A `limit` is dashed."""
        colour = _LIMIT_COLOUR if limit else _COLOURS[self._curves]
        self._curves += not limit
        steps, drawing = [], False
        for each_x, each_y in zip(x, y, strict=True):
            if each_y is not None:
                point = f"{self._across(each_x):.1f} {self._down(each_y):.1f}"
                steps.append(f"L{point}" if drawing else f"M{point}h0")  # A lone point is a dot.
            drawing = each_y is not None
        kind = "curve limit" if limit else "curve"
        self._marks.append(f'<path class="{kind}" stroke="{colour}" d="{"".join(steps)}"/>')
        self._legend.append(label and key(colour, label, "- -" if limit else "&#9632;"))

    def bands(self, spans: Iterable[Range], kind: str = "band") -> None:
        """Shade these spans of x, which are in order. However short, each one shows."""
        joined: list[list[float]] = []
        for start, end in spans:
            left = min(self._across(start), _LEFT + self._width - 1)
            right = max(self._across(end), left + 1)
            if joined and left <= joined[-1][1]:
                joined[-1][1] = right
            else:
                joined.append([left, right])
        self._marks += [
            f'<rect class="{kind}" x="{left:.1f}" y="{_TOP}" width="{right - left:.1f}" '
            f'height="{self._height}"/>'
            for left, right in joined
        ]

    def dot(self, x: float, y: float) -> None:
        self._marks.append(f'<circle cx="{self._across(x):.1f}" cy="{self._down(y):.1f}" r="4"/>')

    def image(self, levels: np.ndarray) -> None:
        """Fill the axes with levels from 0 to 1, shaped (y, x)."""
        self._marks.append(
            f'<image x="{_LEFT}" y="{_TOP}" width="{self._width}" height="{self._height}" '
            f'preserveAspectRatio="none" href="data:image/png;base64,{_png(levels[::-1])}"/>'
        )

    def html(self) -> str:
        bottom, right = _TOP + self._height, _LEFT + self._width
        parts = list(self._marks)
        for tick in _ticks(self._x, self._width / 70):
            x = f"{self._across(tick):.1f}"
            parts.append(f'<path class="grid" d="M{x} {_TOP}V{bottom}"/>')
            parts.append(f'<text x="{x}" y="{bottom + 17}">{tick:.9g}</text>')
        for tick in _ticks(self._y, self._height / 28):
            y = self._down(tick)
            parts.append(f'<path class="grid" d="M{_LEFT} {y:.1f}H{right}"/>')
            label = f"1e{tick:.0f}" if self._decades else f"{tick:.6g}"
            parts.append(f'<text class="end" x="{_LEFT - 5}" y="{y + 4:.1f}">{label}</text>')
        x_label, y_label = map(escape, self._labels)
        parts += [
            f'<path class="frame" d="M{_LEFT} {_TOP}H{right}V{bottom}H{_LEFT}Z"/>',
            f'<text x="{(_LEFT + right) // 2}" y="{bottom + 36}">{x_label}</text>',
            f'<text transform="translate(13 {(_TOP + bottom) // 2}) rotate(-90)">{y_label}</text>',
        ]
        return figure(self._title, self._legend, self._size, parts)

    def _across(self, x: float) -> float:
        return _LEFT + self._width * _share(x, self._x)

    def _down(self, y: float) -> float:
        return _TOP + self._height * (1 - _share(y, self._y))


def figure(title: str, legend: Iterable[str], size: tuple[int, int], marks: Iterable[str]) -> str:
    title = escape(title)
    return (
        f"<figure><figcaption><b>{title}</b> {' '.join(legend)}</figcaption>"
        f'<svg role="img" aria-label="{title}" viewBox="0 0 {size[0]} {size[1]}">'
        f"{''.join(marks)}</svg></figure>\n"
    )


def key(colour: str, label: str, symbol: str = "&#9632;") -> str:
    """An entry of a legend."""
    return f'<span><b style="color:{colour}">{symbol}</b> {escape(label)}</span>'


def round_step(least: float) -> float:
    """The first of 1, 2, 5, 10, 20 and so on that is at least this."""
    decade = 10 ** math.floor(math.log10(least))
    return next(decade * each for each in (1, 2, 5, 10) if decade * each >= least)


def _share(value: float, limits: Range) -> float:
    return min(max((value - limits[0]) / (limits[1] - limits[0]), 0.0), 1.0)


def _ticks(limits: Range, most: float) -> list[float]:
    step = round_step((limits[1] - limits[0]) / most)
    first, last = math.ceil(limits[0] / step - 1e-9), math.floor(limits[1] / step + 1e-9)
    return [step * index for index in range(first, last + 1)]


def _png(levels: np.ndarray) -> str:
    def chunk(kind: bytes, data: bytes) -> bytes:
        checksum = zlib.crc32(kind + data)
        return struct.pack(">I", len(data)) + kind + data + struct.pack(">I", checksum)

    places, known = np.linspace(0, 1, 256), np.linspace(0, 1, len(_SHADES))
    palette = np.stack([np.interp(places, known, channel) for channel in _SHADES.T], axis=1)
    height, width = levels.shape
    rows = np.zeros((height, 1 + width), np.uint8)  # Each row starts with its filter: none.
    rows[:, 1:] = 255 * np.nan_to_num(levels).clip(0, 1)
    data = (
        b"\x89PNG\r\n\x1a\n"
        + chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 3, 0, 0, 0))  # 8-bit palette.
        + chunk(b"PLTE", palette.astype(np.uint8).tobytes())
        + chunk(b"IDAT", zlib.compress(rows.tobytes(), 3))
        + chunk(b"IEND", b"")
    )
    return base64.b64encode(data).decode()
