"""The main program of the process that gr-dtv's receiver runs in.

On a signal that it cannot lock, gr-dtv can corrupt its heap and abort.
"""

import os
import sys

from gnuradio import blocks, gr

from .gr_dtv_receiver import gr_dtv_receiver


def _main(recording: str, stream: str, *mode: str) -> None:
    graph, sink = gr.top_block(), blocks.file_sink(gr.sizeof_char, stream)
    source = blocks.file_source(gr.sizeof_gr_complex, recording)
    graph.connect(source, gr_dtv_receiver(*mode), sink)
    graph.run()  # The sink flushes when it stops.
    os._exit(0)  # Freeing gr-dtv's blocks is where a corrupt heap aborts.


if __name__ == "__main__":
    _main(*sys.argv[1:])
