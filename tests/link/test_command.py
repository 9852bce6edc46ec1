"""`--waveform ofdm` and `--waveform gr-digital`."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from signals import noise


@pytest.fixture
def command(tmp_path):
    def run(line, status=0):
        program = Path(sys.executable).with_name("gr-ici")
        done = subprocess.run(
            [program, *line.split()], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == status, done.stderr
        return done.stderr

    return run


def test_a_file_crosses_tx_channel_and_rx(command, tmp_path):
    data = np.random.default_rng(0).bytes(30_001)
    (tmp_path / "in.bin").write_bytes(data)
    link = "--waveform ofdm --streams 2"
    command(f"tx in.bin -o sent.sigmf-data {link}")
    command("channel sent.sigmf-data -o heard.sigmf-data --antennas 3 --doppler 390 --cn 25")
    command(f"rx heard.sigmf-data -o out.bin --stats stats.json {link}")
    assert (tmp_path / "out.bin").read_bytes() == data
    assert json.loads((tmp_path / "stats.json").read_text())["receiver"]["lost_frames"] == 0


def test_noise_gives_no_output_and_a_wrong_call_names_its_fault(command, tmp_path):
    noise(100_000).tofile(tmp_path / "hiss.cf32")
    assert "noise" in command("rx hiss.cf32 -o out.bin --waveform gr-digital", 1)
    assert "antennas" in command("rx hiss.cf32 -o out.bin --waveform ofdm --streams 2", 2)
    assert not (tmp_path / "out.bin").exists()


def test_the_referees_packets(command, shared, tmp_path):
    def referee(*arguments):
        line = [sys.executable, "-B", shared / "referee/packets.py", *arguments]
        return subprocess.check_output(line, cwd=tmp_path)

    referee("make", "link.cf32", "--doppler", "0.02")
    command("rx link.cf32 -o ours.bin --waveform gr-digital")
    assert float(referee("score", "link.sent.bin", "ours.bin").split()[-1]) >= 0.7
