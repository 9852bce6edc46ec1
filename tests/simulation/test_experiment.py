import pytest
from gnuradio.ici.simulation import experiment

TEXT = """\
version: 1
title: 4 µs
waveform:
  name: ofdm
  carriers: 32
channel:
  profile: {taps: 4}
  doppler: 1e-1
receivers:
  - method: one-tap
  - &taylor
    method: taylor
    order: 1
  - {<<: *taylor, order: 2}
sweep:
  channel.snr_db: {from: 0, to: 020, step: 5}
"""


def load(tmp_path, data, **options):
    path = tmp_path / "typed.yaml"
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    return experiment.load(path, **options)


@pytest.mark.parametrize(
    "data",
    [
        TEXT,
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.replace("  ", "\N{NO-BREAK SPACE}" * 2).replace("1e-1", "1e\N{MINUS SIGN}1"),
        TEXT.replace("ofdm", "OFDM").replace("32", "32.0").replace("1e-1", "'0.1'"),
    ],
    ids=["plain", "windows", "utf-16", "cp1252", "pasted", "spelling"],
)
def test_reads_a_file_however_it_was_saved(tmp_path, data):
    loaded = load(tmp_path, data)
    assert loaded.title == "4 µs" and loaded.channel.values["doppler"] == 0.1
    assert loaded.sweep[0].values == [0, 5, 10, 15, 20]
    assert list(loaded.receivers) == ["one-tap", "taylor, order 1", "taylor, order 2"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1\n", "", "the key version is missing"),
        ("version: 1", "version: 2", "line 1: version: .* newer"),
        ("title", "titel", "line 2: titel: unknown key; did you mean title"),
        ("ofdm", "ofmd", "line 4: waveform.name: must be one of .*ofdm"),
        ("carriers: 32", "carriers: many", "line 5: waveform.carriers: must be a whole number"),
        ("carriers: 32", "carriers:", "waveform.carriers: .* not empty"),
        ("carriers", "carrier", "line 5: waveform.carrier: did you mean carriers"),
        ("  carriers", "\tcarriers", "line 5: .*tabs"),
        ("{taps: 4}", "{taps: 4, decay: 2}", "line 7: channel.profile.decay: unknown key"),
        ("{taps: 4}", "{delays_us: [0], powers_db: [0, 1]}", "channel.profile.powers_db"),
        ("1e-1", "0,1", "line 8: channel.doppler: must be a number"),
        ("1e-1", "0.1\n  doppler: 0.2", "line 9: channel.doppler: .* twice"),
        ("1e-1", "0.1\n  doppler_hz: 5", "channel.doppler_hz: give doppler or doppler_hz"),
        ("doppler: 1e-1", "speed_kmh: 100", "channel: the key carrier_hz is missing"),
        ("one-tap", "two-tap", r"line 10: receivers\[0\].method: method must be one of"),
        ("order: 1", "order: -1", r"line 13: receivers\[1\].order"),
        ("order: 1", "steps: 1", r"line 13: receivers\[1\].steps"),
        ("order: 2", "order: 1", r"receivers\[2\]: two receivers have the label"),
        ("title: 4 µs", "knowledge: maybe", "line 2: knowledge: must be one of true, estimated"),
        ("title: 4 µs", "measure: [ber, fer]", "line 2: measure: must be one of ber"),
        ("title: 4 µs", "measure: window-sinr", r"receivers\[0\].method: must be windowed"),
        ("title: 4 µs", "stop: {errors: 0}", "stop.errors"),
        ("title: 4 µs", "stop: &loop {errors: *loop}", "nested too deeply"),
        ("title: 4 µs", "quick: {wave: {}}", "quick.wave: unknown key"),
        ("channel.snr_db", "snr_db", "line 16: sweep.snr_db: must name a key of"),
        ("channel.snr_db", "channel.snr", "line 16: sweep.channel.snr: .*did you mean snr_db"),
        ("step: 5", "step: -5", "sweep.channel.snr_db.step"),
        ("{from: 0, to: 020, step: 5}", "[10, loud]", "line 16: sweep.channel.snr_db: must be"),
        (TEXT, "", "holds keys and values"),
        (TEXT, "\0\1\2", "not a text file"),
    ],
)
def test_a_mistake_is_named_with_its_key(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=f"typed.yaml: .*{message}"):
        load(tmp_path, TEXT.replace(old, new))


def test_quick_thins_the_sweep_and_applies_its_own_changes(tmp_path):
    loaded = load(tmp_path, TEXT + "quick: {waveform: {carriers: 16}}", quick=True)
    assert loaded.sweep[0].values == [0, 10, 20] and loaded.stop.max_trials == 2
    assert loaded.waveform.values["carriers"] == 16 and loaded.name == "typed-quick"
