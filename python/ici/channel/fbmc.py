"""The channel as an FBMC decoder sees it: shaped (symbols, 3, rx, tx, subcarriers)."""

from ..standards.fbmc._channel import from_taps

__all__ = ["from_taps"]
