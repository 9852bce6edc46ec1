"""A receiver for the packets of GNU Radio's `digital.ofdm_tx`."""

from ..standards.gr_digital._receiver import GrDigitalReceiver

__all__ = ["GrDigitalReceiver"]
