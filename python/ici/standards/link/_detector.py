"""Decodes one frame: estimate, equalize, decode, and again with what that has revealed."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import _fft, equalizers
from ...channel import model
from ...engine._status import Constellations
from ...estimation.pilots import Estimate, PilotEstimator
from ...fec import qam
from ._framing import Frame, FrameCode
from ._waveform import OfdmGrid

_ONE_TAP = equalizers.create("one-tap")
_ALIAS_RISK = 0.25  # In carrier spacings: a smaller offset's alias is too far out to be true.
_LEAST_PROGRESS = 0.9  # Passes end when the doubt about the cells shrinks by less than this.


class Quality(NamedTuple):
    """Frequencies are in carrier spacings."""

    cn_db: float
    mer_db: float
    mer_before_db: float
    doppler: float
    offsets: np.ndarray
    delay_spread_samples: float


class Detection:
    """`received` is (symbols, antennas, fft_size), and its paths lie within `delays`."""

    def __init__(
        self,
        grid: OfdmGrid,
        code: FrameCode,
        received: np.ndarray,
        delays: range,
        equalize: Callable[..., equalizers.Equalized],
    ) -> None:
        self._grid, self._code, self._received, self._equalize = grid, code, received, equalize
        self._delays = delays
        # Two derivatives leave an error near -30 dB at the highest Doppler; 64-QAM would feel it.
        order = 3 if code.constellation == "64qam" else 2
        self._estimator = PilotEstimator(
            grid.fft_size, grid.prefix_samples, order, delays_samples=delays
        )
        self.frames: list[Frame | None] = [None] * grid.streams
        self.passes = 0
        # Each stream's unbiased data cells, and their noise variances.
        self._cells = np.zeros((grid.streams, grid.data_cells), np.complex64)
        self._variances = np.ones(self._cells.shape, np.float32)

    def run(self, max_passes: int, guess: Estimate | None = None) -> None:
        """Fill `frames`, as far as so many passes can, after an extra one with any `guess`."""
        known, doubt = np.zeros_like(self._cells), math.inf
        if guess:
            self.estimate = guess
            self._decode(known)
            self.passes = 1
            if all(self.frames):
                return
            self.frames = [None] * self._grid.streams
            max_passes += 1
        self.estimate = self._from_pilots()
        while True:
            self._decode(known)
            self.passes += 1
            if all(self.frames) or self.passes == max_passes:
                return
            means, variances = self._beliefs()
            doubt, before = float(variances.mean()), doubt
            if doubt > _LEAST_PROGRESS * before:
                return
            self.estimate = self._from_data(means, variances)
            known = means * np.array([[frame is not None] for frame in self.frames])

    def snapshot(self) -> Constellations:
        """The data cells with one tap, and as they were last decoded."""
        before, _ = _ONE_TAP(self._received, self.estimate.channel, self._noise).unbiased()
        return Constellations(self._grid.pick(before), self._cells)

    def quality(self) -> Quality:
        """Measured with the data known as well as it is, since the pilots alone also see ICI."""
        means, variances = self._beliefs()
        estimate = self._from_data(means, variances)
        gains = estimate.channel[:, 0]
        signal = np.mean(abs(gains[..., self._grid.active]) ** 2) * self._grid.streams
        residual = self._received - model.apply(estimate.channel, self._grid.place(means))
        noise = abs(residual[..., self._grid.active]) ** 2
        noise = noise[np.isfinite(noise)]

        taps = _fft.inverse(gains)[..., np.array(self._delays)]
        profile = np.sum(abs(taps) ** 2, axis=(0, 1, 2), dtype=float) + 1e-30
        spread = np.cov(self._delays, aweights=profile, bias=True) ** 0.5
        # A plain mean would show only the deepest fades, which the decoder ignores anyway.
        weights = self._grid.pick(np.sum(abs(gains) ** 2, axis=1))
        before, after = (
            _decibels(weights.sum(), np.sum(weights * (abs(cells - means) ** 2 + variances)))
            for cells in (self.snapshot().cells_before, self._cells)
        )
        return Quality(
            cn_db=_decibels(signal, noise.sum() / max(noise.size, 1)),
            mer_db=after,
            mer_before_db=before,
            doppler=float(estimate.dopplers.max()),
            offsets=estimate.offsets,
            delay_spread_samples=float(spread),
        )

    @property
    def _noise(self) -> float:
        return self.estimate.noise_var

    def _from_pilots(self) -> Estimate:
        grid = self._grid
        arguments = self._received, grid.pilots, grid.data[:, None]
        estimate = self._estimator(*arguments)
        if np.all(abs(estimate.offsets) < _ALIAS_RISK):
            return estimate
        # From symbol to symbol an offset shows only modulo the symbol rate. Within a symbol, the
        # side to which the pilots leak tells its sign.
        cells = np.nan_to_num(self._received)
        leakage = np.roll(cells, 1, axis=-1) - np.roll(cells, -1, axis=-1)
        pilots = estimate.channel[:, 0] * grid.pilots[:, None]
        signs = np.sign(np.einsum("srtk,srk->t", pilots.conj(), leakage).real)
        aliased = signs * estimate.offsets < -_ALIAS_RISK
        if not aliased.any():
            return estimate
        symbol_rate = grid.fft_size / grid.symbol_samples
        return self._estimator(*arguments, offsets=estimate.offsets + aliased * signs * symbol_rate)

    def _from_data(self, means: np.ndarray, variances: np.ndarray) -> Estimate:
        grid, previous = self._grid, self.estimate
        doubts = np.zeros(grid.pilots.shape, np.float32)
        for stream, row in enumerate(variances):
            doubts[:, stream][grid.data] = row
        # Left to itself, the estimator would fold a large offset back.
        offsets = previous.offsets if np.any(abs(previous.offsets) > 1.5 * _ALIAS_RISK) else None
        return self._estimator(
            self._received, grid.place(means), doubts, previous=previous, offsets=offsets
        )

    def _decode(self, known: np.ndarray) -> None:
        """Take out the pilots and the `known` streams, and try to decode the others."""
        grid, channel = self._grid, self.estimate.channel
        wanted = [stream for stream, frame in enumerate(self.frames) if frame is None]
        rest = self._received - model.apply(channel, grid.place(known))
        if len(wanted) < grid.streams:
            channel = channel[:, :, :, wanted]
        channel = channel * grid.data[:, None, None, None].astype(np.float32)
        cells, variances = self._equalize(rest, channel, self._noise).unbiased()
        self._cells[wanted], self._variances[wanted] = grid.pick(cells), grid.pick(variances)
        for stream in wanted:
            self.frames[stream] = self._code.decode(
                self._cells[stream], self._variances[stream], stream
            )

    def _beliefs(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of every data cell that was sent."""
        means, variances = np.empty_like(self._cells), np.zeros_like(self._variances)
        for stream, frame in enumerate(self.frames):
            if frame:
                means[stream] = self._code.encode(frame, stream)
            else:
                means[stream], variances[stream] = qam.posterior(
                    self._cells[stream], self._variances[stream], self._code.constellation
                )
        return means, variances


def _decibels(signal: float, noise: float) -> float:
    return 10 * math.log10((signal + 1e-20) / (noise + 1e-20))
