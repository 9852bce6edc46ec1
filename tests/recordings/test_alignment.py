"""Bytes that are out of step or order, in files and in pipes."""

import os
import threading
from functools import cache

import numpy as np
import pytest
import scipy.signal
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.recordings import open_recording
from gnuradio.ici.recordings._samples import any_type
from receiving import broadcast
from signals import noise


@cache
def signal(kind):
    """A tenth of a second of DVB-T. Still and on tune, only its pilots tell I from Q."""
    samples = broadcast()[1][:1_000_000]
    if kind == "fading":
        return Emulator("tu6", 64e6 / 7, doppler_hz=100).apply(samples)[0]
    return samples


@cache
def off_centre():
    """At 20 MS/s, 5 MHz up."""
    wide = scipy.signal.resample_poly(signal("still")[:500_000], 35, 16)
    return wide * np.resize([1, 1j, -1, -1j], len(wide))


def stored(samples, format):
    return any_type(format).encode(samples)[0].tobytes()


def read(path, data, piped=False, **options):
    if piped:
        os.mkfifo(path)
        threading.Thread(target=path.write_bytes, args=[data]).start()
    else:
        path.write_bytes(data)
    with open_recording(path, **options) as recording:
        samples = np.hstack(list(recording.chunks(50_001)))[0]
    return samples, recording


def tail_is(samples, data, format, count):
    expected = any_type(format).decode(np.frombuffer(data, np.uint8))
    return np.array_equal(samples[-count:], expected[-count:])


@pytest.mark.parametrize("kind", ["still", "fading"])
@pytest.mark.parametrize(
    "format, ahead", [("cu8", 1), ("cs16", 1), ("cs16", 2), ("cs16", 3), ("cf32", 4), ("cf32", 7)]
)
def test_a_header_of_any_length(tmp_path, kind, format, ahead):
    data = stored(signal(kind)[:200_000], format)
    samples, recording = read(tmp_path / "a.bin", bytes(ahead) + data)
    assert recording.length == len(samples) == 200_000 and tail_is(samples, data, format, 200_000)
    assert f"skipped {ahead} byte" in recording.notes[-1]


@pytest.mark.parametrize("piped", [False, True])
def test_a_line_of_text_ahead(tmp_path, piped):
    data = stored(noise(999), "cf32")
    samples, recording = read(tmp_path / "a.cf32", b"Press Ctrl + C to stop...\n" + data, piped)
    assert samples.tobytes() == data and "26 bytes of text" in recording.notes[0]


@pytest.mark.parametrize("format, stray, lost", [("cs8", 1, 0), ("cs16", 0, 1), ("cf32", 12, 0)])
def test_a_slip_in_a_file_is_placed_to_a_few_milliseconds(tmp_path, format, stray, lost):
    data = stored(signal("still"), format)
    at = len(data) // 5
    samples, recording = read(
        tmp_path / f"a.{format}", data[:at] + bytes(stray) + data[at + lost :]
    )
    assert tail_is(samples, data, format, 750_000) and len(recording.notes) == 1
    assert stored(samples[:150_000], format) == data[: 3 * len(data) // 20]


def test_a_slip_in_a_signal_that_fills_the_scale(tmp_path):
    data = stored(9 * signal("fading")[:200_000], "cs16")
    assert tail_is(read(tmp_path / "a.cs16", b"\0" + data)[0], data, "cs16", 200_000)


def test_a_pipe_is_tried_at_its_start_and_whenever_nothing_decodes(tmp_path):
    data = stored(np.tile(signal("fading"), 2), "cs8")
    os.mkfifo(pipe := tmp_path / "a.cs8")
    slipped = b"\1" + data[:600_000] + b"\r" + data[600_000:]
    threading.Thread(target=pipe.write_bytes, args=[slipped]).start()
    with open_recording(pipe) as recording:
        recording._watch_for_slips(lambda: recording.position > 300_000)
        samples = np.hstack(list(recording.chunks(10_000)))[0]
    assert stored(samples[100_000:101_000], "cs8") in data[199_000:203_000]
    assert tail_is(samples, data, "cs8", 1_200_000)


@pytest.mark.parametrize("format", ["cs16_be", "cf32_be"])
@pytest.mark.parametrize("name, piped", [("a.bin", False), ("a.{}", False), ("a.{}", True)])
def test_big_endian(tmp_path, format, name, piped):
    data = stored(signal("still")[:200_000], format)
    samples, recording = read(tmp_path / name.format(format[:4]), data, piped)
    assert (piped or recording.format == format) and tail_is(samples, data, format, 200_000)
    assert "big-endian" in recording.notes[-1]


def test_real_samples_are_read_as_such_unless_the_user_insists(tmp_path):
    real = off_centre().real.clip(-1, 1)
    data = (30_000 * real).astype("<i2").tobytes()
    samples, recording = read(tmp_path / "a.bin", data)
    assert recording.format == "rs16" and np.allclose(samples, real * 30_000 / 32768, atol=1e-4)
    recording = read(tmp_path / "a.bin", data, format="cs16")[1]
    assert recording.format == "cs16" and recording._doubt.endswith("try --format rs16")


def unbalanced(samples):
    return samples + 0.3j * samples.conj()


def spur(count):
    phases = 2 * np.pi * 0.2013 * np.arange(count)
    return np.cos(phases) + 0.6j * np.cos(phases + 0.4)


SOUND = {
    "noise": lambda: 0.2 * noise(700_000),
    "unbalanced noise": lambda: unbalanced(0.2 * noise(700_000)),
    "unbalanced, off centre": lambda: unbalanced(off_centre()),
    "turned": lambda: signal("still") * np.exp(0.5j),
    "a spur on both rails": lambda: signal("still") + 0.3 * spur(1_000_000),
    "loud noise": lambda: 0.5 * noise(99_000),
    "clipped": lambda: 12 * signal("still"),
    "periodic": lambda: np.tile(0.2 * noise(80), 9000),
    "real": lambda: signal("fading").real * (1 + 1j),
    "eight bits of sixteen": lambda: np.round(60 * noise(99_000)).clip(-127, 127) / 128,
}


@pytest.mark.parametrize("name", SOUND)
def test_sound_files_are_left_alone(tmp_path, name):
    data = stored(SOUND[name](), "cs16")
    samples, recording = read(tmp_path / "a.cs16", data)
    assert stored(samples, "cs16") == data and recording.notes == []


def test_outside_recordings_are_left_alone(shared):
    for path in (shared / "recordings").glob("*.c[su]*"):
        with open_recording(path) as recording:
            assert sum(each.size for each in recording.chunks()) == recording.length
        assert not [note for note in recording.notes if "name gives" not in note]
