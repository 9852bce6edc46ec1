"""Any `Pattern`, ready-made or the user's own, as `ofdm` sends its plain grid."""

import inspect
import math
from collections.abc import Callable
from functools import lru_cache
from typing import Any

from ..._grid import Pattern
from ...standards.pattern._cellular import lte_downlink, nr_slots
from ...standards.pattern._ieee80211 import ieee80211
from .._air import Air
from .._section import Section
from . import ofdm
from ._methods import imported, own_function
from ._ofdm_signal import Grid

MEASURES = ofdm.MEASURES
MAX_TRIALS = 500

# Each one's function, and the arguments that it needs but an experiment need not give.
_READY_MADE: dict[str, tuple[Callable[..., Pattern], dict[str, Any]]] = {
    "802.11p": (ieee80211, {"data_symbols": 50}),
    "lte": (lte_downlink, {"cell_id": 0}),
    "nr": (nr_slots, {"scrambling_id": 0, "spacing_khz": 30}),
}
_TRIAL_SYMBOLS = 56
_MARGIN_SYMBOLS = 6  # In a stream, the scored symbols have pilots on both sides.
_SUBFRAME_SYMBOLS = 14


class Scenario(ofdm.Scenario):
    knowledge = "estimated"

    def _read_grid(self, waveform: Section, channel: Section) -> None:
        if ":" in waveform.text("grid"):
            name, pattern, spacing_hz = "", _own(waveform), 15e3
        else:
            name = waveform.choice("grid", [*_READY_MADE, "module:function"])
            make, settings = _READY_MADE[name]
            keys = (key for key in inspect.signature(make).parameters if key in waveform)
            settings = settings | {key: waveform.get(key) for key in keys}
            pattern = _ready_made(make, **{key: _hashable(settings[key]) for key in settings})
            spacing_hz = 10e6 / 64 if name == "802.11p" else 1e3 * settings.get("spacing_khz", 15)
        if name not in ("lte", "nr"):
            spacing_hz = waveform.number("spacing_hz", spacing_hz, 1e-3, 1e7)

        bursts = waveform.flag("bursts", name == "802.11p")
        usual = _SUBFRAME_SYMBOLS if name in ("lte", "nr") else pattern.period
        block = waveform.integer("codeword_symbols", usual, 1)
        symbols, margin = pattern.period, 0
        if not bursts:
            symbols = waveform.integer("symbols", block * math.ceil(_TRIAL_SYMBOLS / block), 1)
            margin = block * math.ceil(_MARGIN_SYMBOLS / block)
        self._spacing_hz, self._pilot_spacing = spacing_hz, 0
        self._air = Air(channel, pattern.fft_size * spacing_hz, spacing_hz, pattern.streams)
        self._grid = Grid(
            pattern.fft_size,
            pattern.prefix_samples,
            int(pattern.active.sum()),
            pattern.streams,
            symbols=symbols + 2 * margin,
            margin_symbols=margin,
            codeword_symbols=block,
            pattern=pattern,
            bursts=bursts,
            **self._read_payload(waveform),
        )


def _own(waveform: Section) -> Pattern:
    """`grid` names a pattern, or a function that makes one from `grid_options`."""
    pattern = imported(waveform, "grid")
    if callable(pattern):
        pattern = own_function(waveform, "grid")(**waveform.section("grid_options").rest())
    if not isinstance(pattern, Pattern):
        raise waveform.error("grid", f"must give a Pattern, not {type(pattern).__name__}")
    return pattern


@lru_cache(maxsize=4)
def _ready_made(make: Callable[..., Pattern], **settings: Any) -> Pattern:
    return make(**settings)


def _hashable(value: Any) -> Any:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
