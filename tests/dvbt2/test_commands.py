"""DVB-T2 through gr-ici tx, rx and inspect, and as a block."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from dvbt2.frames import SMALL, broadcast, numbered
from gnuradio import blocks, gr, ici
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.cli import main
from gnuradio.ici.standards.dvbt2 import _receiver
from gnuradio.ici.waveforms import dvbt
from gnuradio.ici.waveforms.dvbt2 import Transmission
from signals import noise


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return main(command.split())


def faded(samples, doppler_hz):
    return Emulator("tu6", doppler_hz=doppler_hz, seed=1).apply(samples)[0]


def small():
    _, sent, samples = broadcast(6, **SMALL, data_symbols=30)
    return sent, 0.1 * (samples + 0.05 * noise(len(samples)))


@pytest.mark.parametrize("rate", ["", "--sample-rate 2.4M"])
def test_what_tx_sends_in_1_7_mhz_comes_out_of_rx(rate):
    (sent := numbered(300)).tofile("in.ts")
    mode = "--fft 2k --guard 1/8 --constellation qpsk --data-symbols 60 --no-rotated"
    assert run(f"tx in.ts -o a.cf32 --waveform dvbt2 {mode} --bandwidth 1.7M {rate}") == 0
    outputs = "-o a.ts --stats a.json --log a.csv --report a.html"
    assert run(f"rx a.cf32 --bandwidth 1.7M {rate} {outputs}") == 0
    assert sent.tobytes() in Path("a.ts").read_bytes()
    statistics = json.loads(Path("a.json").read_text())
    assert statistics["standard"] == statistics["waveform"] == "dvbt2"
    assert statistics["sample_rate_hz"] == pytest.approx(2.4e6 if rate else 131e6 / 71)
    expected = {"fft": "2k", "pilot_pattern": 2, "constellation": "qpsk", "rotated": False}
    assert expected.items() <= statistics["mode"].items()
    rows = list(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert sum(int(row["packets"]) for row in rows) == statistics["intact_packets"]
    assert "DVB-T2 reception" in Path("a.html").read_text()


def test_a_radio_is_received(radio):
    sent, samples = small()
    seconds = samples.size * 7 / 64e6
    assert run(f"rx {radio.usrp(samples)} --frequency 640M --duration {seconds} -o a.ts") == 0
    assert sent.tobytes() in Path("a.ts").read_bytes()


def test_dvbt_never_starts_the_dvbt2_receiver_and_keeps_its_own_rate(monkeypatch):
    monkeypatch.delattr(_receiver, "Dvbt2Receiver")
    (0.1 * modulate(numbered(1000), dvbt.Mode("2k"))).tofile("a.cf32")
    assert run("rx a.cf32 --bandwidth 1.7M -o auto.ts --stats a.json") == 0
    assert run("rx a.cf32 --bandwidth 1.7M -o told.ts --waveform dvbt") == 0
    assert Path("auto.ts").read_bytes() == Path("told.ts").read_bytes()
    statistics = json.loads(Path("a.json").read_text())
    assert (statistics["standard"], round(statistics["sample_rate_hz"])) == ("dvbt", 1_942_857)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda x: x, "--waveform dvbt", "DVB-T2"),
        (lambda x: x + 0.045 * noise(len(x), 1), "", "too weak for its mode"),
        (lambda x: x, "--sample-rate 131e6/71 --bandwidth 8M", "try --bandwidth 1.7M"),
        (lambda x: faded(x, 2200), "--ici off", "changes too fast"),
    ],
)
def test_the_last_line_names_the_cause(capsys, change, options, cause):
    change(small()[1]).astype("F").tofile("a.cf32")
    assert run(f"rx a.cf32 -o a.ts {options}") == 1
    assert cause in capsys.readouterr().err.splitlines()[-1]


def test_inspect_reads_l1(capsys):
    small()[1].conj().tofile("a.cf32")
    assert run("inspect a.cf32 --json") == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["waveform"], report["fft_size"], report["prefix"]) == ("dvbt2", 2048, 256)
    assert {**SMALL, "inverted": True}.items() <= report["dvbt2"].items()
    assert report["dvbt2"]["cn_db"] == pytest.approx(23.8, abs=1.5)


def test_the_block_delivers_packets_and_status():
    sent, samples = small()
    samples.tofile("a.cf32")
    graph, receiver, messages = gr.top_block(), ici.dvbt2_receiver(plp=0), blocks.message_debug()
    graph.connect(blocks.file_source(8, "a.cf32"), receiver, sink := blocks.vector_sink_b())
    graph.msg_connect(receiver, "status", messages, "store")
    graph.run()
    assert receiver.error is None and sent.tobytes() in bytes(sink.data())
    assert "pilot_pattern . 2" in str(messages.get_message(messages.num_messages() - 1))


def test_the_transmitter_has_unit_power_and_the_uks_bit_rate():
    assert np.std(broadcast(2, data_symbols=19)[2]) == pytest.approx(1, abs=0.01)
    uk = Transmission.of(data_symbols=59)
    assert (uk.blocks, uk.ti_blocks) == (202, 3)
    assert round(ici.blocks.dvbt2_transmitter.bit_rate(uk)) == 40_214_645


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--fft 2k", "guard must be one of"),
        ("--data-symbols 20", "must be odd"),
        ("--bandwidth 333k", "250 ms"),
        ("--fft 16k --guard 1/4", "misplaces a pilot"),
    ],
)
def test_tx_refuses_what_cannot_be_sent(capsys, options, cause):
    assert run(f"tx in.ts -o a.cf32 --waveform dvbt2 {options}") == 2
    assert cause in capsys.readouterr().err
