"""Every mode, found blind, and signals that this project did not make."""

import itertools
import json
import subprocess
import sys

import numpy as np
import pytest
from dvbt.air import intact, receive, share, through, transmission
from gnuradio.ici.standards.dvbt import _waveform as dvbt

# Each constellation and rate in both FFT sizes, with the guards taken in turn.
MODES = [
    dvbt.Mode(fft, dvbt.GUARDS[index % 4], constellation, rate)
    for index, (fft, constellation, rate) in enumerate(
        itertools.product(dvbt.FFT_SIZES, dvbt.CONSTELLATIONS, dvbt.CODE_RATES)
    )
]


@pytest.mark.parametrize("mode", MODES, ids=str)
def test_every_packet_comes_out_near_the_standards_threshold(mode):
    sent, samples = through("awgn", mode, 0.1, cn_db=mode.required_cn_db + 2)
    got, status = receive(samples)
    assert status.mode == mode
    assert share(sent, got) == 1
    assert status.cn_db == pytest.approx(mode.required_cn_db + 2, abs=1)


def test_every_simd_path_decodes_at_speed(simd_path):
    sent, samples = through("tu6", seconds=0.1, doppler_hz=296, cn_db=32)
    assert share(sent, receive(samples)[0]) > 0.98


@pytest.mark.parametrize(
    ("name", "mode"),
    [
        ("dvbt_2k_qpsk_r12_g32.cs8", dvbt.Mode("2k", "1/32", "qpsk", "1/2")),
        ("dvbt_8k_16qam_r23_g8.cs8", dvbt.Mode("8k", "1/8", "16qam", "2/3")),
    ],
)
def test_another_modulators_recordings_come_out_whole(shared, name, mode):
    samples = (
        np.fromfile(shared / "recordings" / name, np.int8).astype(np.float32).view(np.complex64)
    )
    payload = np.fromfile(shared / "recordings/dvbt_payload.ts", np.uint8).reshape(-1, 188)
    got, status = receive(samples)
    # The files begin and end within a symbol, and the interleaver still holds eleven packets.
    whole = int((len(samples) // mode.symbol_samples - 1) * mode.packets_per_symbol) - 12
    first = int.from_bytes(bytes(got[0, 4:8]), "big")
    assert status.mode == mode
    assert len(got) >= whole
    np.testing.assert_array_equal(got, payload[first : first + len(got)])


def test_the_referee_agrees_at_500_kmh(shared, tmp_path):
    referee, recording = [sys.executable, shared / "referee/dvbt.py"], tmp_path / "drive.cf32"
    channel = [
        "--doppler",
        "296",
        "--cn",
        "30",
        "--cfo",
        "-97000",
        "--ppm",
        "100",
        "--seconds",
        "0.6",
        "--seed",
        "21",
    ]
    subprocess.run([*referee, "make", recording, *channel], check=True)
    got, status = receive(np.fromfile(recording, np.complex64))
    got.tofile(tmp_path / "out.ts")
    files = tmp_path / "drive.sent.ts", tmp_path / "out.ts"
    score = json.loads(subprocess.check_output([*referee, "score", *files]))
    assert score["intact"] >= 0.99
    assert score["wrong_unflagged"] == 0
    assert status.carrier_offset_hz == pytest.approx(-97000, abs=100)
    assert status.clock_ppm == pytest.approx(100, abs=2)


def test_a_measured_guard_outranks_the_announced_one():
    mode = dvbt.Mode("2k", "1/8", "16qam", "1/2")
    sent, samples = transmission(mode, 0.1)
    symbols = samples[: len(samples) // mode.symbol_samples * mode.symbol_samples]
    got, status = receive(symbols.reshape(-1, mode.symbol_samples)[:, 128:].ravel())
    assert len(intact(sent, got)) == len(sent)
    assert status.mode.guard == "1/16"
    assert "announces guard 1/8" in status.warnings[0]


def test_a_mode_is_checked():
    with pytest.raises(ValueError, match="guard must be one of 1/32, 1/16, 1/8, 1/4, not '1/2'"):
        dvbt.Mode(guard="1/2")
