"""The FFT behind a receive window that learns from the pilots of the symbols before."""

from typing import NamedTuple

import numpy as np

from .. import _fft
from .._checks import whole_number
from .._grid import Pattern, check_stage
from ..equalizers import windows
from ..estimation._stream import StreamEstimator

LESSON_SYMBOLS = 16

_ORDER = 3  # What a good window leaves outside the band is of second and third order.


class NewWindow(NamedTuple):
    window: np.ndarray
    status: dict[str, float]  # Symbols learned from, and the SINR with and without the window.


class WindowingFft:
    """Learns from the first 16 symbols in every `update_symbols`, starting from no window.

    `half_width`, `forgetting` and `solver` are those of `windows.AdaptiveWindow`, and paths lie
    below `max_delay_samples`, by default in the prefix. The FFT is unitary.
    """

    def __init__(
        self,
        pattern: Pattern,
        antennas: int = 1,
        half_width: int = 1,
        forgetting: float = 0.99,
        *,
        update_symbols: int = 256,
        solver: str = "exact",
        max_delay_samples: int | None = None,
    ) -> None:
        check_stage(pattern, antennas)
        self._half_width = half_width
        self.learner = windows.AdaptiveWindow(
            pattern.fft_size, half_width, forgetting, solver=solver
        )
        self._estimator = StreamEstimator(pattern, antennas, _ORDER, max_delay_samples)
        self.update_symbols = update_symbols
        self.reset()

    @property
    def update_symbols(self) -> int:
        return self._update_symbols

    @update_symbols.setter
    def update_symbols(self, count: int) -> None:
        self._update_symbols = whole_number("update_symbols", count, LESSON_SYMBOLS, 1 << 30)

    def reset(self) -> None:
        self.learner.reset()
        self._estimator.reset()
        self._learned = 0
        self._adopt({"symbols": 0})
        self.restart(0)

    def restart(self, index: int) -> None:
        """The next symbol has this index in the pattern, and does not follow on."""
        self._index, self._place = index, 0  # The place counts from the latest lesson's start.
        self._lesson: list[np.ndarray] = []

    def process(self, symbols: np.ndarray) -> list[tuple[np.ndarray, NewWindow | None]]:
        """The FFT of (symbols, antennas, fft_size) in pieces, each with any new window."""
        pieces = []
        while len(symbols):
            if self._place >= self._update_symbols:
                self._place = 0
            learning = self._place < LESSON_SYMBOLS
            count = (LESSON_SYMBOLS if learning else self._update_symbols) - self._place
            piece, symbols = symbols[:count], symbols[count:]
            pieces.append((_fft.forward(piece * self._scaled_window), self._news))
            self._news: NewWindow | None = None
            self._place, self._index = self._place + len(piece), self._index + len(piece)
            if learning:
                self._lesson.append(_fft.forward(piece))
                if self._place == LESSON_SYMBOLS:
                    self._learn()
        return pieces

    def _learn(self) -> None:
        received, self._lesson = np.concatenate(self._lesson), []
        first = self._index - LESSON_SYMBOLS
        channel, noise_var = self._estimator.estimate_apart(received, first)
        if not channel.any():
            return
        self.learner._learn(channel, noise_var)
        self._learned += LESSON_SYMBOLS
        status: dict[str, float] = {"symbols": self._learned}
        window = self.learner.window
        for name, shape in (("sinr_db", window), ("sinr_without_db", np.ones(len(window)))):
            powers = windows.band_powers(shape, channel, noise_var, self._half_width)
            status[name] = float(10 * np.log10(powers[0].sum() / powers[1].sum()))
        self._adopt(status)

    def _adopt(self, status: dict[str, float]) -> None:
        window = self.learner.window.astype(np.complex64)
        self._scaled_window = window / np.float32(len(window) ** 0.5)
        self._news = NewWindow(window, status)
