"""The API's promise: a wrong argument raises a ValueError that names it.

Every public function, constructor, method and setter is called with one argument at a time
replaced by something else.
"""

import dataclasses
import inspect
import re
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from gnuradio import fec
from gnuradio.ici import equalizers
from gnuradio.ici.channel.profiles import PROFILES
from gnuradio.ici.fec import convolutional, qam
from gnuradio.ici.receivers.pattern import PatternReceiver
from gnuradio.ici.simulation.experiment import load
from gnuradio.ici.waveforms import dvbt, dvbt2
from gnuradio.ici.waveforms.fbmc import FbmcWaveform
from gnuradio.ici.waveforms.filter_bank import FilterBank
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from gnuradio.ici.waveforms.pattern import Pattern
from test_public_surface import is_exception, public_modules

WRONG = (None, "text")
# These may be right. If not, any ValueError will do, since it may be two arguments that disagree.
DOUBTFUL = (-1, 0, 2.5, np.nan, [], np.full(12, 255, np.uint8), np.ones((2, 3)), object())
# Arguments that are text of the user's choice, are not used, or need a radio.
UNCHECKED = re.compile(r"usrp_sink|title|description|.*_key|row|paths?|folder|scheduler")
# With arguments that are right, these would run a transmitter or an experiment, or need a display.
COSTLY = re.compile(r".*\.(blocks\..*|runner\.run|status_display|load|open_recording)")
# What the link's two ends ask of a waveform, on the hot path.
SHAPES_UNCHECKED = ("completed", "data", "pick", "place", "parse_header", "parse_payload", "starts")
NOT_CALLED = ("main", "Recording")  # One parses a command line; `open_recording` makes the other.

GRID = OfdmGrid(64)
CELLS = np.ones((8, 1, 64), np.complex64)

# A right value for each argument that has no default, by its name or by `function.name`.
RIGHT = {
    **dict.fromkeys(("received", "sent", "symbols", "cells", "decided", "measured"), CELLS),
    **dict.fromkeys(("carriers", "subcarriers", "fft_size"), 64),
    **dict.fromkeys(("variances", "noise_var", "doppler", "carrier_offset_hz"), 0.1),
    **dict.fromkeys(("antennas", "order", "half_width", "max_delay_samples", "delay_samples"), 1),
    **dict.fromkeys(("delays_samples", "delays_us", "powers", "powers_db", "starts"), [0, 1]),
    **dict.fromkeys(("taps", "slopes"), np.ones((8, 1, 1, 2))),
    **dict.fromkeys(("paths", "path", "folder"), "a.cf32"),
    **dict.fromkeys(("bits", "values", "data", "packet"), np.zeros(48, np.uint8)),
    **dict.fromkeys(("decode.channel", "predict_mse.channel"), np.ones((8, 3, 1, 1, 64), "F")),
    "ici": "auto",
    "channel": np.ones((8, 2, 1, 1, 64), np.complex64),
    "constants": FilterBank(64).constants,
    "constellation": "qpsk",
    "decoder": "classical",
    "encoder": fec.repetition_encoder_make(8, 3),
    "experiment": load(Path(__file__).parents[1] / "examples/experiments/fbmc.yaml"),
    "fields": ["lock"],
    "function": print,
    "grid": GRID,
    "input_rate_hz": 1e6,
    "llrs": np.ones(64, np.float32),
    "method": "taylor",
    "mode": dvbt.Mode("2k"),
    "occupied_carriers": [[1, 2, 3]],
    "offsets": [0.1],
    "packets": np.full((1, 188), 0x47, np.uint8),
    "parts": [PatternReceiver(Pattern.of_link(GRID), "qpsk").flush()],
    "pattern": Pattern.of_link(GRID),
    "pilot_carriers": [[4, 5]],
    "pilot_symbols": [[1, -1]],
    "pilots": np.eye(1, 64),
    "prefix_samples": 8,
    "profile": PROFILES["tu6"],
    "rate": "1/2",
    "samples": np.zeros(2048, np.complex64),
    "spectrum": "clarke",
    "usrp_sink": print,
    "waveform": FbmcWaveform(64),
    "window": np.ones(64),
    "exponential.paths": 4,
    "FilterBank.length.symbols": 4,
    "fit_taps.taps": np.ones((8, 1, 1, 2, 64)),
    "frame_pattern.mode": dvbt2.Transmission.of(fft="1k", guard="1/8"),
    "GrFecDecoder.decoder": fec.repetition_decoder.make(8, 3),
    "Pattern.data": np.arange(64) > 0,
    "Pattern.starts.symbols": 4,
}


def definitions():
    found = {}
    for module in public_modules():
        for name in getattr(module, "__all__", []):
            value = getattr(module, name)
            if callable(value) and not (is_exception(value) or is_result(value)):
                found |= {} if name in NOT_CALLED else {value: f"{module.__name__}.{name}"}
    for name in equalizers.METHODS:
        create = partial(equalizers.create, name)
        create.__signature__, create.__name__ = inspect.signature(type(create())), name
        found[create] = name
    return [pytest.param(*each, id=each[1].removeprefix("gnuradio.")) for each in found.items()]


def is_result(definition):
    """A record that the library returns."""
    plain = dataclasses.is_dataclass(definition) and not hasattr(definition, "__post_init__")
    return plain or (isinstance(definition, type) and issubclass(definition, tuple))


def parameters_of(function):
    every = inspect.signature(function).parameters.values()
    return [each for each in every if each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)]


def right_arguments(owner, function):
    def right(name, annotation):
        usual = RIGHT.get(name, {int: 8, float: 0.5}.get(annotation))
        assert usual is not None, f"RIGHT needs a value for {owner}.{name}"
        return RIGHT.get(f"{owner}.{name}", usual)

    needed = [each for each in parameters_of(function) if each.default is each.empty]
    return {each.name: right(each.name, each.annotation) for each in needed}


def methods_of(instance):
    for name, member in inspect.getmembers(type(instance)):
        function = member.fset if isinstance(member, property) else member
        ours = (getattr(function, "__module__", None) or "").startswith("gnuradio.ici")
        if ours and inspect.isroutine(function) and (name == "__call__" or name[0] != "_"):
            yield (
                name,
                getattr(instance, name) if function is member else partial(function, instance),
            )


def outcome(function, arguments):
    try:
        with np.errstate(all="ignore"):
            function(**arguments)
    except Exception as error:
        return error


def faults(owner, function, only_wrong):
    right = right_arguments(owner, function)
    for parameter in parameters_of(function):
        name = parameter.name
        if parameter.annotation in (bool, bool | None) or UNCHECKED.fullmatch(name):
            continue
        for value in WRONG[parameter.default is None :] + (() if only_wrong else DOUBTFUL):
            error, wrong = outcome(function, {**right, name: value}), any(value is w for w in WRONG)
            named = re.search(rf"\b{name}\b", str(error)) or not wrong
            # Where None is accepted, it stands for "unknown" or for the default.
            may_pass = not wrong or (value is None and parameter.annotation is not np.ndarray)
            if not (isinstance(error, ValueError) and named) and not (error is None and may_pass):
                yield f"{owner}({name}={value!r:.12}): {error!r:.100}"


@pytest.mark.parametrize("definition, path", definitions())
def test_a_wrong_argument_is_named(definition, path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, costly = definition.__name__, COSTLY.fullmatch(path)
    found = list(faults(name, definition, costly))
    if isinstance(definition, type | partial) and not costly:
        instance = definition(**right_arguments(name, definition))
        for method, function in methods_of(instance):
            if method == "__call__" or isinstance(definition, type):
                found += faults(f"{name}.{method}", function, method in SHAPES_UNCHECKED)
    assert not found, "\n".join(found)


@pytest.mark.parametrize("bits", [[255] * 8, [2] * 8, [-1] * 8, [0.5] * 8, [256] * 8])
def test_bits_are_zero_or_one(bits):
    for function in (
        partial(qam.modulate, constellation="qpsk"),
        partial(convolutional.encode, rate="1/2"),
    ):
        with pytest.raises(ValueError, match="bits must be 0 or 1"):
            function(np.array(bits))
