"""From the samples of a frame to its cells, which the detector decodes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import _fft, equalizers
from ..._arguments import public
from ..._checks import whole_number
from ...sync._preamble import Hit, PreambleFinder
from ._burst import BurstReceiver, Waiting
from ._detector import Detection
from ._framing import Frame, FrameCode
from ._memory import ChannelMemory
from ._waveform import OfdmGrid

MAX_PASSES = 16

_LEAKAGE_SAMPLES = 4  # A path between two samples spreads about this far to each side.
_MOST_MISSING = 0.03  # Of a symbol's samples; zeros in their place then disturb it by -15 dB.


@public
class OfdmReceiver(BurstReceiver):
    """Receives what `LinkTransmitter(grid, constellation, code_rate)` sends.

    Timing, each stream's carrier offset, the channel, its Doppler and the noise all come from the
    signal. `sample_rate_hz` only scales the status.

    `ici` is an equalizer: a name in `equalizers.METHODS`, or anything else that
    `equalizers.create` takes or returns. A frame that fails is estimated and equalized again with
    the help of its own data, up to `max_passes` times in all. "off" is the control: one tap and
    one pass. Both can be set while running.
    """

    def __init__(
        self,
        grid: OfdmGrid,
        constellation: str = "16qam",
        code_rate: str = "1/2",
        antennas: int = 1,
        ici: str | Callable[..., Any] = "auto",
        *,
        max_passes: int = 4,
        sample_rate_hz: float = 1e6,
    ) -> None:
        self.grid = grid
        self.code = FrameCode(grid.data_cells, constellation, code_rate)
        finder = PreambleFinder(grid.preamble, grid.prefix_samples)
        super().__init__(finder, grid.frame_samples, antennas, sample_rate_hz)
        if antennas < grid.streams:
            raise ValueError(
                f"{grid.streams} streams need at least as many antennas, not {antennas}"
            )
        self.ici, self.max_passes = ici, max_passes

    @property
    def ici(self) -> str | Callable[..., Any]:
        return self._ici

    @ici.setter
    def ici(self, method: str | Callable[..., Any]) -> None:
        options = {"constellation": self.code.constellation, "criterion": "mmse"}
        try:
            self._equalize = equalizers.create(
                "one-tap" if method == "off" else method, **(options if method == "dfe" else {})
            )
        except ValueError as error:
            raise ValueError(f"ici must be 'off' or an equalizer: {error}") from None
        self._ici = method

    @property
    def max_passes(self) -> int:
        return self._max_passes

    @max_passes.setter
    def max_passes(self, passes: int) -> None:
        self._max_passes = whole_number("max_passes", passes, 1, MAX_PASSES)

    def _restart(self) -> None:
        super()._restart()
        self._memory = ChannelMemory(self.grid)

    def _receive(self, hit: Hit) -> Waiting[tuple[list[Frame | None], int]]:
        grid = self.grid
        hit = self._memory.steady(hit)
        backoff = grid.prefix_samples // 2  # It leaves the paths the most room on both sides.
        samples = yield from self._frame(
            hit, grid.symbol_samples - backoff, grid.symbols * grid.symbol_samples
        )
        # Pilots of one symbol resolve the shorter span. The longer one costs Doppler tolerance.
        span = grid.prefix_samples + 2 * _LEAKAGE_SAMPLES
        resolved = grid.fft_size // grid.pilot_spacing
        if hit.span_samples < resolved:
            span = min(span, resolved)
        delays = range(backoff - span // 2, backoff - span // 2 + span)

        cells = self._cells(samples)
        detection = Detection(grid, self.code, cells, delays, self._equalize)
        guess = self._memory.guess(cells)
        detection.run(1 if self._ici == "off" else self._max_passes, guess)
        easy = all(detection.frames) and detection.passes == 1
        self._memory.update(hit, cells, detection.estimate if easy else None, delays)
        if hit.sure or any(detection.frames):
            self._latest = hit, detection
            if self.observer:
                self.observer(detection.snapshot())
        return detection.frames, grid.frame_samples

    def _cells(self, samples: np.ndarray) -> np.ndarray:
        """The FFT of each symbol, (symbols, antennas, fft_size); NaN where it is of no use."""
        grid = self.grid
        symbols = samples.reshape(self.antennas, grid.symbols, -1).swapaxes(0, 1)
        useful = symbols[..., grid.prefix_samples :]
        missing = np.isnan(useful)
        cells = _fft.forward(np.where(missing, 0, useful))
        cells[missing.mean(axis=-1) > _MOST_MISSING] = np.nan
        return cells

    def _measure(self) -> dict[str, Any]:
        hit, detection = self._latest
        quality = detection.quality()
        spacing_hz = self.sample_rate_hz / self.grid.fft_size
        offsets = (hit.offset + (-1 if hit.inverted else 1) * quality.offsets) * spacing_hz
        return {
            "cn_db": quality.cn_db,
            "mer_db": quality.mer_db,
            "mer_before_db": quality.mer_before_db,
            "doppler_hz": quality.doppler * spacing_hz,
            "delay_spread_us": quality.delay_spread_samples / self.sample_rate_hz * 1e6,
            "carrier_offset_hz": float(offsets.mean()),
            "stream_offsets_hz": tuple(offsets.tolist()),
            "effort": float(detection.passes),
        }
