"""Ties what a receiver delivers to its time on the air, which precedes its decoding."""

from typing import NamedTuple

import numpy as np


class BitErrors(NamedTuple):
    """In a sample of the coded bits as the inner decoder got them; an erasure counts half."""

    errors: float = 0
    bits: int = 0


class Delivery(NamedTuple):
    """One batch's packets, spread evenly over a span of the input. There may be none."""

    start_s: float
    end_s: float
    flagged: np.ndarray  # The indices of those that could not be corrected.
    packets: int
    packets_per_s: float  # What the mode carries.
    wait_s: float  # Even a perfect signal may take this long to give its first packet.
    corrected_bits: int = 0
    before_inner: BitErrors = BitErrors()
