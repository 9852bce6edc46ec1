"""Reads what a driver prints. An exception in one of its threads shows nowhere else."""

import re

_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_LEADING_MARKS = re.compile(r"(?:s[OU])+")  # gr-soapy's overflows and underruns end no line.
# GNU Radio's report of a thread that it let die; its own and C++'s last words before an abort.
_THROWN = re.compile(r"ERROR thread\[.*>\]: (.*)|\s*what\(\):\s*(.*)")
_ABORTING = "terminate reached from thread"
# UHD's and SoapySDR's "[WARNING] [B200] text", and GNU Radio's "block :warning: text".
_ENTRY = re.compile(r"(?:\[([A-Z]+)\](?: \[[^\]]*\])?|\S+ :([a-z]+):) ?(.*)")
_ROUTINE_LEVELS = ("trace", "debug", "info", "notice")
# What our own notes and counts say better.
_COVERED = re.compile(
    r"does not support the requested|Requested sample rate|(decimation|interpolation) is odd"
    r"|(over|under)flows occurred|failed to lock within"
)
_MOST_WARNINGS, _LONGEST_TEXT = 8, 400


class DriverLog:
    """Finds the `exception` that ended the driver, its distinct `warnings`, and its `mishaps`."""

    def __init__(self) -> None:
        self.exception: str | None = None
        self.mishaps = 0  # Overflows or underruns.
        self._warnings: dict[str, str] = {}  # By their text without its numbers.
        self._open_warning: str | None = None  # The key of one that may go on in the next line.
        self._aborting = False
        self._held = ""

    @property
    def warnings(self) -> list[str]:
        return list(self._warnings.copy().values())

    def feed(self, text: str) -> None:
        *lines, rest = (self._held + text).split("\n")
        for line in lines:
            if self.exception is None:
                self._read(self._without_marks(_COLOUR.sub("", line)))
        self._held = self._without_marks(rest)[-10 * _LONGEST_TEXT :]

    def _without_marks(self, line: str) -> str:
        marks = _LEADING_MARKS.match(line)
        self.mishaps += len(marks[0]) // 2 if marks else 0
        return line[marks.end() :] if marks else line

    def _read(self, line: str) -> None:
        if self._aborting:
            self.exception = line.strip()
        elif thrown := _THROWN.search(line):
            self.exception = (thrown[1] or thrown[2] or "an exception").strip()
        elif _ABORTING in line:
            self._aborting = "Got std::" in line  # The message follows.
        elif entry := _ENTRY.match(line):
            level, text = (entry[1] or entry[2]).lower(), entry[3].strip()
            key, self._open_warning = re.sub(r"\d+", "", text), None
            new = key not in self._warnings and len(self._warnings) < _MOST_WARNINGS
            if new and level not in _ROUTINE_LEVELS and not _COVERED.search(text):
                self._warnings[key], self._open_warning = text[:_LONGEST_TEXT], key
        elif self._open_warning is not None:
            text = f"{self._warnings[self._open_warning]} {line.strip()}".strip()
            self._warnings[self._open_warning] = text[:_LONGEST_TEXT]
