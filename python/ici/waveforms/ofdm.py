"""The frame of the CP-OFDM link, format 1: a preamble, then symbols of data and pilots."""

from ..standards.link._waveform import OfdmGrid

__all__ = ["OfdmGrid"]
