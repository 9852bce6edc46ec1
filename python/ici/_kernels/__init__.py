"""The C++ kernels, in the widest build that this processor runs.

GR_ICI_SIMD=portable, avx2 or avx512 overrides the choice.
"""

import os
from importlib import import_module
from typing import Any

from ._malloc import keep_freed_memory

keep_freed_memory()  # Here, since every command, block and script that does real work comes by.


def load(path: str) -> Any:
    """The kernel module built for one instruction set."""
    return import_module(f".{path}", __name__)


SUPPORTED: list[str] = load("portable").supported_paths()  # Narrowest first.
PATH = os.environ.get("GR_ICI_SIMD") or SUPPORTED[-1]
if PATH not in SUPPORTED:
    raise ImportError(f"GR_ICI_SIMD is {PATH!r}, but this processor runs {', '.join(SUPPORTED)}")

# Call it as `_kernels.native.name(...)`, without keeping it: tests swap it to cover each path.
native: Any = load(PATH)
