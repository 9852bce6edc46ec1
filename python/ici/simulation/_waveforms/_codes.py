"""Codes that fill a block of cells: ours, at any length, or the user's own."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from ... import _kernels
from ...fec import convolutional
from ...fec.decoders import ConvolutionalDecoder
from ...standards.dvbt2._codes import fec_code
from ...standards.link._framing import CODE_RATES
from ...standards.pattern._decoder import UserDecoder, checked_call
from .._section import Section
from ._methods import own_function

_LDPC_RATES = ("1/4", "1/2", "3/5", "2/3", "3/4", "4/5", "5/6")
_LDPC_EFFORT = 60, -1.0  # Iterations, and the least progress: punctured words begin slowly.
_LEAST_LDPC_BITS = 2000  # Of 16200. More puncturing slows the decoder too much.
_KNOWN_NATS = 30.0


class BlockCode:
    """A code's frame, fitted to the `capacity` bits of a block and interleaved over all of them.

    Of the `input_bits` that `encode` takes, those at `carried` are the message and the others 0.
    Of what it gives, those at `sent` go on the air; a decoder is told that those at `known` are 0.
    """

    def __init__(
        self,
        capacity: int,
        input_bits: int,
        encode: Callable[[np.ndarray], Any],
        decode: UserDecoder | None,
        *,
        carried: Any = slice(None),
        sent: Any = slice(None),
        known: Any = slice(0),
    ) -> None:
        self._capacity, self._input_bits = capacity, input_bits
        self._encode, self._decode = encode, decode
        self._carried, self._sent, self._known = carried, sent, known
        self.message_bits = len(np.zeros(input_bits)[carried])
        frame = np.asarray(encode(np.zeros(input_bits, np.uint8)))
        if frame.ndim != 1 or not 0 < len(frame[sent]) <= capacity:
            raise ValueError(f"the code must give 1 to {capacity} bits a block, not {frame.shape}")
        self._frame_bits = len(frame)
        self._places = np.random.default_rng(0).permutation(capacity)[: len(frame[sent])]

    def send(self, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """A random message, and the block's bits. Those that the frame leaves free are random."""
        message = rng.integers(0, 2, self.message_bits, np.uint8)
        inputs = np.zeros(self._input_bits, np.uint8)
        inputs[self._carried] = message
        frame = np.asarray(self._encode(inputs))
        if frame.shape != (self._frame_bits,) or not np.isin(frame, (0, 1)).all():
            raise ValueError(f"the code must give {self._frame_bits} bits, 0 or 1, every time")
        block = rng.integers(0, 2, self._capacity, np.uint8)
        block[self._places] = frame[self._sent]
        return message, block

    def receive(
        self, llrs: np.ndarray, row: int, decoder: UserDecoder | None
    ) -> tuple[np.ndarray, np.ndarray, bool]:
        """The message, the block's LLRs after decoding, and whether the decoder is content."""
        decoder = decoder or self._decode
        assert decoder
        frame = np.zeros(self._frame_bits, np.float32)
        frame[self._known], frame[self._sent] = _KNOWN_NATS, llrs[self._places]
        inputs, after, ok = checked_call(decoder, frame, row)
        if np.shape(inputs) != (self._input_bits,):
            raise ValueError(
                f"decoder must return {self._input_bits} bits as its payload, "
                f"not the shape {np.shape(inputs)}"
            )
        llrs = llrs.copy()
        llrs[self._places] = after[self._sent]
        return np.asarray(inputs)[self._carried], llrs, ok


class Coding:
    """Reads a waveform's `code` and its keys; `fitted` gives it for a block of so many bits."""

    fitted: Callable[[int], BlockCode]

    def __init__(self, waveform: Section) -> None:
        self.is_own = ":" in waveform.text("code")
        if self.is_own:
            encode, bits = own_function(waveform, "code"), waveform.integer("message_bits", low=1)
            self.fitted = lru_cache(lambda capacity: _own(capacity, bits, encode))
        elif waveform.choice("code", ("none", "convolutional", "ldpc")) == "ldpc":
            rate = waveform.choice("code_rate", _LDPC_RATES, "1/2")
            self.fitted = lambda capacity: _ldpc(capacity, rate)
        else:
            rate = waveform.choice("code_rate", CODE_RATES, "1/2")
            self.fitted = lambda capacity: _convolutional(capacity, rate)


def _own(capacity: int, bits: int, encode: Callable[[np.ndarray], Any]) -> BlockCode:
    if bits > capacity:
        raise ValueError(f"message_bits must fit into a block of {capacity} bits")
    return BlockCode(capacity, bits, encode, None)


@lru_cache(maxsize=16)
def _convolutional(capacity: int, rate: str) -> BlockCode:
    bits = convolutional.frame_bits(capacity, rate)
    if not bits:
        raise ValueError(f"the code needs over {capacity} bits a block: raise codeword_symbols")
    decoder = ConvolutionalDecoder(rate, bits)
    return BlockCode(capacity, bits, lambda inputs: convolutional.encode(inputs, rate), decoder)


@lru_cache(maxsize=16)
def _ldpc(capacity: int, rate: str) -> BlockCode:
    """As few of DVB-T2's short words as fill the block, shortened and punctured to this very rate.

    Both are spread evenly, which keeps the degrees of the code's bits and checks.
    """
    if capacity < _LEAST_LDPC_BITS:
        raise ValueError(
            f"the LDPC code needs {_LEAST_LDPC_BITS} bits a block, not {capacity}: "
            "use more carriers, or raise codeword_symbols"
        )
    code, native = fec_code(rate, short=True), _kernels.native
    length, inputs, share = code.length, code.information_bits, Fraction(rate)
    words = math.ceil(capacity / int(min(inputs / share, (length - inputs) / (1 - share))))
    message_bits = round(capacity // words * share)
    carried = _spread(message_bits, inputs)
    sent = np.concatenate([carried, _spread(capacity // words - message_bits, length - inputs)])
    natural = np.argsort(code.grouped)

    def encode(bits: np.ndarray) -> np.ndarray:
        signs = np.ones((words, length), np.int8)
        signs[:, :inputs] -= 2 * bits.reshape(words, inputs).astype(np.int8)
        signs *= np.iinfo(np.int8).max
        code.ldpc.encode(signs)
        return (signs < 0)[:, natural].ravel().view(np.uint8)

    def decode(llrs: np.ndarray, row: int) -> tuple[np.ndarray, np.ndarray, bool]:
        scaled = llrs.reshape(words, length)[:, code.grouped] * native.LLR_UNITS_PER_NAT
        soft = np.rint(scaled).clip(-native.LLR_LIMIT, native.LLR_LIMIT).astype(np.int8, order="C")
        failed_checks = code.ldpc.decode(soft, *_LDPC_EFFORT)[:, 1]
        after = soft[:, natural] / np.float32(native.LLR_UNITS_PER_NAT)
        return (soft[:, :inputs] < 0).ravel(), after.ravel(), not failed_checks.any()

    return BlockCode(
        capacity,
        words * inputs,
        encode,
        decode,
        carried=np.tile(carried, words),
        sent=np.tile(sent, words),
        known=np.tile(np.pad(~carried, (0, length - inputs)), words),
    )


def _spread(count: int, size: int) -> np.ndarray:
    """A mask of `count` evenly spaced places, the last among them."""
    return np.diff(np.arange(size + 1) * count // size) > 0
