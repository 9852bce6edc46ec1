"""`gr-ici grc`, and the GRC descriptions of the emulator and the status display."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from flowgraphs.probe import write_probe
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.channel.profiles import PROFILES, Profile
from gnuradio.ici.cli import main
from gnuradio.ici.cli._commands import grc


def test_emulators_menu_matches_the_profiles():
    text = (grc.data_folder() / "grc/blocks/ici_channel_emulator.block.yml").read_text()
    (menu,) = [each for each in yaml.safe_load(text)["parameters"] if each["id"] == "profile"]
    paths = dict(zip(menu["options"], menu["option_attributes"]["paths"], strict=True))
    assert paths == {name: len(each.delays_us) for name, each in PROFILES.items()} | {"custom": 0}


def test_emulators_parameters_and_setters_reach_the_block(run_flowgraph, tmp_path):
    emulator = {
        "sample_rate_hz": "1e6",
        "profile": "custom",
        "delay_spread_us": "2",
        "spectrum": "rician",
        "motion": "doppler",
        "doppler_hz": "doppler",
        "receivers": "2",
        "carrier_offset_hz": "doppler / 2",
        "true_channel_every": "10",
    }
    blocks = {
        "doppler": ("variable", {"value": "1"}),
        "source": ("blocks_vector_source_x", {"vector": "[1] * 500", "repeat": "False"}),
        "channel": ("ici_channel_emulator", emulator),
        "sink": ("blocks_null_sink", {"num_inputs": "2"}),
    }
    connections = [["source", "0", "channel", "0"]]
    connections += [["channel", port, "sink", port] for port in "01"]
    probe = write_probe(tmp_path, blocks, connections)
    taps = [("channel", 1, np.complex64, None), ("channel", 2, (np.complex64, 4), None)]
    second, gains = run_flowgraph(probe, *taps, doppler=900)

    wanted = Emulator(
        Profile([0, 1.5], [0, -3]).with_delay_spread(2).with_spectrum("rician"),
        1e6,
        doppler_hz=900,
        cn_db=30,
        occupied_fraction=6817 / 8192,
        receivers=2,
        carrier_offset_hz=450,
    )
    np.testing.assert_array_equal(second, wanted.apply(np.ones(500))[1])
    np.testing.assert_array_equal(gains.T, wanted.path_gains(0, 50, 10).reshape(4, 50))


def test_status_display_shows_the_latest_message(headless):
    script = """if True:
        import pmt
        from gnuradio import blocks, gr, ici
        from PyQt5 import Qt, QtTest
        application, graph = Qt.QApplication([]), gr.top_block()
        display = ici.status_display(["lock", "cn_db", "flagged_packets", "warnings"])
        strobe = blocks.message_strobe(pmt.PMT_T, 10)
        graph.msg_connect(strobe, "strobe", display, "status")
        graph.start()
        QtTest.QTest.qWait(300)
        strobe.set_msg(pmt.to_pmt({"lock": "tps", "cn_db": 21.26, "warnings": ("a", "b")}))
        labels = display.widget.findChildren(Qt.QLabel)
        while "tps" not in [label.text() for label in labels]:
            QtTest.QTest.qWait(50)
        graph.stop()
        graph.wait()
        print(*(label.text() for label in labels), sep="|")
    """
    out = subprocess.check_output([sys.executable, "-c", script], env=headless, timeout=60)
    assert out.decode().strip() == "Lock|tps|C/N|21.3 dB|Flagged packets|–|Warnings|a\nb"


@pytest.fixture
def launches(monkeypatch, tmp_path):
    """The commands that `gr-ici grc` would have become, in an empty folder."""
    commands = []
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("DISPLAY", ":none")
    monkeypatch.setenv("GRC_BLOCKS_PATH", "/mine")
    monkeypatch.setattr(os, "execv", lambda _, command: commands.append(command) or sys.exit(0))
    return commands


def test_editor_gets_our_blocks_and_a_copy_of_the_example(launches):
    copy = Path("dvbt_to_usrp.grc")
    for _ in range(2):
        with pytest.raises(SystemExit):
            main(["grc", "dvbt_to_usrp"])
        copy.write_text(copy.read_text() + "# edited\n")
    assert copy.read_text().count("# edited") == 2
    python, editor, opened = launches[0]
    assert (python, Path(editor).name) == (sys.executable, "gnuradio-companion")
    assert Path(opened).samefile(copy)
    ours, *_, mine = os.environ["GRC_BLOCKS_PATH"].split(os.pathsep)
    assert Path(ours, "ici_dvbt_receiver.block.yml").exists() and mine == "/mine"


def test_wrong_calls_say_why(launches, monkeypatch, capsys):
    assert main(["grc", "nothing.grc"]) == 2
    assert "dvbt_to_usrp" in capsys.readouterr().err
    monkeypatch.delenv("DISPLAY")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    assert main(["grc", "dvbt_to_usrp"]) == 2
    assert "needs a display" in capsys.readouterr().err
    assert not launches and not list(Path().iterdir())
