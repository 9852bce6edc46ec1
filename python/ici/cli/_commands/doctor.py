"""gr-ici doctor: checks the installation, and says how to mend it.

What may be broken is tried in another process, since a bad mix of libraries can crash on import.
So this module needs nothing but the standard library. It opens no radio.
"""

import argparse
import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from .._home import home_problem
from .._uhd_images import DOWNLOAD, images_folder
from .grc import data_folder

_TIMEOUT_S = 120
_LIBRARIES = (
    *("gpxpy", "matplotlib", "pyfftw", "pynmeagps", "scipy.linalg"),
    *("threadpoolctl", "tqdm", "yaml"),
)
_GNU_RADIO = "from gnuradio import gr, blocks; print(gr.version(), gr.__path__[0])"
_GRC_FOLDERS = """
from gnuradio import gr
from gnuradio.grc.core.Config import Config
settings = {"version": gr.version(), "prefs": gr.prefs()}
if "install_prefix" in Config.__init__.__code__.co_varnames:  # 3.10.12 has it, 3.10.5 does not.
    settings["install_prefix"] = gr.prefix()
print(*Config(**settings).block_paths, sep="\\n")
"""
_PIP = f"{sys.executable} -m pip install"


class Finding(NamedTuple):
    level: str  # "ok", "note" (something optional is missing) or "FAULT".
    subject: str
    text: str
    remedy: str = ""


class _Probe(NamedTuple):
    ok: bool
    output: str
    errors: str

    @property
    def reason(self) -> str:
        return (self.errors.strip().splitlines() or ["Python crashed"])[-1]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if there is a fault, and 0 if there are only notes."


def run(arguments: argparse.Namespace) -> int:
    radio = _gnu_radio()
    findings = [
        Finding("ok", "Python", f"{sys.version.split()[0]}, {sys.executable}"),
        _home(),
        _kernels(),
        _libraries(),
        radio,
    ]
    if radio.level == "ok":
        findings += [_grc_blocks(), _uhd()]
    for finding in findings:
        print(f"{finding.level:<6}{finding.subject + ':':<12}{finding.text}")
        for line in finding.remedy.splitlines():
            print(f"{'':18}{line}")
    return int(any(finding.level == "FAULT" for finding in findings))


def _probe(code: str, python: str = sys.executable) -> _Probe:
    # Python puts the current folder first on its path, where a stray file would mislead us.
    command = [python, "-c", f"import sys; sys.path.remove('')\n{code}"]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONSAFEPATH"}
    try:
        done = subprocess.run(
            command, capture_output=True, errors="replace", timeout=_TIMEOUT_S, env=environment
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return _Probe(False, "", str(error))
    return _Probe(done.returncode == 0, done.stdout.strip(), done.stderr)


def _package(debian: str, conda: str) -> str:
    """The command that installs a package, where this Python came from."""
    if Path(sys.base_prefix, "conda-meta").is_dir():
        return f"conda install -c conda-forge {conda}"
    return f"sudo apt install {debian}"


def _home() -> Finding:
    if home_problem.text is None:
        return Finding("ok", "Home", os.environ["HOME"])
    if not home_problem.replaced:
        text = f"{home_problem.text}, and no temporary folder can be written either"
        return Finding("FAULT", "Home", text, "Set HOME or TMPDIR to a folder that you can write.")
    return Finding(
        "note",
        "Home",
        f"{home_problem.text}, so gr-ici uses a temporary one",
        "Your own flowgraphs will fail, and FFT plans are made anew for each run.\n"
        "Set HOME to a folder that you can write.",
    )


def _kernels() -> Finding:
    probe = _probe("from gnuradio.ici._kernels import *; print(PATH, *SUPPORTED)")
    if probe.ok:
        path, *supported = probe.output.split()
        return Finding("ok", "SIMD", f"{path} (this processor runs {', '.join(supported)})")
    if "GR_ICI_SIMD is" in probe.reason:
        remedy = "Run: unset GR_ICI_SIMD"
    elif "fftw" in probe.reason:
        remedy = f"Run: {_package('libfftw3-single3', 'fftw')}"
    else:
        remedy = f"They may be built for another Python. In gr-ici's source folder, run: {_PIP} ."
    return Finding("FAULT", "SIMD", f"the kernels do not load: {probe.reason}", remedy)


def _libraries() -> Finding:
    probe = _probe(f"import numpy, {', '.join(_LIBRARIES)}; print(numpy.__version__)")
    if probe.ok:
        return Finding("ok", "Libraries", f"all import, with NumPy {probe.output}")
    return _numpy_fault("Libraries", probe) or Finding(
        "FAULT",
        "Libraries",
        probe.reason,
        f"In gr-ici's source folder, run: {_PIP} .\n"
        "After `make install`, see docs/install.md for the libraries that it does not bring.",
    )


def _numpy_fault(subject: str, failed: _Probe) -> Finding | None:
    """A finding if a compiled module failed for being built against another NumPy."""
    signs = ("NumPy 1.x", "_ARRAY_API", "numpy.core", "numpy._core", "dtype size changed")
    if not any(sign in failed.errors for sign in signs):
        return None
    numpy = _probe("import numpy; print(numpy.__version__, numpy.__path__[0])")
    if not numpy.ok:
        return None
    version, folder = numpy.output.split(maxsplit=1)
    wanted = "numpy>=2" if version.startswith("1.") else "numpy<2"
    return Finding(
        "FAULT",
        subject,
        f"built for another NumPy than {version}, in {folder}",
        f"Run: {_PIP} '{wanted}'",
    )


def _gnu_radio() -> Finding:
    probe = _probe(_GNU_RADIO)
    if probe.ok:
        version, folder = probe.output.split(maxsplit=1)
        return Finding("ok", "GNU Radio", f"{version}, {Path(folder).parent}")
    if fault := _numpy_fault("GNU Radio", probe):
        return fault
    for python in filter(None, (_grc_python(), "/usr/bin/python3")):
        if python != sys.executable and _probe(_GNU_RADIO, python).ok:
            return Finding(
                "FAULT",
                "GNU Radio",
                f"wrong Python: {python} has GNU Radio, and this one cannot import it",
                "In gr-ici's source folder, run:\n"
                f"  {python} -m venv --system-site-packages ~/gr-ici-venv\n"
                "  ~/gr-ici-venv/bin/pip install .",
            )
    return Finding(
        "FAULT",
        "GNU Radio",
        f"does not import: {probe.reason}",
        f"The equalizers and `gr-ici sim` work without it. Run: {_package('gnuradio', 'gnuradio')}",
    )


def _grc_python() -> str | None:
    """The interpreter that GNU Radio Companion starts under."""
    program = shutil.which("gnuradio-companion")
    if program is None:
        return None
    with Path(program).open("rb") as script:
        line = script.readline(4096).decode(errors="replace")
    words = [word for word in line[2:].split() if "python" in Path(word).name]
    return shutil.which(words[0]) if line.startswith("#!") and words else None


def _grc_blocks() -> Finding:
    try:
        ours = data_folder() / "grc/blocks"
    except OSError as error:
        remedy = f"In gr-ici's source folder, run: {_PIP} --force-reinstall --no-deps ."
        return Finding("FAULT", "GRC", str(error), remedy)
    probe = _probe(_GRC_FOLDERS)
    if not probe.ok:
        remedy = f"Run: {_package('gnuradio', 'gnuradio-grc')}"
        return Finding("note", "GRC", f"does not import: {probe.reason}", remedy)
    remedy = "Start it with: gr-ici grc"
    if not any(Path(folder).resolve() == ours.resolve() for folder in probe.output.splitlines()):
        text = f"gnuradio-companion does not find our blocks, which are in {ours}"
        return Finding("note", "GRC", text, f"{remedy}\nor run: export GRC_BLOCKS_PATH={ours}")
    python = _grc_python()
    if python and not _probe("import gnuradio.ici", python).ok:
        text = f"finds our blocks, but runs flowgraphs under {python}, which lacks gr-ici"
        return Finding("note", "GRC", text, remedy)
    return Finding("ok", "GRC", f"finds our blocks in {ours}")


def _uhd() -> Finding:
    probe = _probe("from gnuradio import uhd; print(uhd.get_version_string())")
    if probe.ok:
        version = probe.output.splitlines()[-1]
        if folder := images_folder():
            return Finding("ok", "UHD", f"{version}, with images in {folder}")
        text = f"{version}, but its images are missing, so a B200 or B210 will not be found"
        return Finding("note", "UHD", text, f"To get them, {DOWNLOAD}.")
    remedy = f"Run: {_package('gnuradio uhd-host', 'gnuradio-uhd')}"
    return Finding("note", "UHD", f"missing, so --usrp will not work: {probe.reason}", remedy)
