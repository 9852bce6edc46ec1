"""The K = 7 convolutional code of EN 300 744 (4.3.3) in terminated frames. LLR > 0 means bit 0."""

import numpy as np

from .. import _kernels
from .._arguments import public
from .._checks import whole_number, zeros_and_ones

__all__ = ["coded_length", "decode", "decode_soft", "encode", "frame_bits"]

_MEMORY = 6
_GAP_STEPS = 2 * _MEMORY  # Of sure zeros on both sides, which hold a frame's ends in state 0.
_GENERATORS = (0o171, 0o133)  # For the outputs X and Y; the highest bit is the newest input.
# Table 2: which of X and Y are sent.
_PUNCTURING = {
    "1/2": ("1", "1"),
    "2/3": ("10", "11"),
    "3/4": ("101", "110"),
    "5/6": ("10101", "11010"),
    "7/8": ("1000101", "1111010"),
}
# Steps after which survivors have merged; puncturing slows that.
_MARGIN_STEPS = {"1/2": 40, "2/3": 56, "3/4": 80, "5/6": 112, "7/8": 144}


def _sent(steps: int, rate: str) -> np.ndarray:
    """Which outputs are sent, shaped (steps, 2)."""
    if rate not in _PUNCTURING:
        raise ValueError(f"rate must be one of {', '.join(_PUNCTURING)}, not {rate!r}")
    period = np.array([[mark == "1" for mark in marks] for marks in _PUNCTURING[rate]]).T
    return np.tile(period, (-(-steps // len(period)), 1))[:steps]


@public
def coded_length(bit_count: int, rate: str) -> int:
    """How many bits `encode` makes of this many."""
    return int(np.count_nonzero(_sent(bit_count + _MEMORY, rate)))


@public
def frame_bits(coded_bits: int, rate: str) -> int:
    """The most bits whose frame fits into this many coded bits."""
    coded_bits = whole_number("coded_bits", coded_bits, 0)
    steps = np.flatnonzero(_sent(coded_bits + 1, rate))[coded_bits] // 2
    return max(0, int(steps) - _MEMORY)


@public
def encode(bits: np.ndarray, rate: str) -> np.ndarray:
    """Encode frames shaped (..., bits), each followed by six zeros that end it in state 0."""
    bits = zeros_and_ones(bits)
    steps = bits.shape[-1] + _MEMORY
    padded = np.pad(bits, [(0, 0)] * (bits.ndim - 1) + [(_MEMORY, _MEMORY)])
    sent = np.flatnonzero(_sent(steps, rate))
    return _convolve(padded).reshape(*bits.shape[:-1], 2 * steps).take(sent, axis=-1)


def _convolve(bits: np.ndarray) -> np.ndarray:
    """X and Y, shaped (..., steps, 2), for all but the first six bits, which fill the register."""
    steps = bits.shape[-1] - _MEMORY
    outputs = np.zeros((2, *bits.shape[:-1], steps), np.uint8)
    for output, generator in zip(outputs, _GENERATORS, strict=True):
        for tap in range(_MEMORY + 1):
            if generator >> tap & 1:
                output ^= bits[..., tap : tap + steps]
    return np.stack([*outputs], axis=-1)


@public
def decode(llrs: np.ndarray, rate: str) -> np.ndarray:
    """Viterbi-decode frames shaped (..., coded bits), given LLRs in nats. A NaN is an erasure."""
    stream, _ = _stream(llrs, rate)
    bits = np.empty(stream.size // 2, np.uint8)
    _kernels.native.decode_hard(stream.reshape(-1, 2), [(0, len(bits))], _MARGIN_STEPS[rate], bits)
    return _without_ends(bits, stream)


@public
def decode_soft(llrs: np.ndarray, rate: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """As `decode`, by max-log BCJR, for an iterative receiver.

    Returns the bits, the coded bits' LLRs after decoding, and how many wrong bits to expect in each
    frame. Those LLRs are the input plus 3/4 of what the code adds, since max-log is overconfident.
    They come in steps of 1/4 nat. An input counts for 16 nats at most, and for 9 within the code.
    """
    native, (stream, places) = _kernels.native, _stream(llrs, rate)
    bits, after = np.empty(stream.size // 2, np.uint8), np.zeros_like(stream)
    steps = stream.shape[-1] // 2
    frames = np.arange(0, len(bits), steps)[:, None] + [_GAP_STEPS, steps - _GAP_STEPS]
    expected_errors = native.decode_soft(
        stream.reshape(-1, 2), frames, _MARGIN_STEPS[rate], bits, after.reshape(-1, 2)
    )
    return (
        _without_ends(bits, stream),
        after[..., places] / np.float32(native.LLR_UNITS_PER_NAT),
        expected_errors.reshape(stream.shape[:-1]),
    )


def _stream(llrs: np.ndarray, rate: str) -> tuple[np.ndarray, np.ndarray]:
    """Each frame as the kernels take it, unpunctured and between gaps, and its LLRs' places."""
    llrs = np.asarray(llrs, np.float32)
    length = llrs.shape[-1]
    places = np.flatnonzero(_sent(length + 1, rate))
    steps = places[length] // 2
    if steps < _MEMORY or places[length - 1] // 2 == steps:
        raise ValueError(f"no frame at rate {rate} has {length} coded bits")

    native, gap = _kernels.native, 2 * _GAP_STEPS
    scaled = np.clip(llrs * native.LLR_UNITS_PER_NAT, -native.LLR_LIMIT, native.LLR_LIMIT)
    scaled[np.isnan(scaled)] = 0
    stream = np.full((*llrs.shape[:-1], 2 * (steps + gap)), native.LLR_LIMIT, np.int8)
    stream[..., gap:-gap] = 0
    places = gap + places[:length]
    stream[..., places] = np.rint(scaled)
    return stream, places


def _without_ends(bits: np.ndarray, stream: np.ndarray) -> np.ndarray:
    frames = bits.reshape(*stream.shape[:-1], stream.shape[-1] // 2)
    return frames[..., _GAP_STEPS : -_GAP_STEPS - _MEMORY]
