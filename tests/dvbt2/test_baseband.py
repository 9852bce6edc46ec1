"""Baseband frames: gr-dtv's, and with null packet deletion and ISSY, ones assembled here."""

import numpy as np
import pytest
from dvbt2 import plain
from gnuradio.ici import _kernels

FRAME_BYTES = 879  # Short, at rate 1/2.
NULL = bytes([0x47, 0x1F, 0xFF, 0x10]) + b"\xff" * 184
PACKETS = np.random.default_rng(1).integers(0, 256, (60, 188), np.uint8)
PACKETS[:, :2] = 0x47, 0x01


def crc8(data):
    remainder = int.from_bytes(data, "big") << 8
    while remainder >> 8:
        remainder ^= 0b111010101 << remainder.bit_length() - 9
    return remainder


def assemble(packets, normal, issy=0, delete_nulls=False, fields=(869,), matype=0xF0, stream=0):
    """5.1.5 to 5.1.8. The data fields' lengths repeat, and padding fills each frame."""
    sent, nulls, crc = b"", 0, 0
    for packet in map(bytes, packets):
        if delete_nulls and packet == NULL and nulls < 255:
            nulls += 1
            continue
        body = packet[1:] + b"\xc5" * issy * normal + bytes([nulls] * delete_nulls)
        sent += bytes([crc] * normal) + body
        nulls, crc, length = 0, crc8(body), len(body) + normal
    sent += bytes([crc] * normal)
    frames, at = [], 0
    while at < len(sent):
        field = sent[at : at + fields[len(frames) % len(fields)]]
        first = 8 * (-at % length) if -at % length < len(field) else 0xFFFF
        header = bytes([matype | 8 * bool(issy) | 4 * delete_nulls, stream])
        header += (8 * length if normal else 0xC5C5).to_bytes(2, "big")
        header += (8 * len(field)).to_bytes(2, "big") + b"\x47" + first.to_bytes(2, "big")
        header += bytes([crc8(header) ^ (not normal)])
        frames.append(list((header + field).ljust(FRAME_BYTES, b"\0")))
        at += len(field)
    return np.array(frames, np.uint8)


def read(frames, failed=()):
    reader = _kernels.native.BasebandReader(np.zeros(FRAME_BYTES), 0)
    return reader.read(frames, ~np.isin(np.arange(len(frames)), failed)), reader


@pytest.mark.parametrize("high_efficiency", [False, True])
def test_gr_dtvs_frames_from_any_one_on(simd_path, high_efficiency):
    frames = np.packbits(plain.baseband_frames(PACKETS, "1/2", True, high_efficiency, 10), 1)
    assert np.array_equal(read(frames)[0], PACKETS[:46])
    assert np.array_equal(read(frames[3:])[0], PACKETS[14:46])


@pytest.mark.parametrize("normal, issy", [(True, 0), (True, 2), (True, 3), (False, 3)])
def test_null_packets_return_and_issy_is_skipped(simd_path, normal, issy):
    null = np.frombuffer(NULL, np.uint8)
    packets = np.insert(PACKETS, [0, 7, 7, 7] + [20] * 300, null, axis=0)
    received, reader = read(assemble(packets, normal, issy, True, (869, 0, 40, 500, 188)))
    assert np.array_equal(received, packets) and reader.flagged == reader.gaps == 0


def test_a_wrong_crc_flags_its_packet():
    frames = assemble(PACKETS, normal=True)
    frames[0, 10 + 2 * 188 + 50] ^= 1
    packets, reader = read(frames)
    assert list(np.flatnonzero(packets[:, 1] & 0x80)) == [2] and reader.flagged == 1


@pytest.mark.parametrize("normal", [False, True])
@pytest.mark.parametrize("fields", [(869,), (869, 300, 500), (500, 0)])
@pytest.mark.parametrize("fault", ["failed", "header", "missing"])
def test_a_bad_frame_gives_no_wrong_packet(normal, fields, fault):
    frames = assemble(PACKETS, normal, delete_nulls=True, fields=fields)
    frames[4] ^= 0x55
    if fault == "missing":
        frames = np.delete(frames, 4, axis=0)
    packets, reader = read(frames, [4] if fault == "failed" else [])
    good = {bytes(packet) for packet in packets if packet[1] < 0x80}
    assert good < set(map(bytes, PACKETS)) and len(good) >= len(PACKETS) - 6
    assert reader.gaps or len(good) + reader.flagged == len(PACKETS)


def test_other_streams_give_nothing():
    packets, reader = read(assemble(PACKETS, True, matype=0x30))
    assert not len(packets) and reader.unsupported == "a generic stream"
    assert len(read(assemble(PACKETS, True, matype=0xD0, stream=0))[0]) == len(PACKETS)
    assert not len(read(assemble(PACKETS, True, matype=0xD0, stream=1))[0])
