"""The link's transmitter, for any waveform that can carry a frame's cells."""

from ..standards.link._transmitter import LinkTransmitter

__all__ = ["LinkTransmitter"]
