"""What goes before any receiver: mending the radio's faults, tuning and resampling."""

from .chain import FrontEnd
from .tuner import NarrowCaptureError

__all__ = ["FrontEnd", "NarrowCaptureError"]
