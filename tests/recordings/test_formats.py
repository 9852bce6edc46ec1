"""Every container, written by another program where there is one, from a file and from a pipe."""

import io
import json
import os
import struct
import tarfile
import threading
import wave
import zipfile
import zlib
from contextlib import suppress
from datetime import datetime, timezone

import numpy as np
import pmt
import pytest
import scipy.io.wavfile
import sigmf
from gnuradio import blocks, gr
from gnuradio.ici.recordings import RecordingWriter, open_recording
from gnuradio.ici.recordings._names import parse_name
from hypothesis import given, settings
from hypothesis import strategies as st

CODES = np.random.default_rng(1).integers(-100, 100, (600, 2))
SAMPLES = (CODES @ [1, 1j] / 128).astype(np.complex64)
WHEN = datetime(2023, 11, 14, 22, 13, 20, 500000, timezone.utc)


def read(path, **options):
    with open_recording(path, **options) as recording:
        return np.hstack([recording.read(0), *recording.chunks(77)]), recording


def read_piped(data, folder):
    os.mkfifo(pipe := folder / "pipe")

    def feed():
        with suppress(BrokenPipeError):
            pipe.write_bytes(data)

    threading.Thread(target=feed).start()
    return read(pipe)


def check(path, expected=SAMPLES, piped=True):
    samples, recording = read(path)
    np.testing.assert_allclose(samples, np.atleast_2d(expected), atol=1 / 170)
    assert recording.length == samples.shape[1]
    if piped:
        np.testing.assert_array_equal(read_piped(path.read_bytes(), path.parent)[0], samples)
    return recording


def chunk(name, body, size=None):
    return (
        name
        + struct.pack("<I", len(body) if size is None else size)
        + body
        + b"\0"[: len(body) % 2]
    )


def wav_bytes(size=None, before=b"", after=b"", kind=b"RIFF", samples=None):
    fmt = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 2, 10_000_000, 40_000_000, 4, 16))
    data = (CODES * 256).astype("<i2").tobytes() if samples is None else samples
    return kind + b"\0\0\0\0WAVE" + before + fmt + chunk(b"data", data, size) + after


def sdriq_bytes(bits=16, stamp=1_700_000_000_500):
    head = struct.pack("<IQQII", 10_000_000, 626_000_000, stamp, bits, 0)
    data = (CODES << bits - 8).astype("<i2" if bits == 16 else "<i4")
    return head + struct.pack("<I", zlib.crc32(head)) + data.tobytes()


def npy_bytes(array):
    np.save(out := io.BytesIO(), array)
    return out.getvalue()


def write_file_meta(path, detached=False, more_tags=()):
    tags = [
        gr.tag_utils.python_to_tag((offset, pmt.intern(key), value, pmt.PMT_F))
        for offset, key, value in (
            (0, "rx_freq", pmt.from_double(626e6)),
            (0, "rx_time", pmt.make_tuple(pmt.from_uint64(1_700_000_000), pmt.from_double(0.5))),
            (300, "note", pmt.init_f32vector(2, [1, 2])),
            *more_tags,
        )
    ]
    graph, source = gr.top_block(), blocks.vector_source_c(SAMPLES, False, 1, tags)
    sink = blocks.file_meta_sink(
        8, str(path), 10e6, 1, blocks.GR_FILE_FLOAT, True, 250, pmt.make_dict(), detached
    )
    graph.connect(source, sink)
    graph.run()
    sink.close()


def write_sigmf(base, data, datatype, captures=({"core:sample_start": 0},), **fields):
    fields = {"datatype": datatype, "sample_rate": 10e6, "version": "1.0.0", **fields}
    document = {
        "global": {f"core:{key}": value for key, value in fields.items()},
        "captures": captures,
        "annotations": [],
    }
    base.with_name(f"{base.name}.sigmf-meta").write_text(json.dumps(document))
    base.with_name(f"{base.name}.sigmf-data").write_bytes(data)


@pytest.mark.parametrize(
    "stored",
    [(CODES + 128).astype("u1"), (CODES << 8).astype("i2"), (CODES << 24).astype("i4")]
    + [(CODES / 128).astype("f4")],
    ids=lambda array: str(array.dtype),
)
def test_wav(tmp_path, stored):
    scipy.io.wavfile.write(path := tmp_path / "a.WAV", 10_000_000, stored)
    recording = check(path)
    assert (recording.container, recording.sample_rate_hz, recording.notes) == ("wav", 10e6, [])


@pytest.mark.parametrize(
    "data",
    [
        wav_bytes(before=chunk(b"JUNK", b"odd"), after=chunk(b"LIST", b"INFO" * 9)),
        wav_bytes(size=0),
        wav_bytes(size=0xFFFFFFFF),
        wav_bytes(size=400),
        wav_bytes(
            0xFFFFFFFF,
            before=chunk(b"ds64", struct.pack("<QQQI", 0, 2400, 600, 0)),
            after=chunk(b"LIST", b"INFO"),
            kind=b"RF64",
        ),
    ],
    ids=["extra chunks", "zero", "unknown", "stale", "rf64"],
)
def test_wav_lengths(tmp_path, data):
    (path := tmp_path / "a.wav").write_bytes(data)
    check(path)


def test_wav_length_that_has_wrapped(tmp_path):
    with (path := tmp_path / "a.wav").open("wb") as out:
        out.write(wav_bytes())
        out.seek(1 << 32, os.SEEK_CUR)  # A hole, which takes no space.
        out.write(chunk(b"LIST", b"INFO"))
    with open_recording(path) as recording:
        assert recording.length == (1 << 30) + 600
    path.unlink()


def test_wav_gives_time_and_frequency(tmp_path):
    auxi = struct.pack("<8H16xI", 2023, 11, 2, 14, 22, 13, 20, 500, 626_000_000)
    (path := tmp_path / "a.wav").write_bytes(wav_bytes(before=chunk(b"auxi", auxi)))
    recording = check(path)
    assert (recording.start_time, recording.frequency_hz) == (WHEN, 626e6)


@pytest.mark.parametrize("width", [2, 3])
@pytest.mark.parametrize("channels", [1, 2])
def test_mono_and_24_bit_wav(tmp_path, channels, width):
    codes = (CODES[:, :channels] << 8 * (width - 1)).ravel().tolist()
    with wave.open(str(path := tmp_path / "a.wav"), "wb") as out:
        out.setparams((channels, width, 8000, 0, "NONE", ""))
        out.writeframes(b"".join(code.to_bytes(width, "little", signed=True) for code in codes))
    found = check(path, SAMPLES if channels == 2 else SAMPLES.real)
    assert (found.real_valued, found.format[1:]) == (channels == 1, f"s{8 * width}")


@pytest.mark.parametrize("bits", [16, 24])
def test_sdriq(tmp_path, bits):
    (path := tmp_path / "a.sdriq").write_bytes(sdriq_bytes(bits))
    found = check(path)
    assert (found.sample_rate_hz, found.frequency_hz, found.start_time) == (10e6, 626e6, WHEN)


PAIR = SAMPLES.reshape(2, -1)


@pytest.mark.parametrize(
    "array, expected, piped",
    [
        (SAMPLES, SAMPLES, True),
        (SAMPLES.astype(">c16")[None], SAMPLES, True),
        ((CODES << 8).astype("i2"), SAMPLES, True),
        (PAIR, PAIR, False),
        (PAIR.T, PAIR, False),
        (PAIR.T.copy(), PAIR, True),
    ],
)
def test_npy(tmp_path, array, expected, piped):
    np.save(path := tmp_path / "a.npy", array)
    check(path, expected, piped)


@pytest.mark.parametrize("array", [np.array([{}]), np.zeros((40, 40), complex), np.zeros((2, 9))])
def test_npy_that_is_not_samples(tmp_path, array):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(ValueError, match="it holds"):
        read(tmp_path / "a.npy")


@pytest.mark.parametrize("updated", [True, False])
@pytest.mark.parametrize("detached", [False, True])
def test_file_meta(tmp_path, detached, updated):
    write_file_meta(path := tmp_path / "a.dat", detached)
    headers = tmp_path / "a.dat.hdr" if detached else path
    if not updated:
        data = bytearray(headers.read_bytes())
        field = data.rindex(b"bytes\x0b") + 6
        data[field : field + 8] = bytes(8)
        headers.write_bytes(data)
    for found in (check(path, piped=not detached), check(headers, piped=False)):
        assert (found.sample_rate_hz, found.frequency_hz, found.start_time) == (10e6, 626e6, WHEN)
        assert headers in found.paths and not found.notes and not found._gaps


@pytest.mark.parametrize("detached", [False, True])
def test_file_meta_measures_gaps_past_a_stale_time(tmp_path, detached):
    def stamp(position, lost, seconds=1_700_000_000):
        fraction = pmt.from_double(0.5 + (position + lost) / 10e6)
        return position, "rx_time", pmt.make_tuple(pmt.from_uint64(seconds), fraction)

    tags = [stamp(350, 0), stamp(400, 363), stamp(450, 364), stamp(550, 364, 1_800_000_000)]
    write_file_meta(path := tmp_path / "a.dat", detached, tags)
    assert check(path, piped=False)._gaps == [(400, 363), (450, 1)]


@pytest.mark.parametrize(
    "datatype, stored",
    [
        ("cf32_le", (CODES / 128).astype("<f4")),
        ("cf32_be", (CODES / 128).astype(">f4")),
        ("cf64_be", (CODES / 128).astype(">f8")),
        ("ci16_be", (CODES << 8).astype(">i2")),
        ("cu16_le", (CODES + 128 << 8).astype("<u2")),
        ("ci32_le", (CODES << 24).astype("<i4")),
        ("ci8", CODES.astype("i1")),
        ("cu8", (CODES + 128).astype("u1")),
    ],
)
def test_sigmf_types_by_every_name(tmp_path, datatype, stored):
    write_sigmf(tmp_path / "a.1", stored.tobytes(), datatype)
    for name in ("a.1", "a.1.sigmf-meta", "a.1.sigmf-data", "a.1.sigmf-"):
        assert check(tmp_path / name, piped=False).sample_rate_hz == 10e6


@pytest.mark.parametrize(
    "stamp",
    ["2023-11-14T22:13:20.500000000Z", "2023-11-14 22:13:20.5", "2023-11-15T03:43:20.5+0530"],
)
def test_sigmf_times(tmp_path, stamp):
    write_sigmf(tmp_path / "a", b"", "cf32_le", [{"core:datetime": stamp}])
    assert read(tmp_path / "a")[1].start_time == WHEN


def test_sigmf_in_capitals(tmp_path):
    write_sigmf(tmp_path / "A", SAMPLES.tobytes(), "cf32_le")
    for path in list(tmp_path.iterdir()):
        path.rename(path.with_name(path.name.upper()))
    for name in ("A", "A.SIGMF-META", "A.SIGMF-DATA"):
        assert check(tmp_path / name, piped=False).container == "sigmf"


def test_sigmf_captures_with_headers_and_a_gap(tmp_path):
    frames = PAIR.T.copy()
    data = b"head" + frames[:100].tobytes() + b"h" + frames[100:].tobytes() + b"end"
    captures = [
        {"core:sample_start": 0, "core:header_bytes": 4, "core:global_index": 7},
        {"core:sample_start": 100, "core:header_bytes": 1, "core:global_index": 470},
    ]
    write_sigmf(tmp_path / "a", data, "cf32_le", captures, num_channels=2, trailing_bytes=3)
    found = check(tmp_path / "a", PAIR, piped=False)
    assert "363 samples" in found.notes[0] and found._gaps == [(100, 363)]


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.zip"])
def test_sigmf_archive(tmp_path, suffix):
    write_sigmf(tmp_path / "a", SAMPLES.tobytes(), "cf32_le")
    files, path = sorted(tmp_path.iterdir()), tmp_path / f"b{suffix}"
    if suffix == ".sigmf":
        sigmf.sigmffile.fromfile(str(tmp_path / "a")).archive(str(path))
    else:
        zipped = suffix.endswith("zip")
        with zipfile.ZipFile(path, "w") if zipped else tarfile.open(path, "w:gz") as archive:
            for file in files:
                (archive.write if zipped else archive.add)(file, f"a/{file.name}")
    check(path, piped=False)
    check(tmp_path / "b", piped=False)
    path.write_bytes(path.read_bytes()[:150])
    with pytest.raises(ValueError, match="damaged or cut short"):
        read(path)


@pytest.mark.parametrize("name", ["a.sigmf-meta", "a.sigmf"])
def test_written_sigmf_satisfies_the_sigmf_package(tmp_path, name):
    options = {"format": "cs16", "sample_rate_hz": 1e7, "frequency_hz": 626e6, "start_time": WHEN}
    with RecordingWriter(tmp_path / name, 2, **options) as writer:
        writer.write(PAIR[:, :99])
        writer.write(PAIR[:, 99:])
    theirs = sigmf.sigmffile.fromfile(str(tmp_path / name))
    theirs.validate()
    np.testing.assert_array_equal(theirs.read_samples().reshape(-1, 2).T, PAIR)
    found = check(tmp_path / "a", PAIR, piped=False)
    assert (found.sample_rate_hz, found.frequency_hz, found.start_time) == (10e6, 626e6, WHEN)


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz"])
@pytest.mark.parametrize("metadata_first", [True, False])
def test_an_archive_that_is_cut_short_gives_what_is_there(tmp_path, suffix, metadata_first):
    samples = np.random.default_rng(2).normal(size=200_000).astype("f4").view("c8")
    write_sigmf(tmp_path / "a", samples.tobytes(), "cf32_le")
    files, path = sorted(tmp_path.iterdir(), reverse=metadata_first), tmp_path / f"b{suffix}"
    with tarfile.open(path, "w:gz" if suffix.endswith("gz") else "w") as archive:
        for file in files:
            archive.add(file, file.name)
    os.truncate(path, 500_000)
    got, recording = read(path)
    assert got.size > 50_000 and np.array_equal(got[0], samples[: got.size])
    assert "cut short" in " ".join(recording.notes)
    assert recording.sample_rate_hz == (10e6 if metadata_first else None)


def test_an_archive_is_posix_tar_and_opens_even_if_its_writer_was_killed(tmp_path):
    with RecordingWriter(path := tmp_path / "a.sigmf") as writer:
        writer.write(SAMPLES)
        assert "cut short" in check(path, piped=False).notes[0]
        writer._gaps = [(100, 7)]
    assert path.read_bytes()[257:265] == b"ustar\x0000"
    assert check(path, piped=False)._gaps == [(100, 7)]
    assert len(sigmf.sigmffile.fromfile(str(path)).get_captures()) == 2


@pytest.mark.parametrize("entry", [lambda name: {"name": name}, lambda name: [name, "hash"]])
def test_sigmf_collection(tmp_path, entry):
    for name, samples in zip("ba", PAIR, strict=True):
        write_sigmf(tmp_path / name, samples.tobytes(), "cf32_le")
    document = {"collection": {"core:streams": [entry("b"), entry("a")]}}
    (path := tmp_path / "both.sigmf-collection").write_text(json.dumps(document))
    assert path in check(tmp_path / "both", PAIR, piped=False).paths
    assert np.array_equal(read(path, join=True)[0], [SAMPLES])
    files = list(tmp_path.iterdir())
    with tarfile.open(tmp_path / "packed.sigmf", "w") as archive:
        for file in files:
            archive.add(file, f"packed/{file.name}")
    check(tmp_path / "packed", PAIR, piped=False)
    (tmp_path / "a.sigmf-meta").unlink()
    with pytest.raises(ValueError, match="it lists a, but"):
        read(path)


@pytest.mark.parametrize("base", ["capture", "capture.dat", "other"])
def test_a_non_conforming_dataset_opens_by_either_name(tmp_path, base):
    captures = [{"core:sample_start": 0, "core:header_bytes": 3}]
    write_sigmf(tmp_path / base, b"", "cf32_le", captures, dataset="capture.dat")
    (tmp_path / f"{base}.sigmf-data").unlink()
    (tmp_path / "capture.dat").write_bytes(b"odd" + SAMPLES.tobytes())
    (tmp_path / "capture2.sigmf-meta").write_text("damaged")
    for name in ("capture.dat", f"{base}.sigmf-meta"):
        assert check(tmp_path / name, piped=False).sample_rate_hz == 10e6


def test_the_format_overrules_any_header(tmp_path):
    data = np.tile(SAMPLES, 20).tobytes()
    write_sigmf(tmp_path / "wide", data, "cf64_le")
    write_sigmf(tmp_path / "unknown", data, "complex float")
    (tmp_path / "a.wav").write_bytes(wav_bytes(samples=data))
    (tmp_path / "a.sdriq").write_bytes(sdriq_bytes()[:32] + data)
    for name in ("wide", "unknown", "a.wav", "a.sdriq"):
        samples, recording = read(tmp_path / name, format="cf32")
        assert samples.tobytes() == data and recording._doubt is None
        if name != "unknown":
            assert read(tmp_path / name)[1]._doubt.endswith("try --format cf32")


def test_file_meta_whose_sink_is_still_running(tmp_path):
    write_file_meta(path := tmp_path / "a.dat")
    whole = path.read_bytes()
    field = whole.index(b"bytes\x0b", 1500) + 6  # Of the second segment with samples.
    path.write_bytes(whole[:field] + bytes(8) + whole[field + 8 : field + 403])
    with open_recording(path) as recording:
        first = recording.read(260)
        path.write_bytes(whole)
        assert np.array_equal(np.hstack([first, *recording.chunks(77)]), [SAMPLES])


@pytest.mark.parametrize("lost", [0, 50])
def test_file_meta_with_i_and_q_as_a_stream_of_shorts(tmp_path, lost):
    def stamp(sample, lost):
        time = pmt.make_tuple(pmt.from_uint64(1), pmt.from_double((sample + lost) / 1e6))
        return gr.tag_utils.python_to_tag((2 * sample, pmt.intern("rx_time"), time, pmt.PMT_F))

    shorts, path = (CODES << 8).ravel().tolist(), tmp_path / "a.dat"
    graph = gr.top_block()
    source = blocks.vector_source_s(shorts, False, 1, [stamp(0, 0), stamp(330, lost)])
    sink = blocks.file_meta_sink(2, str(path), 1e6, 1, blocks.GR_FILE_SHORT, False, 200)
    graph.connect(source, sink)
    graph.run()
    sink.close()
    samples, recording = read(path, format="cs16")
    assert np.array_equal(samples, [SAMPLES]) and recording._gaps == [(330, lost)][:lost]


def test_more_gaps_than_can_be_read_are_written_as_fewer(tmp_path):
    with RecordingWriter(tmp_path / "a.sigmf-data") as writer:
        writer._gaps = [(position, 3) for position in range(1, 25_000)]
        writer.write(np.zeros(25_000))
    assert sum(missing for _, missing in read(tmp_path / "a")[1]._gaps) == 3 * 24_999


def test_limits_refuse_at_once(tmp_path):
    marks = [{"core:sample_start": n, "core:global_index": 2 * n} for n in range(20_000)]
    write_sigmf(tmp_path / "gaps", b"", "cf32_le", marks)
    write_sigmf(tmp_path / "captures", b"", "cf32_le", [{}] * 100_001)
    write_sigmf(tmp_path / "values", b"", "cf32_le")
    (tmp_path / "values.sigmf-meta").write_bytes(b"[" + b"[]," * 3_100_000 + b"0]")
    for name in ("gaps", "captures", "values"):
        with pytest.raises(ValueError, match="past the limit"):
            read(tmp_path / name)
    write_sigmf(tmp_path / "wide", b"", "cf32_le", num_channels=10**9)
    write_sigmf(tmp_path / "long", b"", "cf32_le")
    os.truncate(tmp_path / "long.sigmf-meta", 65 << 20)
    (tmp_path / "a.wav").write_bytes(wav_bytes(before=chunk(b"JUNK", b"", 1 << 31)))
    for name, message in (("wide", "1 to 16"), ("long", "64 MiB"), ("a.wav", "16 MiB")):
        with pytest.raises(ValueError, match=message):
            read(tmp_path / name)


@pytest.mark.parametrize(
    "name, rate_hz, frequency_hz",
    [
        ("gqrx_20231114_221320_626000000_10000000_fc.raw", 10e6, 626e6),
        ("SDRSharp_20231114_221320Z_626000000Hz_IQ.wav", None, 626e6),
        ("SDRSharp_20231114_221320Z_7100kHz_IQ.wav", None, 7.1e6),
        ("baseband_626000000Hz_22-13-20_14-11-2023.wav", None, 626e6),
        ("lte_19.2Msps.cs8", 19.2e6, None),
        ("drive_8MHz_626.5MHz_71Hz_2048kSps.cu8", 2.048e6, 626.5e6),
        ("qpsk_4sps_9p14Msps.cf32", 64e6 / 7, None),
        ("name-f6.180000e+08-s1.000000e+07-t20250301101500.cfile", 10e6, 618e6),
        ("name-f6.18e+08-s9.142857e+06-t20250301101500.cfile", 9142857, 618e6),
        ("sigdigger_20250301_101500Z_10000000_618000000_float32_iq.raw", 10e6, 618e6),
        ("g001_433.92M_250k.cu8", 250e3, 433.92e6),
        ("HackRF-20250301_101500-618_5MHz-12_5MSps-10MHz.complex16s", 12.5e6, 618.5e6),
        ("2025-03-01_10-15-00_10000000SPS_618000000Hz.cs16", 10e6, 618e6),
        ("drive_fc618M_fs12.5MHz.cs16", 12.5e6, 618e6),
        ("freq=6.18e8,samp_rate=1e7.bin", 10e6, 618e6),
        ("drive_20MS_500ms.cs8", 20e6, None),
        ("bitrate24M_rate2_3_8k_usrp10M.cs8", None, None),
    ],
)
def test_names(name, rate_hz, frequency_hz):
    fields = parse_name(name)
    assert (fields.sample_rate_hz, fields.frequency_hz) == (rate_hz, frequency_hz)


def test_option_overrides_the_name_and_says_so(tmp_path):
    SAMPLES.tofile(path := tmp_path / "GQRX_20231114_221320_626000000_10000000_FC.RAW")
    assert check(path, piped=False).start_time == WHEN.replace(microsecond=0)
    _, recording = read(path, sample_rate_hz=8e6)
    assert recording.sample_rate_hz == 8e6 and "says 10 MS/s" in recording.notes[-1]


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damaged")
    write_file_meta(folder / "a.dat")
    write_sigmf(folder / "a", SAMPLES.tobytes(), "cf32_le", num_channels=1, trailing_bytes=0)
    return folder, {
        "a.wav": wav_bytes(before=chunk(b"auxi", bytes(36))),
        "a.sdriq": sdriq_bytes(),
        "a.npy": npy_bytes(PAIR),
        **{name: (folder / name).read_bytes() for name in ("a.dat", "a.sigmf-meta")},
    }


def read_or_refuse(path):
    """Whatever a file holds, the reader gives the samples that it promised, or names the file."""
    try:
        samples, recording = read(path)
    except (ValueError, OSError) as error:
        assert str(path.parent) in str(error)
    else:
        assert samples.dtype == np.complex64 and len(samples) == recording.antennas
        assert recording.length in (None, samples.shape[1])


@pytest.mark.parametrize("name", ["a.wav", "a.sdriq", "a.npy", "a.dat", "a.sigmf-meta"])
@settings(max_examples=120)
@given(
    edits=st.dictionaries(st.integers(0, 180), st.integers(0, 255), max_size=3),
    length=st.none() | st.integers(0, 2500),
)
def test_damaged_headers(originals, name, edits, length):
    folder, files = originals
    data = bytearray(files[name])
    for position, value in edits.items():
        data[position % len(data)] = value
    (folder / name).write_bytes(data[:length])
    read_or_refuse(folder / name)


VALUES = st.none() | st.integers() | st.floats() | st.text(max_size=3) | st.lists(st.booleans())


@settings(max_examples=120)
@given(
    st.dictionaries(
        st.sampled_from(["sample_rate", "num_channels", "offset", "trailing_bytes"]), VALUES
    ),
    st.lists(
        st.dictionaries(
            st.sampled_from(["sample_start", "header_bytes", "global_index", "datetime"]).map(
                "core:{}".format
            ),
            st.integers(0, 700) | VALUES,
        ),
        max_size=3,
    ),
)
def test_sigmf_fields_of_any_kind(originals, fields, captures):
    write_sigmf(originals[0] / "b", SAMPLES.tobytes(), "cf32_le", captures, **fields)
    read_or_refuse(originals[0] / "b.sigmf-meta")


@given(st.text("0123456789._-kmghzsp", max_size=30), st.sampled_from(["", "gqrx_", "baseband_"]))
def test_any_name_gives_usable_fields(tail, program):
    fields = parse_name(program + tail)
    assert all(hz is None or hz > 0 for hz in (fields.sample_rate_hz, fields.frequency_hz))


def test_sigmf_geolocations_are_placed_in_time(tmp_path):
    def point(*coordinates):
        return {"type": "Point", "coordinates": coordinates}

    captures = [
        {"core:sample_start": 0, "core:global_index": 0},
        {"core:sample_start": 100, "core:global_index": 150, "core:geolocation": point(8, 51, 90)},
        {"core:sample_start": 200, "core:geolocation": point(8, 151)},
    ]
    write_sigmf(tmp_path / "a", SAMPLES.tobytes(), "cf32_le", captures, geolocation=point(7, 50))
    found = read(tmp_path / "a")[1]
    places = [tuple(vars(each).values()) for each in found.geolocations]
    assert places == [(0, 50, 7, None), (150, 51, 8, 90)]
    assert "ignored a core:geolocation" in found.notes[-1]
