"""Each GRC file's templates, run against the block that it describes."""

import re
from pathlib import Path

import pytest
import yaml
from gnuradio import fec, ici
from gnuradio.ici.waveforms.filter_bank import FilterBank
from gnuradio.ici.waveforms.ofdm import OfdmGrid
from gnuradio.ici.waveforms.pattern import Pattern
from mako.template import Template

BLOCKS = {
    path.name.removeprefix("ici_").removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in sorted(Path(__file__).parents[2].glob("grc/*.block.yml"))
}
# tests/flowgraphs runs these two: one is a variable, and the other needs a display.
CONSTRUCTED = sorted(set(BLOCKS) - {"pattern", "status_display"})
VARIABLES = {"fec": fec, "samp_rate": 64e6 / 7, "pattern": Pattern.of_link(OfdmGrid(512))}


class Argument(str):
    """As in GRC, a parameter prints as its code, and gives its value when called."""

    def __call__(self):
        return eval(self, dict(VARIABLES))


def default(parameter):
    value = parameter.get("default", parameter.get("options", [""])[0])
    return repr(value) if parameter["dtype"] == "string" else str(value)


def settings(block):
    """The defaults, and then each choice of each menu."""
    defaults = {each["id"]: default(each) for each in block["parameters"]}
    defaults["pulse"] = str(FilterBank(128).pulse.tolist())  # FBMC's "own" has no default.
    defaults["fec_decoder"] = "fec.dummy_decoder.make(8)"
    defaults["fec_encoder"] = "fec.dummy_encoder_make(8)"
    yield defaults
    for each in block["parameters"]:
        for option in each.get("options", []):
            yield defaults | {each["id"]: default(each | {"default": option})}


def test_each_block_has_a_file_named_as_its_id():
    assert set(BLOCKS) == {*ici.__all__, "pattern"}
    assert all(block["id"] == f"ici_{name}" for name, block in BLOCKS.items())


@pytest.mark.parametrize("name", BLOCKS)
def test_each_parameter_reaches_the_code(name):
    code = " ".join(re.findall(r"\$\{.*?\}|% (?:el)?if \w+", str(BLOCKS[name]["templates"])))
    assert {each["id"] for each in BLOCKS[name]["parameters"]} <= set(re.findall(r"\w+", code))


@pytest.mark.parametrize("name", CONSTRUCTED)
def test_the_constructor_and_the_setters_take_what_grc_gives(name):
    templates, names = BLOCKS[name]["templates"], dict(VARIABLES)
    exec(templates["imports"], names)
    make, *callbacks = map(Template, [templates["make"], *templates.get("callbacks", [])])
    for setting in settings(BLOCKS[name]):
        arguments = {key: Argument(value) for key, value in setting.items()}
        names["block"] = eval(make.render(**arguments), names)
        for callback in callbacks:
            eval(f"block.{callback.render(**arguments)}", names)


@pytest.mark.parametrize("name", CONSTRUCTED)
def test_each_setter_has_a_callback(name):
    setters = {each for each in vars(getattr(ici, name)) if each.startswith("set_")}
    assert setters <= set(re.findall(r"set_\w+", str(BLOCKS[name]["templates"].get("callbacks"))))


def test_the_emulators_rough_air_reaches_the_block():
    block, names = BLOCKS["channel_emulator"], dict(VARIABLES)
    exec(block["templates"]["imports"], names)
    rough = {"interferer_offsets_hz": "[1e6, -2e6]", "impulses_per_s": "100"}
    setting = next(settings(block)) | rough | {"phase_noise_corner_hz": "5e3"}
    arguments = {key: Argument(value) for key, value in setting.items()}
    made = eval(Template(block["templates"]["make"]).render(**arguments), names)
    added = made._emulator._disturbances
    assert [each.offset_hz for each in added._interferers] == [1e6, -2e6]
    assert (added._pulses.per_s, added._oscillator.corner_hz) == (100, 5e3)
