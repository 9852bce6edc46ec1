"""The channel and its derivatives from scattered pilots, and from soft symbols once there are some.

The estimate is the LMMSE one over a block of symbols, for taps that fade independently. Their
powers, the noise, and each transmitter's Doppler and carrier offset are learned from that block.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from .._arguments import public
from .._checks import whole_number
from ._block_fit import Block, Estimate, Settings, is_burst
from ._checks import HIGHEST_ORDER, MOST_CARRIERS, checked_cells, require_level

__all__ = ["Estimate", "PilotEstimator"]

# The cost of a block grows with the cube of its length, so a long input is cut up.
_BLOCK_SYMBOLS = 48
_OVERLAP_SYMBOLS = 6
_LONGEST_PREFIX = 4  # In useful symbol times.
_HIGHEST_DOPPLER = 2.0  # In carrier spacings.
_EARLY_TAPS = 4  # By default: a delay between two samples spreads to both sides.


@public
class PilotEstimator:
    """Estimates A_0 to A_`order` for any pilot pattern and any number of antennas.

    `delays_samples` is the range of delays that may hold a path, by default from -4 to the end of
    the prefix. The pilots of a few neighbouring symbols together must resolve that range for every
    transmitter. Derivatives come from the change between symbols, so a block needs several
    symbols, and Doppler plus offset must stay below half the symbol rate. Paths that one symbol's
    pilots cannot resolve must also be slow enough for the pilots' period in time.

    `order` is at most 16, and the prefix at most four times `carriers`.
    """

    def __init__(
        self,
        carriers: int,
        prefix_samples: int,
        order: int = 2,
        *,
        delays_samples: range | None = None,
    ) -> None:
        whole_number("carriers", carriers, 2, MOST_CARRIERS)
        whole_number("prefix_samples", prefix_samples, 0, _LONGEST_PREFIX * carriers)
        whole_number("order", order, 0, HIGHEST_ORDER)
        if delays_samples is None:
            early = min(_EARLY_TAPS, prefix_samples // 4)
            delays_samples = range(-early, min(prefix_samples + 1, carriers - early))
        if not (
            isinstance(delays_samples, range)
            and delays_samples.step == 1
            and 0 < len(delays_samples) <= carriers
        ):
            raise ValueError(
                f"delays_samples must be a range of 1 to {carriers} consecutive delays, "
                f"not {delays_samples!r}"
            )
        self._carriers = carriers
        self._period = 1 + prefix_samples / carriers
        self._order = order
        self._delays = delays_samples

    def __call__(
        self,
        received: np.ndarray,
        sent: np.ndarray,
        variances: np.ndarray | None = None,
        *,
        previous: Estimate | None = None,
        doppler: float | None = None,
        offsets: Sequence[float] | np.ndarray | None = None,
    ) -> Estimate:
        """Estimate the channel of consecutive symbols.

        received: (symbols, rx, carriers), from the unitary FFT. A NaN is ignored.
        sent: (symbols, tx, carriers): pilots and soft symbols, and 0 where nothing is known.
        variances: of `sent`: 0 on pilots and empty cells, 1 on unknown data. By default a cell
            holds unknown data if no transmitter has anything in `sent` there.
        previous: an earlier estimate for the same symbols, with which the ICI of `sent` is
            cancelled first.
        doppler, offsets: in carrier spacings, one offset a transmitter; learned if not given.
        """
        received, sent = checked_cells(received, sent, self._carriers)
        if variances is None:
            variances = ~sent.any(axis=1, keepdims=True)
        try:
            variances = np.broadcast_to(np.asarray(variances, np.float32), sent.shape)
        except ValueError:
            raise ValueError(
                f"variances must have the shape of sent, {sent.shape}, not {np.shape(variances)}"
            ) from None
        if not 0 <= variances.min() <= variances.max() < np.inf:
            raise ValueError("variances must be finite and at least 0")
        symbols, tx, _ = sent.shape
        shape = (symbols, self._order + 1, received.shape[1], tx, self._carriers)
        if previous is not None and previous.channel.shape != shape:
            raise ValueError(f"previous must have shape {shape}, not {previous.channel.shape}")
        if doppler is not None:
            require_level("doppler", doppler)
            if doppler > _HIGHEST_DOPPLER:
                raise ValueError(
                    f"doppler must be at most {_HIGHEST_DOPPLER:g} carrier spacings, not {doppler}"
                )
        if offsets is not None and (np.shape(offsets) != (tx,) or not np.isfinite(offsets).all()):
            raise ValueError(f"offsets must be {tx} finite numbers, not {offsets!r}")

        dopplers = None if doppler is None else [doppler] * tx
        parts = []
        for block, kept in _blocks(sent):
            earlier = None if previous is None else previous.channel[block]
            silent = np.flatnonzero(~sent[block].any(axis=(0, 2)))
            if silent.size:
                raise ValueError(
                    f"sent has no pilot for transmitter {silent[0]} in a block of symbols"
                )
            cells = Block(received[block], sent[block], variances[block], earlier)
            times = self._period * np.arange(len(sent[block]))
            part = cells.estimate(Settings(times, self._delays, self._order, dopplers, offsets))
            parts.append(replace(part, channel=part.channel[kept]))
        if len(parts) == 1:
            return parts[0]
        return Estimate(
            np.concatenate([part.channel for part in parts]),
            float(np.mean([part.noise_var for part in parts])),
            float(np.mean([part.error_var for part in parts])),
            np.mean([part.dopplers for part in parts], axis=0),
            np.mean([part.offsets for part in parts], axis=0),
        )


def _blocks(sent: np.ndarray) -> list[tuple[slice, slice]]:
    """Overlapping blocks of the input, each with the part of it whose estimate is kept."""
    symbols = len(sent)
    if symbols <= _BLOCK_SYMBOLS or is_burst(sent):
        return [(slice(None), slice(None))]
    step = _BLOCK_SYMBOLS - 2 * _OVERLAP_SYMBOLS
    blocks = []
    for first in range(0, symbols, step):
        start = min(max(first - _OVERLAP_SYMBOLS, 0), symbols - _BLOCK_SYMBOLS)
        blocks.append(
            (slice(start, start + _BLOCK_SYMBOLS), slice(first - start, first - start + step))
        )
    return blocks
