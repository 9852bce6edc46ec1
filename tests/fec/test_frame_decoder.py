import numpy as np
import pytest
from gnuradio.ici.fec import convolutional, qam
from gnuradio.ici.fec._constellation import SQUARE_BITS
from gnuradio.ici.fec._frame_decoder import FrameDecoder


@pytest.mark.parametrize(
    ("cells", "constellation", "rate", "bit_count", "variance"),
    [
        (37, "qpsk", "1/2", 24, 0.05),
        (5000, "16qam", "2/3", 13000, 0.03),
        (8191, "64qam", "1/2", 24000, 0.02),
        (9000, "256qam", "3/4", 53_000, 0.001),
        (20_000, "64qam", "7/8", 104_000, 0.002),
    ],
)
def test_corrects_noise_and_erasures_as_its_parts_do(
    simd_path, cells, constellation, rate, bit_count, variance
):
    rng = np.random.default_rng(1)
    bits = rng.integers(2, size=bit_count)
    coded, room = (
        convolutional.encode(bits, rate),
        np.zeros(cells * SQUARE_BITS[constellation]),
    )
    positions = rng.permutation(len(room))[: len(coded)]
    room[positions] = coded
    noise = rng.standard_normal(2 * cells).view(complex) * np.sqrt(variance / 2)
    received, variances = qam.modulate(room, constellation) + noise, np.full(cells, variance)
    received[3], received[5], variances[5] = np.nan, 9, np.inf

    decoded = FrameDecoder(constellation, rate, bit_count, positions)(received, variances)
    llrs = qam.demap(received, variances, constellation)[positions]
    np.testing.assert_array_equal(decoded, convolutional.decode(llrs, rate))
    np.testing.assert_array_equal(decoded, bits)
