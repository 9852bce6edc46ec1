"""What was counted and measured in a stretch of signal, be it 100 ms or a whole run."""

import math
from collections import defaultdict
from operator import attrgetter

import numpy as np

from .._interferer import Interferer
from ..engine._status import Echo, Status

# Decibels are averaged as powers: C/N as the signal's, MER as the error's. Here are the signs.
_DECIBELS = {"cn_db": 1, "mer_before_db": -1, "mer_db": -1, "level_dbfs": 1}
_WITH_LOCK = (
    "cn_db",
    "mer_before_db",
    "mer_db",
    "doppler_hz",
    "delay_spread_us",
    "carrier_offset_hz",
    "clock_ppm",
    "effort",
)
ESTIMATES = (*_WITH_LOCK, "needed_cn_db", "impulses_per_s", "level_dbfs")
_COLUMNS = {name: column for column, name in enumerate(ESTIMATES)}
_read_with_lock = attrgetter(*_WITH_LOCK)


def is_decoding(lock: str) -> bool:
    """Has the receiver read its signalling? Each standard has its own word for that state."""
    return lock not in ("searching", "symbols", "preamble")


def estimates(status: Status) -> tuple[float | None, ...]:
    """In the order of ESTIMATES, without the level."""
    # Until the receiver decodes, it takes the interference for noise.
    measured = _read_with_lock(status) if is_decoding(status.lock) else (None,) * len(_WITH_LOCK)
    return *measured, getattr(status.mode, "required_cn_db", None), status.impulses_per_s


def as_sums(values: tuple[float | None, ...]) -> np.ndarray:
    """What one second of these estimates adds to `Tally.sums`."""
    sums = np.zeros((2, len(ESTIMATES)))
    for column, value in enumerate(values):
        if value is not None and math.isfinite(value):
            sign = _DECIBELS.get(ESTIMATES[column])
            sums[:, column] = 10 ** (sign * float(value) / 10) if sign else value, 1
    return sums


class Tally:
    """`counts` holds the log's counts under their names, and also:

    checked_bits              that the outer code covers in the intact packets
    coded_bits, coded_errors  sampled before the inner decoder
    lost_s                    for which the input has no samples
    searching_s               in which the receiver found no symbols
    uncounted_s               without packets, while it is not known how many were sent
    """

    def __init__(self, start_s: float = 0.0, end_s: float | None = None) -> None:
        self.start_s, self.end_s = start_s, start_s if end_s is None else end_s
        self.lock = "searching"  # At its end.
        self.counts: defaultdict[str, float] = defaultdict(int)
        self.sums = np.zeros((2, len(ESTIMATES)))  # Estimates times seconds, and those seconds.
        self.interferer: Interferer | None = None  # The strongest.
        self.echo: Echo | None = None  # The most harmful.

    def extend(self, later: "Tally") -> None:
        self.end_s, self.lock = later.end_s, later.lock
        self.sums += later.sums
        for name, count in later.counts.items():
            self.counts[name] += count

    def set_level(self, power: float) -> None:
        seconds = self.end_s - self.start_s
        self.sums[:, _COLUMNS["level_dbfs"]] = power * seconds, seconds

    @property
    def has_samples(self) -> bool:
        return self.counts["lost_s"] < self.end_s - self.start_s - 1e-9

    @property
    def intact_packets(self) -> int:
        return int(self.counts["packets"] - self.counts["flagged_packets"])

    @property
    def expected_packets(self) -> int:
        return int(self.counts["packets"] + self.counts["missing_packets"])

    @property
    def availability(self) -> float | None:
        if expected := self.expected_packets:
            return self.intact_packets / expected
        return 0.0 if self.counts["uncounted_s"] else None

    @property
    def reception(self) -> str:
        """In a word, for maps. Nothing is known where no packet was due."""
        if (share := self.availability) is None:
            return "unknown"
        return "good" if share == 1 else "errors" if share else "none"

    def mean(self, name: str) -> float | None:
        total, seconds = self.sums[:, _COLUMNS[name]].tolist()
        if not seconds:
            return None
        sign = _DECIBELS.get(name)
        return sign * 10 * math.log10(total / seconds) if sign else total / seconds

    def figures(self) -> dict[str, float | None]:
        """Under the names that the log and the statistics use."""
        counts, means = self.counts, {name: self.mean(name) for name in ESTIMATES}
        cn_db, needed_db, share = means["cn_db"], means["needed_cn_db"], self.availability
        means["margin_db"] = None if cn_db is None or needed_db is None else cn_db - needed_db
        counted = not counts["uncounted_s"]
        return {
            **{name: None if mean is None else round(mean, 2) for name, mean in means.items()},
            **{name: counts[name] for name in ("packets", "flagged_packets", "corrected_bits")},
            "gaps": counts["gaps"],
            "expected_packets": self.expected_packets if counted else None,
            "missing_packets": counts["missing_packets"] if counted else None,
            "availability": share and math.floor(share * 1e6) / 1e6,  # So 1 means every packet.
            "bit_error_ratio": _ratio(counts["corrected_bits"], counts["checked_bits"]),
            "channel_bit_error_ratio": _ratio(counts["coded_errors"], counts["coded_bits"]),
        }


def _ratio(errors: float, bits: float) -> float | None:
    return float(f"{errors / bits:.3g}") if bits else None
