"""Everything that `gr-ici rx` writes. An output that fails is dropped, and the others go on."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...recordings._output import OutputFile
from ...standards.dvbt._waveform import PACKET_BYTES
from .udp import UdpOutput, is_udp

_HELD_BYTES = 1 << 23
_ERROR_FLAG = 0x80  # In a transport packet's second byte.
_DATA_OPTIONS = ("-o", "--record")  # The others describe the run.


class Outputs:
    """Checks each output when it is named; no file is touched until there is something for it.

    `failures` holds what went wrong later, in order.
    """

    def __init__(self, inputs: Sequence[Path], warn: Callable[[str], None]) -> None:
        self.inputs = inputs
        self.failures: list[OSError] = []
        self._warn = warn
        self._options: dict[object, str] = {}  # By the file that they name.
        self._outputs: list[Guarded] = []

    def stream(self, targets: Iterable[str], transport_stream: bool) -> "Stream":
        """For the receiver's bytes: files, standard output and UDP."""
        unit = PACKET_BYTES if transport_stream else 1
        opened = []
        for target in targets:
            self.claim("-o", target)
            if "://" in target and not is_udp(target):
                raise ValueError(f"cannot send to {target}: only udp://HOST:PORT is supported")
            output = (
                UdpOutput(target, unit) if is_udp(target) else OutputFile(target, self.inputs, unit)
            )
            opened.append(self.guard("-o", output))
        return Stream(opened, transport_stream)

    def text(self, option: str, paths: Sequence[str] | None) -> "TextOutput | None":
        """For an option such as --log, which may be given several times or not at all."""
        opened = []
        for path in paths or ():
            self.claim(option, path)
            opened.append(self.guard(option, _TextFile(path, self.inputs)))
        return TextOutput(opened) if opened else None

    def claim(self, option: str, target: str) -> None:
        """Refuse two options that name one file."""
        path = Path(target)
        identity: object = target if target == "-" else os.path.realpath(path)
        if target != "-" and path.is_file():
            identity = (path.stat().st_dev, path.stat().st_ino)
        if identity in self._options and target != os.devnull:
            raise ValueError(f"{self._options[identity]} and {option} both name {target}")
        self._options[identity] = option

    def guard(self, option: str, output: Any) -> "Guarded":
        self._outputs.append(Guarded(option, output, self._lose))
        return self._outputs[-1]

    def check(self) -> None:
        """Raise the first failure, once there is nothing left to run for."""
        if self.failures and not self._wanted():
            raise self.failures[0]

    def close(self, options: Sequence[str] | None = None) -> None:
        """Those of these options, or all."""
        for output in self._outputs:
            if options is None or output.option in options:
                output.close()

    def close_data(self) -> None:
        """So that the statistics can tell of a failure at the very end."""
        self.close(_DATA_OPTIONS)

    def _wanted(self) -> bool:
        # Closing the player ends a run, unless its data is being kept as well.
        player_left = any(isinstance(error, BrokenPipeError) for error in self.failures)
        return any(
            output.is_open and (output.option in _DATA_OPTIONS or not player_left)
            for output in self._outputs
        )

    def _lose(self, error: OSError) -> None:
        self.failures.append(error)
        if self._wanted() or len(self.failures) > 1:  # Otherwise it is the command's last line.
            self._warn(f"{error}; the other outputs go on" if self._wanted() else str(error))


class Guarded:
    """An output whose first failure is reported, not raised, and closes it."""

    def __init__(self, option: str, output: Any, report: Callable[[OSError], None]) -> None:
        self.option, self.is_open = option, True
        self._output, self._report = output, report

    def write(self, data: bytes | np.ndarray) -> None:
        try:
            if self.is_open:
                self._output.write(data)
        except OSError as error:
            self.close(error)

    def close(self, failure: OSError | None = None) -> None:
        was_open, self.is_open = self.is_open, False
        try:
            if was_open:
                self._output.close()
        except OSError as error:
            failure = failure or error
        if failure:
            self._report(failure)


class Stream:
    """Takes the receiver's bytes. A transport stream is written in whole packets.

    Flagged packets are held back until an intact one follows, so that a run which decodes
    nothing leaves an existing file as it was.
    """

    def __init__(self, outputs: Sequence[Guarded], transport_stream: bool) -> None:
        self.byte_count = 0
        self.failing = False  # The latest packet was flagged.
        self._outputs = outputs
        self._unit = PACKET_BYTES if transport_stream else 1
        self._waiting = transport_stream
        self._held: deque[bytes] = deque()
        self._held_bytes = 0
        self._rest = b""

    def write(self, items: np.ndarray) -> None:
        if not items.size:
            return
        data = self._rest + items.tobytes()
        whole = len(data) - len(data) % self._unit
        data, self._rest = data[:whole], data[whole:]
        if self._unit == PACKET_BYTES and data:
            self.failing = bool(data[1 - PACKET_BYTES] & _ERROR_FLAG)
        self._held.append(data)
        self._held_bytes += whole
        if self._waiting and all(flags & _ERROR_FLAG for flags in data[1::PACKET_BYTES]):
            while self._held_bytes > _HELD_BYTES:
                self._held_bytes -= len(self._held.popleft())
            return
        self._waiting, self._held_bytes = False, 0
        while self._held:
            data = self._held.popleft()
            for output in self._outputs:
                output.write(data)
            self.byte_count += len(data)


class TextOutput:
    """A log, statistics, a map or a report."""

    def __init__(self, outputs: Sequence[Guarded]) -> None:
        self._outputs = outputs
        self._held: list[str] | None = None
        self._lock = threading.RLock()

    def hold(self) -> None:
        """Write nothing until `release`, which may never come."""
        self._held = []

    def release(self) -> None:
        with self._lock:
            held, self._held = self._held, None
            self.write_text("".join(held or ()))

    def write_text(self, text: str) -> None:
        data = text.encode(errors="replace")  # A file's name need not be valid UTF-8.
        with self._lock:
            if self._held is not None:
                self._held.append(text)
                return
            for output in self._outputs:
                output.write(data)


class _TextFile(OutputFile):
    """Unlike a stream, it may go to a terminal."""

    def _problem(self) -> str | None:
        return None if str(self.path) == "-" else super()._problem()
