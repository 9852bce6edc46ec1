"""Ready decoders for `PatternReceiver`: `decoder(llrs, row) -> (payload, llrs, ok)`.

Their payload is an array of bits, one a byte. Both take two options:
- `interleaver`: coded bit n was sent as bit `interleaver[n]` of the codeword's cells.
- `check(bits) -> bool`, such as a CRC, decides `ok` in place of the decoder's own judgement.
"""

import ctypes
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import public
from .._checks import whole_number
from . import convolutional

__all__ = ["ConvolutionalDecoder", "GrFecDecoder"]

Check = Callable[[np.ndarray], bool]

_SURE_NATS = 30.0
# gr-fec's LDPC decoder multiplies odds. It gives NaN on an LLR of 0, or on large ones that clash.
_FLOAT_RANGE_NATS = 1e-3, 6.0
_BYTE_LEVELS_PER_NAT = 12  # For gr-fec's decoders that take bytes around 128.
_TRUSTED_NATS = 5.0  # Interference makes some LLRs overconfident, so none counts for more.
_MARGIN_NATS = 7.0  # Noise passes for a codeword less than once in e^7 times.


class _Decoder:
    def __init__(self, interleaver: ArrayLike | None, check: Check | None) -> None:
        self._places = places = None if interleaver is None else np.array(interleaver)
        if places is not None and not (
            places.ndim == 1
            and places.dtype.kind in "iu"
            and len(np.unique(places[places >= 0])) == len(places) > 0
        ):
            raise ValueError("interleaver must be a list of different places, counted from 0")
        if check is not None and not callable(check):
            raise ValueError(f"check must be a function of the decoded bits, not {check!r}")
        self._check = check

    def __call__(self, llrs: np.ndarray, row: int = 0) -> tuple[np.ndarray, np.ndarray, bool]:
        """LLRs that the code does not use are padding, and return as they came."""
        llrs = np.array(llrs, np.float32)
        places = np.arange(len(llrs)) if self._places is None else self._places
        if places.max(initial=-1) >= len(llrs):
            raise ValueError(f"interleaver names bit {places.max()}, but {len(llrs)} LLRs came")
        bits, after, ok = self._decode(llrs[places])
        llrs[places[: len(after)]] = after
        return bits, llrs, bool(self._check(bits) if self._check else ok)

    def _decode(self, llrs: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        """The bits, the LLRs of the coded bits that were used, and whether the bits seem right."""
        raise NotImplementedError


@public
class ConvolutionalDecoder(_Decoder):
    """One frame of `convolutional.encode`, with soft output.

    The frame has `bit_count` bits, by default as many as fit. It is `ok` if no bit is in doubt.
    """

    def __init__(
        self,
        rate: str = "1/2",
        bit_count: int | None = None,
        *,
        interleaver: ArrayLike | None = None,
        check: Check | None = None,
    ) -> None:
        super().__init__(interleaver, check)
        self._rate, self._bit_count = rate, bit_count
        fewest = 1 if bit_count is None else whole_number("bit_count", bit_count, 1)
        self._least_llrs = convolutional.coded_length(fewest, rate)

    def _decode(self, llrs: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        _check_length(llrs, self._least_llrs)
        bit_count = self._bit_count or convolutional.frame_bits(len(llrs), self._rate)
        frame = llrs[: convolutional.coded_length(bit_count, self._rate)]
        bits, after, expected_errors = convolutional.decode_soft(frame, self._rate)
        return bits, after, bool(expected_errors == 0)


@public
class GrFecDecoder(_Decoder):
    """As many whole frames as fit, through a decoder object of gr-fec's, such as its LDPC.

    gr-fec gives hard bits only, so `encoder`, of the same code, encodes them again. A frame is
    `ok`, and fed back, if that codeword fits the LLRs better than chance allows. That tells a
    failed LDPC frame, but not a convolutional one with a few wrong bits: give those a `check`.
    Neither object may serve a block at the same time. `sigma` is that of `fec.ldpc_decoder`.
    """

    def __init__(
        self,
        decoder: Any,
        encoder: Any,
        *,
        sigma: float = 0.5,
        interleaver: ArrayLike | None = None,
        check: Check | None = None,
    ) -> None:
        super().__init__(interleaver, check)
        if not hasattr(decoder, "get_history"):
            raise ValueError(f"decoder must be one decoder object of gr-fec's, not {decoder!r}")
        if not hasattr(encoder, "generic_work") or hasattr(encoder, "get_history"):
            raise ValueError(f"encoder must be one encoder object of gr-fec's, not {encoder!r}")
        if decoder.get_history():
            raise ValueError("decoder must take each frame by itself: not in streaming mode")
        conversions = {
            decoder.get_input_conversion().replace("uchar", "none"),
            decoder.get_output_conversion(),
            encoder.get_input_conversion(),
            encoder.get_output_conversion(),
        }
        if conversions != {"none"}:
            raise ValueError("decoder and encoder must work on unpacked bits")
        self._sizes = decoder.get_input_size(), decoder.get_output_size()
        if self._sizes != (encoded := (encoder.get_output_size(), encoder.get_input_size())):
            raise ValueError(f"decoder has a {self._sizes} code, but encoder a {encoded} one")
        if not 0 < sigma < math.inf:
            raise ValueError(f"sigma must be above zero, not {sigma!r}")
        self._decoder, self._encoder, self._sigma = decoder, encoder, sigma

    def _decode(self, llrs: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
        length, bit_count = self._sizes
        _check_length(llrs, length)
        frames = llrs[: len(llrs) // length * length].reshape(-1, length)
        ones = -np.nan_to_num(frames).clip(-_SURE_NATS, _SURE_NATS)  # In gr-fec, above 0 means 1.
        if self._decoder.get_input_conversion() == "uchar":
            soft = np.rint(127.5 + _BYTE_LEVELS_PER_NAT * ones).clip(0, 255).astype(np.uint8)
        else:
            # Its LDPC decoder takes x for an LLR of x / (2 sigma^2).
            sizes = abs(ones).clip(*_FLOAT_RANGE_NATS)
            soft = (np.copysign(sizes, ones) * 2 * self._sigma**2).astype(np.float32)
        bits = _work(self._decoder, soft, bit_count)
        signs = 1 - 2 * _work(self._encoder, bits, length).astype(np.float32)

        # How much likelier each codeword is than a random word, against the 2^k that were tried.
        against = (signs * ones).clip(-_TRUSTED_NATS, _TRUSTED_NATS)
        evidence_nats = np.sum(math.log(2) - np.log1p(np.exp(against)), axis=1)
        fits = evidence_nats > bit_count * math.log(2) + _MARGIN_NATS
        after = np.where(fits[:, None], _SURE_NATS * signs, frames)
        return bits.ravel(), after.ravel(), bool(fits.all())


def _check_length(llrs: np.ndarray, least: int) -> None:
    if len(llrs) < least:
        raise ValueError(
            f"a frame has {least} coded bits, but {len(llrs)} LLRs came: raise codeword_symbols"
        )


_new_capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(
    ("PyCapsule_New", ctypes.pythonapi)
)


def _work(coder: Any, frames: np.ndarray, length: int) -> np.ndarray:
    """Runs a gr-fec object on each row, with no flowgraph. It takes bare pointers, in capsules."""
    outputs = np.zeros((len(frames), length), np.uint8)
    for rows in zip(frames, outputs, strict=True):
        coder.generic_work(*(_new_capsule(row.ctypes.data, None, None) for row in rows))
    return outputs
