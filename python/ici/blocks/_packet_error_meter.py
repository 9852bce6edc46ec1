"""The share of transport packets that a receiver flagged."""

import numpy as np
from gnuradio import blocks, gr

from .._arguments import public
from ..standards.dvbt._waveform import PACKET_BYTES

_ERROR_FLAG = 0x80  # The transport error indicator, in a packet's second byte.


@public
class packet_error_meter(gr.hier_block2):
    """Whole transport packets in; for each `window_packets` of them, the percentage flagged."""

    def __init__(self, window_packets: int = 1000) -> None:
        if not isinstance(window_packets, int | np.integer) or window_packets < 1:
            raise ValueError(f"window_packets must be 1 or more, not {window_packets!r}")
        super().__init__(
            "packet_error_meter",
            gr.io_signature(1, 1, gr.sizeof_char),
            gr.io_signature(1, 1, gr.sizeof_float),
        )
        self.connect(
            self,
            blocks.keep_m_in_n(gr.sizeof_char, 1, PACKET_BYTES, 1),
            blocks.and_const_bb(_ERROR_FLAG),
            blocks.uchar_to_float(),
            blocks.integrate_ff(window_packets),
            blocks.multiply_const_ff(100 / _ERROR_FLAG / window_packets),
            self,
        )
