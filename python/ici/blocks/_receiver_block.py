"""The base of blocks around a receiver that takes samples and keeps a status."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pmt
from numpy.typing import DTypeLike

from ._adapters import stacked
from ._stream import StreamBlock
from ._timestamps import GapFinder


class ReceiverBlock(StreamBlock):
    """One complex input an antenna, and the message ports "pdus" and "status".

    `receiver` has `process(samples)`, `flush()` and `skip(count)`, whose results go to `_deliver`;
    `reset()`; and `status`. A radio's `rx_rate` and `rx_time` tags let it bridge an overflow.
    `_report` is called each `report_samples` of input, so that it does not depend on the scheduler.
    """

    def __init__(
        self,
        name: str,
        receiver: Any,
        antennas: int,
        out_sig: Sequence[DTypeLike],
        report_samples: int,
        **stream_options: int,
    ) -> None:
        super().__init__(
            name, [np.complex64] * antennas, out_sig, ("pdus", "status"), **stream_options
        )
        self.receiver, self._report_samples = receiver, report_samples
        # For `gr-ici rx`: gets samples that have been processed, and where the first one lies.
        self._on_samples: Callable[[int, np.ndarray], None] = lambda position, samples: None
        self._start_counting()

    @property
    def status(self) -> Any:
        """The receiver's state and counts."""
        with self._lock:
            return self.receiver.status

    def _deliver(self, output: Any) -> None:
        raise NotImplementedError

    def _report(self, last: bool) -> None:
        raise NotImplementedError

    @property
    def _pdus_wanted(self) -> bool:
        """Making one is slow, so it is skipped while nothing listens."""
        return not pmt.is_null(self._courier.message_subscribers(pmt.intern("pdus")))

    def _process(self, inputs: list[np.ndarray]) -> None:
        samples, start = stacked(inputs), 0
        # On one sample, the rate comes first: the time needs it.
        for index, key, value in sorted(self._tags(samples.shape[1]), key=lambda tag: tag[:2]):
            if key == "rx_rate" and pmt.is_real(value):
                self._tagged_rate_hz = pmt.to_double(value)
            elif key == "rx_time" and self._tagged_rate_hz > 0:
                self._receive(samples[:, start:index])
                start = index
                missing = self._gaps.missing_before(self._received, value, self._tagged_rate_hz)
                self._lost += missing
                self._deliver(self.receiver.skip(missing))
        self._receive(samples[:, start:])

    def _receive(self, samples: np.ndarray) -> None:
        while samples.size:
            until_report = self._report_samples - self._received % self._report_samples
            part, samples = np.split(samples, [until_report], axis=1)
            self._deliver(self.receiver.process(part))
            self._on_samples(self._received + self._lost, part)
            self._received += part.shape[1]
            if part.shape[1] == until_report:
                self._report(last=False)

    def _flush(self) -> None:
        self._deliver(self.receiver.flush())
        self._report(last=True)

    def _reset(self) -> None:
        self.receiver.reset()
        self._start_counting()

    def _start_counting(self) -> None:
        self._received = self._lost = 0  # Input samples that came, and that an overflow took.
        self._gaps, self._tagged_rate_hz = GapFinder(), 0.0
