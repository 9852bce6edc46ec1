"""The receiver for any CP-OFDM waveform that a `Pattern` describes."""

from ..engine._status import Echo
from ..standards.pattern._decoder import Codeword
from ..standards.pattern._receiver import Cells, PatternReceiver, PatternStatus, join

__all__ = ["Cells", "Codeword", "Echo", "PatternReceiver", "PatternStatus", "join"]
