"""What the stage blocks share: the keys of their tags, and ways to follow them."""

import functools
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt

from ._stream import Tag

SYMBOL_START = "symbol_start"  # On samples: a symbol with this index in the pattern starts here.
# On samples: this index's useful part starts here. It stands for a start that cannot be tagged.
USEFUL_START = "useful_start"
SYMBOL_INDEX = "symbol_index"  # On vectors: this symbol has this index, and does not follow on.
NOISE_VAR = "noise_var"  # On the channel: the noise of a bin, from this symbol on.
WINDOW = "window"  # On vectors: the window in force from this symbol on.

_turn = threading.Lock()


def in_turn(process: Callable[[Any, list[np.ndarray]], None]) -> Callable[..., None]:
    """For a `_process` made of many short NumPy calls: only one such runs at a time.

    Each of those calls lets go of the interpreter, and handing it between threads costs more than
    they could gain by overlapping.
    """

    @functools.wraps(process)
    def wrapper(block: Any, inputs: list[np.ndarray]) -> None:
        with _turn:
            process(block, inputs)

    return wrapper


def call_bytes(ports: int) -> int:
    """Each call wakes a dozen threads along the chain, so the stages want big ones."""
    return (1 << 22) // min(ports, 4)


def vectors(length: int, count: int = 1, dtype: Any = np.complex64) -> list[Any]:
    """The signature of `count` ports that carry vectors."""
    return [(dtype, length)] * count


def symbols_of(inputs: list[np.ndarray]) -> np.ndarray:
    """Vectors from a port an antenna, as (symbols, antennas, fft_size); perhaps not a copy."""
    return inputs[0][:, None] if len(inputs) == 1 else np.stack(inputs, axis=1)


def runs(count: int, tags: list[Tag], *keys: str) -> Iterator[tuple[slice, dict[str, Any]]]:
    """Cut `count` items before each tag with one of these keys; each piece with their values."""
    cuts = sorted({0, count} | {at for at, key, _ in tags if key in keys})
    for first, end in zip(cuts, cuts[1:], strict=False):
        yield slice(first, end), {key: value for at, key, value in tags if at == first}


def whole_value(key: str, value: Any) -> int:
    if not (pmt.is_integer(value) or pmt.is_uint64(value)):
        raise ValueError(f"a {key} tag must hold a whole number, not {value}")
    return int(pmt.to_python(value))


def window_value(value: Any, fft_size: int) -> np.ndarray:
    if not pmt.is_c32vector(value) or pmt.length(value) != fft_size:
        raise ValueError(f"a {WINDOW} tag must hold a c32vector of {fft_size} values")
    return np.array(pmt.c32vector_elements(value), np.complex64)


class HeldTags:
    """Keeps tags with their items while a block holds those back."""

    def __init__(self) -> None:
        self._tags: list[Tag] = []
        self._held = 0

    def add(self, count: int, tags: list[Tag]) -> None:
        self._tags += [(self._held + at, key, value) for at, key, value in tags]
        self._held += count

    def take(self, count: int) -> list[Tag]:
        """The tags of the oldest `count` items."""
        taken = [tag for tag in self._tags if tag[0] < count]
        self._tags = [(at - count, key, value) for at, key, value in self._tags if at >= count]
        self._held -= count
        return taken
