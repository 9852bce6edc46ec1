"""What is in a recording, and why a receiver got nothing from it."""

from .excerpt import Excerpt
from .reasons import explain_no_packets
from .survey import Survey

__all__ = ["Excerpt", "Survey", "explain_no_packets"]
