"""The DVB-T receiver."""

from .._interferer import Interferer
from ..engine._method import ICI_MODES
from ..engine._status import Echo, Snapshot, Status, Symbols
from ..standards.dvbt._receiver import DvbtReceiver

__all__ = ["ICI_MODES", "DvbtReceiver", "Echo", "Interferer", "Snapshot", "Status", "Symbols"]
