"""Compiles the flowgraphs in examples/, and runs them without a display."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from file_radios import ISOLATED

EXAMPLES = {path.stem: path for path in sorted(Path(__file__).parents[2].glob("examples/*.grc"))}


def needs_radio(path):
    ids = [block["id"] for block in yaml.safe_load(path.read_text())["blocks"]]
    return any(word in id_ for id_ in ids for word in ("uhd", "usrp", "soapy", "radio"))


def pytest_generate_tests(metafunc):
    """A test with the argument `example` runs for each; with `offline_example`, for no radio's."""
    if "example" in metafunc.fixturenames:
        metafunc.parametrize("example", EXAMPLES)
    if "offline_example" in metafunc.fixturenames:
        names = [name for name, path in EXAMPLES.items() if not needs_radio(path)]
        metafunc.parametrize("offline_example", names)


@pytest.fixture(scope="session")
def headless(tmp_path_factory):
    """An environment with no display, and a home of its own for GRC's and Qt's files."""
    home = str(tmp_path_factory.mktemp("home"))
    kept = {key: value for key, value in os.environ.items() if not key.startswith("XDG_")}
    return kept | {"HOME": home, "XDG_RUNTIME_DIR": home, "QT_QPA_PLATFORM": "offscreen"}


@pytest.fixture(scope="session")
def grcc(tmp_path_factory, headless, pytestconfig):
    """`grcc(*files)` compiles them through `gr-ici grc`, and returns the programs' folder."""
    if cache := getattr(pytestconfig, "cache", None):  # GRC takes 5 s to fill its own cache.
        headless = headless | {"HOME": str(cache.mkdir("grcc-home"))}

    def compile_files(*files):
        folder = tmp_path_factory.mktemp("compiled")
        command = [Path(sys.executable).with_name("gr-ici"), "grc", "--compile", folder, *files]
        done = subprocess.run(command, env=headless, capture_output=True, text=True, timeout=200)
        assert done.returncode == 0, done.stdout + done.stderr
        return folder

    return compile_files


@pytest.fixture(scope="session")
def compiled(grcc):
    """The folder with every example's program. One call, since grcc is slow to start."""
    return grcc(*EXAMPLES.values())


@pytest.fixture
def run_flowgraph(request, grcc, headless, tmp_path):
    """Runs a flowgraph in a process of its own, and returns what came out of some of its blocks.

        packets, = run_flowgraph("dvbt_loopback", ("receiver", 0, np.uint8, 188_000), speed_kmh=300)

    The first argument is an example's name, or the path of a .grc file named as its id. Each tap is
    (block id, output port, dtype, items). The run ends when all taps have their items, or when the
    flowgraph ends by itself; `None` items waits for that. Keywords set the flowgraph's Parameter
    blocks, or call its variables' setters before it starts. The working folder is `tmp_path`.
    A USRP's address must be given as a keyword, from the fixture `radio`.
    """

    def run(flowgraph, *taps, **settings):
        source = EXAMPLES.get(flowgraph, flowgraph)
        command, environment = [sys.executable, Path(__file__).with_name("runner.py")], headless
        if needs_radio(source):
            assert "radio" in request.fixturenames, "opening a radio would search the network"
            command = [*ISOLATED, *command]
            environment = headless | {"UHD_MODULE_PATH": os.environ["UHD_MODULE_PATH"]}
        folder = request.getfixturevalue("compiled") if flowgraph in EXAMPLES else grcc(source)
        files = [tmp_path / f"tap{index}" for index in range(len(taps))]
        job = {
            "program": folder / f"{source.stem}.py",
            "settings": settings,
            "taps": [
                (block, port, np.dtype(dtype).itemsize, items, file)
                for (block, port, dtype, items), file in zip(taps, files, strict=True)
            ],
        }
        done = subprocess.run(
            [*command, json.dumps(job, default=str)],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            timeout=200,
        )
        assert done.returncode == 0 and "Traceback" not in done.stderr, done.stdout + done.stderr
        return [np.fromfile(file, tap[2]) for tap, file in zip(taps, files, strict=True)]

    return run
