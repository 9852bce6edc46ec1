"""Works out which format a file is in, and hands it to that format's parser."""

import math
from pathlib import Path

from . import _file_meta, _npy, _sdriq, _sigmf, _wav
from ._contents import MAX_SAMPLE_RATE_HZ, MIN_SAMPLE_RATE_HZ, Contents, check_antennas
from ._guess import doubt_type, excerpt, guess_raw_type
from ._names import parse_name
from ._quantities import format_hz
from ._samples import RAW_TYPES, SampleType, find_raw_type
from ._source import ByteSource

_SIGNATURE_BYTES = 512
_HEADED = (
    _wav,
    _npy,
    _file_meta,
    _sdriq,
)  # Each has SUFFIXES, `recognises(head)` and `parse(source, given)`.
_NOT_RECORDINGS = {
    b"\x1f\x8b\x08": "compressed with gzip; unpack it, or pipe it through zcat",
    b"\xfd7zXZ\x00": "compressed with xz; unpack it, or pipe it through xzcat",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or pipe it through zstdcat",
    b"PK\x03\x04": "a zip or .npz archive; unpack it",
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive; unpack it",
    b"BZh91AY&SY": "compressed with bzip2; unpack it, or pipe it through bzcat",
    b"fLaC": "FLAC; convert it to WAV",
    b"MATLAB ": "a MATLAB file; save it as raw samples",
    b"\x89HDF\r\n": "an HDF5 file; save it as raw samples",
}


def locate(path: Path) -> Path:
    """The file to open for a name that the user gave, which may be a SigMF base name."""
    return path if str(path) == "-" else _sigmf.locate(path)


def read_contents(
    source: ByteSource, given: SampleType | None, first_part: Contents | None = None
) -> list[Contents]:
    """Parse a file or pipe; `given` is the sample type that the user named, if any.

    There are several results where the antennas are stored one after another. If the file
    continues `first_part`, it needs no header of its own.
    """
    parts = _parse(source, given, first_part)
    for contents in parts:
        check_antennas(contents.channels)
        contents.type_given = given is not None
        if given and given.name != contents.sample_type.name:
            _overrule(contents, given)
        if contents.source.random_access and not (first_part or contents.type_guessed):
            doubt_type(contents, excerpt(contents.source, spread=not contents.framed))
        _drop_impossible_values(contents)
        _complete_from_name(contents, quietly=first_part is not None)
    return parts


def _parse(
    source: ByteSource, given: SampleType | None, first_part: Contents | None
) -> list[Contents]:
    path = source.path
    named = given or find_raw_type(path.suffix) or parse_name(path.name).sample_type
    try:
        if parts := _sigmf.parse(source, given) or _file_meta.parse_detached(source):
            return parts
        if named and source.size is None:
            return [Contents("raw", source, named, None)]  # Do not wait on a live pipe.
        head = source.peek(_SIGNATURE_BYTES)
        for parser in _HEADED:
            if parser.recognises(head):
                return parser.parse(source, given)
        if head[257:262] == b"ustar":
            return _sigmf.parse_archive(source, given)
    except _sigmf.MetadataLost as lost:
        contents = _parse_raw(lost.samples, given)
        contents.note(str(lost))
        return [contents]
    if first_part:
        sample_type = named or first_part.sample_type
        return [
            Contents("raw", source, sample_type, source.remaining, channels=first_part.channels)
        ]
    if head and not given:
        for parser in _HEADED:
            if path.suffix.lower() in parser.SUFFIXES:
                return parser.parse(source, None)  # It says what is wrong with the header.
        for signature, what in _NOT_RECORDINGS.items():
            if head.startswith(signature):
                raise ValueError(f"it is {what}")
    return [_parse_raw(source, named)]


def _parse_raw(source: ByteSource, named: SampleType | None) -> Contents:
    contents = Contents("raw", source, named or RAW_TYPES["cf32"], source.remaining)
    if not named:
        guessed = guess_raw_type(source)
        if guessed.sample_type:
            contents.sample_type, contents.type_guessed = guessed.sample_type, True
            contents.note(f"read as {guessed.what}, going by its contents (--format sets the type)")
        elif not guessed.blank:
            raise ValueError(f"it looks like {guessed.what}; {guessed.advice}")
        elif source.peek(1):
            contents.note(
                "it starts with nothing but zeros: assuming cf32 (--format sets the type)"
            )
    if source.path.suffix.lower() == ".sigmf-data":
        contents.note("there is no .sigmf-meta file beside it")
    return contents


def _overrule(contents: Contents, given: SampleType) -> None:
    stated, contents.sample_type = contents.sample_type, given
    if stated.real and not given.real and contents.channels % 2 == 0:
        contents.channels //= 2  # They are I and Q.
    if not (stated.real and stated.component == given.component):
        contents.note(f"read as {given.name} as told, although its header says {stated.name}")


def _drop_impossible_values(contents: Contents) -> None:
    rate_hz, frequency_hz = contents.sample_rate_hz, contents.frequency_hz
    if rate_hz is not None and not MIN_SAMPLE_RATE_HZ <= rate_hz <= MAX_SAMPLE_RATE_HZ:
        contents.note(f"ignored its header's impossible sample rate, {rate_hz:g}")
        contents.sample_rate_hz = None
    if not (frequency_hz and math.isfinite(frequency_hz)):
        contents.frequency_hz = None


def _complete_from_name(contents: Contents, quietly: bool) -> None:
    name = parse_name(contents.source.path.name)
    if contents.sample_rate_hz is None and name.sample_rate_hz:
        contents.sample_rate_hz = name.sample_rate_hz
        if not quietly:
            rate = format_hz(name.sample_rate_hz, "S/s")
            contents.note(f"its name gives the sample rate, {rate}")
    contents.frequency_hz = contents.frequency_hz or name.frequency_hz
    contents.start_time = contents.start_time or name.start_time
