"""An overall gain for the radios on which SoapySDR's own goes wrong.

SoapySDR fills the elements in order. That runs backwards on an SDRplay, whose elements are
reductions, and leaves an Airspy's last stage at zero. A HackRF's driver switches on the RF
amplifier, which is easily overloaded, in the middle of the range.
"""

from dataclasses import dataclass

from .device import Span

_AMPLIFIER = "AMP"  # Off or on.
_REDUCTIONS = ("RFGR", "IFGR")
# The elements that mark a radio, and the share of the range that it receives with by default.
_DEFAULT_SHARES = {
    frozenset({"LNA", "VGA", "AMP"}): 32 / 116,  # HackRF. Its makers start from 16 dB and 16 dB.
    frozenset({"VGA", "AMP"}): 0.0,  # HackRF, transmitting.
    frozenset({"LNA", "MIX", "VGA"}): 0.6,  # Airspy.
    frozenset(_REDUCTIONS): 0.6,  # SDRplay.
}


@dataclass(frozen=True)
class GainPlan:
    """Raises all stages together, from 0 dB with each at its least. The amplifier comes last."""

    elements: dict[str, Span]

    @classmethod
    def of(cls, elements: dict[str, Span]) -> "GainPlan | None":
        return cls(elements) if frozenset(elements) in _DEFAULT_SHARES else None

    @property
    def most_db(self) -> float:
        return sum(span.high - span.low for span in self.elements.values())

    @property
    def default_db(self) -> float:
        return round(_DEFAULT_SHARES[frozenset(self.elements)] * self.most_db)

    def shares(self, gain_db: float) -> dict[str, float]:
        """Each element's setting."""
        stages, settings, room_db = dict(self.elements), {}, self.most_db
        if amplifier := stages.pop(_AMPLIFIER, None):
            room_db -= amplifier.high
            settings[_AMPLIFIER] = amplifier.high if gain_db > room_db else 0.0
            gain_db -= settings[_AMPLIFIER]
        # The coarsest goes first, so that finer ones make up for its rounding.
        for name, (low, high, step) in sorted(stages.items(), key=lambda each: -each[1].step):
            step = step or 1.0
            share_db = step * round(gain_db * (high - low) / (room_db or 1) / step)
            share_db = min(max(share_db, 0), high - low)
            settings[name] = high - share_db if name in _REDUCTIONS else low + share_db
            gain_db, room_db = gain_db - share_db, room_db - (high - low)
        return settings
