"""Finds and reads the P1 symbol, with which every DVB-T2 frame begins (EN 302 755, 9.8)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ... import _fft
from ...sync._samples import normalized
from .._dvb import register_bits
from ._waveform import P1_SAMPLES

# P1 is parts C, A and B. C and B are A's start and end, shifted up by one carrier.
_C, _A, _B = 542, 1024, 482
_STEP = 32  # Sums are taken this far apart, which loses at most 3 % of a match.
# At each step: the shift by one carrier, that of a mirrored spectrum, and none.
_TURNS = np.exp(2j * np.pi * np.outer([1, -1, 0], np.arange(0, _A, _STEP)) / _A).astype("F")
_LEAST_MATCH = 0.16  # Noise stays under 0.12, and a C/N of -4 dB gives 0.25.
_LEAST_AGREEMENT = 0.42  # With the best S1 and S2. Noise stays under 0.35.
_MOST_CANDIDATES = 4  # In a block.
_MAX_OFFSET_CARRIERS = 56  # 500 kHz in an 8 MHz channel.

# Table 68, as a mask of the 853 carriers, highest bit first.
_ACTIVE = (
    "00000000000D1212E212EDE2E212EDED1DE2EDE2E21D1212E212EDE2E212EDED1DE2EDE2E21D1212E212EDE2E21D"
    "1212E21D121D1DED1212E212EDE2E212EDED1DE2EDE2E212EDED1DED121D1DE2EDED1DE2EDE2E21848B7B8B7B747"
    "B8B848B7B8B848B847400000000000"
)
# Table 69 for S1 = 0 and S2 = 0. The others hold the same bytes, at places XORed with the value.
_S1 = "124721741D482E7B"
_S2 = "121D4748212E747B1D1248472E217B7412E247B721D174841DED48B82EDE7B8B"
_FFTS = ("2k", "8k", "4k", "1k", "16k", "32k", "8k", "32k")  # By S2's first three bits (table 19).
_FORMATS = {1: "DVB-T2 with MISO", 3: "T2-Lite", 4: "T2-Lite with MISO"}  # By S1 (table 18).


@dataclass(frozen=True)
class P1:
    start: int  # On one of the strongest paths, to within some 50 samples.
    frequency: float  # Carrier offset in cycles a sample, after any mirroring is undone.
    mirrored: bool
    s1: int
    s2: int

    @property
    def is_t2(self) -> bool:
        """Otherwise it begins a FEF part."""
        return self.s1 == 0 or self.s1 in _FORMATS

    @property
    def unsupported(self) -> str | None:
        return _FORMATS.get(self.s1)

    @property
    def fft(self) -> str:
        return _FFTS[self.s2 >> 1]


def find_p1(samples: np.ndarray) -> Iterator[P1]:
    """The P1 symbols that lie whole in `samples`, (antennas, n), the clearest first."""
    samples = normalized(samples)
    if samples.shape[1] < 2 * P1_SAMPLES:
        return
    match, turn = _match_parts(samples)
    for _ in range(_MOST_CANDIDATES):
        mirrored, place = np.unravel_index(match.argmax(), match.shape)
        if not match[mirrored, place] > _LEAST_MATCH:
            return
        frequency = float(np.angle(turn[mirrored, place])) / (2 * np.pi * _A)
        if p1 := _read(samples, int(place) * _STEP, frequency, bool(mirrored)):
            yield p1
        reach = _A // _STEP
        match[:, max(place - reach, 0) : place + reach] = 0


def _match_parts(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How well C and B repeat A, from 0 to 1, and the carrier's turn over A's length.

    Both are shaped (mirrored or not, starts).
    """
    steps = (samples.shape[1] - _C) // _STEP
    starts = steps - (P1_SAMPLES - _B) // _STEP - 1
    conjugates = samples[:, : steps * _STEP].conj()

    def coarse(lag: int) -> np.ndarray:
        """The samples `lag` later times the conjugates, summed over each step and the antennas."""
        products = samples[:, lag : lag + steps * _STEP] * conjugates
        return (products.reshape(-1, steps, _STEP) @ np.ones(_STEP, np.complex64)).sum(axis=0)

    def sums(values: np.ndarray, offset: int, length: int) -> np.ndarray:
        running = np.cumsum(values, axis=-1, dtype=np.result_type(values, float))
        first, last = round(offset / _STEP), round((offset + length) / _STEP)
        return running[..., last : last + starts] - running[..., first : first + starts]

    def match(products: np.ndarray, turns: np.ndarray, source: int, copy: int, length: int) -> Any:
        """One part's sums with the shift up and down, and how well they match."""
        turned = sums(products * turns, min(source, copy), length)
        sizes = abs(turned)
        # The louder part sets the scale, or the start of a burst would pass for a match.
        scale = np.maximum(sums(power, source, length), sums(power, copy, length)) + tiny
        # A tone matches with the shift too, but better without it.
        return turned[:2], (sizes[:2] > sizes[2]) * sizes[:2] / scale

    power = np.pad(coarse(0).real, (0, _C // _STEP + 2), "edge")
    tiny = 1e-6 * power.mean() + 1e-30
    turns = np.tile(_TURNS, steps // _TURNS.shape[1] + 1)[:, :steps]
    c, match_c = match(coarse(_C), turns, _C, 0, _C)
    if not match_c.max() > _LEAST_MATCH:
        return match_c, c
    b, match_b = match(coarse(_B), turns.conj(), _C + _A - _B, _C + _A, _B)
    turn = c * b
    turn[1] = turn[1].conj()
    return np.sqrt(match_c * match_b), turn * np.exp(-2j * np.pi * _B / _A)


def _read(samples: np.ndarray, start: int, frequency: float, mirrored: bool) -> P1 | None:
    """Try every whole carrier offset. S1 and S2 are in the phase steps between active carriers."""
    part = samples[:, start + _C : start + _C + _A]
    part = (part.conj() if mirrored else part) * np.exp(-2j * np.pi * frequency * np.arange(_A))
    carriers, scrambler, s1_signs, s2_signs = _sequences()
    offsets = np.arange(-_MAX_OFFSET_CARRIERS, _MAX_OFFSET_CARRIERS + 1)
    cells = _fft.forward(part)[:, carriers + offsets[:, None]] * scrambler
    steps = np.pad((cells[..., 1:] * cells[..., :-1].conj()).sum(axis=0), ((0, 0), (1, 0)))
    steps /= np.sqrt(abs(steps)) + 1e-30  # So that a tone cannot outvote the rest.
    s1 = abs((steps[:, :64] + steps[:, -64:]) @ s1_signs.T)
    s2 = abs(steps[:, 64:-64] @ s2_signs.T)
    agreement = (s1.max(axis=1) + s2.max(axis=1)) / (abs(steps).sum(axis=1) + 1e-30)
    best = int(agreement.argmax())
    if not agreement[best] > _LEAST_AGREEMENT:
        return None
    frequency += int(offsets[best]) / _A
    return P1(start, frequency, mirrored, int(s1[best].argmax()), int(s2[best].argmax()))


@cache
def _sequences() -> tuple[np.ndarray, ...]:
    """The active carriers counted from the centre, their scrambling, and every S1 and S2."""

    def signs(text: str, values: int) -> np.ndarray:
        first = np.frombuffer(bytes.fromhex(text), np.uint8)
        places = np.arange(len(first)) ^ np.arange(0, len(first), len(first) // values)[:, None]
        return 1.0 - 2 * np.unpackbits(first[places], axis=1)

    start = [0, 1, 1, 0, 0, 0, 1, 0, 0, 1, 1, 1, 0, 0, 1]  # 9.8.2.3.
    bits = register_bits(start, (14, 15), 15 + 384)
    carriers = np.flatnonzero(signs(_ACTIVE, 1)[0] < 0) - 426
    return carriers, 1.0 - 2 * bits[15:], signs(_S1, 8), signs(_S2, 16)
