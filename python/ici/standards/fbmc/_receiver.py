"""The receiver of the MIMO FBMC-OQAM link."""

import math
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from ..._arguments import public
from ..._checks import whole_number
from ...engine._status import Constellations
from ...fec import qam
from ...sync._preamble import Hit
from ...sync._samples import energy
from ..link._burst import BurstReceiver, Waiting
from ..link._framing import Frame, FrameCode
from ._decoder import DECODERS, check_antennas, check_decoder, decode
from ._estimator import Estimate, FbmcEstimator
from ._synchronizer import FbmcFinder
from ._waveform import FbmcWaveform

_MOST_MISSING = 0.05  # A symbol that lacks more of its pulse's energy is erased.
_HARD_FRAMES = 16  # After the pilots alone have failed, this many frames are refined at once.
_COASTING_FRAMES = 3  # Even at 100 ppm, the timing drifts little over this many.


@dataclass
class _Reception:
    """One frame, and what is known of its channel so far."""

    hit: Hit
    cells: np.ndarray
    erased: np.ndarray | None  # A flag for each symbol.
    estimate: Estimate
    passes: int = 1


def refine_by_decisions(
    estimator: FbmcEstimator, received: np.ndarray, first: Estimate, constellation: str
) -> Estimate:
    """Improve an estimate of a frame's channel with the decisions that it allows."""
    waveform = estimator.waveform
    cells = decode(received, first.channel, first.noise_var, waveform.bank.constants).cells
    # Square QAM is decided one axis at a time, so any two real cells will do as a pair.
    decided = qam.nearest(cells.view(np.complex64), constellation).view(np.float32)
    return estimator.refine(received, waveform.completed(decided, cells), first)


@public
class FbmcReceiver(BurstReceiver):
    """Samples in, packets out. `decoder` is "optimized" or "classical", and may be set any time.

    The first of `max_passes` knows only the pilots. Each further one, made only while a CRC
    fails, estimates the channel again from the decisions.

    In the status and in snapshots, "before" is the classical decoder and "after" the optimized one.
    """

    def __init__(
        self,
        waveform: FbmcWaveform,
        constellation: str = "16qam",
        code_rate: str = "1/2",
        antennas: int = 1,
        decoder: str = "optimized",
        *,
        max_passes: int = 4,
        sample_rate_hz: float = 1.92e6,
    ) -> None:
        check_antennas(antennas, waveform.streams)
        self.waveform, self.decoder = waveform, decoder
        self.max_passes = whole_number("max_passes", max_passes, 1, 16)
        self.code = FrameCode(waveform.data_cells, constellation, code_rate)
        self._estimator = FbmcEstimator(waveform)
        finder: Any = FbmcFinder(waveform)
        super().__init__(finder, waveform.frame_samples, antennas, sample_rate_hz)

    @property
    def decoder(self) -> str:
        return self._decoder

    @decoder.setter
    def decoder(self, decoder: str) -> None:
        self._decoder = check_decoder(decoder)

    def reset(self) -> None:
        """Return to the state of a new receiver."""
        super().reset()
        self._hard_frames, self._coasting = 0, False

    def _try(self, hit: Hit) -> Waiting[Hit | None]:
        """While frames are easy, try the next few where they should be, which saves the search."""
        following = yield from super()._try(hit)
        for _ in range(0 if self._hard_frames or not following else _COASTING_FRAMES):
            self._coasting = True
            after = yield from super()._try(cast(Hit, following))
            self._coasting = False
            if not after:
                break
            following = after
        return following

    def _receive(self, hit: Hit) -> Waiting[tuple[list[Frame | None], int]]:
        samples = yield from self._frame(hit, 0, self.waveform.frame_samples)
        erased = None
        if not math.isfinite(energy(samples)):
            missing = np.isnan(samples)
            samples[missing], erased = 0, self._spoilt(missing)
        received = self.waveform.bank.demodulate(samples)
        frame = _Reception(hit, received, erased, self._estimator.from_pilots(received))

        # The pilots alone usually do, at half the cost. Once they have failed, they will again.
        results: list[Frame | None] = [None] * self.waveform.streams
        if self._hard_frames and self.max_passes > 1:
            self._hard_frames -= 1
        else:
            results = self._decode(frame, results)
            if self._coasting and not all(results):
                return [None] * len(results), self.waveform.frame_samples  # Leave it to the search.
            self._hard_frames = 0 if all(results) else _HARD_FRAMES
        while not all(results) and frame.passes < self.max_passes:
            self._refine(frame)
            results = self._decode(frame, results)

        if hit.sure or any(results):
            self._latest, self._effort = frame, float(frame.passes)
            if self.observer:
                self.observer(self._snapshot())
        return results, self.waveform.frame_samples

    def _decode(self, frame: _Reception, so_far: list[Frame | None]) -> list[Frame | None]:
        cells, variances = self._data(frame, self.decoder)
        return [
            done or self.code.decode(cells[t], variances[t], t) for t, done in enumerate(so_far)
        ]

    def _refine(self, frame: _Reception) -> None:
        frame.estimate = refine_by_decisions(
            self._estimator, frame.cells, frame.estimate, self.code.constellation
        )
        frame.passes += 1

    def _spoilt(self, missing: np.ndarray) -> np.ndarray:
        """Which symbols lack too many samples, on any antenna."""
        shares = np.correlate(missing.any(axis=0), self.waveform.bank.pulse**2)
        return shares[:: self.waveform.subcarriers // 2] > _MOST_MISSING

    def _data(self, frame: _Reception, decoder: str) -> tuple[np.ndarray, np.ndarray]:
        estimate, constants = frame.estimate, self.waveform.bank.constants
        decoded = decode(frame.cells, estimate.channel, estimate.noise_var, constants, decoder)
        if frame.erased is not None:
            decoded.variances[frame.erased] = np.inf
        return self.waveform.data(*decoded)

    def _snapshot(self) -> Constellations:
        frame = self._latest
        if frame.passes == 1:  # The pilots cannot tell noise from distortion.
            self._refine(frame)
        return Constellations(*(self._data(frame, decoder)[0] for decoder in DECODERS))

    def _measure(self) -> dict[str, Any]:
        waveform, snapshot = self.waveform, self._snapshot()
        hit, estimate = self._latest.hit, self._latest.estimate
        spacing_hz = self.sample_rate_hz / waveform.subcarriers
        spreads = estimate.channel.spreads()
        power = spreads.power * waveform.streams * waveform.subcarriers / len(waveform.carriers)
        offset_hz = (hit.offset + spreads.mean_doppler * (-1 if hit.inverted else 1)) * spacing_hz
        return {
            "cn_db": _db(power / np.median(estimate.noise_var)),
            "mer_db": self._mer_db(snapshot.cells_after),
            "mer_before_db": self._mer_db(snapshot.cells_before),
            "doppler_hz": 2**0.5 * spreads.rms_doppler * spacing_hz,
            "delay_spread_us": spreads.rms_delay / spacing_hz * 1e6,
            "carrier_offset_hz": offset_hz,
            "stream_offsets_hz": (offset_hz,) * waveform.streams,
            "effort": self._effort,
        }

    def _mer_db(self, cells: np.ndarray) -> float:
        return -_db(np.mean(np.abs(cells - qam.nearest(cells, self.code.constellation)) ** 2))


def _db(ratio: Any) -> float:
    return float(10 * np.log10(max(ratio, 1e-30)))
