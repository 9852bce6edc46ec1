"""`gr-ici rx --ici` takes any equalizer."""

import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.cli import main
from gnuradio.ici.waveforms.dvbt import Mode

OWN = """
from gnuradio.ici import equalizers

def equalize(received, channel, noise_var, terms):
    return equalizers.create("taylor", order=terms)(received, channel, noise_var)
"""


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])


def test_an_equalizer_by_name_or_from_a_file_saves_what_one_tap_loses():
    sent = np.random.default_rng(0).integers(0, 256, (700, 188), np.uint8)
    sent[:, :2] = 0x47, 1
    air = Emulator("tu6", doppler_hz=400, cn_db=35, seed=1)
    (0.1 * air.apply(modulate(sent, Mode("2k")))).tofile("a.cf32")
    Path("my_equalizer.py").write_text(OWN)

    def intact(ici):
        Path("a.ts").write_bytes(b"")
        main(["rx", "a.cf32", "-o", "a.ts", "--ici", ici, "-q"])
        stream = Path("a.ts").read_bytes()
        return np.mean([bytes(packet) in stream for packet in sent])

    assert intact("off") < 0.7 and intact("taylor,order=2") > 0.95
    assert intact("my_equalizer:equalize,terms=2") > 0.95


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--ici on", "--ici must be one of auto, dfe, off, "),
        ("--ici taylor,ordre=2", "ordre"),
        ("--ici taylor,2", "--ici takes each option once"),
        ("--ici nowhere:equalize", "cannot be imported"),
        ("--ici newton --waveform gr-digital", "must be one of auto, dfe, off, not 'newton'"),
    ],
)
def test_a_wrong_method_is_named_before_anything_is_opened(capsys, options, cause):
    assert main(["rx", "absent.cf32", "-o", "a.ts", *options.split()]) == 2
    assert cause in capsys.readouterr().err
