"""DVB-T as EN 300 744 defines it: modes, pilots and the inner interleaver (non-hierarchical)."""

from ..standards.dvbt._waveform import SAMPLE_RATE_HZ, Mode

__all__ = ["Mode", "SAMPLE_RATE_HZ"]
