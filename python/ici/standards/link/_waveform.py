"""The frame of the CP-OFDM link, format 1: a preamble, then symbols of data and pilots."""

import math

import numpy as np

from ... import _fft
from ..._arguments import public
from ..._checks import whole_number
from ..._grid import Pattern
from ._framing import random_bytes

MAX_FFT_SIZE = 8192
MAX_STREAMS = 4
MAX_SYMBOLS = 48

_ACTIVE_SHARE = 27 / 32
_PILOT_BOOST = 4 / 3
_TAIL_SYMBOLS = 3


@public
class OfdmGrid:
    """Where everything is in a frame. Both ends must be given the same parameters.

    The preamble fills every second carrier, so its halves are equal; all streams send the same.
    Each of the `symbols` that follow has, for every stream, a pilot on every `pilot_spacing`-th
    carrier, where the other streams are silent. So one symbol alone measures echoes up to
    `fft_size / pilot_spacing` samples long, however fast they change.

    By default the prefix is 1/8 of `fft_size`, 27/32 of the carriers are active, and the pilots
    are as far apart as resolves the prefix. The middle carrier is never active. Arrays are in FFT
    order, and `pattern` describes the whole frame, with the preamble as row 0.
    """

    def __init__(
        self,
        fft_size: int = 512,
        prefix_samples: int | None = None,
        streams: int = 1,
        *,
        active_carriers: int | None = None,
        pilot_spacing: int | None = None,
        symbols: int = 16,
    ) -> None:
        self.fft_size = size = whole_number("fft_size", fft_size, 64, MAX_FFT_SIZE)
        self.streams = whole_number("streams", streams, 1, MAX_STREAMS)
        self.symbols = whole_number("symbols", symbols, 4, MAX_SYMBOLS)
        if prefix_samples is None:
            prefix_samples = size // 8
        self.prefix_samples = whole_number("prefix_samples", prefix_samples, 4, size // 4)
        if active_carriers is None:
            active_carriers = 2 * int(_ACTIVE_SHARE * size / 2)
        self.active_carriers = whole_number("active_carriers", active_carriers, 48, size - 2)
        for name in ("fft_size", "active_carriers"):
            if getattr(self, name) % 2:
                raise ValueError(f"{name} must be even, not {getattr(self, name)}")
        widest = self.active_carriers // 4
        if pilot_spacing is None:
            pilot_spacing = min(max(size // self.prefix_samples, 2 * self.streams), 16, widest)
        self.pilot_spacing = whole_number("pilot_spacing", pilot_spacing, self.streams + 1, widest)

        carrier = np.fft.fftfreq(size, 1 / size).round().astype(int)
        self.active = (carrier != 0) & (abs(carrier) <= self.active_carriers // 2)
        pilots = self._pilots(carrier)
        data = self.active & ~pilots.any(axis=1)
        self.data_cells = int(data.sum())

        power = (self.data_cells + np.sum(abs(pilots[:, 0]) ** 2)) / self.symbols
        filled = self.active & (carrier % 2 == 0)
        level = np.float32(math.sqrt(power / filled.sum()))
        self.preamble = level * filled * _random_qpsk("preamble", (size,))
        self._gain = np.float32(1 / math.sqrt(power))  # For a mean power of 1 a stream.

        first = np.broadcast_to(self.preamble, (1, self.streams, size))
        self.pattern = Pattern(
            self.prefix_samples, np.concatenate([first, pilots]), np.pad(data, ((1, 0), (0, 0)))
        )
        self.pilots = self.pattern.pilots[1:]  # (symbols, streams, fft_size); 0 off the pilots.
        self.data = self.pattern.data[1:]  # (symbols, fft_size)
        self.symbol_samples = self.pattern.symbol_samples
        self.frame_samples = self.pattern.period_samples
        self.tail_samples = _TAIL_SYMBOLS * self.symbol_samples

    def place(self, cells: np.ndarray) -> np.ndarray:
        """Data cells (streams, data_cells) among the pilots: (symbols, streams, fft_size)."""
        if np.shape(cells) != (shape := (self.streams, self.data_cells)):
            raise ValueError(f"cells must have shape {shape}, not {np.shape(cells)}")
        grid = self.pilots.copy()
        for stream, row in enumerate(cells):
            grid[:, stream][self.data] = row
        return grid

    def pick(self, grid: np.ndarray) -> np.ndarray:
        """The data cells of (symbols, any, fft_size), shaped (any, data_cells)."""
        return np.stack([grid[:, row][self.data] for row in range(grid.shape[1])])

    def modulate(self, cells: np.ndarray) -> np.ndarray:
        """One frame a stream: cells (streams, data_cells) to complex64 (streams, samples)."""
        grid = np.concatenate([self.pattern.pilots[:1], self.place(cells)]).swapaxes(0, 1)
        useful = _fft.inverse(grid * self._gain)
        whole = np.concatenate([useful[..., -self.prefix_samples :], useful], axis=-1)
        return whole.reshape(self.streams, -1)

    def _pilots(self, carrier: np.ndarray) -> np.ndarray:
        spacing = self.pilot_spacing
        # The comb moves on in every symbol, by a step that visits every carrier.
        step = next(s for s in range(max(1, spacing // 3), spacing) if math.gcd(s, spacing) == 1)
        symbol, stream = np.ogrid[: self.symbols, : self.streams]
        first = step * symbol + stream * spacing // self.streams
        where = self.active & ((carrier - first[..., None]) % spacing == 0)
        # A stream's pilots also get the power that it saves on the other streams'.
        level = np.float32(_PILOT_BOOST * math.sqrt(self.streams))
        return level * where * _random_qpsk("pilots", where.shape)


def _random_qpsk(label: str, shape: tuple[int, ...]) -> np.ndarray:
    quadrants = random_bytes(label, math.prod(shape)).reshape(shape) & 3
    return np.array([1, 1j, -1, -1j], np.complex64)[quadrants]
