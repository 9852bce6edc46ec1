"""What goes before any receiver: mending the radio's faults, tuning and resampling."""

from ._chain import FrontEnd
from ._tuner import NarrowCaptureError

__all__ = ["FrontEnd", "NarrowCaptureError"]
