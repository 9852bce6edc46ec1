"""DVB-T2's modes, and its frame as a grid."""

from ..standards.dvbt2._plp import PlpMode as Mode
from ..standards.dvbt2._transmission import Transmission
from ..standards.dvbt2._waveform import SAMPLE_RATE_HZ, elementary_rate_hz, frame_pattern

__all__ = ["SAMPLE_RATE_HZ", "Mode", "Transmission", "elementary_rate_hz", "frame_pattern"]
