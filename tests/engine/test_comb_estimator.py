"""The comb estimator, on grids that are not DVB-T's and channels that are known exactly."""

import numpy as np
import pytest
from gnuradio.ici._ring import SymbolRing
from gnuradio.ici.channel import model
from gnuradio.ici.estimation._comb_estimator import CombEstimator
from gnuradio.ici.estimation._pilot_comb import PilotComb
from gnuradio.ici.waveforms.pattern import Pattern
from signals import db, noise

SIZE, CARRIERS, SYMBOLS, NOISE_VAR = 2048, 1537, 50, 1e-3
QPSK = np.exp(0.5j * np.pi * np.arange(4))


def comb_grid(step, phases, prefix, gap_samples=0):
    """Complex pilots with two boosts, in a period of 12 symbols."""
    rng, offsets = np.random.default_rng(0), step * (np.arange(12) % phases)
    carrier = np.arange(SIZE)
    continual = 3 * rng.choice(CARRIERS // 3, 60, replace=False)
    levels = 1.5 * (carrier % (step * phases) == offsets[:, None]) * (carrier < CARRIERS)
    levels[:, continual] = 2
    cells = levels * rng.choice(QPSK, levels.shape), carrier < CARRIERS
    gaps = [gap_samples] + [0] * 11
    grid = Pattern(prefix, *(np.roll(c, -(CARRIERS // 2), -1) for c in cells), gap_samples=gaps)
    return grid, PilotComb(grid, step * phases, step, offsets, continual)


def listen(grid, comb, delays, shifts, first=5):
    """An estimator that has seen rays with these shifts, in spacings; its ring; and the truth."""
    ring = SymbolRing(grid, 1, SYMBOLS + 3, first)
    starts = grid.starts(first + np.arange(SYMBOLS))
    rows = ring.admit(starts, 0)
    means, variances = ring.priors(rows)
    sent = means + variances * np.random.default_rng(1).choice(QPSK, means.shape)
    time = (starts[:, None] + np.arange(SIZE)) / SIZE
    gains = np.exp(2j * np.pi * np.multiply.outer(shifts, time)) / len(shifts) ** 0.5
    responses = np.exp(-2j * np.pi * np.outer(delays, np.arange(SIZE)) / SIZE)
    clean = np.fft.fft(np.sum(gains * np.fft.ifft(responses[:, None] * sent[:, 0]), axis=0))
    ring.received[rows, 0] = clean + (NOISE_VAR / 2) ** 0.5 * noise(clean.size).reshape(clean.shape)
    estimator = CombEstimator(ring, comb)
    estimator.admit(rows)
    estimator.learn(rows, struggling=True)

    def misfit_db():
        middle = slice(10, -10)
        ring.store.set_channel(rows, *estimator.estimate(rows, 4)[:2])
        fitted = model.apply(ring.channel[rows[middle]], sent[middle])[:, 0]
        return db(np.mean(abs(fitted - clean[middle]) ** 2))

    return estimator, ring, sent, misfit_db


@pytest.mark.parametrize(
    ("step", "phases", "prefix", "gap_samples", "delays", "shifts"),
    [
        (6, 2, 64, 0, [0, 3.5, 20], [0.2, -0.15, 0.02]),
        (12, 2, 32, 900, [-4, 9.3], [0.2, -0.2]),  # Symbols at uneven times.
        (3, 4, 512, 0, [0, 300], [0.1, -0.1]),  # Beyond what one symbol's comb resolves.
        (3, 4, 64, 0, [0, 6], [0.6, -0.55]),  # Beyond half the symbol rate.
    ],
)
def test_pilots_give_the_channel_and_known_cells_improve_it(
    step, phases, prefix, gap_samples, delays, shifts
):
    grid, comb = comb_grid(step, phases, prefix, gap_samples)
    estimator, ring, sent, misfit_db = listen(grid, comb, delays, shifts)
    spread = estimator.spread()
    assert spread.doppler_variance**0.5 == pytest.approx(np.std(shifts), rel=0.15)
    assert spread.delay_spread_samples == pytest.approx(np.std(delays), rel=0.15)
    from_pilots = misfit_db()
    assert from_pilots < db(spread.ici) - 12

    ring.means[ring.run], ring.variances[ring.run] = sent, 0
    for _ in range(2):
        ring.cancel(ring.run)
        estimator.measure(ring.run, data_aided=True)
        from_data = misfit_db()
    assert from_data < min(from_pilots - 3, -28)


def test_a_still_channel_needs_one_order_and_noise_is_not_usable():
    estimator, ring, _, _ = listen(*comb_grid(6, 2, 64), [0, 7], [0, 0])
    assert estimator.orders_needed() == 1 and estimator.usable(ring.run).all()
    assert db(estimator.noise[ring.run].mean() / NOISE_VAR) == pytest.approx(0, abs=0.5)
    ring.received[ring.run[-5:]] = noise(5 * SIZE).reshape(5, 1, SIZE)
    estimator.admit(ring.run[-5:])
    assert not estimator.usable(ring.run[-5:]).any()


def test_a_comb_that_the_grid_lacks_is_refused():
    with pytest.raises(ValueError, match="no comb of pilots 6 carriers apart"):
        PilotComb(comb_grid(6, 2, 64)[0], 6, 3, np.zeros(12, int), np.zeros(0, int))


def test_continual_pilots_keep_their_power_though_most_rows_lack_them():
    grid, comb = comb_grid(6, 2, 64)
    pilots = grid.from_lowest(grid.pilots[:, 0])
    pilots[4:, comb.continual] = 1.5 * (comb.continual % 12 == 6 * (np.arange(4, 12)[:, None] % 2))
    grid = Pattern(64, grid.to_fft_order(pilots), grid.active)
    comb = PilotComb(grid, 12, 6, 6 * (np.arange(12) % 2), comb.continual)
    np.testing.assert_allclose(comb.check_powers, (2 / 1.5) ** 2, rtol=1e-5)
