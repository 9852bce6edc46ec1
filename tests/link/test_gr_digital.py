"""The receiver for gr-digital's packets, against gr-digital's own transmitter and receiver."""

import inspect

import numpy as np
import pmt
import pytest
from gnuradio import digital, ici
from gnuradio.ici.receivers.gr_digital import GrDigitalReceiver
from gnuradio.ici.waveforms.gr_digital import PacketFormat
from link.air import fade, receive, run_block, stock_bursts

WIDE = {
    "fft_len": 128,
    "cp_len": 32,
    "occupied_carriers": [[k for k in range(-50, 51) if k % 10], list(range(-45, -11))],
    "pilot_carriers": [[-40, -20, 20, 40], [-10, 10]],
    "pilot_symbols": [[1, -1, 1j, 1], [-1, 1]],
}


@pytest.mark.parametrize(
    "length, options",
    [
        (96, {}),
        (1, {"bps_payload": 2, "scramble_bits": True}),
        (500, {"bps_payload": 3, "bps_header": 2, "scramble_bits": True}),
        (380, {"bps_payload": 2}),
        (77, {"bps_payload": 2, "sync_word2": ()}),
        (200, {"bps_payload": 2, **WIDE}),
    ],
)
def test_formats_of_the_stock_transmitter(length, options):
    payloads, samples = stock_bursts(5, length, gap=0, rolloff=0, **options)
    heard = fade(samples, options.get("fft_len", 64), 2, 0.005, -3.3, taps=4, cn_db=35)
    for changes in ({}, {"bps_payload": None}):
        receiver = GrDigitalReceiver(PacketFormat(**options | changes), antennas=2)
        assert receive(receiver, heard) == payloads


def test_qpsk_at_unit_amplitude_is_received_too():
    payloads, samples = stock_bursts(3, gap=0, bps_payload=2)
    cells = np.fft.fft(samples.reshape(3, -1, 80)[..., 16:])
    cells[:, 3:, np.setdiff1d(range(-32, 32), [-21, -7, 7, 21])] /= 2
    useful = np.fft.ifft(cells)
    samples = np.concatenate([useful[..., -16:], useful], axis=-1).reshape(1, -1)
    heard = fade(samples, 64, doppler=0.005, taps=1, cn_db=35, seed=2)
    assert receive(GrDigitalReceiver(PacketFormat(bps_payload=2)), heard) == payloads


def test_it_stands_in_for_ofdm_rx():
    theirs, ours = (
        inspect.signature(block.__init__).parameters
        for block in (digital.ofdm_rx, ici.gr_digital_receiver)
    )
    assert list(ours)[: len(theirs)] == list(theirs)
    _, samples = stock_bursts(6, bps_payload=2)
    heard = fade(np.pad(samples, ((0, 0), (0, 5000))), 64, taps=1, cn_db=40)

    def output(block, chunk=None):
        (sink,) = run_block(block, heard, [("b", 1)], chunk)
        tags = [tag for tag in sink.tags() if str(tag.key) in ("size", "number")]
        return sink.data(), sorted((t.offset, str(t.key), pmt.to_long(t.value)) for t in tags)

    arguments = 64, 16, "frame", "size", "number"
    wanted = output(digital.ofdm_rx(*arguments, bps_payload=2))
    assert len(wanted[0]) == 6 * 96
    block = ici.gr_digital_receiver(*arguments, bps_payload=2)
    assert output(block) == output(block, 101) == wanted


@pytest.mark.parametrize(
    "doppler, cn_db, least", [(0.001, 20, 0), (0.005, 35, 0.85), (0.02, 35, 0.65), (0.06, 35, 0.1)]
)
def test_more_packets_than_ofdm_rx(doppler, cn_db, least):
    payloads, samples = stock_bursts(120, bps_payload=2)
    heard = fade(np.pad(samples, ((0, 0), (0, 5000))), 64, 1, doppler, taps=4, cn_db=cn_db)
    (sink,) = run_block(digital.ofdm_rx(bps_payload=2), heard, [("b", 1)])
    ours = receive(GrDigitalReceiver(PacketFormat(bps_payload=2)), heard)
    assert set(ours) <= set(payloads)
    assert len(ours) >= max(len(sink.data()) // 96, least * len(payloads), 1)


@pytest.mark.parametrize(
    "options, named",
    [
        ({"fft_len": 1 << 20}, "fft_len"),
        ({"fft_len": 16, "cp_len": 4}, "occupied_carriers"),
        ({"cp_len": 64}, "cp_len"),
        ({"bps_payload": 4}, "bps_payload"),
        ({"occupied_carriers": [1, 2, 3]}, "occupied_carriers"),
        ({"occupied_carriers": [[1, 2, 3]]}, "header"),
        ({"pilot_carriers": [[7]]}, "pilot_symbols"),
        ({"sync_word1": [1] * 63}, "sync_word1"),
        ({"sync_word1": [1] * 64}, "only even or only odd"),
        ({"sync_word2": [0] * 64}, "sync_word2"),
        ({"ici": "taylor"}, "ici"),
    ],
)
def test_bad_parameters_are_refused(options, named):
    with pytest.raises(ValueError, match=named):
        ici.gr_digital_receiver(**options)
