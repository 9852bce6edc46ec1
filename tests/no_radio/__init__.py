"""A pytest plug-in, loaded before any test: no radio can be opened here or in a child process."""

import os
from pathlib import Path

from . import sitecustomize  # noqa: F401

_paths = [str(Path(__file__).parent), os.environ.get("PYTHONPATH")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, _paths))
