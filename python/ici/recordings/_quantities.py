"""Rates and frequencies as people type and read them."""

import math
import re

_EXPONENTS = {"": 0, "k": 3, "m": 6, "g": 9}  # Nobody tunes in millihertz, so m is mega too.
_TERM = r"([0-9]+\.?[0-9]*|\.[0-9]+)(?:e([+-]?[0-9]{1,3}))?"
_QUANTITY = re.compile(rf"([+-]?){_TERM} ?([kmg]?)(?: ?/ ?{_TERM})? ?([kmg]?)(?:hz|sps|s/s)?")


def parse_quantity(text: str) -> float:
    """The value of `10e6`, `10M`, `-2.5 MHz`, `64e6/7` or `64/7M`."""
    match = _QUANTITY.fullmatch(text.strip().lower().replace("\N{MINUS SIGN}", "-"))
    if match:
        sign, digits, exponent, prefix, divisor, divisor_exponent, last_prefix = match.groups()
        # Shifting the exponent in the text keeps 8.2M exactly 8200000.
        value = float(f"{sign}{digits}e{int(exponent or 0) + _EXPONENTS[prefix or last_prefix]}")
        below = float(f"{divisor or 1}e{divisor_exponent or 0}")
        if not (prefix and last_prefix) and 0 < below < math.inf and math.isfinite(value / below):
            return value / below
    raise ValueError(f"{text!r} is not a number such as 10e6, 10M, 2.5k or 64e6/7")


def format_hz(value: float, unit: str = "Hz", digits: int = 7) -> str:
    """For example `9.142857 MS/s`, given the unit `S/s`."""
    for prefix, scale in (("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if abs(value) >= scale:
            return f"{float(f'{value / scale:.{digits}g}'):.10g} {prefix}{unit}"
    return f"{float(f'{value:.{digits}g}'):.10g} {unit}"
