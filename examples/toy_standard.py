"""The three parts of a standard, for a toy one that sends uncoded QPSK.

It uses the engine's private interfaces, as a folder in `standards/` does; they may change.
"""

from dataclasses import dataclass

import numpy as np
from gnuradio.ici._grid import Pattern
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.engine._interfaces import Feedback, Payload
from gnuradio.ici.engine._lock import Batching, Lock
from gnuradio.ici.engine._receiver import Receiver
from gnuradio.ici.estimation._comb_estimator import CombEstimator
from gnuradio.ici.estimation._pilot_comb import PilotComb
from gnuradio.ici.fec import qam
from gnuradio.ici.sync._acquisition import Acquisition

# The grid is a `Pattern`. If every symbol has a comb of pilots, a `PilotComb` describes it to the
# fast estimator; otherwise use `PatternEstimator`.
rng, carrier = np.random.default_rng(0), np.fft.fftfreq(1024, 1 / 1024)
in_band = abs(carrier) <= 384
grid = Pattern(32, [rng.choice([-1, 1], 1024) * (in_band & (carrier % 12 == 0))], in_band)
comb = PilotComb(grid, spacing=12, step=12, offsets=[0], continual=np.zeros(0, int))


# The decoder follows `engine._interfaces.Decoder`. It reads the ring's `estimates` and
# `precisions`, whose bin 0 is the lowest carrier. It may write `means` and `variances`, and name
# those rows in its `Feedback`; the engine then cancels their leakage and measures again.
@dataclass
class Bits(Payload):
    bits: np.ndarray | None = None


class ToyDecoder:
    constellation, listening = "qpsk", False

    def __init__(self, ring):
        self.ring, self.data = ring, grid.from_lowest(grid.data[0])

    def batch_symbols(self, first):
        return 32

    def admit(self, rows):
        pass

    def unfinished(self, rows):
        return self.ring.passes[rows] < 2  # A real one asks its code.

    def decode(self, this_pass):
        self.soften(this_pass.rows)
        return Feedback(this_pass.rows, trusted=np.ones(len(this_pass.rows), bool))

    def soften(self, rows):
        means, variances = self.ring.priors(rows)
        means[..., self.data], variances[..., self.data] = qam.posterior(*self.cells(rows), "qpsk")
        self.ring.means[rows], self.ring.variances[rows] = means, variances
        return True

    def finish(self, rows):
        return Bits(intact=True, bits=qam.demap(*self.cells(rows), "qpsk").ravel() < 0)

    def cells(self, rows):
        ring = self.ring
        return ring.estimates[rows][..., self.data], 1 / ring.precisions[rows][..., self.data]


# The receiver turns a block of samples into a `Lock`, and gathers the payloads. It inherits
# `process`, `flush`, `skip`, `ici`, `status` and the search after a loss.
acquisition = Acquisition(grid)  # A standard with a preamble of its own may do better.


class ToyReceiver(Receiver):
    _LOCKS = ("searching", "symbols")
    _block_samples = acquisition.block_samples

    def reset(self):
        super().reset()
        self.output = []

    def _search(self, block, start):
        if not (found := acquisition.find(block)):
            return None
        clock, batching = found.clock(start), Batching(32)
        ring = batching.ring(clock, self._antennas)
        estimator = CombEstimator(ring, comb)
        return Lock(clock, batching, ring, estimator, ToyDecoder(ring), self._rate_hz)

    def _follow(self, lock, batch):
        self.output += [batch.payload.bits] if batch.payload else []

    def _collect(self):
        output, self.output = self.output, []
        return output


bits = rng.integers(0, 2, (200, 2 * grid.data.sum()))
cells = np.tile(grid.from_lowest(grid.pilots[0]), (200, 1))
cells[:, grid.from_lowest(grid.data[0])] = qam.modulate(bits, "qpsk")
useful = np.fft.ifft(grid.to_fft_order(cells), norm="ortho")
sent = np.hstack([useful[:, -32:], useful]).ravel()
faded = Emulator("tu6", 2e6, doppler_hz=400, cn_db=30).apply(np.pad(sent, 100))

receiver = ToyReceiver(antennas=1, ici="auto", sample_rate_hz=2e6, order=None)
got = np.concatenate(receiver.process(faded) + receiver.flush())
assert np.mean(got[: bits.size] != bits.ravel()) < 1e-3
