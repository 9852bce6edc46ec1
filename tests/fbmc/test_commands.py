"""`gr-ici tx`, `channel` and `rx` with `--waveform fbmc`."""

import json

import numpy as np
import pytest
from gnuradio.ici.cli import main
from gnuradio.ici.standards.fbmc._pulse import phydyas

LINK = ["--waveform", "fbmc", "--streams", "2"]


@pytest.fixture
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = np.random.default_rng(1).bytes(50_001)
    (tmp_path / "sent.bin").write_bytes(data)
    return data


def test_a_file_crosses_the_2x4_link_bit_exact(data, tmp_path, capfd):
    assert main(["tx", "sent.bin", *LINK, "--sample-rate", "1.92M", "-o", "sent.sigmf-data"]) == 0
    channel = ["--profile", "tu6", "--doppler", "400", "--cn", "25", "--antennas", "4"]
    assert main(["channel", "sent.sigmf-data", *channel, "-o", "air.sigmf-data"]) == 0
    assert main(["rx", "air.sigmf-data", *LINK, "-o", "got.bin", "--stats", "stats.json"]) == 0
    assert (tmp_path / "got.bin").read_bytes() == data
    status = json.loads((tmp_path / "stats.json").read_text())["receiver"]
    assert status["doppler_hz"] == pytest.approx(400, rel=0.25)

    assert main(["rx", "air.sigmf-data", *LINK, "--code-rate", "3/4", "-o", "none.bin"]) == 1
    assert main(["rx", "air.sigmf-data", *LINK, "--streams", "5", "-o", "none.bin"]) == 2
    assert "streams must be" in capfd.readouterr().err


def test_own_pulse_from_a_file_and_a_resampled_recording(data, tmp_path):
    np.savetxt("pulse.txt", phydyas(64, 3), header="A comment")
    link = ["--waveform", "fbmc", "--subcarriers", "64", "--pulse", "pulse.txt"]
    link += ["--active-carriers", "52", "--bandwidth", "1M", "--sample-rate", "2.5M"]
    assert main(["tx", "sent.bin", *link, "-o", "sent.cs16"]) == 0
    assert main(["rx", "sent.cs16", *link, "--decoder", "classical", "-o", "got.bin"]) == 0
    assert (tmp_path / "got.bin").read_bytes() == data


def test_too_few_antennas_and_unfit_pulses_are_refused_with_the_reason(data, tmp_path, capfd):
    np.ones(9000, np.complex64).tofile("one.cf32")
    assert main(["rx", "one.cf32", *LINK, "-o", "got.bin"]) == 2
    assert "at least as many receive as transmit antennas" in capfd.readouterr().err
    np.savetxt("boxcar.txt", np.ones(512))
    assert main(["tx", "sent.bin", *LINK, "--pulse", "boxcar.txt", "-o", "x.sigmf-data"]) == 2
    assert "not orthogonal" in capfd.readouterr().err
    for name, reason in (("sent.bin", "must hold real numbers"), ("absent", "cannot read")):
        with pytest.raises(SystemExit):
            main(["tx", "sent.bin", *LINK, "--pulse", name, "-o", "x.sigmf-data"])
        assert reason in capfd.readouterr().err
    assert not [*tmp_path.glob("got.*"), *tmp_path.glob("x.*")]
