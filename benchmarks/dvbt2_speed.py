"""The CPU time of `gr-ici rx` on DVB-T2, over that of gr-dtv's DVB-T receiver on a clean signal.

    .venv/bin/python benchmarks/dvbt2_speed.py        # GR_ICI_SIMD=avx2 chooses the kernels

It is dvbt_speed.py with other signals, of the same length.
"""

from dvbt2_signals import Case
from dvbt_speed import compare

if __name__ == "__main__":
    compare(
        [
            Case("uk", "awgn", 0, 35),
            Case("uk", "tu6", 71, 25),
            Case("uk", "tu6", 118, 28),
            Case("uk", "tu6", 71, 12),  # Hopeless.
            Case("de", "tu6", 225, 20),
        ]
    )
