"""Receivers for OFDM at speed, with inter-carrier interference (ICI) cancelled.

The GNU Radio blocks are attributes of this package. They load on first use, so the library
(`equalizers`, `channel`, `simulation`, ...) works where GNU Radio is not installed.
"""

from importlib import import_module
from typing import Any

# Block name: its module in `blocks`.
_BLOCKS: dict[str, str] = {
    "adaptive_window": "_adaptive_window",
    "channel_emulator": "_channel_emulator",
    "channel_estimator": "_channel_estimator",
    "dvbt2_receiver": "_television_receiver",
    "dvbt2_transmitter": "dvbt2_transmitter",
    "dvbt_receiver": "_television_receiver",
    "dvbt_transmitter": "dvbt_transmitter",
    "equalizer": "_equalizer",
    "fbmc_receiver": "_fbmc_link",
    "fbmc_transmitter": "_fbmc_link",
    "gr_digital_receiver": "_gr_digital_receiver",
    "gr_dtv_receiver": "gr_dtv_receiver",
    "ofdm_receiver": "_ofdm_link",
    "ofdm_synchronizer": "_ofdm_synchronizer",
    "ofdm_transmitter": "_ofdm_link",
    "packet_error_meter": "_packet_error_meter",
    "pattern_receiver": "_pattern_receiver",
    "prefix_remover": "_ofdm_synchronizer",
    "soft_demapper": "_soft_demapper",
    "status_display": "_status_display",
}

__all__ = sorted(_BLOCKS)


def __getattr__(name: str) -> Any:
    if name not in _BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".blocks.{_BLOCKS[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*globals(), *_BLOCKS]
