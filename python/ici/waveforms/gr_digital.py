"""The packets of GNU Radio's `digital.ofdm_tx`: sync words, a header symbol, an uncoded payload."""

from ..standards.gr_digital._waveform import PacketFormat

__all__ = ["PacketFormat"]
