"""The FBMC link's frame: where its preamble, pilots and data lie, and how it is sent."""

from ..standards.fbmc._waveform import FbmcWaveform

__all__ = ["FbmcWaveform"]
