"""The receiver for any CP-OFDM waveform that a `Pattern` describes."""

from ..standards.pattern._decoder import Codeword
from ..standards.pattern._receiver import Cells, PatternReceiver, PatternStatus, join

__all__ = ["Cells", "Codeword", "PatternReceiver", "PatternStatus", "join"]
