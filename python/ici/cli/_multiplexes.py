"""What `scan` and `inspect` share: the part of a recording that they study, and their lists."""

from dataclasses import asdict
from typing import Any

from .._inspection.excerpt import Excerpt
from .._inspection.multiplexes import Multiplex, excerpt_for, offset_text
from ..recordings import Recording
from ..recordings._quantities import format_hz
from ..standards._television import STANDARDS

_MOST_SAMPLES_READ = 1 << 26  # A pipe may never end.


def read_excerpt(recording: Recording, rate_hz: float) -> tuple[Excerpt, int | None]:
    """The excerpt, and the recording's length if that is known."""
    excerpt = excerpt_for(rate_hz)
    for samples in recording.chunks():
        excerpt.add(samples)
        if excerpt.count >= _MOST_SAMPLES_READ:
            return excerpt, recording.length
    return excerpt, excerpt.count


def describe(multiplex: Multiplex, tuned_hz: float | None) -> dict[str, Any]:
    status = multiplex.status
    return {
        "offset_hz": round(multiplex.offset_hz),
        "frequency_hz": round(tuned_hz + multiplex.offset_hz) if tuned_hz else None,
        "bandwidth_hz": round(multiplex.bandwidth_hz),
        "standard": multiplex.standard,
        "mode": status.mode and asdict(status.mode),
        "mode_text": status.mode and str(status.mode),
        "cell_id": status.cell_id,
        "inverted": bool(status.inverted),
        "level_dbfs": round(multiplex.level_dbfs, 1),
        "cn_db": None if status.cn_db is None else round(float(status.cn_db), 1),
        "required_cn_db": multiplex.channel.required_cn_db,
    }


def table(entries: list[dict[str, Any]]) -> list[str]:
    """A heading, and a line for each of `describe`'s entries."""
    rows = [_columns(entry) for entry in entries]
    rows.insert(0, {name: name for name in rows[0]})
    widths = {name: max(len(row[name]) for row in rows) for name in rows[0]}
    return ["  ".join(row[name].ljust(widths[name]) for name in row).rstrip() for row in rows]


def _columns(entry: dict[str, Any]) -> dict[str, str]:
    def decibels(key: str, unit: str = "dB") -> str:
        return "?" if entry[key] is None else f"{entry[key]:.1f} {unit}"

    frequency_hz = entry["frequency_hz"]
    return {
        "offset": offset_text(entry["offset_hz"]),
        **({"frequency": f"{frequency_hz / 1e6:.3f} MHz"} if frequency_hz else {}),
        "width": format_hz(entry["bandwidth_hz"], digits=4),
        "standard": STANDARDS[entry["standard"]].title,
        "level": decibels("level_dbfs", "dBFS"),
        "C/N": decibels("cn_db"),
        "needs": decibels("required_cn_db"),
        "mode": entry["mode_text"] or "not read: too weak or too brief",
    }
