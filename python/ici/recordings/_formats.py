"""Works out which format a file is in, and hands it to that format's parser."""

import math
from pathlib import Path

from . import _file_meta, _npy, _sdriq, _sigmf, _wav
from ._contents import MAX_SAMPLE_RATE_HZ, MIN_SAMPLE_RATE_HZ, Contents
from ._guess import guess_raw_type
from ._names import parse_name
from ._quantities import format_hz
from ._samples import RAW_FORMATS, RAW_TYPES, SampleType, find_raw_type
from ._source import ByteSource

_SIGNATURE_BYTES = 512
_HEADED = (
    _wav,
    _npy,
    _file_meta,
    _sdriq,
)  # Each has SUFFIXES, `recognises(head)` and `parse(source)`.
_NOT_RECORDINGS = {
    b"\x1f\x8b\x08": "compressed with gzip; unpack it, or pipe it through zcat",
    b"\xfd7zXZ\x00": "compressed with xz; unpack it, or pipe it through xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or pipe it through zstdcat",
    b"PK\x03\x04": "a zip or .npz archive; unpack it",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive; unpack it",
    b"fLaC": "FLAC; convert it to WAV",
    b"MATLAB ": "a MATLAB file; save it as raw samples",
    b"\x89HDF\r\n": "an HDF5 file; save it as raw samples",
}


def locate(path: Path) -> Path:
    """The file to open for a name that the user gave, which may be a SigMF base name."""
    return path if str(path) == "-" else _sigmf.locate(path)


def read_contents(source: ByteSource, given: SampleType | None) -> list[Contents]:
    """Parse a file or pipe; `given` is the sample type that the user named, if any.

    There are several results where the antennas are stored one after another.
    """
    parts = _parse(source, given)
    for contents in parts:
        if given and given != contents.sample_type:
            _reconcile(contents, given)
        _drop_impossible_values(contents)
        _complete_from_name(contents)
    return parts


def _parse(source: ByteSource, given: SampleType | None) -> list[Contents]:
    path = source.path
    if _sigmf.is_named(path) and (parts := _sigmf.parse(source)):
        return parts
    if parts := _file_meta.parse_detached(source):
        return parts
    named = given or find_raw_type(path.suffix) or parse_name(path.name).sample_type
    if named and source.size is None:
        return [Contents("raw", source, named, None)]  # Do not wait on a live pipe.
    head = source.peek(_SIGNATURE_BYTES)
    for parser in _HEADED:
        if parser.recognises(head):
            return parser.parse(source)
    for parser in _HEADED:
        if head and not given and path.suffix.lower() in parser.SUFFIXES:
            return parser.parse(source)  # It says what is wrong with the header.
    if head[257:262] == b"ustar":
        return _sigmf.parse_archive(source)
    for signature, what in _NOT_RECORDINGS.items():
        if head.startswith(signature) and not given:
            raise ValueError(f"it is {what}")
    return [_parse_raw(source, named)]


def _parse_raw(source: ByteSource, named: SampleType | None) -> Contents:
    guessed = guess_raw_type(source)
    contents = Contents("raw", source, RAW_TYPES["cf32"], source.remaining)
    if named:
        contents.sample_type = named
        if guessed.sample_type and guessed.sample_type != named:
            contents.likelier_format = guessed.sample_type.name
            contents.note(f"read as {named.name}, but it looks like {guessed.what} (see --format)")
    elif guessed.sample_type:
        contents.sample_type = guessed.sample_type
        contents.note(f"read as {guessed.what}, going by its contents (--format sets the type)")
    elif not guessed.blank:
        raise ValueError(
            f"it looks like {guessed.what}; "
            f"if it holds raw samples, give --format {'|'.join(RAW_FORMATS)}"
        )
    elif source.peek(1):
        contents.note("it starts with nothing but zeros: assuming cf32 (--format sets the type)")
    if _sigmf.is_named(source.path):
        contents.note("there is no .sigmf-meta file beside it")
    return contents


def _reconcile(contents: Contents, given: SampleType) -> None:
    """A header knows its sample type, but not whether plain numbers are meant as I/Q pairs."""
    stated = contents.sample_type
    if stated.real and stated.component == given.component and contents.channels <= 2:
        contents.sample_type, contents.channels = given, 1
    else:
        contents.note(f"read as {stated.name}, as its header says; --format is for raw files")


def _drop_impossible_values(contents: Contents) -> None:
    rate_hz, frequency_hz = contents.sample_rate_hz, contents.frequency_hz
    if rate_hz is not None and not MIN_SAMPLE_RATE_HZ <= rate_hz <= MAX_SAMPLE_RATE_HZ:
        contents.note(f"ignored its header's impossible sample rate, {rate_hz:g}")
        contents.sample_rate_hz = None
    if not (frequency_hz and math.isfinite(frequency_hz)):
        contents.frequency_hz = None


def _complete_from_name(contents: Contents) -> None:
    name = parse_name(contents.source.path.name)
    if contents.sample_rate_hz is None and name.sample_rate_hz:
        contents.sample_rate_hz = name.sample_rate_hz
        contents.note(f"its name gives the sample rate, {format_hz(name.sample_rate_hz, 'S/s')}")
    contents.frequency_hz = contents.frequency_hz or name.frequency_hz
    contents.start_time = contents.start_time or name.start_time
