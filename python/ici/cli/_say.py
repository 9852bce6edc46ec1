"""Lines for the user, from commands whose standard output may carry data."""

import sys


def say(*lines: str) -> None:
    for line in lines:
        print(line, file=sys.stderr)
