"""What a link receiver reports."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Status:
    """The receiver's state. Estimates are for the latest frames, or None without lock.

    Counts run from the start or the last `reset()`.
    """

    lock: str = "searching"  # Then "preamble" (found, but no CRC holds) and "frames".
    best_lock: str = "searching"  # The furthest that it has ever got.
    inverted: bool = False  # The spectrum is mirrored, as when I and Q are swapped.
    warnings: tuple[str, ...] = ()  # Each distinct one so far, as a sentence for the user.

    cn_db: float | None = None  # Mean signal over noise on the active carriers.
    mer_db: float | None = None  # After cancellation.
    mer_before_db: float | None = None  # With one tap.
    doppler_hz: float | None = None  # Clarke's maximum shift for the spread that was measured.
    delay_spread_us: float | None = None  # Root mean square.
    carrier_offset_hz: float | None = None  # The mean of the streams'.
    stream_offsets_hz: tuple[float, ...] = ()
    effort: float | None = None  # Detection passes a frame; 1 on a slow channel.

    samples: int = 0  # Input samples so far.
    frames: int = 0  # Whose CRC held; each stream's count separately.
    lost_frames: int = 0  # Found but not decoded, or missing from the numbering.
    packets: int = 0  # Delivered.
    payload_bytes: int = 0  # Delivered.
    gaps: int = 0  # Runs of lost frames or missing samples.


@dataclass(frozen=True)
class Snapshot:
    """A look inside the receiver, for plots: the latest frame's data cells, (streams, cells)."""

    cells_before: np.ndarray  # Equalized with one tap.
    cells_after: np.ndarray  # The same cells after cancellation.
