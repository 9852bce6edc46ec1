"""A radio, as a command sees it.

A driver that throws makes GNU Radio hang in `start` or `work`, and abort in `stop`; a jolted USB
plug is enough. So the driver gets a process of its own, and the command's files are safe from it.
"""

import faulthandler
import gc
import os
import resource
import signal
import socket
import threading
import time
import traceback
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import NoReturn

from . import host
from .driver_log import DriverLog
from .options import Request
from .ring import RING_SAMPLES, RingReader, RingWriter, Watcher, shared_ring

SILENCE_S = 5.0  # A radio that moves no samples for this long has failed.
_LAST_WORDS_S = 0.3  # After an exception, the samples from before it are still handed over.
_HELD_SAMPLES = 1 << 22  # More than the ring and any driver hold.


class Radio:
    """An open radio, which runs at `rate_hz`. Nothing streams before `start`.

    The caller resamples if `rate_hz` is not the rate of the request.
    """

    rate_hz: float

    def __init__(self, request: Request) -> None:
        self.channels = len(request.channels)
        self.notes: list[str] = []  # Sentences for the user. `close` may add more.
        self._request, self._ring, self._log = request, shared_ring(self.channels), DriverLog()
        self._failure: str | None = None
        self._exited, self._closed = threading.Event(), False
        (self._control, control), (self._data, data) = Pipe(), Pipe()
        printed, printing = os.pipe()
        self._pid = os.fork()
        if not self._pid:
            os.close(printed)
            self._become_host(control, data, printing)
        control.close()
        data.close()
        os.close(printing)
        threading.Thread(target=self._watch, args=[printed], daemon=True).start()
        try:
            answer = self._control.recv()
        except EOFError:
            self._exited.wait(host.STOP_S)
            answer = OSError(f"cannot use the radio: {self._failure or 'its driver has gone'}")
        except BaseException:
            self._kill()
            raise
        if isinstance(answer, Exception):
            with suppress(OSError):
                self.close()
            raise answer
        self.rate_hz, self.notes = answer
        self._note_warnings()

    def source(self, watch: Watcher) -> RingReader:
        """The block that gives a receiving radio's samples. It ends if the radio fails."""
        return RingReader(self._ring, self._data, watch)

    def sink(self) -> RingWriter:
        """The block that takes a transmitting radio's samples. It ends if the radio fails."""
        return RingWriter(self._ring, self._data, SILENCE_S + RING_SAMPLES / self.rate_hz)

    def start(self) -> None:
        self._tell(True)

    def stop(self) -> None:
        """Ask the radio to stop now, without waiting for it."""
        self._tell(False)
        # Its block may be waiting for ours. Unlike closing, this is safe while ours still runs.
        with suppress(OSError), socket.socket(fileno=os.dup(self._data.fileno())) as data:
            data.shutdown(socket.SHUT_RDWR)

    def give_up(self, reason: str) -> None:
        """End a radio that has stalled. `close` raises the reason, unless it knows a better one."""
        if warnings := self._log.warnings:
            reason += f" (its driver said: {warnings[-1]})"
        self._failure = self._failure or reason
        self._kill()

    @property
    def failed(self) -> bool:
        return self._failure is not None

    def drain(self) -> None:
        """Wait until a transmitter, whose sink has reached its end, has sent everything."""
        if not self._exited.wait(SILENCE_S + host.STOP_S + _HELD_SAMPLES / self.rate_hz):
            self.give_up("it did not take the last samples")

    def close(self) -> None:
        """Stop, once the block's flowgraph has ended. Raises OSError if the radio failed."""
        if self._closed:
            return
        self._closed = True
        self.stop()
        if not self._exited.wait(host.STOP_S + 1):
            self.give_up("its driver does not answer")
        mishaps = self._log.mishaps
        with suppress(EOFError, OSError):
            mishaps += self._control.recv() if self._control.poll() else 0
        self._control.close()
        self._data.close()
        if self._failure:
            raise OSError(f"the radio failed: {self._failure}")
        self._note_warnings()
        if mishaps:
            what = "ran out of samples" if self._request.transmit else "overflowed"
            self.notes.append(
                f"the radio {what} {mishaps} time{'s' * (mishaps > 1)}: "
                "the computer, or its link to the radio, did not keep up"
            )

    def _note_warnings(self) -> None:
        notes = [f"the radio's driver says: {text}" for text in self._log.warnings]
        self.notes += [note for note in notes if note not in self.notes]

    def _tell(self, streaming: bool) -> None:
        with suppress(OSError):  # `close` tells why it has gone.
            self._control.send(streaming)

    def _kill(self) -> None:
        if not self._exited.is_set():
            with suppress(ProcessLookupError):
                os.kill(self._pid, signal.SIGKILL)

    def _watch(self, printed: int) -> None:
        """Read what the driver's process prints, and learn how it ends."""
        verbose = "UHD_LOG_CONSOLE_LEVEL" in os.environ or "SOAPY_SDR_LOG_LEVEL" in os.environ
        while text := os.read(printed, 1 << 16):
            if verbose:
                with suppress(OSError):
                    os.write(2, text)
            self._log.feed(text.decode(errors="replace"))
            if self._log.exception is not None and not self._failure:
                self._failure = self._log.exception or "its driver threw an exception"
                time.sleep(_LAST_WORDS_S)
                self._kill()
        os.close(printed)
        with suppress(ChildProcessError):  # If SIGCHLD is ignored, there is no status.
            status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            if status == -signal.SIGALRM:
                self._failure = self._failure or "its driver does not answer"
            elif status:
                how = signal.strsignal(-status) if status < 0 else f"status {status}"
                self._failure = self._failure or f"its driver crashed ({how})"
        self._exited.set()

    def _become_host(self, control: Connection, data: Connection, printing: int) -> NoReturn:
        status = 1
        try:
            gc.freeze()  # The command's objects are not ours to finalise.
            self._control.close()
            self._data.close()
            for stream in (1, 2):
                os.dup2(printing, stream)
            # A terminal signals both processes. The command decides when the radio stops.
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                signal.signal(number, signal.SIG_IGN)
            signal.signal(signal.SIGALRM, signal.SIG_DFL)
            faulthandler.disable()
            resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
            os.environ.setdefault("UHD_LOG_FASTPATH_DISABLE", "1")  # Its letters end no line.
            host.serve(self._request, self._ring, control, data)
            status = 0
        except BaseException as error:
            reason = traceback.format_exception_only(error)[-1]
            os.write(2, f"\nwhat(): {reason}".encode())  # As an exception of C++ is reported.
        finally:
            os._exit(status)
