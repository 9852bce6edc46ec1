import numpy as np
import pytest
from fbmc.paper import NOISE_VAR, PaperChannel, mse_db
from gnuradio.ici import _kernels
from gnuradio.ici.equalizers.fbmc import decode
from gnuradio.ici.fec import qam
from gnuradio.ici.receivers.fbmc import FbmcReceiver
from gnuradio.ici.standards.fbmc._channel import SeparableChannel
from gnuradio.ici.standards.fbmc._decoder import DECODERS
from gnuradio.ici.standards.fbmc._estimator import FbmcEstimator
from gnuradio.ici.standards.fbmc._receiver import refine_by_decisions
from gnuradio.ici.waveforms.fbmc import FbmcWaveform
from signals import gaussian


def random_cells(rng, waveform):
    return rng.choice(qam.points("16qam"), (waveform.streams, waveform.data_cells))


@pytest.mark.parametrize(
    "options", [{}, {"streams": 2}, {"streams": 4, "overlap": 3}, {"streams": 3, "overlap": 2}]
)
def test_pilots_arrive_free_of_intrinsic_interference_at_unit_power(options):
    waveform = FbmcWaveform(**options)
    cells = random_cells(np.random.default_rng(1), waveform)
    samples = waveform.modulate(cells)
    assert np.mean(np.abs(samples) ** 2) == pytest.approx(1, abs=0.05)
    received = waveform.bank.demodulate(samples) / waveform.gain
    at_pilots = np.ix_(waveform.pilot_symbols, range(len(cells)), waveform.pilot_carriers.ravel())
    assert mse_db(np.abs(received - waveform.known)[at_pilots] ** 2) < -35
    np.testing.assert_allclose(waveform.data(received.real, received.real)[0], cells, atol=0.05)


@pytest.mark.parametrize("size", [0, 3])
def test_residual_kernel_equals_its_formula(simd_path, size):
    rng = np.random.default_rng(2)
    factors = rng.standard_normal((7, 2, 4)), gaussian(rng, 2, 3, 2, 4, 21)
    received, echoes = gaussian(rng, 7, 3, 21), gaussian(rng, 3, 7, 2, 21)
    basis = rng.standard_normal((7, size))
    dense = SeparableChannel(*factors).dense()
    rest = received - np.einsum("p,lprtm,pltm->lrm", [1, 1, 1j], dense, echoes)
    correlation, power = _kernels.native.fbmc_correlate_residual(received, *factors, *echoes, basis)
    expected = np.einsum("lrm,ltm,lq->rtqm", rest, echoes[0].conj(), basis)
    np.testing.assert_allclose(correlation, expected, atol=1e-4)
    np.testing.assert_allclose(power, np.mean(np.abs(rest) ** 2, axis=0), rtol=1e-4)


def test_estimate_matches_the_channel_its_derivatives_and_the_noise():
    rng = np.random.default_rng(3)
    waveform = FbmcWaveform(streams=2)
    estimator, channel = FbmcEstimator(waveform), PaperChannel(rng, 4, 2)
    sent = waveform.modulate(random_cells(rng, waveform)) / waveform.gain
    received = waveform.bank.demodulate(channel.apply(sent))
    first = estimator.from_pilots(received)
    refined = refine_by_decisions(estimator, received, first, "16qam")
    truth = channel.truth(waveform.bank, 100)[..., waveform.carriers]

    def errors_db(estimate):
        error = np.abs(estimate.channel.dense()[..., waveform.carriers] - truth) ** 2
        return 10 * np.log10(error.mean((0, 2, 3, 4)) / (np.abs(truth) ** 2).mean((0, 2, 3, 4)))

    assert np.all(errors_db(first) < [-23, -10, -12])
    assert np.all(errors_db(refined) < [-36, -22, -22])
    assert 1 < np.median(refined.noise_var) / NOISE_VAR < 2.5


@pytest.mark.parametrize("rx", [4, 6])
def test_whole_receiver_keeps_most_of_the_optimized_decoders_gain(rx):
    """It finds the frame and estimates the channel itself; the bound has the true channel."""
    rng = np.random.default_rng(rx)
    waveform = FbmcWaveform(streams=2, active_carriers=128)
    receiver, snapshots, rows = FbmcReceiver(waveform, antennas=rx), [], []
    receiver.observer = snapshots.append
    for _ in range(10):
        cells, channel = random_cells(rng, waveform), PaperChannel(rng, rx, 2)
        faded = channel.apply(waveform.modulate(cells) / waveform.gain)
        arguments = waveform.bank.demodulate(faded), channel.truth(waveform.bank, 100), NOISE_VAR
        bounds = [
            waveform.data(*decode(*arguments, waveform.bank.constants, d))[0] for d in DECODERS
        ]
        late = np.pad(faded, ((0, 0), (rng.integers(1000), 0)))
        receiver.process(late * np.exp(1j * rng.uniform(-0.2, 0.2) * np.arange(late.shape[1])))
        receiver.flush()
        found = snapshots.pop()
        estimates = [*bounds, found.cells_before, found.cells_after]
        rows.append([mse_db(np.abs(each - cells) ** 2 / 2) for each in estimates])
    true_classical, true_optimized, classical, optimized = np.median(rows, axis=0)
    half_gain = (true_classical - true_optimized) / 2
    assert optimized < min(classical, true_classical) - half_gain
    assert optimized < true_optimized + 1
