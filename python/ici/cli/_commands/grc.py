"""gr-ici grc: GNU Radio Companion, with our blocks found."""

import argparse
import os
import shutil
import sys
from pathlib import Path
from typing import NoReturn


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraphs",
        nargs="*",
        metavar="FLOWGRAPH",
        help="a .grc file, or the name of an example, which is first copied to this folder",
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--list", action="store_true", help="name the examples")
    action.add_argument(
        "--compile", metavar="FOLDER", help="write each as a Python program there, with no editor"
    )


def run(arguments: argparse.Namespace) -> int:
    data = data_folder()
    examples = {path.stem: path for path in sorted((data / "examples/ici").glob("*.grc"))}
    if arguments.list:
        print("\n".join(examples))
        return 0
    files = [_find(name, examples) for name in arguments.flowgraphs]
    if arguments.compile:
        if not files:
            raise ValueError("--compile needs a flowgraph")
        command = [_program("grcc"), "--output", arguments.compile]
    else:
        if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & os.environ.keys():
            raise OSError("the editor needs a display; --compile works without one")
        command = [_program("gnuradio-companion")]
        files = [_own_copy(path) if path in examples.values() else path for path in files]
    return _become([*command, *(str(path.absolute()) for path in files)], data / "grc/blocks")


def _become(command: list[str], blocks: Path) -> NoReturn:
    folders = [str(blocks), os.environ.get("GRC_BLOCKS_PATH")]
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, folders))
    # GRC runs flowgraphs under its own interpreter, which must be the one that has our package.
    os.execv(sys.executable, [sys.executable, *command])


def data_folder() -> Path:
    """The share/gnuradio that was installed with this package."""
    for prefix in Path(__file__).parents:
        if (prefix / "share/gnuradio/grc/blocks/ici_channel_emulator.block.yml").exists():
            return prefix / "share/gnuradio"
    raise OSError("cannot find our GRC blocks beside the package; install it again")


def _find(name: str, examples: dict[str, Path]) -> Path:
    if Path(name).is_file():
        return Path(name)
    if (example := examples.get(name.removesuffix(".grc"))) is None:
        raise ValueError(f"{name} is neither a file nor an example ({', '.join(examples)})")
    return Path(example.name) if Path(example.name).is_file() else example


def _own_copy(example: Path) -> Path:
    """Edits to the installed file would be lost with the next install."""
    with Path(example.name).open("xb") as copy:
        copy.write(example.read_bytes())
    print(f"copied the example to {example.name}", file=sys.stderr)
    return Path(example.name)


def _program(name: str) -> str:
    """Prefers the program beside this interpreter's GNU Radio to another in PATH."""
    folders = [Path(sys.prefix, "bin"), Path(sys.base_prefix, "bin"), *os.get_exec_path()]
    if found := shutil.which(name, path=os.pathsep.join(map(str, folders))):
        return found
    raise OSError(f"{name} is not installed (on conda it comes with gnuradio-grc)")
