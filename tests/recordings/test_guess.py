"""The sample type of a file whose name does not give it."""

import numpy as np
import pytest
from gnuradio.ici.recordings import open_recording
from gnuradio.ici.recordings._samples import RAW_FORMATS, RAW_TYPES
from hypothesis import given, settings
from hypothesis import strategies as st


def noise(seed=1, count=20_000):
    return np.random.default_rng(seed).normal(size=2 * count).view(complex)


def guess(path, data):
    path.write_bytes(bytes(data))
    with open_recording(path) as recording:
        assert f"read as {recording.format}" in recording.notes[0]
        return recording.format


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("guess") / "capture.DAT"


@pytest.mark.parametrize("format", RAW_FORMATS)
@settings(max_examples=60)
@given(
    level_db=st.floats(-40, 0),
    dc=st.complex_numbers(max_magnitude=4.5),
    silence=st.sampled_from([0, 50_000]),
    seed=st.integers(0, 99),
)
def test_noise_like_signals(path, format, level_db, dc, silence, seed):
    level = 10 ** (level_db / 20)
    samples = level * noise(seed) + min(level, 0.08) * dc
    stored, _ = RAW_TYPES[format].encode(np.r_[np.zeros(silence), samples])
    assert guess(path, stored) == format


@pytest.mark.parametrize(
    "format, stored",
    [
        ("cf32", (1e-6 * noise()).astype("c8")),
        ("cf32", (3e4 * noise()).round().astype("c8")),
        ("cf32", np.r_[np.full(5000, np.nan), noise()].astype("c8")),
        ("cf32", noise().real.astype("c8")),
        ("cf64", noise()),
        ("cf64", (20 * noise()).round()),
        ("cs16", (5 * noise()).view(float).round().astype("i2")),
        ("cs16", (60 * noise()).view(float).astype("i2") << 4),
        ("cs16", (20 * noise()).view(float).astype("i2") << 8),
        ("cs8", (120 * np.exp(0.1j * np.arange(9999))).view(float).astype("i1")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_awkward_signals(path, format, stored):
    assert guess(path, stored) == format


@pytest.mark.parametrize(
    "data",
    [
        np.random.default_rng(1).bytes(50_000),
        (1e7 * noise()).view(float).astype("<i4").tobytes(),
        b"\1\2\3\4" * 4,
    ],
    ids=["random", "32-bit", "short"],
)
def test_anything_else_asks_for_the_format(path, data):
    with pytest.raises(ValueError, match="--format"):
        guess(path, data)


@pytest.mark.parametrize(
    "data, advice",
    [(b"0.125,-0.5\n" * 999, "convert it"), (b"\x47\1\0\x10".ljust(188, b"\7") * 99, "gr-ici tx")],
    ids=["text", "transport stream"],
)
def test_what_no_format_can_read_is_not_sent_to_that_option(path, data, advice):
    with pytest.raises(ValueError, match=advice) as refusal:
        guess(path, data)
    assert "--format" not in str(refusal.value)


@pytest.mark.parametrize("format", ["cs16", "cf32", "cf64"])
@pytest.mark.parametrize("place", [0.05, 0.2, 0.35, 0.5, 0.7, 0.9])
def test_a_slip_midway_does_not_hide_the_type(path, format, place):
    data = RAW_TYPES[format].encode(0.1 * noise(count=60_000))[0].tobytes()
    for stray in (b"\n", b"OK\n"):
        at = int(place * len(data))
        assert guess(path, data[:at] + stray + data[at:]) == format


def test_wrong_extension_is_pointed_out(tmp_path):
    RAW_TYPES["cu8"].encode(0.2 * noise())[0].tofile(tmp_path / "a.cfile")
    with open_recording(tmp_path / "a.cfile") as recording:
        assert recording.format == "cf32" and "looks like cu8" in recording.notes[0]


def test_outside_recordings(shared, path):
    files = sorted((shared / "recordings").glob("*.c[su]*"))
    assert files
    for file in files:
        assert guess(path, file.read_bytes()) == file.suffix[1:]
