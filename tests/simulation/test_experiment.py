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
RANGE = "{from: 0, to: 020, step: 5}"
ALIASES = str(["&a0 x", *(f"&a{n + 1} [{f'*a{n}, ' * 30}]" for n in range(6))]).replace("'", "")
CHAIN = str(["&a0 x", *(f"&a{n + 1} [*a{n}]" for n in range(2000))]).replace("'", "")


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
        TEXT.replace("\n", "\t\n").replace(": 32", ":\t32\t# Bins.\n\t"),
        TEXT.replace("to: 020", "to: 2_0").replace("step: 5", "step: 5 dB"),
    ],
    ids=["plain", "windows", "utf-16", "cp1252", "pasted", "spelling", "tabs", "units"],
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
        (RANGE, "[0,05]", "line 16: sweep.channel.snr_db: is 0,05 one number or two"),
        (RANGE, "[7,5, 12,25]", "is 7,5 one number or two"),
        (RANGE, "[0, 2,5, 5]", "is 2,5 one number or two"),
        ("step: 5", "step: 2,5", "line 16: sweep.channel.snr_db: 2,5: write a decimal point"),
        ("{taps: 4}", "{delays_us: [0, 1,5], powers_db: [0, 0, 0]}", "delays_us: is 1,5 one"),
        ("1e-1", "inf", "channel.doppler: must be a number"),
        ("32", "2k", "waveform.carriers: must be a whole number"),
        ("32", "9" * 5000, "waveform.carriers: must be a whole number"),
        ("taps: 4", "taps: 1e9", "profile.taps: must be a whole number from 1 to 1024"),
        ("{taps: 4}", "{delays_us: [1e8], powers_db: [0]}", "channel.profile: a path is over"),
        ("{taps: 4}", "flat\n  delay_spread_us: 1", "channel.delay_spread_us: .* one delay"),
        ("4 µs", "[" * 100_000, "line 2: nested too deeply"),
        ("4 µs", ALIASES, "line 2: over 100000 values"),
        ("4 µs", CHAIN, "line 2: nested too deeply"),
        (TEXT, "", "holds keys and values"),
        (TEXT, "\0\1\2", "not a text file"),
    ],
    ids=lambda text: text[:20],
)
def test_a_mistake_is_named_with_its_key(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=f"typed.yaml: .*{message}"):
        load(tmp_path, TEXT.replace(old, new))


@pytest.mark.parametrize("typed", ["640M", "640 MHz", "0.64G", "640_000_000", "6.4e8"])
def test_a_frequency_may_have_a_prefix_or_separators(tmp_path, typed):
    text = TEXT.replace("doppler: 1e-1", f"speed_kmh: 100 km/h\n  carrier_hz: {typed}")
    loaded = load(tmp_path, f"{text}  waveform.spacing_hz: [7.5k, 15 kHz]")
    assert loaded.case("one-tap", (0, 0)).scenario()._air.doppler_hz == pytest.approx(
        59.3, abs=0.01
    )
    assert loaded.sweep[1].values == [7500, 15000]


@pytest.mark.parametrize(
    ("typed", "values", "noted"),
    [
        ("[0,5,10]", [0, 5, 10], False),
        ("[0,5,10, 20]", [0, 5, 10, 20], False),
        ("[00,05,10]", [0, 5, 10], False),
        ("[7,5]", [7, 5], True),
        ("[7.5, inf]", [7.5, float("inf")], False),
    ],
)
def test_commas_that_can_only_part_numbers_do(tmp_path, caplog, typed, values, noted):
    assert load(tmp_path, TEXT.replace(RANGE, typed)).sweep[0].values == values
    assert ("read as two numbers" in caplog.text) == noted


def test_names_may_be_spelled_freely_but_labels_stay_as_written(tmp_path):
    receivers = """
  - {label: '1.10', method: One-Tap, knowledge: yes}
  - {label: '007', method: TAYLOR, loaded: Yes, criterion: MMSE}
  - {label: 2.50, method: one_tap}
  - {label: no, method: Bound}"""
    loaded = load(tmp_path, TEXT.replace("\n  - method: one-tap", receivers).replace("4 µs", "1e3"))
    assert list(loaded.receivers)[:4] == ["1.10", "007", "2.50", "no"] and loaded.title == "1e3"
    case = loaded.case("007", (0,))
    assert case.new_receiver(case.scenario()).new_equalizer().loaded is True


@pytest.mark.parametrize(("taps", "warned"), [(5, 0), (6, 1)])
def test_a_path_past_the_prefix_gets_one_warning(tmp_path, caplog, taps, warned):
    load(tmp_path, TEXT.replace("taps: 4", f"taps: {taps}"))
    assert caplog.text.count("past the prefix of 8.33 µs; those past it hold 17 %") == warned


def test_quick_thins_the_sweep_and_applies_its_own_changes(tmp_path):
    loaded = load(tmp_path, TEXT + "quick: {waveform: {carriers: 16}}", quick=True)
    assert loaded.sweep[0].values == [0, 10, 20] and loaded.stop.max_trials == 2
    assert loaded.waveform.values["carriers"] == 16 and loaded.name == "typed-quick"
