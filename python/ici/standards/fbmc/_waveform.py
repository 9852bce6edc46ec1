"""The FBMC link's frame: where its preamble, pilots and data lie, and how it is sent.

    symbols 0 to 3   the preamble: known cells on every other subcarrier of symbols 0 and 2
    the rest         data, and a grid of pilots

In OQAM only a cell's real part is free of its neighbours, so a pilot's imaginary part would depend
on the data. The cells just before and after each pilot are therefore auxiliary: they take the
smallest values that cancel it. Streams take turns along frequency; the others send a pilot of zero.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..._arguments import public
from ..._checks import whole_number
from ..link._framing import random_bytes
from ._filter_bank import FilterBank

PREAMBLE_SYMBOLS = 4
MAX_STREAMS = 4
_MIN_ACTIVE, _MAX_SUBCARRIERS = 48, 2048  # With fewer, the preamble is too like noise.
_PILOT_POWER = 1.2  # A stream; with its auxiliary cells a pilot then has the power of three cells.
_AUXILIARY_ROUNDS = 3  # Pilots hardly couple, so each round gains 15 dB or more.


@public
class FbmcWaveform:
    """Describes a frame for transmitter and receiver alike; both need the same arguments.

    active_carriers   around the centre; by default 15/16 of `subcarriers`
    symbols           real symbols a frame, two to a symbol period
    pilot_spacing     (subcarriers between one stream's pilots, most symbols between them)
    """

    def __init__(
        self,
        subcarriers: int = 128,
        streams: int = 1,
        *,
        active_carriers: int | None = None,
        symbols: int = 100,
        pilot_spacing: tuple[int, int] | None = None,
        overlap: int = 4,
        pulse: ArrayLike | None = None,
    ) -> None:
        self.subcarriers = size = whole_number(
            "subcarriers", subcarriers, _MIN_ACTIVE, _MAX_SUBCARRIERS
        )
        self.bank = FilterBank(size, overlap, pulse)
        self.streams = whole_number("streams", streams, 1, MAX_STREAMS)
        self.symbols = whole_number("symbols", symbols, 32, 400)
        if active_carriers is None:
            active_carriers = max(size - size // 16, _MIN_ACTIVE)
        active = whole_number("active_carriers", active_carriers, _MIN_ACTIVE, size)
        self.carriers = np.arange(active) - active // 2  # Signed, so they also index FFT order.
        self.frame_samples = self.bank.length(self.symbols)
        self.gain = (2 * self.frame_samples / (self.symbols * active)) ** 0.5  # For mean power 1.
        self.tail_samples = len(self.bank.pulse) + 4 * size

        self._place_pilots(pilot_spacing or (max(6, 2 * streams), 12))
        self._place_preamble()
        self._place_data()
        self._weigh_auxiliaries()

    def modulate(self, cells: np.ndarray) -> np.ndarray:
        """One frame: QAM cells (streams, data_cells) to complex64 (streams, frame_samples)."""
        if np.shape(cells) != (self.streams, self.data_cells):
            raise ValueError(
                f"cells must have shape ({self.streams}, {self.data_cells}), not {np.shape(cells)}"
            )
        grid = self.known.copy()
        grid.ravel()[self._data] = np.ascontiguousarray(cells, np.complex64).view(np.float32)
        for _ in range(_AUXILIARY_ROUNDS):
            intrinsic = self._at_pilots(grid)
            for auxiliary, weights in zip(self._auxiliaries, self._weights, strict=True):
                grid.ravel()[auxiliary] -= weights * intrinsic
        return self.bank.modulate(grid * self.gain)

    def data(self, cells: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A frame's real cells and their variances, paired up as QAM: (streams, data_cells)."""
        spreads = variances.take(self._data)
        return cells.take(self._data).view(np.complex64), spreads[:, ::2] + spreads[:, 1::2]

    def completed(self, decided: np.ndarray, measured: np.ndarray) -> np.ndarray:
        """A whole frame's real cells: known ones, data as `decided`, auxiliaries as `measured`."""
        grid = decided * self.is_data + self.known
        for auxiliary in self._auxiliaries:
            grid.ravel()[auxiliary] = measured.take(auxiliary).clip(-2, 2)  # Five deviations.
        return grid

    def _place_pilots(self, spacing: tuple[int, int]) -> None:
        if np.shape(spacing) != (2,):
            raise ValueError(f"pilot_spacing must be (subcarriers, symbols), not {spacing!r}")
        active, first, last = len(self.carriers), PREAMBLE_SYMBOLS + 1, self.symbols - 2
        across = whole_number(
            "pilot_spacing in subcarriers", spacing[0], 2 * self.streams, active // 6
        )
        along = whole_number("pilot_spacing in symbols", spacing[1], 4, (last - first) // 2)
        self.pilot_spacing = across, along
        count = -(-(last - first) // along) + 1
        self.pilot_symbols = first + np.arange(count) * (last - first) // (count - 1)
        count = active // across * self.streams
        rows = self.carriers[np.arange(count) * (active - 1) // (count - 1)]
        self.pilot_carriers = rows.reshape(-1, self.streams).T  # (streams, rows)

        shape = (self.streams, len(self.pilot_symbols), self.pilot_carriers.shape[1])
        self.pilots = _signs("pilots", shape) * np.float32(np.sqrt(_PILOT_POWER * self.streams))
        self.known = np.zeros((self.symbols, self.streams, self.subcarriers), np.float32)
        for stream, carriers in enumerate(self.pilot_carriers):
            self.known[self.pilot_symbols[:, None], stream, carriers] = self.pilots[stream]

        index = np.arange(self.known.size).reshape(self.known.shape)[:, :, rows]
        self._pilot_cells = index[self.pilot_symbols].ravel()
        self._auxiliaries = [index[self.pilot_symbols + side].ravel() for side in (-1, 1)]

    def _place_preamble(self) -> None:
        """Symbol 2 repeats symbol 0 times a code that all streams share, whatever the channel."""
        self.preamble_carriers = carriers = self.carriers[self.carriers % 2 == 0]
        # As many of each sign, so that the code ignores a tone's leakage.
        order = np.argsort(random_bytes("fbmc code", 2 * len(carriers)).view("<u2"), kind="stable")
        self.preamble_code = (1 - 2 * (order % 2)).astype(np.float32)
        first = _signs("preamble", (self.streams, len(carriers))) * np.sqrt(2)
        self.known[0][:, carriers] = first
        self.known[2][:, carriers] = first * self.preamble_code

    def _place_data(self) -> None:
        free = np.zeros(self.known.shape, bool)
        free[PREAMBLE_SYMBOLS:, :, self.carriers] = True
        free.ravel()[np.concatenate([self._pilot_cells, *self._auxiliaries])] = False
        # Time runs fastest, so that the two halves of a QAM cell meet nearly the same channel.
        index = np.arange(free.size).reshape(free.shape).transpose(1, 2, 0)
        cells = index[free.transpose(1, 2, 0)].reshape(self.streams, -1)
        self.data_cells = cells.shape[1] // 2
        self._data = cells[:, : 2 * self.data_cells].copy()
        self.is_data = np.zeros(free.shape, bool)
        self.is_data.ravel()[self._data] = True

    def _weigh_auxiliaries(self) -> None:
        leaks = np.zeros((2, len(self._pilot_cells)), np.float32)
        # Probing one row in two at a time keeps neighbouring probes apart.
        turn = np.arange(len(self._pilot_cells)) % self.pilot_carriers.size % 2
        for side, auxiliary in enumerate(self._auxiliaries):
            for chosen in (turn == 0, turn == 1):
                probe = np.zeros_like(self.known)
                probe.ravel()[auxiliary[chosen]] = 1
                leaks[side, chosen] = self._at_pilots(probe)[chosen]
        reach = np.sum(leaks**2, axis=0)
        if reach.min() < 0.1:
            raise ValueError(
                "pulse is too short for the link: it must overlap the next symbol, so that a cell "
                "there can cancel the interference on a pilot"
            )
        self._weights = leaks / reach

    def _at_pilots(self, grid: np.ndarray) -> np.ndarray:
        """The intrinsic interference that these cells leave on each pilot."""
        return self.bank.demodulate(self.bank.modulate(grid)).take(self._pilot_cells).imag


def _signs(label: str, shape: tuple[int, ...]) -> np.ndarray:
    bits = random_bytes(f"fbmc {label}", int(np.prod(shape))) & 1
    return (1 - 2 * bits.astype(np.float32)).reshape(shape)
