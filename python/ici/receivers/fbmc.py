"""The receiver of the MIMO FBMC-OQAM link."""

from ..standards.fbmc._receiver import FbmcReceiver

__all__ = ["FbmcReceiver"]
