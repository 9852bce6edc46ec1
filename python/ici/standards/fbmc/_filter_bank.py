"""The FBMC-OQAM modulator and demodulator, in polyphase form.

With N subcarriers and a pulse g of length L, the real cell on subcarrier m of symbol l is sent as

    j^(l + m) g[n - l N/2] exp(2j pi m (n - (L - 1)/2) / N)

Cells are shaped (symbols, antennas, subcarriers), in FFT order; samples (antennas, n).
"""

import numpy as np
from numpy.typing import ArrayLike

from ... import _kernels
from ..._arguments import public
from . import _pulse

MAX_SUBCARRIERS = 32768
_QUARTER_TURNS = np.array([1, 1j, -1, -1j])


@public
class FilterBank:
    """A filter bank with the PHYDYAS pulse of this `overlap`, or with the user's own `pulse`."""

    def __init__(self, subcarriers: int = 128, overlap: int = 4, pulse: ArrayLike | None = None):
        if (
            not isinstance(subcarriers, int | np.integer)
            or not 2 <= subcarriers <= MAX_SUBCARRIERS
            or subcarriers % 2
        ):
            raise ValueError(
                f"subcarriers must be an even number from 2 to {MAX_SUBCARRIERS}, "
                f"not {subcarriers!r}"
            )
        self.subcarriers = size = int(subcarriers)
        self.pulse = _pulse.phydyas(size, overlap) if pulse is None else _pulse.checked(pulse, size)
        self.constants = _pulse.constants(self.pulse, size)

        length = len(self.pulse)
        self._padding = -length % size
        shapes = self.pulse, _pulse.times(length, size) * self.pulse, _pulse.slope(self.pulse, size)
        padded = np.pad(shapes, ((0, 0), (0, self._padding))).astype(np.float32)
        self._taps = np.repeat(padded, 2).reshape(len(shapes), -1, size, 2)

        symbol, carrier = np.ogrid[:4, :size]
        turns = _QUARTER_TURNS[(symbol + carrier + 2 * symbol * carrier) % 4]
        centring = np.exp(-1j * np.pi * carrier * (length - 1) / size)
        self._phases = (turns * centring).astype(np.complex64)

    def length(self, symbols: int) -> int:
        """The samples that this many symbols span."""
        return (symbols - 1) * (self.subcarriers // 2) + len(self.pulse) if symbols else 0

    def modulate(self, cells: np.ndarray) -> np.ndarray:
        """The signal of these real cells."""
        if np.iscomplexobj(cells):
            raise ValueError("cells must be real: OQAM sends a QAM symbol as two real cells")
        samples = _kernels.native.fbmc_synthesize(self._taps[0], self._phases, cells)
        return samples[:, : self.length(len(cells))]

    def demodulate(self, samples: np.ndarray) -> np.ndarray:
        """The complex cells of every whole symbol. Back to back, their real parts were sent."""
        return self._analyze(self._taps[0], samples)

    def echoes(self, samples: np.ndarray) -> list[np.ndarray]:
        """A sent signal demodulated with g, with t g and with g'.

        To first order a channel delivers H times the first, H_t times the second and j H_f times
        the third.
        """
        return [self._analyze(taps, samples) for taps in self._taps]

    def _analyze(self, taps: np.ndarray, samples: np.ndarray) -> np.ndarray:
        if np.ndim(samples) != 2:
            raise ValueError(f"samples must have shape (antennas, n), not {np.shape(samples)}")
        symbols = max((np.shape(samples)[1] - len(self.pulse)) // (self.subcarriers // 2) + 1, 0)
        if self._padding:
            samples = np.pad(samples, ((0, 0), (0, self._padding)))
        return _kernels.native.fbmc_analyze(taps, self._phases, samples, symbols)
