import numpy as np
from gnuradio.ici.sync._sample_buffer import SampleBuffer


def test_it_gives_back_what_is_needed_and_lets_go_of_the_rest():
    rng = np.random.default_rng(0)
    stream = rng.normal(size=(2, 400_000)).astype(np.complex64)
    buffer = SampleBuffer(2)
    while buffer.end < 350_000:
        buffer.append(stream[:, buffer.end :][:, : int(10 ** rng.uniform(-1, 4))])
        buffer.release(buffer.end - int(rng.integers(20_000, 30_000)))
        first, last = np.sort(rng.integers(buffer.needed, buffer.end + 1, 2))
        np.testing.assert_array_equal(buffer.between(first, last), stream[:, first:last])
        assert buffer.end - buffer.origin < 45_000 and len(buffer.pieces) < 25
