import numpy as np
import pytest
from gnuradio.ici import _kernels
from gnuradio.ici.fec import convolutional

RATES = ["1/2", "2/3", "3/4", "5/6", "7/8"]


def max_log_bcjr(llrs):
    """Posterior LLRs of (input, X, Y) at each step, over the whole trellis in floating point."""
    register = np.arange(128)  # The newest bit is highest.
    before, after = register & 63, register >> 1
    outputs = [[bin(r & g).count("1") % 2 for r in register] for g in (0o171, 0o133)]
    labels = np.array([register >> 6, *outputs])
    branch = llrs @ (0.5 - labels[1:])
    alpha, beta = np.zeros((2, len(llrs) + 1, 64))
    for n in range(len(llrs)):
        alpha[n + 1] = (alpha[n, before] + branch[n]).reshape(64, 2).max(axis=1)
        m = len(llrs) - 1 - n
        beta[m] = (beta[m + 1, after] + branch[m]).reshape(2, 64).max(axis=0)
    paths = alpha[:-1, before] + branch + beta[1:, after]
    return np.array([paths[:, b == 0].max(1) - paths[:, b == 1].max(1) for b in labels]).T


def noisy_llrs(steps, sigma, gain):
    rng = np.random.default_rng(steps)
    coded = convolutional.encode(rng.integers(0, 2, steps - 6), "1/2").reshape(-1, 2)
    received = 1 - 2.0 * coded + sigma * rng.standard_normal(coded.shape)
    return np.clip(np.rint(gain * received), -63, 63).astype(np.int8)


def test_impulse_response_is_the_generators():
    response = convolutional.encode([1], "1/2").reshape(-1, 2).T
    assert ["".join(map(str, row)) for row in response] == [f"{0o171:b}", f"{0o133:b}"]


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("length", [0, 1, 13, 1500])
def test_frames_survive_noise_and_erasures(simd_path, rate, length):
    rng = np.random.default_rng(length)
    bits = rng.integers(0, 2, (3, length))
    coded = convolutional.encode(bits, rate)
    assert coded.shape == (3, convolutional.coded_length(length, rate))
    llrs = 8 * (1 - 2.0 * coded + 0.33 * rng.standard_normal(coded.shape))
    llrs[:, 3] = np.nan
    np.testing.assert_array_equal(convolutional.decode(llrs, rate), bits)


@pytest.mark.parametrize(
    ("steps", "sigma", "gain"), [(7, 0.8, 12), (3001, 0.8, 12), (900, 0.7, 500)]
)
def test_both_decoders_equal_the_reference(simd_path, steps, sigma, gain):
    llrs = noisy_llrs(steps, sigma, gain)
    wanted = max_log_bcjr(llrs.astype(float))
    decided = wanted[:, 0] != 0
    hard, soft = np.zeros((2, steps), np.uint8)
    posterior = np.zeros_like(llrs)
    _kernels.native.decode_hard(llrs, [(0, steps)], 144, hard)
    errors = _kernels.native.decode_soft(llrs, [(0, steps)], 144, soft, posterior)
    np.testing.assert_array_equal(hard[decided], wanted[decided, 0] < 0)
    limited = np.clip(llrs, -36, 36).astype(float)
    wanted = max_log_bcjr(limited)
    np.testing.assert_array_equal(soft, wanted[:, 0] < 0)
    scaled = np.clip(llrs + 0.75 * (wanted[:, 1:] - limited), -127, 127)
    # Metrics saturate only where many bits are both wrong and sure.
    errors_by_place = abs(posterior - scaled)
    assert np.mean(errors_by_place > 0.5) <= 0.005 * (gain > 63) and errors_by_place.max() < 16
    expected = np.sum(1 / (1 + np.exp(np.abs(wanted[:, 0]) / 4)))
    assert errors[0] == pytest.approx(expected, rel=0.3, abs=1)


def test_only_the_ranges_are_written(simd_path):
    llrs = noisy_llrs(2000, 0.1, 20)
    bits = np.full(2000, 9, np.uint8)
    _kernels.native.decode_hard(llrs, [(5, 700), (900, 900), (1999, 2000)], 40, bits)
    assert np.flatnonzero(bits != 9).tolist() == [*range(5, 700), 1999]


@pytest.mark.parametrize("rate", RATES)
def test_the_code_inverse_reads_only_error_free_ranges(simd_path, rate):
    period, margin = int(rate[0]), convolutional._MARGIN_STEPS[rate]
    bits = np.random.default_rng(1).integers(0, 2, 4 * 630 - 6)
    sent = convolutional._sent(4 * 630, rate)
    llrs = np.zeros(sent.shape, np.int8)
    llrs[sent] = 9 - 18 * convolutional.encode(bits, rate).astype(int)
    inverse, found = _kernels.native.CodeInverse(sent[:period]), np.full(len(llrs), 9, np.uint8)
    assert inverse.decode(llrs, [(0, 630), (630, 1260)], margin, found).tolist() == [False, True]
    np.testing.assert_array_equal(found[629:1261], [9, *bits[630:1260], 9])
    for wrong in np.argwhere(sent[630:1260])[[0, 1, 2, 300, -2, -1]]:
        damaged = llrs.copy()
        damaged[630:][tuple(wrong)] *= -1
        assert not inverse.decode(damaged, [(630, 1260)], margin, found)[0]


def test_an_impossible_length_or_rate_is_refused():
    with pytest.raises(ValueError, match="no frame at rate 1/2 has 101 coded bits"):
        convolutional.decode(np.ones(101), "1/2")
    with pytest.raises(ValueError, match="rate must be one of"):
        convolutional.encode([1], "1/3")
