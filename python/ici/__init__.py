"""Receivers for OFDM at speed, with inter-carrier interference (ICI) cancelled.

The GNU Radio blocks are attributes of this package. They load on first use, so the library
(`equalizers`, `channel`, `simulation`, ...) works where GNU Radio is not installed.
"""

from importlib import import_module
from typing import Any

# Block name: its module in `blocks`.
_BLOCKS: dict[str, str] = {
    "adaptive_window": "adaptive_window",
    "channel_emulator": "channel_emulator",
    "channel_estimator": "channel_estimator",
    "dvbt_receiver": "dvbt_receiver",
    "dvbt_transmitter": "dvbt_transmitter",
    "equalizer": "equalizer",
    "fbmc_receiver": "fbmc_link",
    "fbmc_transmitter": "fbmc_link",
    "gr_digital_receiver": "gr_digital_receiver",
    "gr_dtv_receiver": "gr_dtv_receiver",
    "ofdm_receiver": "ofdm_link",
    "ofdm_synchronizer": "ofdm_synchronizer",
    "ofdm_transmitter": "ofdm_link",
    "packet_error_meter": "packet_error_meter",
    "prefix_remover": "ofdm_synchronizer",
    "soft_demapper": "soft_demapper",
    "status_display": "status_display",
}

__all__ = sorted(_BLOCKS)


def __getattr__(name: str) -> Any:
    if name not in _BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".blocks.{_BLOCKS[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *_BLOCKS]
