"""The channel and its time derivatives, from the pilots."""

import numpy as np
import pmt

from .. import _fft
from .._arguments import public
from .._grid import Pattern
from ..estimation._stream import Estimated, StreamEstimator
from ._stages import (
    NOISE_VAR,
    SYMBOL_INDEX,
    WINDOW,
    HeldTags,
    call_bytes,
    in_turn,
    runs,
    symbols_of,
    vectors,
    whole_value,
    window_value,
)
from ._stream import StreamBlock

_LEAST_WINDOW = 1e-4


@public
class channel_estimator(StreamBlock):
    """Each antenna's FFT in, in FFT order; the same out, and on the last output their channel.

    A vector of the channel is (order + 1, antennas, streams, fft_size), flattened, and its
    `noise_var` tags give the noise. A window that a `window` tag announces is taken off the cells,
    since it mixes data into the pilots; the tag passes on, and the equalizer can put it back.
    The message port "status" reports doppler and offsets, in carrier spacings, and sinr_db,
    and a warning if the pilots do not fit the signal or cannot resolve its channel.
    """

    def __init__(
        self,
        pattern: Pattern,
        antennas: int = 1,
        order: int = 2,
        max_delay_samples: int | None = None,
    ) -> None:
        self._estimator = StreamEstimator(pattern, antennas, order, max_delay_samples)
        ports = vectors(pattern.fft_size, antennas)
        channel = vectors((order + 1) * antennas * pattern.streams * pattern.fft_size)
        super().__init__(
            "channel_estimator", ports, ports + channel, ["status"], call_bytes=call_bytes(antennas)
        )
        self._held_tags = HeldTags()
        self._unwindow: np.ndarray | None = None

    def set_max_delay_samples(self, max_delay_samples: int | None) -> None:
        """Change the delay below which paths are looked for; None for the prefix."""
        with self._lock:
            self._estimator.set_max_delay(max_delay_samples)

    @in_turn
    def _process(self, inputs: list[np.ndarray]) -> None:
        symbols, tags = symbols_of(inputs), self._tags(len(inputs[0]))
        self._held_tags.add(len(symbols), tags)
        for run, marks in runs(len(symbols), tags, SYMBOL_INDEX, WINDOW):
            if SYMBOL_INDEX in marks:
                self._send(self._estimator.restart(whole_value(SYMBOL_INDEX, marks[SYMBOL_INDEX])))
            if WINDOW in marks:
                window = window_value(marks[WINDOW], symbols.shape[-1])
                power = np.maximum(abs(window), _LEAST_WINDOW) ** 2
                self._unwindow = window.conj() / (power * len(window))
            cells = symbols[run]
            if self._unwindow is not None:
                samples = _fft.inverse(cells)
                with np.errstate(all="ignore"):  # The estimator leaves out what is not finite.
                    samples *= self._unwindow
                cells = _fft.forward(samples)
            self._send(self._estimator.process(cells))

    def _flush(self) -> None:
        self._send(self._estimator.flush())

    def _reset(self) -> None:
        self._estimator.reset()
        self._held_tags = HeldTags()
        self._unwindow = None

    def _send(self, blocks: list[Estimated]) -> None:
        for received, channel, noise_var, status in blocks:
            tags = self._held_tags.take(len(received))
            antennas = received.shape[1]
            on_cells = [tag for tag in tags if tag[1] != WINDOW]
            for port in range(antennas):
                self._emit(port, received[:, port], on_cells, copy=False)
            tags.append((0, NOISE_VAR, pmt.from_double(noise_var)))
            self._emit(antennas, channel, tags, copy=False)
            if status:
                self._publish("status", status)
