"""Plots as inline SVG. Importing Matplotlib would cost more than decoding a second of signal."""

import base64
import math
import struct
import zlib
from collections.abc import Sequence
from html import escape

import numpy as np

Range = tuple[float, float]

_COLOURS = ("#1f6fb2", "#d9730d", "#2e8b57")
_LEFT, _RIGHT, _TOP, _BOTTOM = 58, 16, 8, 38
# From the page's white through blue to near black, so that darker is always more.
_SHADES = np.array([(255, 255, 255), (158, 202, 225), (49, 130, 189), (8, 48, 107), (3, 12, 36)])


class Plot:
    """One pair of axes. Add to it, then take `html()`."""

    def __init__(
        self, title: str, x_label: str, y_label: str, x: Range, y: Range, size: tuple[int, int]
    ) -> None:
        self._title, self._labels, self._size = title, (x_label, y_label), size
        self._x, self._y = (
            each if each[1] > each[0] else (each[0], each[0] + 1) for each in (x, y)
        )
        self._width, self._height = size[0] - _LEFT - _RIGHT, size[1] - _TOP - _BOTTOM
        self._marks: list[str] = []
        self._legend: list[str] = []

    def line(self, label: str, x: Sequence[float], y: Sequence[float | None]) -> None:
        """A curve, broken where `y` is None."""
        colour = _COLOURS[len(self._legend)]
        steps, drawing = [], False
        for each_x, each_y in zip(x, y, strict=True):
            if each_y is not None:
                point = f"{self._across(each_x):.1f} {self._down(each_y):.1f}"
                steps.append(f"L{point}" if drawing else f"M{point}h0")  # A lone point is a dot.
            drawing = each_y is not None
        self._marks.append(f'<path class="curve" stroke="{colour}" d="{"".join(steps)}"/>')
        self._legend.append(
            label and f'<span style="color:{colour}">&#9632; {escape(label)}</span>'
        )

    def band(self, start: float, end: float) -> None:
        left, right = self._across(start), self._across(end)
        self._marks.append(
            f'<rect class="band" x="{left:.1f}" y="{_TOP}" width="{max(right - left, 1):.1f}" '
            f'height="{self._height}"/>'
        )

    def image(self, levels: np.ndarray) -> None:
        """Fill the axes with levels from 0 to 1, shaped (y, x)."""
        self._marks.append(
            f'<image x="{_LEFT}" y="{_TOP}" width="{self._width}" height="{self._height}" '
            f'preserveAspectRatio="none" href="data:image/png;base64,{_png(levels[::-1])}"/>'
        )

    def html(self) -> str:
        bottom, right = _TOP + self._height, _LEFT + self._width
        parts = list(self._marks)
        for tick in _ticks(self._x, self._width / 60):
            x = f"{self._across(tick):.1f}"
            parts.append(f'<path class="grid" d="M{x} {_TOP}V{bottom}"/>')
            parts.append(f'<text x="{x}" y="{bottom + 15}">{tick:.9g}</text>')
        for tick in _ticks(self._y, self._height / 28):
            y = self._down(tick)
            parts.append(f'<path class="grid" d="M{_LEFT} {y:.1f}H{right}"/>')
            parts.append(f'<text class="end" x="{_LEFT - 5}" y="{y + 4:.1f}">{tick:.6g}</text>')
        x_label, y_label = map(escape, self._labels)
        parts += [
            f'<path class="frame" d="M{_LEFT} {_TOP}H{right}V{bottom}H{_LEFT}Z"/>',
            f'<text x="{(_LEFT + right) // 2}" y="{bottom + 32}">{x_label}</text>',
            f'<text transform="translate(11 {(_TOP + bottom) // 2}) rotate(-90)">{y_label}</text>',
        ]
        title = escape(self._title)
        return (
            f"<figure><figcaption><b>{title}</b> {' '.join(self._legend)}</figcaption>"
            f'<svg role="img" aria-label="{title}" viewBox="0 0 {self._size[0]} {self._size[1]}">'
            f"{''.join(parts)}</svg></figure>\n"
        )

    def _across(self, x: float) -> float:
        return _LEFT + self._width * _share(x, self._x)

    def _down(self, y: float) -> float:
        return _TOP + self._height * (1 - _share(y, self._y))


def _share(value: float, limits: Range) -> float:
    return min(max((value - limits[0]) / (limits[1] - limits[0]), 0.0), 1.0)


def _ticks(limits: Range, most: float) -> list[float]:
    rough = (limits[1] - limits[0]) / most
    decade = 10 ** math.floor(math.log10(rough))
    step = next(decade * each for each in (1, 2, 5, 10) if decade * each >= rough)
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
