"""Any of the library's equalizers, or the user's own, as a block."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pmt

from .. import equalizers
from .._arguments import public
from .._checks import whole_number
from .._grid import Pattern, check_stage
from ..equalizers._contract import checked_noise
from ..equalizers._windowed import Windowed
from ..estimation._stream import MAX_ORDER
from ._stages import (
    NOISE_VAR,
    WINDOW,
    HeldTags,
    call_bytes,
    runs,
    symbols_of,
    vectors,
    window_value,
)
from ._stream import StreamBlock, Tag

_CALL_CELLS = 1 << 18  # The channel's long vectors alone would make the calls too small.


@dataclass(frozen=True)
class _GivenWindow(Windowed):
    shape: np.ndarray = field(default_factory=lambda: np.ones(1))

    def windows_for(self, channel: np.ndarray, noise_var: float) -> np.ndarray:
        return np.broadcast_to(self.shape, (len(channel), channel.shape[-1]))


@public
class equalizer(StreamBlock):
    """Each antenna's cells and then their channel in, as `channel_estimator` gives them.

    Out come each stream's cells at unit gain, and then each stream's noise variances; an erased
    cell is 0 with an infinite variance. `method` and `options` are as for `equalizers.create`,
    and `channel_order` is the estimator's order. `noise_var` holds until a tag on the channel
    gives another. The method "windowed" uses the window of the latest `window` tag there, unless
    `options` names one.
    """

    def __init__(
        self,
        pattern: Pattern,
        antennas: int = 1,
        channel_order: int = 2,
        method: str | Callable[..., Any] = "auto",
        options: dict[str, Any] | None = None,
        noise_var: float = 0.0,
    ) -> None:
        check_stage(pattern, antennas)
        orders = whole_number("channel_order", channel_order, 0, MAX_ORDER) + 1
        size, streams = pattern.fft_size, pattern.streams
        self._shape = (orders, antennas, streams, size)
        super().__init__(
            "equalizer",
            vectors(size, antennas) + vectors(orders * antennas * streams * size),
            vectors(size, streams) + vectors(size, streams, np.float32),
            call_items=max(2, _CALL_CELLS // (size * antennas * streams)),
            call_bytes=call_bytes(streams),
        )
        self._method: Any = None
        self._window: np.ndarray | None = None
        self.set_noise_var(noise_var)
        self.set_method(method, options)

    def set_method(
        self, method: str | Callable[..., Any], options: dict[str, Any] | None = None
    ) -> None:
        """Change the equalizer. One that does not suit these antennas is refused."""
        options = dict(options or {})
        equalize = equalizers.create(method, **options)
        if method in equalizers.METHODS:  # No symbols yet, but it checks the shapes.
            channel = np.zeros((0, *self._shape), np.complex64)
            equalize(channel[:, 0, :, 0], channel, 1.0)
        with self._lock:
            self._method, self._options, self._equalize = method, options, equalize
            self._follow_window()

    def set_noise_var(self, noise_var: float) -> None:
        """Change the noise that is assumed until a tag gives it."""
        with self._lock:
            self._noise_var = self._given_noise_var = checked_noise(noise_var)

    def _follow_window(self) -> None:
        follows = self._method == "windowed" and "window" not in self._options
        if follows and self._window is not None:
            self._equalize = _GivenWindow(**self._options, shape=self._window.astype(complex))

    def _process(self, inputs: list[np.ndarray]) -> None:
        *antennas, channels = inputs
        received, channels = symbols_of(antennas), channels.reshape(-1, *self._shape)
        held = HeldTags()
        held.add(len(received), self._tags(len(received)))
        notes = self._without_repeats(self._tags(len(received), port=len(antennas)))
        for run, marks in runs(len(received), notes, NOISE_VAR, WINDOW):
            if NOISE_VAR in marks:
                self._noise_var = pmt.to_double(marks[NOISE_VAR])
            if WINDOW in marks:
                self._window = window_value(marks[WINDOW], self._shape[-1])
                self._follow_window()
            result = self._equalize(received[run], channels[run], self._noise_var)
            cells, variances = result.unbiased()
            tags, streams = held.take(len(cells)), cells.shape[1]
            for stream in range(streams):
                self._emit(stream, cells[:, stream], tags, copy=False)
                self._emit(streams + stream, variances[:, stream], tags, copy=False)

    def _without_repeats(self, notes: list[Tag]) -> list[Tag]:
        """A tag that only confirms the noise would cost another call of the equalizer."""
        news, noise_var = [], self._noise_var
        for at, key, value in notes:
            if key == NOISE_VAR:
                before, noise_var = noise_var, pmt.to_double(value)
                if noise_var == before:
                    continue
            news.append((at, key, value))
        return news

    def _reset(self) -> None:
        self._window, self._noise_var = None, self._given_noise_var
        self.set_method(self._method, self._options)
