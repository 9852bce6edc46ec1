"""The receiver of the CP-OFDM link."""

from .receiver import OfdmReceiver

__all__ = ["OfdmReceiver"]
