"""Where UHD's firmware and FPGA images are. Without them, UHD does not even find a B2xx.

Distributions leave them out. This needs only the standard library, and opens no radio.
"""

import os
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

DOWNLOAD = "run uhd_images_downloader, with sudo if UHD came from the system"

_B2XX_FIRMWARE = "usrp_b200_fw.hex"


def images_folder() -> Path | None:
    """UHD's folder of images, if it holds the B2xx's firmware."""
    folder = _searched_folder()
    return Path(folder) if folder and os.access(Path(folder, _B2XX_FIRMWARE), os.R_OK) else None


def _searched_folder() -> str:
    """UHD looks only in the first of its folders that exists."""
    if program := shutil.which("uhd_config_info"):
        with suppress(OSError, subprocess.TimeoutExpired):
            command = [program, "--images-dir"]
            done = subprocess.run(command, capture_output=True, errors="replace", timeout=20)
            return done.stdout.partition("Images directory:")[2].strip()
    folders = os.environ.get("UHD_IMAGES_DIR", "").split(os.pathsep)
    folders += [f"{prefix}/share/uhd/images" for prefix in (sys.base_prefix, "/usr/local")]
    return next(filter(os.path.isdir, folders), "")
