"""Real LTE and 802.11 through the ready-made grids: fields that the receiver knows nothing of."""

import runpy
from pathlib import Path

import numpy as np
from gnuradio.ici.receivers.pattern import PatternReceiver, join
from gnuradio.ici.standards.pattern._cellular import _gold_qpsk
from gnuradio.ici.waveforms.pattern import ieee80211, lte_downlink


def samples_of(path, dtype, count):
    return np.fromfile(path, dtype, 2 * count).astype(np.float32).view(np.complex64)


def receive(samples, pattern, constellation, **options):
    receiver = PatternReceiver(pattern, constellation, **options)
    return join([receiver.process(samples), receiver.flush()])


def test_every_802_11_packet_has_a_valid_signal_field(shared):
    samples = samples_of(shared / "recordings/wifi_20Msps.cs16", "<i2", 15_200)
    cells = receive(samples, ieee80211(0), "bpsk", bursts=True).data.reshape(6, 48)
    k, lengths = np.arange(48), set()
    for coded in (cells.real > 0)[:, 3 * (k % 16) + k // 16]:  # 17.3.5.7
        bits = [0] * 6
        for first in coded[::2]:  # The first output of the code, 133 octal, can be undone.
            bits.append(first ^ bits[-2] ^ bits[-3] ^ bits[-5] ^ bits[-6])
        bits = np.array(bits[6:])
        assert np.array_equal(np.convolve(bits, [1, 1, 1, 1, 0, 0, 1])[:24] % 2, coded[1::2])
        assert bits[:4].tolist() == [1, 1, 0, 1] and bits[:18].sum() % 2 == bits[18:].sum() == 0
        lengths.add(bits[5:17] @ 2 ** np.arange(12))
    assert lengths == {138, 14}  # Data at 6 Mbit/s, which fills 47 symbols, and acknowledgements.
    data = receive(samples[:4200], ieee80211(47), "bpsk", bursts=True).data
    assert len(data) == 48 * 48 and np.mean(abs(data - np.sign(data.real)) ** 2) < 0.01


def test_the_example_finds_an_lte_cell(shared, capsys):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/lte_cell.py"))
    example["main"](shared / "recordings/lte_1.92Msps.cu8", 1.92e6, 6)
    assert capsys.readouterr().out.startswith("Cell 300: 56")


def test_every_lte_subframe_has_a_valid_format_indicator(shared):
    cell, blocks = 301, 100
    samples = samples_of(shared / "recordings/lte_19.2Msps.cs8", np.int8, 200_000)
    # TS 36.211, 6.7.4: four groups of four cells in a subframe's first symbol.
    groups = 6 * (cell + blocks * np.arange(4) // 2) % (12 * blocks) - 6 * blocks
    carriers = np.add.outer(groups, [k for k in range(6) if k % 3 != cell % 3]).ravel()
    heard = []
    for port in range(2):
        cells = receive(samples, lte_downlink(cell, blocks, 1280, antenna_ports=2, port=port), None)
        places = np.ix_(np.flatnonzero(cells.rows % 14 == 0)[:10], [0], carriers + (carriers >= 0))
        heard.append((cells.symbols[places] / cells.variances[places]).reshape(10, 8, 2))
    # 6.3.4.3: the second port sends each pair swapped and conjugated.
    combined = (heard[0] + heard[1][..., ::-1].conj() * [1, -1]).reshape(10, 16)
    subframes = cells.rows[places[0].ravel()] // 14
    scrambler = _gold_qpsk((subframes + 1) * (2 * cell + 1) * 2**9 + cell, 16).copy()
    bits = combined.view(float) * scrambler.view(float) < 0
    words = np.arange(32) % 3 != np.arange(3)[:, None]  # TS 36.212, 5.3.4.1
    wrong = (bits[:, None] != words).sum(axis=2).min(axis=1)
    assert wrong.max() <= 4  # Of 32, at an SINR of 10 dB. Chance would leave about 13.
