"""Finds the strongest LTE cell in a recording by its synchronization signals, and receives it.

    python examples/lte_cell.py FILE SAMPLE_RATE_HZ RESOURCE_BLOCKS

The cell must be FDD, and the rate a multiple of 1.92 MS/s. RESOURCE_BLOCKS is the cell's width, or
as much of it as the recording holds. Clauses are those of 3GPP TS 36.211.
"""

import sys

import numpy as np
from gnuradio.ici.receivers.pattern import PatternReceiver, join
from gnuradio.ici.recordings import open_recording
from gnuradio.ici.waveforms.pattern import lte_downlink

SIZE, PREFIX, HALF_FRAME = 128, 9, 9600  # In samples at 1.92 MS/s.
CARRIERS = np.r_[-31:0, 1:32]


def primary(sector):
    """6.11.1.1"""
    n = CARRIERS + 31
    return np.exp(-1j * np.pi * (25, 29, 34)[sector] * n * (n + 1) / 63)


def m_sequence(*taps):
    bits = [0, 0, 0, 0, 1]
    for n in range(26):
        bits.append(sum(bits[n + tap] for tap in taps) % 2)
    return 1 - 2 * np.array(bits)


def secondaries(sector):
    """6.11.2.1: (168 groups, 2 half frames, 62)."""
    s, c, z = m_sequence(0, 2), m_sequence(0, 3), m_sequence(0, 1, 2, 4)
    group, n = np.arange(168), np.arange(31)
    q = (group + group // 30 * (group // 30 + 1) // 2) // 30
    m = group + q * (q + 1) // 2
    even = np.stack([m % 31, (m + m // 31 + 1) % 31], axis=1)[..., None]
    odd = s[(n + even[:, ::-1]) % 31] * c[(n + sector + 3) % 31] * z[(n + even % 8) % 31]
    return np.stack([s[(n + even) % 31] * c[(n + sector) % 31], odd], axis=-1).reshape(168, 2, 62)


def find_cell(samples, fft_size):
    """The cell's identity, from four frames or fewer, up to 8 carriers off tune."""
    halves = min(len(samples) * SIZE // fft_size // HALF_FRAME, 8)
    count = halves * HALF_FRAME
    wide = np.fft.fft(samples[: count * fft_size // SIZE])
    wide[0], best = 0, (0, 0)
    for sector in range(3):
        cells = np.zeros(SIZE, complex)
        cells[CARRIERS] = primary(sector)
        matched, candidates = np.fft.fft(np.fft.ifft(cells), count).conj(), secondaries(sector)
        for shift in np.arange(-16, 17) * count // SIZE // 2:
            spectrum = wide[np.fft.ifftshift(np.arange(count) - count // 2) + shift]
            match = abs(np.fft.ifft(spectrum * matched)) ** 2
            starts = match.reshape(halves, -1).sum(axis=0).argmax() + HALF_FRAME * np.arange(halves)
            windows = starts[:, None] + np.arange(SIZE)
            narrow = np.fft.ifft(spectrum)
            first, second = (np.fft.fft(narrow[(windows - n) % count]) for n in (0, SIZE + PREFIX))
            # The primary signal gives the channel for the secondary one, a symbol before it.
            heard = (second * first.conj() * cells)[:, CARRIERS]
            scores = candidates @ heard.T  # (groups, half frames sent, half frames heard)
            for half in range(2):
                sums = abs(scores[:, (half + np.arange(halves)) % 2, np.arange(halves)].sum(axis=1))
                best = max(best, (sums.max(), 3 * int(sums.argmax()) + sector))
    return best[1]


def main(path, sample_rate_hz, resource_blocks):
    rate_hz = float(sample_rate_hz)
    fft_size = round(rate_hz / 15e3)
    with open_recording(path) as recording:
        samples = recording.read(round(0.04 * rate_hz))[0]
    cell_id = find_cell(samples, fft_size)
    pattern = lte_downlink(cell_id, int(resource_blocks), fft_size, antenna_ports=2)
    # A cell mixes constellations, and leaves cells empty.
    receiver = PatternReceiver(pattern, None, sample_rate_hz=rate_hz)
    cells = join([receiver.process(samples), receiver.flush()])
    status = receiver.status
    if status.best_lock != "cells":
        sys.exit(f"No cell: {'; '.join(status.warnings)}")
    print(
        f"Cell {cell_id}: {len(cells.rows)} symbols, {status.carrier_offset_hz:.0f} Hz off tune, "
        f"SINR {status.sinr_db:.1f} dB"
    )


if __name__ == "__main__":
    main(*sys.argv[1:]) if len(sys.argv) == 4 else sys.exit(__doc__)
