"""Between cells and LLRs in fixed point, against floating point and an index for every bit."""

import numpy as np
import pytest
from gnuradio.ici import _kernels
from gnuradio.ici.fec import qam
from gnuradio.ici.fec.convolutional import _sent
from gnuradio.ici.standards.dvbt import _waveform as dvbt
from gnuradio.ici.standards.dvbt._inner_code import _cell_maps


def noisy_cells(count, bits):
    rng = np.random.default_rng(1)
    estimates = rng.standard_normal((count, 2)) @ [0.7, 0.7j]
    estimates[1] = complex(np.nan, np.nan)
    return estimates, rng.uniform(0, 2**bits, count)


def plain_llrs(estimates, precisions, constellation):
    return np.clip(4 * qam.demap(estimates, 1 / precisions, constellation), -63, 63)


@pytest.mark.parametrize("constellation", ["qpsk", "16qam", "64qam", "256qam"])
def test_demapping(simd_path, constellation):
    bits = len(qam.points(constellation)).bit_length() - 1
    cells = noisy_cells(1003, bits)
    got = _kernels.native.demap_square(bits, *cells)
    np.testing.assert_allclose(got.ravel(), plain_llrs(*cells, constellation), atol=0.501)


@pytest.mark.parametrize("code_rate", dvbt.CODE_RATES)
@pytest.mark.parametrize("constellation", dvbt.CONSTELLATIONS)
def test_every_bit_has_its_place_both_ways(simd_path, constellation, code_rate):
    mode, phase = dvbt.Mode("2k", "1/4", constellation, code_rate), 3
    bins, bits = mode.fft_size, mode.bits_per_cell
    grid = dvbt.grid(bins, mode.prefix_samples)
    maps = _cell_maps(mode, grid)
    word, position = np.divmod(np.arange(mode.data_carriers * bits), bits)
    bit = np.take(dvbt.DEMULTIPLEXER[bits], position)
    cell = word // 126 * 126 + (word - np.take(dvbt.BIT_ROTATIONS, bit)) % 126
    carrier = dvbt.interleaved_carriers(mode)[phase, cell]
    sent = _sent(mode.bits_per_symbol, code_rate).ravel()

    estimates, precisions = noisy_cells(bins, bits)
    streams = np.full((2, len(sent)), 99, np.int8)
    rows = (np.tile(each, (2, 1, 1)) for each in (estimates, precisions))
    (uncertainty,) = maps.demap([0], [phase], *rows, streams)
    wanted = plain_llrs(estimates, precisions, constellation).reshape(bins, bits)[carrier, bit]
    np.testing.assert_allclose(streams[0, sent], wanted, atol=0.501)
    assert not streams[0, ~sent].any() and (streams[1] == 99).all()
    wrong = 1 / (1 + np.exp(np.abs(wanted) / 4))
    entropy = -wrong * np.log2(wrong) - (1 - wrong) * np.log2(1 - wrong)
    assert 0 < uncertainty - entropy[: len(entropy) // 3].mean() < 0.03

    means, variances = np.zeros(bins, np.complex64), np.zeros(bins, np.float32)
    maps.remap([0], [phase], streams[:1], means[None, None], variances[None, None])
    llrs = np.zeros((bins, bits))
    llrs[carrier, bit] = streams[0, sent]
    signs = 1 - 2 * (np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1)
    chances = np.exp(llrs / 8 @ signs.T)
    chances /= chances.sum(axis=1, keepdims=True)
    points, data = qam.points(constellation), grid.from_lowest(grid.data[phase])
    pilots = grid.from_lowest(grid.pilots[phase, 0])
    np.testing.assert_allclose(means, np.where(data, chances @ points, pilots), atol=0.01)
    spreads = chances @ abs(points) ** 2 - abs(chances @ points) ** 2
    np.testing.assert_allclose(variances, spreads * data, atol=0.015)
