"""Holds the public surface to public_surface.txt, so that it cannot change by accident.

A released line stays for ever; a signature may only gain optional arguments. After adding to the
surface on purpose, run this file as a program to write the list again.
"""

import argparse
import inspect
import pkgutil
from importlib import import_module
from pathlib import Path

import yaml
from gnuradio import ici
from gnuradio.ici import cli, equalizers

LIST = Path(__file__).with_name("public_surface.txt")
GRC = Path(__file__).parents[1] / "grc"


def public_modules(package=ici):
    yield package
    for each in pkgutil.iter_modules(getattr(package, "__path__", [])):
        if not each.name.startswith("_"):
            yield from public_modules(import_module(f"{package.__name__}.{each.name}"))


def signature(function):
    """Without annotations, which are no promise and print differently in each Python."""
    parameters = inspect.signature(function).parameters.values()
    return str(inspect.Signature([each.replace(annotation=each.empty) for each in parameters]))


def python_lines():
    for module in public_modules():
        yield f"module {module.__name__}"
        for name in sorted(getattr(module, "__all__", [])):
            value = getattr(module, name)
            if not callable(value) or is_exception(value):
                yield f"  {name}"
                continue
            yield f"  {name}{signature(value)}"
            if isinstance(value, type):
                yield from member_lines(value)


def is_exception(value):
    return isinstance(value, type) and issubclass(value, Exception)


def member_lines(cls):
    """The methods, properties and fields that are ours, not those that GNU Radio or Python give."""
    members = {}
    for base in reversed(cls.__mro__):
        if base.__module__.startswith(ici.__name__):
            members |= dict.fromkeys(inspect.get_annotations(base)) | vars(base)
    for name, member in sorted(members.items()):
        if name == "__call__" or not name.startswith("_"):
            is_method = inspect.isfunction(member) or isinstance(member, classmethod | staticmethod)
            yield f"    {name}{signature(getattr(cls, name)) if is_method else ''}"


def equalizer_lines():
    for name in sorted(equalizers.METHODS):
        yield f"equalizer {name}{signature(type(equalizers.create(name)))}"


def grc_lines():
    for path in sorted(GRC.glob("*.block.yml")):
        block = yaml.safe_load(path.read_text())
        yield f"block {block['id']}"
        for each in block["parameters"]:
            yield f"  {each['id']}{listed(each.get('options'))}"
        for side in ("inputs", "outputs"):
            ports = [port.get("id", "stream") for port in block.get(side, [])]
            yield f"  ({side}){listed(ports)}"


def command_lines():
    for command in cli._COMMANDS:
        common = options(command)
        yield f"command {command}"
        yield from common
        waveforms = [line.split()[1:] for line in common if line.startswith("  --waveform:")]
        for waveform in waveforms[0] if waveforms else []:
            yield f"command {command} --waveform {waveform}"
            yield from (
                line for line in options(command, "--waveform", waveform) if line not in common
            )


def options(command, *arguments):
    parser = argparse.ArgumentParser(add_help=False)
    import_module(f"._commands.{command}", cli.__name__).add_arguments(parser)
    parser.error = lambda _message: None  # Required arguments may be missing.
    parser.parse_known_args(arguments)  # A waveform adds its options when it is chosen.
    return sorted(
        f"  {' '.join(each.option_strings) or each.metavar or each.dest}{listed(each.choices)}"
        for each in parser._actions
    )


def listed(choices):
    return f": {' '.join(map(str, choices))}" if choices else ""


def surface():
    return [*python_lines(), *equalizer_lines(), *grc_lines(), *command_lines()]


def test_the_surface_is_the_listed_one():
    assert "\n".join(surface()) == LIST.read_text().rstrip("\n")


if __name__ == "__main__":
    LIST.write_text("\n".join(surface()) + "\n")
