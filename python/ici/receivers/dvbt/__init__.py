"""The DVB-T receiver."""

from ._receiver import ICI_MODES, DvbtReceiver
from ._status import Snapshot, Status

__all__ = ["ICI_MODES", "DvbtReceiver", "Snapshot", "Status"]
