"""The demo's picture: one video frame from each receiver, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from .video import HEIGHT, WIDTH


@dataclass(frozen=True)
class Result:
    """How one receiver did."""

    receiver: str
    intact: float  # The share of the packets sent.
    cpu_s: float
    frame: np.ndarray | None

    @property
    def percent(self) -> str:
        """Rounded down, so that 100 means every packet."""
        return f"{int(self.intact * 10_000) / 100:.2f} %"


def save(path: Path, title: str, results: Sequence[Result]) -> None:
    figure = Figure(figsize=(max(4.5 * len(results), 10), 3.6), dpi=100)
    figure.suptitle(title, fontsize=13, y=0.96)
    grid = {"left": 0.01, "right": 0.99, "top": 0.8, "bottom": 0.09, "wspace": 0.03}
    for axes, result in zip(
        figure.subplots(1, len(results), gridspec_kw=grid), results, strict=True
    ):
        if result.frame is None:
            axes.imshow(np.full((HEIGHT, WIDTH, 3), 0.12))
            centre = {"ha": "center", "va": "center"}
            axes.text(WIDTH / 2, HEIGHT / 2, "No picture", color="0.7", fontsize=16, **centre)
        else:
            axes.imshow(result.frame)
        axes.set(xticks=[], yticks=[])
        axes.set_title(result.receiver, fontsize=13, fontweight="bold")
        axes.set_xlabel(f"{result.percent} of packets intact", fontsize=12)
    figure.savefig(path)
