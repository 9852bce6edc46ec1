"""Raw files and pipes, read and written."""

import os
import threading

import numpy as np
import pytest
from gnuradio.ici.recordings import RecordingWriter, open_recording
from gnuradio.ici.recordings._output import OutputFile
from gnuradio.ici.recordings._quantities import parse_quantity
from gnuradio.ici.recordings._samples import RAW_FORMATS
from hypothesis import given
from hypothesis import strategies as st


def noise(shape, seed=1):
    rng = np.random.default_rng(seed)
    return (0.1 * (rng.normal(size=shape) + 1j * rng.normal(size=shape))).astype(np.complex64)


@pytest.mark.parametrize(
    "text, value",
    [("10e6", 10e6), ("10M", 10e6), ("64e6/7", 64e6 / 7), ("64/7M", 64e6 / 7), ("64M/7", 64e6 / 7)]
    + [("-2.5 MHz", -2.5e6), ("333k", 333e3), ("8.2M", 8.2e6), ("100/11 MS/s", 100e6 / 11)],
)
def test_quantities(text, value):
    assert parse_quantity(text) == value


@pytest.mark.parametrize("text", ["", "M", "nan", "inf", "1/0", "1e999", "9,14M", "1M/2k", "2**3"])
def test_bad_quantities(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_quantity(text)


@given(st.text("0123456789.e+-/kMGHz ", max_size=10))
def test_any_text_gives_a_finite_number_or_a_refusal(text):
    try:
        assert np.isfinite(parse_quantity(text))
    except ValueError as error:
        assert "not a number" in str(error)


@pytest.mark.parametrize(
    "name, stored, expected",
    [
        ("a.CFILE", np.array([0.5, -2], "<f4"), 0.5 - 2j),
        ("a.fc64", np.array([0.5, -2], "<f8"), 0.5 - 2j),
        ("a.sc16", np.array([16384, -32768], "<i2"), 0.5 - 1j),
        ("a.cs8", np.array([64, -128], "i1"), 0.5 - 1j),
        ("a.Cu8", np.array([128, 127], "u1"), (1 - 1j) / 256),
    ],
)
def test_extension_gives_the_type_and_half_a_sample_is_dropped(tmp_path, name, stored, expected):
    np.tile(stored, 4)[:-1].tofile(tmp_path / name)
    with open_recording(tmp_path / name) as recording:
        assert recording.length == 3
        assert recording.read(10).tolist() == [[expected] * 3]
        assert "part of a sample" in recording.notes[-1]


@pytest.mark.parametrize("format", RAW_FORMATS)
def test_round_trip_of_two_antennas(tmp_path, format):
    samples, paths = noise((2, 1000)), [tmp_path / f"{name}.{format}" for name in "ab"]
    with RecordingWriter(paths, 2) as writer:
        writer.write(samples[:, :300])
        writer.write(samples[:, 300:])
    with open_recording(paths) as recording:
        np.testing.assert_allclose(recording.peek(7), samples[:, :7], atol=1 / 128)
        np.testing.assert_allclose(np.hstack(list(recording.chunks(333))), samples, atol=1 / 128)


def test_pipe_that_delivers_odd_pieces(tmp_path):
    samples, pipe = noise(500), tmp_path / "pipe.cf32"
    os.mkfifo(pipe)

    def feed():
        with pipe.open("wb", buffering=0) as out:
            for start in range(0, samples.nbytes, 13):
                out.write(samples.tobytes()[start : start + 13])

    threading.Thread(target=feed).start()
    with open_recording(pipe) as recording:
        assert recording.length is None
        np.testing.assert_array_equal(np.hstack(list(recording.chunks(99)))[0], samples)


def test_one_writer_can_fill_two_pipes_in_turn(tmp_path):
    samples, pipes = noise((2, 400_000)), [tmp_path / f"{name}.cf32" for name in "ab"]
    for pipe in pipes:
        os.mkfifo(pipe)

    def feed():
        with pipes[0].open("wb") as first, pipes[1].open("wb") as second:
            for part in np.split(samples, 100, axis=1):
                first.write(part[0].tobytes())
                second.write(part[1].tobytes())

    threading.Thread(target=feed, daemon=True).start()
    with open_recording(pipes) as recording:
        np.testing.assert_array_equal(recording.peek(500_000), samples)


def test_shorter_antenna_ends_the_recording(tmp_path):
    noise(10).tofile(tmp_path / "a.cf32")
    noise(7).tofile(tmp_path / "b.cf32")
    with open_recording([tmp_path / "a.cf32", tmp_path / "b.cf32"]) as recording:
        assert recording.read(20).shape == (2, 7)
        assert "differ in length" in recording.notes[-1]


def test_integers_clip_and_are_counted(tmp_path):
    with RecordingWriter(tmp_path / "a.cs8") as writer:
        writer.write(np.array([2 - 2j, np.nan + 0.5j]))
    assert np.fromfile(tmp_path / "a.cs8", "i1").tolist() == [127, -128, 0, 64]
    assert writer.clipped == 2


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_input_is_never_overwritten_under_another_name(tmp_path, link):
    (tmp_path / "in.cf32").write_bytes(b"precious")
    link(tmp_path / "in.cf32", tmp_path / "out.cf32")
    with pytest.raises(ValueError, match="also an input"):
        RecordingWriter(tmp_path / "out.cf32", inputs=[tmp_path / "in.cf32"])


def test_existing_output_stays_until_there_is_data(tmp_path):
    (path := tmp_path / "out.ts").write_bytes(b"earlier")
    with OutputFile(path) as output:
        output.write(np.zeros((0, 188), np.uint8))
        assert path.read_bytes() == b"earlier"
        output.write(b"new")
    assert path.read_bytes() == b"new"


def test_failures_name_their_cause(tmp_path):
    with pytest.raises(OSError, match="no folder"):
        OutputFile(tmp_path / "absent" / "out.ts")
    with pytest.raises(OSError, match="No space left"), OutputFile("/dev/full") as output:
        output.write(b"x")
    with pytest.raises(OSError, match="cannot read .*absent.cf32: No such file"):
        open_recording(tmp_path / "absent.cf32")
