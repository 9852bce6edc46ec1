"""The library's equalizers, and a user's, inside the DVB-T receiver."""

from functools import cache

import numpy as np
import pytest
from dvbt.air import receive, share, through
from gnuradio.ici import equalizers
from gnuradio.ici.channel import model
from gnuradio.ici.fec import qam
from gnuradio.ici.receivers.dvbt import DvbtReceiver
from gnuradio.ici.waveforms.dvbt import Mode

MODE = Mode("2k")


@cache
def drive():
    """Too fast for one tap."""
    return through("tu6", MODE, seconds=0.05, doppler_hz=4 * 105, cn_db=30)


def intact(ici):
    sent, samples = drive()
    return share(sent, receive(samples, DvbtReceiver(ici=ici))[0])


def own(received, channel, noise_var, order):
    return equalizers.create("taylor", order=order)(received, channel, noise_var)


own.is_linear = True


@pytest.mark.parametrize(
    "ici",
    [
        "taylor",
        "newton, steps=1, half-width=1",
        "windowed,window=adaptive",
        "time-frequency",
        f"{__name__}:own,order=1",
        equalizers.create("cg"),
    ],
    ids=str,
)
def test_an_equalizer_delivers_where_one_tap_fails(ici):
    assert intact(ici) > 0.97


def test_each_method_is_really_the_one_that_runs():
    assert intact("off") < 0.8 and intact("one-tap,max_passes=1") < 0.8
    assert intact("one-tap,max_passes=1") + 0.1 < intact("hard-dfe,max_passes=1")
    assert intact(lambda received, channel, noise_var: (0 * received, 1.0, 1.0)) == 0


@pytest.mark.parametrize(
    ("ici", "named"),
    [
        ("magic", "ici must be one of auto, dfe, off, banded"),
        (3, "ici must be one of"),
        ("taylor,order", "each option once"),
        ("taylor,order=1,order=2", "each option once"),
        ("taylor,steps=2", "taylor has no option 'steps'"),
        ("taylor,order=-1", "order must be a whole number"),
        ("taylor,max_passes=0", "max_passes must be"),
        ("dfe,passes=2", "takes no options"),
        ("no_such_module:mine", "cannot be imported"),
    ],
)
def test_a_wrong_method_is_named(ici, named):
    with pytest.raises(ValueError, match=named):
        DvbtReceiver(ici=ici)


def test_a_result_of_the_wrong_shape_is_named():
    with pytest.raises(ValueError, match="must return symbols of shape"):
        intact(lambda received, channel, noise_var: (received[..., 1:], 1.0, 1.0))


def test_the_channel_cells_and_llrs_come_as_arrays():
    batches, receiver = [], DvbtReceiver()
    receiver.on_symbols = batches.append
    receive(drive()[1], receiver)
    starts = np.concatenate([batch.start_samples for batch in batches])
    assert np.all(abs(np.diff(starts) - MODE.symbol_samples) <= 1)
    assert starts[0] < 2 * MODE.symbol_samples

    symbols = batches[1]
    data = np.isfinite(symbols.variances)
    assert np.all(data.sum(axis=-1) == MODE.data_carriers)
    assert symbols.llrs.shape == (len(data), 6 * MODE.data_carriers)
    llrs = qam.demap(symbols.cells[0][data[0]], symbols.variances[0][data[0]], "64qam")
    np.testing.assert_allclose(
        np.sort(symbols.llrs[0]), np.sort(llrs.clip(-15.75, 15.75)), atol=0.13
    )
    decided = qam.nearest(symbols.cells, "64qam") * data
    errors = abs(symbols.received - model.apply(symbols.channel, decided)) ** 2
    assert np.median(errors[data]) < 0.005 * np.median(abs(symbols.received[data]) ** 2)
    assert np.median(errors[data] / symbols.noise_var[data]) == pytest.approx(1, abs=0.9)
