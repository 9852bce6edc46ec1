"""What holds for every command."""

import subprocess
import sys
from pathlib import Path

import pytest
from signals import noise


@pytest.mark.parametrize(
    "line",
    [
        "tx in.cf32 --waveform ofdm -o -",
        "channel in.cf32 -o -",
        "rx in.cf32 -o -",
        "inspect in.cf32 --json",
        "channel absent.cf32 -o -",
    ],
)
def test_closing_standard_error_changes_neither_the_data_nor_the_status(line, tmp_path):
    noise(1000).tofile(tmp_path / "in.cf32")
    command = [Path(sys.executable).with_name("gr-ici"), *line.split()]
    usual, closed = (
        subprocess.run(["sh", "-c", script, "sh", *command], cwd=tmp_path, capture_output=True)
        for script in ('"$@"', '"$@" 2>&-')
    )
    assert (closed.returncode, closed.stdout) == (usual.returncode, usual.stdout)
