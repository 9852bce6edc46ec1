import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.ici.simulation._measures import Tally
from gnuradio.ici.simulation._waveforms import _television
from gnuradio.ici.waveforms.dvbt import Mode

pytest.importorskip("gnuradio.dtv")

WAVEFORM = {"name": "dvbt", "fft": "2k", "constellation": "16qam", "seconds": 0.04}


def error_rates(simulate, channel, receivers, **waveform):
    rows = simulate(
        waveform=WAVEFORM | waveform, channel=channel, receivers=receivers, stop={"max_trials": 1}
    )
    return [float(row["value"]) for row in rows], rows


def test_every_receiver_gets_every_packet_of_a_clean_signal(simulate):
    receivers = ["gr-dtv", "gr-ici", "bound"]
    assert error_rates(simulate, {"profile": "awgn", "cn_db": 25}, receivers)[0] == [0, 0, 0]


def test_cancellation_and_a_second_antenna_each_save_packets(simulate):
    channel = {"profile": "tu6", "doppler_hz": 1200, "cn_db": 16}
    receivers = [{"ici": "off"}, {"ici": "auto"}, {"antennas": 2}]
    (off, on, diversity), _ = error_rates(simulate, channel, receivers)
    assert off > 0.3 > on > diversity == 0


@pytest.mark.parametrize(
    "receiver",
    [
        {"ici": "taylor,order=3"},
        {"ici": "taylor", "order": 3},
        {"method": "taylor", "order": 3},
        {"ici": {"method": "taylor", "order": 3}},
    ],
)
def test_an_equalizers_options_may_be_text_keys_or_a_mapping(simulate, monkeypatch, receiver):
    used = []

    def score(_scenario, receiver, _signal):
        method = receiver.make(None)._method
        used.append((method._name, method._options))
        return {"per": Tally(0, 1)}

    monkeypatch.setattr(_television.TelevisionScenario, "score", score)
    error_rates(simulate, {"profile": "awgn", "cn_db": 25}, [receiver])
    assert used == [("taylor", {"order": 3})]


def test_a_hopeless_trial_is_cut_short(simulate):
    channel = {"profile": "awgn", "cn_db": -5}
    rates, (row,) = error_rates(simulate, channel, ["gr-ici"], seconds=0.5, give_up_above=0.05)
    assert rates == [1] and int(row["out_of"]) < 1000


def test_counts_damaged_missing_and_corrected_packets():
    sent = np.random.default_rng(0).integers(0, 256, (30, 188), np.uint8)
    sent[:, 4:8] = np.arange(30, dtype=">u4").view(np.uint8).reshape(-1, 4)
    got = sent.copy()
    got[[5, 10], 7] ^= 0b111  # Their numbers are damaged, and the first precedes any intact one.
    count = _television._Count(sent, range(5, 25), 204)
    for part, corrected_bits in [(got[5:10], 0), (got[10:15], 204), (got[17:], 204)]:
        count.add(part, SimpleNamespace(status=SimpleNamespace(corrected_bits=corrected_bits)))
    tallies = count.tallies(20)
    assert tallies["per"][:2] == (4, 20)
    assert tallies["ber"][:2] == (2 * 3 + 2 * 752 + 188, 20 * 1504)


@pytest.mark.parametrize(
    ("receiver", "key"),
    [
        ({"ici": "on"}, "ici"),
        ({"knowledge": True}, "knowledge"),
        ({"method": "gr-dtv", "order": 1}, "order"),
    ],
)
def test_a_bad_receiver_is_named(simulate, receiver, key):
    with pytest.raises(ValueError, match=rf"receivers\[0\].{key}"):
        error_rates(simulate, {"profile": "awgn", "cn_db": 25}, [receiver])


def test_the_signal_does_not_depend_on_the_users_fftw_wisdom(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("XDG_CACHE_HOME", raising=False)
    make = _television._transmission.__wrapped__
    before = make("dvbt", Mode("2k"), 100)[1].array
    plan = "from gnuradio import fft; fft.fft_vcc(2048, False, [], True)"
    subprocess.run([sys.executable, "-c", plan], check=True)
    assert any(tmp_path.rglob("*wisdom"))
    assert make("dvbt", Mode("2k"), 100)[1].array.tobytes() == before.tobytes()
