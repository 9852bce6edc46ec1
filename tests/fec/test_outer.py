"""The outer decoder against a plain encoder written from EN 300 744, 4.3.1 and 4.3.2."""

from functools import cache

import numpy as np
import pytest
from gnuradio.ici import _kernels

COUNT = 40


def times(a, b):
    product = 0
    for bit in range(8):
        product ^= a * (b >> bit & 1)
        a = a << 1 ^ (0x11D if a & 0x80 else 0)
    return product


@cache
def encoded():
    """Packets, and their scrambled codewords."""
    packets = np.random.default_rng(1).integers(0, 256, (COUNT, 188), np.uint8)
    packets[:, :2] = 0x47, 0x01
    register = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0][::-1]
    for _ in range(8 * 1503):
        register.append(register[-14] ^ register[-15])
    words = np.zeros((COUNT, 204), np.uint8)
    words[:, :188] = packets ^ np.resize(np.append(0, np.packbits(register[15:])), (COUNT, 188))
    words[:, 0] = np.where(np.arange(COUNT) % 8, 0x47, 0xB8)

    generator, root = [1], 1
    for _ in range(16):
        generator = [
            a ^ times(b, root) for a, b in zip([*generator, 0], [0, *generator], strict=True)
        ]
        root = times(root, 2)
    multiples = np.array([[times(g, factor) for g in generator] for factor in range(256)], np.uint8)
    remainders = words.copy()
    for index in range(188):
        remainders[:, index : index + 17] ^= multiples[remainders[:, index]]
    return packets, words | remainders


def interleaved_bits(words):
    stream = np.zeros((COUNT + 11) * 204, np.uint8)
    index = np.arange(words.size)
    stream[index + 204 * (index % 12)] = words.ravel()
    return np.unpackbits(stream)


@pytest.mark.parametrize("errors", [0, 1, 5, 8, 9, 30])
def test_eight_errors_are_corrected_and_more_are_flagged(simd_path, errors):
    rng, (packets, words) = np.random.default_rng(errors), encoded()
    damage = np.zeros_like(words)
    for row in damage[1:]:
        row[1 + rng.choice(203, errors, replace=False)] = rng.integers(1, 256, errors)
    decoder = _kernels.native.OuterDecoder()
    got = decoder.decode(interleaved_bits(words ^ damage))
    assert len(got) == COUNT
    if errors <= 8:
        np.testing.assert_array_equal(got, packets)
        assert decoder.corrected_bits == np.unpackbits(damage).sum()
    else:
        assert (got[1:, 1] & 0x80).all() and (got[:, 0] == 0x47).all()


@pytest.mark.parametrize("start", [3, 8 * 204 * 2 + 1001])
def test_any_alignment_and_chunking(simd_path, start):
    packets, words = encoded()
    decoder = _kernels.native.OuterDecoder()
    got = [decoder.decode(piece) for piece in np.array_split(interleaved_bits(words)[start:], 37)]
    np.testing.assert_array_equal(np.concatenate(got), packets[-(-start // 1632) :])


@pytest.mark.parametrize("missing", [5, 3 * 1632])
def test_after_a_slip_no_wrong_packet_passes(simd_path, missing):
    packets, words = encoded()
    got = _kernels.native.OuterDecoder().decode(
        np.delete(interleaved_bits(words), np.s_[25000 : 25000 + missing])
    )
    good = got[got[:, 1] < 0x80]
    assert {bytes(packet) for packet in good} <= {bytes(packet) for packet in packets}
    np.testing.assert_array_equal(good[-20:], packets[-20:])


def test_silence_is_no_packet(simd_path):
    assert len(_kernels.native.OuterDecoder().decode(np.zeros(100_000, np.uint8))) == 0
