"""The gr-ici command. Data goes to stdout, everything else to stderr.

Only the subcommand asked for is imported, since start-up counts towards every run's CPU time.
"""

import argparse
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path

__all__ = ["main"]

_COMMANDS = {
    "channel": "pass a recording through the channel emulator",
    "demo": "receive a video by DVB-T at 500 km/h and by DVB-T2 at 200; needs no radio and no file",
    "doctor": "check the installation, and say how to mend it",
    "grc": "open GNU Radio Companion, with our blocks found",
    "inspect": "say what is in a recording",
    "rx": "receive a recording or a radio",
    "scan": "list every multiplex in a wide recording",
    "sim": "run an experiment file and plot its error curves",
    "tx": "transmit to a recording or a radio",
}

_EXIT_BAD_CALL = 2
_EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return its exit status."""
    argv = sys.argv[1:] if argv is None else argv
    # Idle BLAS threads spin, and our matrices are too small to gain from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    if sys.stderr is None:  # It is closed, and `print` would then write into the data.
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115

    parser = argparse.ArgumentParser(
        prog="gr-ici", description="Receive OFDM at speed, with the ICI cancelled."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if argv and argv[0] == name:
            with _ended_by_ctrl_c():
                module = import_module(f"._commands.{name}", __name__)
                module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.run(arguments))
    except (ValueError, OSError) as error:
        print(f"gr-ici {arguments.command}: {error}", file=sys.stderr)
        return _EXIT_BAD_CALL
    except KeyboardInterrupt:
        return _EXIT_INTERRUPTED


@contextmanager
def _ended_by_ctrl_c() -> Iterator[None]:
    """For imports: nothing is open yet, and GNU Radio turns a KeyboardInterrupt into a crash."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
