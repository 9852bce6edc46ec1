"""The DVB-T2 receiver."""

from ..engine._status import Echo, Snapshot
from ..standards.dvbt2._plp import Plp
from ..standards.dvbt2._receiver import Dvbt2Receiver
from ..standards.dvbt2._status import Status

__all__ = ["Dvbt2Receiver", "Echo", "Plp", "Snapshot", "Status"]
