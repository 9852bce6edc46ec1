"""What the wrappers of gr-dtv's transmitters and receiver share."""

import tempfile
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, dtv, gr

from ..standards._standard import Standard
from ..standards.dvbt._waveform import PACKET_BYTES, Mode

# EN 300 744, 4.3.2, in the order of gr-dtv's arguments; both work on eight packets at a time.
REED_SOLOMON = (2, 8, 0x11D, 255, 239, 8, 51, 8)
INTERLEAVER = (136, 12, 17)

_SYNC_BYTE = 0x47
_NULL_PACKET = np.frombuffer(b"\x47\x1f\xff\x10".ljust(PACKET_BYTES, b"\xff"), np.uint8)


def transmitter_module(standard: Standard) -> Any:
    """It has `transmitter`, `modulate`, `bit_rate`, `lead_in` and `padding`."""
    return import_module(f".{standard.name}_transmitter", __package__)


def null_packets(count: int) -> np.ndarray:
    return np.tile(_NULL_PACKET, (count, 1))


def checked_packets(packets: np.ndarray) -> np.ndarray:
    packets = np.asarray(packets, np.uint8)
    if packets.shape[1:] != (PACKET_BYTES,) or (packets[:, 0] != _SYNC_BYTE).any():
        raise ValueError(f"packets must have shape (any, {PACKET_BYTES}) and begin with 0x47")
    return packets


def enums(mode: Mode) -> tuple[Any, Any, Any, Any]:
    """Constellation, code rate, guard interval and FFT size, as gr-dtv names them."""
    return (
        getattr(dtv, f"MOD_{mode.constellation.upper()}"),
        getattr(dtv, f"C{mode.code_rate.replace('/', '_')}"),
        getattr(dtv, f"GI_{mode.guard.replace('/', '_')}"),
        getattr(dtv, f"T{mode.fft}"),
    )


def run_arrays(block: Any, items: np.ndarray, out_type: type[np.generic]) -> np.ndarray:
    """Run an array through a block. Files carry it, since vector blocks go by Python lists."""
    if not items.size:
        return np.zeros(0, out_type)
    with tempfile.TemporaryDirectory(prefix="gr-ici-") as folder:
        source, result = Path(folder, "in"), Path(folder, "out")
        items.tofile(source)
        run_files(block, source, result)
        return np.fromfile(result, out_type)


def run_files(block: Any, source: Path | str, result: Path | str) -> None:
    """Run one file through a block into another."""
    graph = gr.top_block()
    reader = blocks.file_source(block.input_signature().sizeof_stream_item(0), str(source))
    sink = blocks.file_sink(block.output_signature().sizeof_stream_item(0), str(result))
    graph.connect(reader, block, sink)
    graph.run()
    sink.close()
