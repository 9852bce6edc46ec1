"""`gr-ici doctor` and the library, in real environments that are broken in the usual ways."""

import os
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import gnuradio.ici
import pytest
from gnuradio import gr
from gnuradio.ici import _kernels
from gnuradio.ici.cli._commands.grc import data_folder
from gnuradio.ici.cli._program import PROGRAM

ICI = Path(gnuradio.ici.__file__).parent
GNU_RADIO = Path(gr.__file__).parents[1]
# What NumPy 2 makes of a module that was built for NumPy 1.
NUMPY_CLASH = """
import sys
print("A module that was compiled using NumPy 1.x cannot be run in NumPy 2", file=sys.stderr)
raise ImportError("initialization failed")
"""


class Environment:
    """A venv with gr-ici and this one's libraries, but without GNU Radio."""

    def __init__(self, folder):
        self.folder = folder
        venv.create(folder, symlinks=True)
        (self.packages,) = folder.glob("lib/python*/site-packages")
        shutil.copytree(ICI, self.packages / "gnuradio/ici")
        shutil.copytree(data_folder(), folder / "share/gnuradio")
        for path in map(Path, sys.path):
            for entry in path.glob("*") if path.name.endswith("-packages") else ():
                if entry.name != "pmt" and entry.suffix != ".pth":
                    self._link(entry, self.packages)

    def add_gnu_radio(self, without=""):
        self._link(GNU_RADIO.with_name("pmt"), self.packages)
        for entry in GNU_RADIO.iterdir():
            if entry.name not in (without, "__pycache__"):
                self._link(entry, self.packages / "gnuradio")

    def run(self, code, *arguments, **variables):
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("GRC_", "PYTHON"))}
        return subprocess.run(
            [self.folder / "bin/python", "-c", code, *arguments],
            cwd=self.folder,
            env=kept | {"HOME": str(self.folder)} | variables,
            capture_output=True,
            text=True,
        )

    def doctor(self, **variables):
        done = self.run(PROGRAM, "doctor", **variables)
        assert done.stderr == ""
        return done.returncode, " ".join(done.stdout.split())

    @staticmethod
    def _link(entry, folder):
        if not (folder / entry.name).exists():
            (folder / entry.name).symlink_to(entry)


@pytest.fixture
def environment(tmp_path):
    return Environment(tmp_path)


def test_library_and_sim_work_without_gnu_radio(environment):
    done = environment.run(
        """
import importlib.util, pkgutil, sys
import numpy as np
from gnuradio import ici
from gnuradio.ici import equalizers
from gnuradio.ici.cli import main

assert importlib.util.find_spec("gnuradio.gr") is None
for module in pkgutil.walk_packages(ici.__path__, "gnuradio.ici."):
    if module.name.split(".")[2] not in ("blocks", "cli", "_kernels"):
        importlib.import_module(module.name)
received = np.ones((1, 1, 8), np.complex64)
result = equalizers.create("one-tap", criterion="zf")(received, np.full((1, 1, 1, 1, 8), 2), 0.1)
assert np.allclose(result.symbols, 0.5)
sys.exit(main(["sim", "share/gnuradio/examples/ici/experiments/fbmc.yaml", "-o", "out", "--quick"]))
"""
    )
    assert done.returncode == 0, done.stderr
    assert list(environment.folder.glob("out/*.csv"))


def test_doctor_names_the_python_that_has_gnu_radio_and_a_bad_simd_setting(environment):
    status, report = environment.doctor(GR_ICI_SIMD="mmx")
    assert status == 1
    assert "FAULT GNU Radio: wrong Python" in report and "venv --system-site-packages" in report
    assert "FAULT SIMD" in report and "unset GR_ICI_SIMD" in report


def test_doctor_recognises_a_numpy_that_breaks_gnu_radio(environment):
    (environment.packages / "gnuradio/gr.py").write_text(NUMPY_CLASH)
    status, report = environment.doctor()
    assert status == 1
    assert "FAULT GNU Radio: built for another NumPy" in report and "pip install 'numpy" in report


def test_doctor_notes_hidden_blocks_and_a_missing_uhd(environment):
    environment.add_gnu_radio(without="uhd")
    status, report = environment.doctor()
    assert status == 0
    assert f"ok SIMD: {_kernels.PATH} " in report
    assert f"GRC_BLOCKS_PATH={environment.folder}/share/gnuradio/grc/blocks" in report
    assert "note UHD: missing" in report and "install" in report.partition("UHD:")[2]


def test_doctor_reports_blocks_that_were_not_installed(environment):
    environment.add_gnu_radio()
    shutil.rmtree(environment.folder / "share")
    (environment.folder / "usrp_b200_fw.hex").touch()
    status, report = environment.doctor(UHD_IMAGES_DIR=str(environment.folder))
    assert status == 1
    assert "FAULT GRC: cannot find our GRC blocks" in report and "ok UHD" in report


def test_doctor_notes_a_missing_home_and_missing_images(environment):
    environment.add_gnu_radio()
    status, report = environment.doctor(HOME="/nowhere", UHD_IMAGES_DIR=str(environment.folder))
    assert status == 0
    assert "note Home: HOME, /nowhere, does not exist" in report
    assert "B210 will not be found" in report and "uhd_images_downloader" in report
