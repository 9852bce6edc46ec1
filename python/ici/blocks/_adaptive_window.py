"""A receive window that learns from the signal, and the FFT."""

import numpy as np
import pmt

from .._arguments import public
from .._grid import Pattern
from ..engine._windowing import WindowingFft
from ._stages import (
    SYMBOL_INDEX,
    WINDOW,
    HeldTags,
    call_bytes,
    in_turn,
    runs,
    symbols_of,
    vectors,
    whole_value,
)
from ._stream import StreamBlock


@public
class adaptive_window(StreamBlock):
    """Symbols without their prefix in, their windowed FFT out; a port an antenna.

    A `window` tag announces each new window. The last output carries its magnitude and the message
    port "status" its SINR, for plots. See `engine._windowing.WindowingFft` for the parameters.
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
        self._fft = WindowingFft(
            pattern,
            antennas,
            half_width,
            forgetting,
            update_symbols=update_symbols,
            solver=solver,
            max_delay_samples=max_delay_samples,
        )
        ports = vectors(pattern.fft_size, antennas)
        shape = vectors(pattern.fft_size, dtype=np.float32)
        super().__init__(
            "adaptive_window", ports, ports + shape, ["status"], call_bytes=call_bytes(antennas)
        )

    def set_forgetting(self, forgetting: float) -> None:
        """Change how much less each symbol counts than the next."""
        with self._lock:
            self._fft.learner.forgetting = forgetting

    def set_update_symbols(self, update_symbols: int) -> None:
        """Change how often the window learns."""
        with self._lock:
            self._fft.update_symbols = update_symbols

    @in_turn
    def _process(self, inputs: list[np.ndarray]) -> None:
        symbols, tags = symbols_of(inputs), self._tags(len(inputs[0]))
        held = HeldTags()
        held.add(len(symbols), tags)
        for run, marks in runs(len(symbols), tags, SYMBOL_INDEX):
            if SYMBOL_INDEX in marks:
                self._fft.restart(whole_value(SYMBOL_INDEX, marks[SYMBOL_INDEX]))
            for cells, news in self._fft.process(symbols[run]):
                passed = held.take(len(cells))
                if news:
                    window = pmt.init_c32vector(len(news.window), news.window.tolist())
                    passed.append((0, WINDOW, window))
                    self._emit(len(inputs), abs(news.window))
                    self._publish("status", news.status)
                for port in range(len(inputs)):
                    self._emit(port, cells[:, port], passed, copy=False)

    def _reset(self) -> None:
        self._fft.reset()
