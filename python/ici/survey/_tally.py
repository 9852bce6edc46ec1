"""Adds up a television receiver's status readings, over 100 ms or over a whole run."""

import math
from collections import Counter
from dataclasses import dataclass, field

from ..engine._status import Status

_LIGHT_KMH = 299_792_458 * 3.6
# Decibels are averaged as powers: C/N as the signal's, MER as the error's. Here are the signs.
_DECIBELS = {"cn_db": 1, "mer_before_db": -1, "mer_db": -1}
ESTIMATES = (
    *_DECIBELS,
    "doppler_hz",
    "delay_spread_us",
    "carrier_offset_hz",
    "clock_ppm",
    "effort",
)
COUNTS = ("packets", "flagged_packets", "corrected_bits", "gaps")


def is_decoding(lock: str) -> bool:
    """Has the receiver read its signalling? Each standard has its own word for that state."""
    return lock not in ("searching", "symbols")


@dataclass
class Tally:
    """A stretch of signal: what was counted in it, and the means of the estimates."""

    start_s: float = 0.0
    end_s: float = 0.0
    lock: str = "searching"  # At its end.
    counts: Counter[str] = field(default_factory=Counter)
    _sums: dict[str, float] = field(default_factory=dict)
    _weights: Counter[str] = field(default_factory=Counter)

    @classmethod
    def between(
        cls, earlier: Status, later: Status, start_s: float, end_s: float, checked_bytes: int = 204
    ) -> "Tally":
        """The outer code covers `checked_bytes` of each packet."""
        tally = cls(start_s, end_s, later.lock)
        for name in COUNTS:
            tally.counts[name] = int(getattr(later, name) - getattr(earlier, name))
        tally.counts["checked_bits"] = 8 * checked_bytes * tally.intact_packets
        # Until the receiver decodes, it takes the interference for noise.
        for name in ESTIMATES if is_decoding(later.lock) else ():
            if (value := getattr(later, name)) is not None and math.isfinite(value):
                sign = _DECIBELS.get(name)
                tally._sums[name] = 10 ** (sign * float(value) / 10) if sign else float(value)
                tally._weights[name] = 1
        return tally

    def extend(self, later: "Tally") -> None:
        self.end_s, self.lock = later.end_s, later.lock
        self.counts.update(later.counts)
        self._weights.update(later._weights)
        for name, value in later._sums.items():
            self._sums[name] = self._sums.get(name, 0.0) + value

    @property
    def intact_packets(self) -> int:
        return self.counts["packets"] - self.counts["flagged_packets"]

    @property
    def bit_error_ratio(self) -> float | None:
        """After the inner decoder, in the packets that the outer one could correct."""
        bits = self.counts["checked_bits"]
        return self.counts["corrected_bits"] / bits if bits else None

    def mean(self, name: str) -> float | None:
        if not self._weights[name]:
            return None
        mean = self._sums[name] / self._weights[name]
        return _DECIBELS[name] * 10 * math.log10(mean) if name in _DECIBELS else mean

    def speed_kmh(self, carrier_hz: float | None) -> float | None:
        doppler_hz = self.mean("doppler_hz")
        if doppler_hz is None or not carrier_hz or carrier_hz < 0:
            return None
        return doppler_hz / carrier_hz * _LIGHT_KMH

    def figures(self, carrier_hz: float | None) -> dict[str, float | None]:
        """All of it, under the names that the log and the statistics use."""
        means = {name: self.mean(name) for name in ESTIMATES}
        means["speed_kmh"] = self.speed_kmh(carrier_hz)
        ratio = self.bit_error_ratio
        return {
            **{name: None if mean is None else round(mean, 2) for name, mean in means.items()},
            **{name: self.counts[name] for name in COUNTS},
            "bit_error_ratio": ratio and float(f"{ratio:.3g}"),
        }


class ErroredSeconds:
    """Counts seconds with a flagged packet, a gap or no lock, from the first intact packet on."""

    def __init__(self) -> None:
        self.count = 0
        self._started = False
        self._next = 0  # The first second that has not been counted.

    def add(self, tally: Tally) -> None:
        self._started = self._started or tally.intact_packets > 0
        faulty = tally.counts["flagged_packets"] or tally.counts["gaps"] or tally.lock != "packets"
        if self._started and faulty:
            end = math.ceil(tally.end_s)
            self.count += max(0, end - max(self._next, math.floor(tally.start_s)))
            self._next = max(self._next, end)
