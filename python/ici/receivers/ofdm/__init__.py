"""The receiver of the CP-OFDM link."""

from ._receiver import OfdmReceiver

__all__ = ["OfdmReceiver"]
