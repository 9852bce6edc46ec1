"""The receiver of the CP-OFDM link."""

from ..standards.link._receiver import OfdmReceiver

__all__ = ["OfdmReceiver"]
