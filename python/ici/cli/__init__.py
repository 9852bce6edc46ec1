"""The gr-ici command. Data goes to stdout, everything else to stderr.

Only the subcommand asked for is imported, since start-up counts towards every run's CPU time.
"""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from contextlib import nullcontext
from importlib import import_module
from pathlib import Path
from types import ModuleType

from ._home import writable_home
from ._say import say
from ._signals import ended_at_once, interrupts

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
_STREAMING = ("channel", "rx", "tx")  # They have files to finish, whichever signal ends them.

_EXIT_BAD_CALL = 2
_EXIT_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return its exit status."""
    # Idle BLAS threads spin, and our matrices are too small to gain from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    if sys.stderr is None:  # It is closed, and `print` would then write into the data.
        sys.stderr = Path(os.devnull).open("w")  # noqa: SIM115
    argv = sys.argv[1:] if argv is None else argv
    # The editor offers its home as the place to save in, so that must not be a temporary one.
    with nullcontext() if list(argv[:1]) == ["grc"] else writable_home():
        return _run(argv)


def _import_for_good(name: str) -> ModuleType:
    """What imports make is never garbage, and searching it takes a tenth of their time."""
    if name in sys.modules or not gc.isenabled():
        return import_module(name)
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _run(argv: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="gr-ici", description="Receive OFDM at speed, with the ICI cancelled."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if argv and argv[0] == name:
            with ended_at_once():  # GNU Radio turns an interrupted import into a crash.
                module = _import_for_good(f"{__name__}._commands.{name}")
                module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    arguments = parser.parse_args(argv)
    try:
        with interrupts.handled() if arguments.command in _STREAMING else nullcontext():
            return int(arguments.run(arguments))
    except (ValueError, OSError) as error:
        say(f"gr-ici {arguments.command}: {error}")
        return _EXIT_BAD_CALL
    except KeyboardInterrupt:
        return _EXIT_INTERRUPTED
