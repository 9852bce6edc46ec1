"""gr-dtv's transmitter and receiver, as we wire them."""

import numpy as np
import pytest
from gnuradio.ici.blocks.dvbt_transmitter import dvbt_transmitter, modulate
from gnuradio.ici.blocks.gr_dtv_receiver import demodulate
from gnuradio.ici.waveforms.dvbt import Mode


def random_packets(count):
    packets = np.random.default_rng(count).integers(0, 256, (count, 188), np.uint8)
    packets[:, 0] = 0x47
    return packets


@pytest.mark.parametrize(
    "mode",
    [Mode(), Mode("8k", "1/8", "qpsk", "7/8"), Mode("2k", "1/4", "qpsk", "1/2"), Mode("2k")],
    ids=str,
)
def test_signal_has_unit_power_and_carries_the_last_packet(mode):
    for count in range(200, 330, 31):
        samples = modulate(random_packets(count), mode)
        symbols, rest = divmod(len(samples), mode.symbol_samples)
        assert rest == 0
        assert symbols * mode.packets_per_symbol >= count + 11  # The outer interleaver's delay.
    # The first symbols carry the zeros that the interleaver starts with.
    assert np.mean(abs(samples[len(samples) // 2 :]) ** 2) == pytest.approx(1, abs=0.02)


def test_gr_dtv_decodes_its_own_signal():
    mode = Mode("2k", "1/8", "16qam", "3/4")
    sent = random_packets(2000)
    received = demodulate(modulate(sent, mode), mode)[:500]
    first = [packet.tobytes() for packet in sent].index(received[0].tobytes())
    np.testing.assert_array_equal(received, sent[first : first + 500])


def test_bad_settings_and_packets_are_refused():
    with pytest.raises(ValueError, match="guard must be"):
        dvbt_transmitter(guard="1/3")
    with pytest.raises(ValueError, match="rms"):
        dvbt_transmitter(rms=0)
    with pytest.raises(ValueError, match="0x47"):
        modulate(np.zeros((8, 188)), Mode())
