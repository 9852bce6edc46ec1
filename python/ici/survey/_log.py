"""A CSV row for each 100 ms of signal."""

from collections.abc import Callable

from ._site import Site
from ._tally import Tally

_VERSION = 1  # Columns may be added at the end; any other change needs a new version.
_COLUMNS = (
    *("sample", "time_s", "utc", "lock", "cn_db", "mer_before_db", "mer_db", "corrected_bits"),
    *("bit_error_ratio", "packets", "flagged_packets", "gaps", "doppler_hz", "speed_kmh"),
    *("delay_spread_us", "carrier_offset_hz", "clock_ppm", "effort", "version"),
    *("expected_packets", "missing_packets", "availability", "level_dbfs", "level_dbm"),
    *("margin_db", "channel_bit_error_ratio", "latitude", "longitude", "ground_speed_kmh"),
    *("interferer_offset_hz", "interferer_width_hz", "interferer_level_db", "impulses_per_s"),
    *("echo_delay_us", "echo_level_db", "echo_past_guard_us"),
)


class Log:
    """Each row goes to `write` at once, so that a file can be followed and survives a power cut."""

    def __init__(self, write: Callable[[str], object], site: Site) -> None:
        self._write, self._site = write, site
        self._header = ",".join(_COLUMNS) + "\n"

    def add_row(self, row: Tally) -> None:
        if not row.has_samples:
            return
        values = {
            "sample": round(row.start_s * self._site.rate_hz),
            "time_s": round(row.start_s, 6),
            "lock": row.lock,
            **self._site.place(row.start_s),
            **self._site.figures(row),
            "version": _VERSION,
        }
        for kind, found in (("interferer", row.interferer), ("echo", row.echo)):
            for name, value in vars(found).items() if found else ():
                values[f"{kind}_{name}"] = round(float(value), 1)
        cells = map(values.get, _COLUMNS)
        line = ",".join("" if cell is None else str(cell) for cell in cells)
        self._write(f"{self._header}{line}\n")
        self._header = ""
