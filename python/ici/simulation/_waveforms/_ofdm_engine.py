"""The engine as a receiver in an OFDM experiment. Like the others, it is given the FFT's output."""

from functools import partial

import numpy as np

from ..._grid import Pattern
from ...equalizers import Equalized
from ...standards.pattern._receiver import PatternReceiver, join
from .._section import Section
from ._methods import check_estimates, engine_method
from ._ofdm_receiver import Reception, own_decoder
from ._ofdm_signal import Burst, Grid, Signal


class Engine:
    first_scored, by_formula = 0, False

    def __init__(self, options: Section, grid: Grid, pilot_spacing: int, antennas: int) -> None:
        check_estimates(options)
        if "estimator" in options:
            raise options.error("estimator", "needs an equalizer as the method: gr-ici has its own")
        self.pilot_spacing = pilot_spacing or grid.usual_pilot_spacing
        self._grid, self._antennas, self._decoder = grid, antennas, own_decoder(options, grid)
        self._ici, self._order, self._max_passes = engine_method(options)

    def receive(self, signal: Signal, burst: Burst) -> Reception:
        grid = self._grid
        pattern = Pattern(
            grid.prefixes.tolist(),
            burst.pilots,
            burst.is_data[:, 0],
            unknown=burst.is_unknown[:, 0],
            gap_samples=grid.gaps.tolist(),
        )
        parts = []
        for received in burst.received:
            receiver = PatternReceiver(
                pattern,
                grid.constellation,
                self._antennas,
                self._ici,
                partial(self._decode, burst) if grid.coding else None,
                grid.codeword_symbols if grid.coding else 1,
                grid.bursts,
                order=self._order,
            )
            receiver.max_passes = self._max_passes or receiver.max_passes
            parts += [receiver.process_bins(received), receiver.flush()]
        cells = join(parts)
        equalized = Equalized(cells.symbols, np.ones_like(cells.variances), cells.variances)
        messages = [codeword.payload for codeword in cells.payloads]
        return Reception(equalized, cells.channel, np.nan, messages)

    def _decode(self, burst: Burst, llrs: np.ndarray, row: int) -> tuple:
        return burst.codes[row].receive(llrs, row, self._decoder)
