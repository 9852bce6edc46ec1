"""Recordings in several files, files that grow, and reading from the middle."""

import json
import os
import subprocess
import threading
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import scipy.io.wavfile
from gnuradio.ici.recordings import RecordingWriter, _source, open_recording
from hypothesis import given
from hypothesis import strategies as st

CODES = np.random.default_rng(1).normal(0, 3000, (3000, 2)).astype("<i2")
SAMPLES = (CODES @ [1, 1j] / 32768).astype(np.complex64)


def read(paths, **options):
    with open_recording(paths, **options) as recording:
        return np.hstack(list(recording.chunks(777))), recording


def wav_parts(folder, rates=(10**7,) * 3):
    paths = [folder / f"part{number}.wav" for number in (8, 9, 10)]
    for path, rate, part in zip(paths, rates, np.split(CODES, [1001, 1700]), strict=True):
        scipy.io.wavfile.write(path, rate, part)
    return paths


def test_parts_are_joined_by_their_numbers_whatever_the_shell_does(tmp_path):
    samples, recording = read(sorted(wav_parts(tmp_path)), join=True)
    assert np.array_equal(samples, [SAMPLES]) and recording.length == 3000
    assert recording.notes == ["the parts are joined in the order of their numbers"]


@pytest.mark.parametrize("name", ["whole.wav", "whole.cs16"])
def test_a_file_that_split_has_cut_anywhere(tmp_path, name):
    if name.endswith("wav"):
        scipy.io.wavfile.write(tmp_path / name, 10**7, CODES)
    else:
        CODES.tofile(tmp_path / name)
    subprocess.run(["split", "-b", "2501", name], cwd=tmp_path, check=True)
    assert np.array_equal(read(sorted(tmp_path.glob("x*")), join=True)[0], [SAMPLES])


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize("trailer", [b"", b"LIST\3\0\0\0abc\0"])
def test_wav_files_one_after_another(tmp_path, piped, trailer):
    data = b"".join(path.read_bytes() + trailer for path in wav_parts(tmp_path))
    path = tmp_path / "all"
    if piped:
        os.mkfifo(path)
    (writer := threading.Thread(target=path.write_bytes, args=[data])).start()
    writer.join(0 if piped else None)
    assert np.array_equal(read(path)[0], [SAMPLES])


def test_parts_must_be_alike(tmp_path):
    paths = wav_parts(tmp_path, rates=(10**7, 10**7, 8 * 10**6))
    with pytest.raises(ValueError, match="part10.wav: its sample rate is 8 MS/s"):
        read(paths, join=True)
    (tmp_path / "all").write_bytes(b"".join(path.read_bytes() for path in paths))
    with pytest.raises(ValueError, match="another sample type or rate"):
        read(tmp_path / "all")


def test_a_pause_between_parts_is_a_gap(tmp_path):
    paths, start = [tmp_path / "a.sigmf", tmp_path / "b.sigmf"], datetime.now(timezone.utc)
    for path, time in zip(paths, (start, start + timedelta(seconds=10)), strict=True):
        with RecordingWriter(path, sample_rate_hz=1000, start_time=time) as writer:
            writer.write(SAMPLES)
    assert read(paths, join=True)[1]._gaps == [(3000, 7000)]


@pytest.mark.parametrize("name", ["a.cs16", "a.wav", "a.sigmf-data"])
@pytest.mark.parametrize("follow", [False, True])
def test_a_file_that_grows_is_read_on(tmp_path, monkeypatch, name, follow):
    monkeypatch.setattr(_source, "FOLLOW_S", 0.3)
    monkeypatch.setattr("gnuradio.ici.recordings._reader._HEAD_BYTES", 1000)
    path = tmp_path / name
    if name.endswith("wav"):
        scipy.io.wavfile.write(path, 10**7, CODES[:1000])
    else:
        with RecordingWriter(path, format="cs16") as writer:
            writer.write(SAMPLES[:1000])
    with open_recording(path, follow=follow) as recording, path.open("ab", buffering=0) as out:
        first = recording.read(500)
        (later := threading.Timer(0.05 * follow, out.write, [CODES[1000:].tobytes()])).start()
        later.join(0 if follow else None)
        assert np.array_equal(np.hstack([first, *recording.chunks(777)]), [SAMPLES])
    assert ("has not grown" if follow else "--follow") in recording.notes[-1]


@pytest.fixture(scope="module")
def with_gaps(tmp_path_factory):
    """Two parts, and the time of each stored sample."""
    folder = tmp_path_factory.mktemp("gaps")
    captures = [{"core:sample_start": 0}, {"core:sample_start": 500, "core:global_index": 900}]
    document = {"global": {"core:datatype": "ci16_le"}, "captures": captures}
    for name, part in zip("ab", np.split(CODES, 2), strict=True):
        (folder / f"{name}.sigmf-meta").write_text(json.dumps(document))
        part.tofile(folder / f"{name}.sigmf-data")
    return [folder / "a", folder / "b"], np.r_[:500, 900:2400, 2800:3800]


@given(st.integers(0, 3799))
def test_starting_anywhere_keeps_every_sample_at_its_time(with_gaps, start):
    paths, times = with_gaps
    with open_recording(paths, join=True) as recording:
        recording._start_at(start)
        samples = recording.read(9999)[0]
    found = recording._first_sample + np.arange(len(samples))
    for position, missing in recording._gaps:
        found[position:] += missing
    assert np.array_equal(found, times[times >= start]) and recording.length == len(found)
    assert np.array_equal(samples, SAMPLES[times >= start])
