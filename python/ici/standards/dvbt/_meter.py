"""Measures reception for the status, on one symbol in every few batches."""

from typing import Any

import numpy as np

from . import _waveform as dvbt
from ._front_end import FrontEnd
from ._iteration import Iteration
from ._status import Snapshot

_INTERVAL_SAMPLES = 750_000  # 82 ms.
_MEMORY = 0.5  # The weight of earlier readings.


class Meter:
    """Reads one front end. `readings` holds the fields of Status that it has measured."""

    def __init__(self, front: FrontEnd, sample_rate_hz: float) -> None:
        self._front, self._rate_hz = front, sample_rate_hz
        self._averages: dict[str, Any] = {}
        self._cells: tuple[np.ndarray, np.ndarray] | None = None
        self._due = 0.0
        self._powers: list[np.ndarray] = []
        self._variances: list[float] = []
        self.readings: dict[str, float] = {}

    def measure(self, rows: np.ndarray, iteration: Iteration | None) -> None:
        """Call it when the rows are decoded, or, before TPS is read, only estimated."""
        front, clock, estimator = self._front, self._front.clock, self._front.estimator
        rows = rows[estimator.usable(rows)]
        if not len(rows) or not estimator.profile:
            return
        doppler, layout = estimator.doppler, front.layout
        self._powers.append(estimator.power[rows])
        self._variances.append(doppler.variance)
        if clock.position < self._due:
            return
        self._due = clock.position + _INTERVAL_SAMPLES
        probe = rows[[len(rows) // 2]]
        if iteration:
            self.readings["effort"] = float(iteration.passes[rows].mean())
            probe = self._probe(rows, iteration)

        # Motion spreads a part of the signal's power out of the symbol's mean.
        kept = np.sum(
            doppler.spectrum * np.sinc(doppler.shifts * clock.fft_size / clock.period) ** 2
        )
        cell_power = 1 + (dvbt.PILOT_AMPLITUDE**2 - 1) * len(layout.pilots[0]) / layout.carriers
        signal = np.concatenate(self._powers).mean(axis=0) * cell_power / kept
        noise = self._average("noise", estimator.noise[probe[0]])
        variance = self._average("variance", np.mean(self._variances))
        self._powers, self._variances = [], []
        offset = clock.frequency + self._average("centroid", doppler.centroid) / clock.period
        self.readings.update(
            cn_db=_decibels(np.max(signal / noise)),
            doppler_hz=float(np.sqrt(2 * variance) * self._rate_hz / clock.period),
            delay_spread_us=estimator.profile.moments[1] / self._rate_hz * 1e6,
            carrier_offset_hz=(-1 if clock.mirrored else 1) * offset * self._rate_hz,
            clock_ppm=self._average("clock", clock.clock_offset * 1e6),
        )

    def snapshot(self) -> Snapshot | None:
        front = self._front
        if self._cells is None or front.end - front.oldest < 2:
            return None
        measured = front.estimator.scattering(front.run)
        delays = front.estimator.delays
        scattering = np.zeros((len(measured), np.ptp(delays) + 1))
        scattering[:, delays - delays[0]] = measured
        shifts = np.fft.fftshift(np.fft.fftfreq(len(measured), 1))
        return Snapshot(
            *self._cells,
            np.arange(delays[0], delays[-1] + 1) / self._rate_hz * 1e6,
            shifts * self._rate_hz / front.clock.period,
            scattering,
        )

    def _probe(self, rows: np.ndarray, iteration: Iteration) -> np.ndarray:
        """Cancel a good symbol's interference in full, which decoding seldom needs to do."""
        front, store = self._front, self._front.store
        probe = rows[[np.argsort(iteration.information[rows], kind="stable")[len(rows) // 2]]]
        row = probe[0]
        iteration.inner.decode_soft(probe)
        iteration.feed_back(probe, decoded=True)
        if store.orders[row] > 1:
            # With slopes from its own data, or the estimate's error would pass for noise.
            front.estimator.measure(probe, data_aided=True, thorough=True)
            orders = int(store.orders[row])
            taps = front.estimator.estimate(front.run, front.indices(probe), orders, thorough=True)
            store.set_channel(probe, *taps)
            store.cancel(probe)
        front.estimator.measure(probe, data_aided=False)

        data = front.layout.data[row % dvbt.PILOT_PHASES]
        gains = store.channel[row, 0][:, data]
        if store.orders[row] > 2:
            gains += store.channel[row, 2][:, data] / 12
        matched = gains.conj() / front.estimator.noise[row][:, None].astype(np.float32)
        weights = np.sum((matched * gains).real, axis=0) + np.float32(1e-30)
        before, after = (
            np.sum(matched * cells[row][:, data], axis=0) / weights
            for cells in (store.received, store.cleaned)
        )
        self._cells = before, after
        sent = store.means[row, data]
        for name, cells in (("mer_before_db", before), ("mer_db", after)):
            # Weighted by the channel's power, or one notch would decide the figure.
            error = weights @ np.abs(cells - sent) ** 2 / weights.sum()
            self.readings[name] = -_decibels(self._average(name, error))
        return probe

    def _average(self, name: str, value: Any) -> Any:
        """An exponential mean that starts without bias."""
        total, weight = self._averages.get(name, (0.0, 0.0))
        total, weight = self._averages[name] = _MEMORY * total + value, _MEMORY * weight + 1
        return total / weight


def _decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, 1e-10)))
