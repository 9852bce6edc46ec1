"""The DVB-T receiver."""

from ..standards.dvbt._receiver import ICI_MODES, DvbtReceiver
from ..standards.dvbt._status import Snapshot, Status

__all__ = ["ICI_MODES", "DvbtReceiver", "Snapshot", "Status"]
