"""Signals on any pattern, made with NumPy alone."""

import numpy as np
from gnuradio.ici.waveforms.pattern import Pattern

QPSK = np.exp(1j * np.pi / 4 * np.array([1, 3, 5, 7]))


def scattered(size, prefixes, period, places, streams=1, seed=0, **options):
    """Random pilots on `carriers[places(row)]`; each stream's lie one carrier further on."""
    rng, edge = np.random.default_rng(seed), size * 2 // 5
    carriers = np.arange(-edge, edge)
    pilots = np.zeros((period, streams, size), complex)
    for row, stream in np.ndindex(period, streams):
        bins = carriers[places(row)] + stream
        pilots[row, stream, bins] = rng.choice(QPSK, len(bins))
    return Pattern(prefixes, pilots, np.isin(np.arange(size), carriers % size), **options)


def send(pattern, symbols, seed=0, first_row=0):
    """The cells (symbols, streams, N), the samples (streams, n), and each useful part's start."""
    rng, rows = np.random.default_rng(seed), (first_row + np.arange(symbols)) % pattern.period
    cells = pattern.pilots[rows]
    cells = cells + (pattern.data | pattern.unknown)[rows, None] * rng.choice(QPSK, cells.shape)
    pieces = [
        np.pad(np.hstack([useful[:, -pattern.prefixes[row] :], useful]), ((0, 0), (gap, 0)))
        for useful, row, gap in zip(
            np.fft.ifft(cells, norm="ortho"), rows, pattern.gaps[rows], strict=True
        )
    ]
    ends = np.cumsum([piece.shape[1] for piece in pieces])
    return cells, np.hstack(pieces), ends - pattern.fft_size


def hear(sent, size, paths, *, doppler=0.0, offset=0.0, snr_db=25, lead=0, antennas=1, seed=0):
    """`paths` maps delays to amplitudes. Each fades if there is Doppler, in carrier spacings."""
    rng = np.random.default_rng(seed)
    sent = np.pad(sent, ((0, 0), (lead, max(paths))))
    times = np.arange(sent.shape[1])
    coarse = np.arange(0, len(times) + size // 8, size // 8)
    heard = rng.normal(size=(antennas, 2 * len(times))).view(complex) / 10 ** (snr_db / 20) / 2**0.5
    for row, stream in np.ndindex(antennas, len(sent)):
        for delay, amplitude in paths.items():
            shifts = doppler * np.cos(2 * np.pi * rng.random((8 if doppler else 1, 1)))
            turns = shifts * coarse / size + rng.random(shifts.shape)
            gain = np.exp(2j * np.pi * turns).sum(axis=0) / len(shifts) ** 0.5
            heard[row] += amplitude * np.interp(times, coarse, gain) * np.roll(sent[stream], delay)
    return (heard * np.exp(2j * np.pi * offset * times / size)).astype(np.complex64)


COMB = scattered(256, 32, 5, lambda row: slice(0, None, 6))
HF = scattered(256, 64, 15, lambda row: slice(2 * (row % 3), None, 6))
SLOTS = scattered(
    256, [24] + [18] * 6, 140, lambda row: slice(row % 7, None if row % 7 in (0, 4) else 0, 6)
)
