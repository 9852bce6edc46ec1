import numpy as np
import pytest
from gnuradio.ici.standards.fbmc import _pulse as pulses
from gnuradio.ici.waveforms.filter_bank import FilterBank


def sine_pulse(length):
    """Reconstructs perfectly when it is one symbol period long."""
    return np.sin(np.pi * (np.arange(length) + 0.5) / length)


def atoms(pulse, subcarriers, symbols):
    """The paper's shifted pulses, shaped (symbols, subcarriers, samples)."""
    half, middle = subcarriers // 2, (len(pulse) - 1) / 2
    n = np.arange((symbols - 1) * half + len(pulse))
    out = np.zeros((symbols, subcarriers, len(n)), complex)
    for symbol, m in np.ndindex(symbols, subcarriers):
        out[symbol, m, symbol * half : symbol * half + len(pulse)] = pulse
        out[symbol, m] *= 1j ** (symbol + m) * np.exp(2j * np.pi * m * (n - middle) / subcarriers)
    return out


def back_to_back_db(bank):
    cells = np.random.default_rng(2).standard_normal((300, 1, bank.subcarriers))
    error = bank.demodulate(bank.modulate(cells)).real - cells
    return 10 * np.log10(np.mean(error**2))


@pytest.mark.parametrize(
    "options",
    [
        {"subcarriers": 2},
        {"subcarriers": 6, "overlap": 3},
        {"subcarriers": 38, "overlap": 2},
        {"subcarriers": 64},
        {"subcarriers": 20, "pulse": sine_pulse(20)},
        {"subcarriers": 20, "pulse": np.pad(sine_pulse(20), 3)},
        {"subcarriers": 32, "pulse": sine_pulse(33)},
    ],
)
def test_polyphase_form_equals_the_direct_sum(simd_path, options):
    rng = np.random.default_rng(1)
    bank = FilterBank(**options)
    basis = atoms(bank.pulse, bank.subcarriers, 7)
    cells = rng.standard_normal((7, 2, bank.subcarriers))
    np.testing.assert_allclose(
        bank.modulate(cells), np.einsum("lam,lmn->an", cells, basis), atol=1e-5
    )
    samples = rng.standard_normal((3, 2 * basis.shape[2])).view(complex)
    np.testing.assert_allclose(
        bank.demodulate(samples), np.einsum("an,lmn->lam", samples, basis.conj()), atol=1e-5
    )


@pytest.mark.parametrize("subcarriers", [10, 128, 1000])
def test_back_to_back_error_is_below_minus_60_db(subcarriers):
    assert back_to_back_db(FilterBank(subcarriers)) < -60


@pytest.mark.parametrize("overlap", [2, 3, 4])
def test_interference_of_a_pulse_is_what_the_bank_measures(overlap):
    bank = FilterBank(64, overlap)
    rounding_db = -120  # With overlap 2 nothing else is left.
    predicted_db = max(pulses.interference_db(bank.pulse, 64), rounding_db)
    assert predicted_db == pytest.approx(max(back_to_back_db(bank), rounding_db), abs=0.3)
    FilterBank(64, pulse=5 * bank.pulse)  # It passes as a user's pulse too.


def test_constants_of_phydyas_and_of_a_sine():
    assert FilterBank(128).constants == pytest.approx((0.03767, 2.123, -0.25), rel=1e-3)
    in_closed_form = (1 / 24 - 1 / (4 * np.pi**2), np.pi**2 / 2, -0.25)
    assert FilterBank(256, pulse=sine_pulse(256)).constants == pytest.approx(
        in_closed_form, rel=5e-3
    )


def test_nothing_in_gives_nothing_out():
    bank = FilterBank(16)
    assert bank.modulate(np.zeros((0, 2, 16))).shape == (2, 0)
    assert bank.demodulate(np.zeros((2, 63))).shape == (0, 2, 16)


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"subcarriers": 127}, "even number"),
        ({"subcarriers": 2**20}, "even number from 2 to"),
        ({"overlap": 5}, "overlap must be"),
        ({"pulse": np.hamming(512)}, "not orthogonal"),
        ({"pulse": pulses.phydyas(64)}, "not orthogonal"),
        ({"pulse": np.roll(pulses.phydyas(128), 1)}, "symmetric"),
        ({"pulse": 1j * pulses.phydyas(128)}, "real"),
        ({"pulse": np.zeros(512)}, "no energy"),
        ({"pulse": np.full(512, np.nan)}, "finite"),
        ({"pulse": "phydyas"}, "pulse must be an array of numbers"),
        ({"pulse": [1.0]}, "64 to 2049 taps"),
    ],
)
def test_unfit_settings_are_refused(options, reason):
    with pytest.raises(ValueError, match=reason):
        FilterBank(**options)


def test_wrong_cells_are_refused():
    with pytest.raises(ValueError, match="must be real"):
        FilterBank(16).modulate(np.ones((1, 1, 16), complex))
    with pytest.raises(ValueError, match="cells must have shape"):
        FilterBank(16).modulate(np.ones((1, 1, 15)))
