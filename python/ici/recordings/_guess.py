"""Works out the sample type of a raw file from the statistics of its bytes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ._contents import Contents
from ._samples import RAW_FORMATS, RAW_TYPES, SampleType
from ._source import ByteSource

_PIECE_BYTES = 1 << 13
_PIECES = 8  # Spread through a file, since a recording may start or end with silence.
_ENOUGH_BYTES = 1 << 15
_MAX_PIPE_BYTES = 1 << 24  # How far to look past zeros at the start of a pipe.
_FEWEST_BYTES = 256
_RAILS = [0, 127, 128, 255]  # One 8-bit type clips at the codes where the other has its zero.
_GIVE_FORMAT = f"if it holds raw samples, give --format {'|'.join(RAW_FORMATS)}"
_CONVERT = (
    "convert it to binary samples: for lines of I,Q, in Python, "
    "numpy.loadtxt(NAME, 'f4', delimiter=',').tofile('samples.cf32')"
)


@dataclass(frozen=True)
class Guess:
    """A sample type, or None if the bytes fit none or several; `what` words it for the user."""

    what: str
    sample_type: SampleType | None = None
    advice: str = _GIVE_FORMAT
    blank: bool = False  # There are no bytes, or only zeros.


def guess_raw_type(source: ByteSource) -> Guess:
    """Look at the source's bytes, without moving on. They may be out of step, or big-endian."""
    pieces = excerpt(source)
    guess = _guess(pieces)
    for shift in range(1, 8):
        if guess.what is _NO_TYPE:
            guess = _guess([piece[shift:] for piece in reversed(pieces)])
    return guess


def doubt_type(contents: Contents, pieces: Sequence[bytes]) -> None:
    """Tell the user if these bytes do not look like the type that they are read as."""
    if contents.container != "raw" and sum(map(len, pieces)) < _ENOUGH_BYTES:
        return
    guess, stated = _guess(pieces), contents.sample_type.component.newbyteorder("<")
    if guess.sample_type and guess.sample_type.component != stated:
        # Wider integers can pass for narrower ones.
        known = any(stated == each.component for each in RAW_TYPES.values())
        if known or guess.sample_type.component.kind == "f":
            contents.cast_doubt(guess.what, f"try --format {guess.what}")
    elif guess.advice != _GIVE_FORMAT:
        contents.cast_doubt(guess.what, guess.advice)


def excerpt(source: ByteSource, spread: bool = True) -> list[bytes]:
    """Pieces of what is left, each starting a multiple of eight bytes on."""
    size = _PIECES * _PIECE_BYTES
    if spread and source.random_access and (remaining := source.remaining or 0) > size:
        starts = np.linspace(0, remaining - _PIECE_BYTES, _PIECES).astype(np.int64) // 8 * 8
        pieces = [source.peek_at(source.position + int(start), _PIECE_BYTES) for start in starts]
        if _nonzero(b"".join(pieces)).size >= _PIECE_BYTES:
            return pieces
    while True:
        head = source.peek(size)
        if _nonzero(head).size >= _ENOUGH_BYTES or len(head) < size or size >= _MAX_PIPE_BYTES:
            return [head]
        size *= 4


_NO_TYPE = "no sample type in particular"


def _guess(pieces: Sequence[bytes]) -> Guess:
    data = np.concatenate([_nonzero(piece) for piece in pieces])[: _PIECES * _PIECE_BYTES]
    if not data.size:
        return Guess("silence", blank=True)
    if data.size < _FEWEST_BYTES:
        return Guess("too short a file to tell its sample type")
    if _is_text(data):
        return Guess("text", advice=_CONVERT)
    if _is_transport_stream(pieces[0][: 188 * 8]):
        return Guess("a transport stream", advice="gr-ici tx makes a signal of one")
    name = _float_type(data) or _integer_type(data)
    if name in (None, "cs8", "cu8") and len(pieces) > 1:
        name = _wider_type([_nonzero(piece) for piece in pieces[:2]]) or name
    return Guess(name, RAW_TYPES[name]) if name else Guess(_NO_TYPE)


def _wider_type(pieces: Sequence[np.ndarray]) -> str | None:
    """Wide samples that slip out of step midway look like narrow ones, taken all together."""
    names = set()
    for data in pieces:
        names.add(_float_type(data) or _integer_type(data) if data.size >= _FEWEST_BYTES else None)
        if names & {None, "cs8", "cu8"}:
            return None
    return names.pop() if len(names) == 1 else None


def _nonzero(data: bytes) -> np.ndarray:
    """Groups of eight bytes, leaving out those that are all zero."""
    groups = np.frombuffer(data, np.uint64, len(data) // 8)
    return groups[groups != 0].view(np.uint8)


def _is_text(data: np.ndarray) -> bool:
    counts = np.bincount(data, minlength=256)
    letters = counts[1:].sum()  # UTF-16 has a zero beside each.
    printable, separators = counts[np.r_[9, 10, 13, 32:127]], counts[[9, 10, 13, 32, 44]]
    return bool(printable.sum() > 0.98 * letters and separators.sum() > 0.01 * letters)


def _is_transport_stream(head: bytes) -> bool:
    return head[::188] == b"\x47" * 8 and head[4::188] != b"\x47" * 8


def _float_type(data: np.ndarray) -> str | None:
    words = data.view("<f4")
    # A double's upper half passes for a float, so it is the lower half that tells them apart.
    if are_amplitudes(data.view("<f8")) and not are_amplitudes(words[::2]):
        return "cf64"
    return "cf32" if are_amplitudes(words) else None


def are_amplitudes(values: np.ndarray) -> bool:
    """Integers read as floats have exponents all over the range, or at its very ends."""
    with np.errstate(invalid="ignore"):
        values = values[np.isfinite(values) & (values != 0)]
    if not values.size:
        return False
    exponents = np.frexp(values)[1]
    below = np.cumsum(np.bincount(exponents - exponents.min()))
    low, high = exponents.min() + np.searchsorted(below, (0.05 * len(values), 0.95 * len(values)))
    return bool(low > -60 and high < 40 and high - low < 32)


def _integer_type(data: np.ndarray) -> str | None:
    lanes = [np.bincount(data[first::4], minlength=256) for first in range(4)]
    even, odd = lanes[0] + lanes[2], lanes[1] + lanes[3]
    if np.count_nonzero(odd) == 1:  # Real-valued: Q is constant.
        return _byte_type(even)
    # With 8 bits, I and Q are spread alike. With 16, the two are a low and a high byte.
    spreads = abs(_moment(even)), abs(_moment(odd))
    if abs(_entropy(even) - _entropy(odd)) < 0.7 and min(spreads) >= 0.5 * max(spreads):
        return name if (name := _byte_type(even)) == _byte_type(odd) else None
    q_like_i = abs(_entropy(lanes[1]) - _entropy(lanes[3])) < 1 or not lanes[3][1:].any()
    low_is_finer = spreads[0] <= spreads[1] or _entropy(even) > _entropy(odd) + 0.5
    return "cs16" if q_like_i and low_is_finer and _byte_type(odd) == "cs8" else None


def _byte_type(counts: np.ndarray) -> str | None:
    """Whether bytes gather round 0 or round 128."""
    near_0, near_128 = counts[np.r_[:4, 252:256]].sum(), counts[124:132].sum()
    if bool(near_0) != bool(near_128):  # A signal crosses its zero, but need not reach its rails.
        return "cs8" if near_0 else "cu8"
    pull = _moment(counts).real
    if abs(pull) < max(0.02, 4 / np.sqrt(counts.sum())):
        return None
    return "cs8" if pull > 0 else "cu8"


def _moment(counts: np.ndarray) -> complex:
    """The mean of the bytes as points on a circle: 1 if all are near 0, and 0 if they are even."""
    weights = counts.astype(float)
    weights[_RAILS] = weights[[1, 126, 129, 254]]
    if not weights.any():
        return 0
    return complex(weights @ np.exp(2j * np.pi * np.arange(256) / 256) / weights.sum())


def _entropy(counts: np.ndarray) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-shares @ np.log2(shares))
