"""Measures reception for the status, on one symbol in every few batches."""

from typing import Any

import numpy as np

from .._numerics import power
from .._ring import SymbolRing
from ..estimation._interface import Estimator
from ..sync._symbol_clock import SymbolClock
from ._echoes import distinct_echoes
from ._interfaces import Decoder
from ._interference import floor_share, learned_interferers
from ._isi import NOTICEABLE_ISI, cancel_isi
from ._status import Snapshot

_INTERVAL_SAMPLES = 750_000  # 82 ms of a television channel.
_MOST_SYMBOLS = 384  # In an interval, where symbols are short.
_FEWEST_SYMBOLS = 64  # Where they are long, and so dear to probe.
_FIRST_READINGS, _SETTLED_READINGS = 3, 5
# A reading may wait this much longer while nothing is lost, and the pilots' C/N stays as it was.
_STEADY_DELAY_SAMPLES, _STEADY_RATIO = 1_200_000, 1.5
_MEMORY = 0.5  # The weight of earlier readings.
_BURST_RATIO = 8  # Probes of a steady signal differ by far less.


class Meter:
    """Reads one lock. `readings` holds the fields of Status that it has measured."""

    def __init__(
        self, clock: SymbolClock, ring: SymbolRing, estimator: Estimator, sample_rate_hz: float
    ) -> None:
        self._clock, self._ring, self._estimator = clock, ring, estimator
        self._rate_hz = sample_rate_hz
        self._interval_samples = np.clip(
            _INTERVAL_SAMPLES, _FEWEST_SYMBOLS * clock.period, _MOST_SYMBOLS * clock.period
        )
        self._averages: dict[str, Any] = {}
        self._cells: tuple[np.ndarray, np.ndarray] | None = None
        self._sent = self._carriers = np.zeros(0, int)  # Of those cells, from the lowest.
        self._due, self._damaged, self._count = -np.inf, False, 0
        self._raw_cn, self._eventful = 0.0, True
        self._powers: list[np.ndarray] = []
        self._variances: list[float] = []
        self.readings: dict[str, Any] = {}
        self.least_orders = 1  # Of the channel model that the latest batch called for.

    def measure(self, rows: np.ndarray, decoder: Decoder, damaged: bool) -> None:
        """Call it when the rows are finished; `damaged` if some of their payload is."""
        ring, clock, estimator = self._ring, self._clock, self._estimator
        grid = ring.grid
        rows = rows[estimator.usable(rows)]
        if not len(rows):
            return
        spread = estimator.spread()
        self._powers.append(estimator.power[rows])
        self._variances.append(spread.doppler_variance)
        # Where readings are far apart, a whole outage could pass between two.
        turned, self._damaged = damaged != self._damaged, damaged
        self._eventful |= damaged
        early = turned and self._interval_samples > _INTERVAL_SAMPLES
        late = ring.positions[rows[-1]] - self._due
        if late < 0 and not early:
            return
        raw_cn = estimator.power[rows].sum() / estimator.noise[rows].sum()
        steady = self._raw_cn / _STEADY_RATIO < raw_cn < self._raw_cn * _STEADY_RATIO
        if steady and late < _STEADY_DELAY_SAMPLES and not self._eventful:
            return
        self._raw_cn, self._eventful = raw_cn, damaged or self._count < _SETTLED_READINGS
        # The first batch has the poorest channel estimate, so its reading is soon improved on.
        self._count += 1
        if self._count >= _FIRST_READINGS or decoder.listening:
            self._due = ring.positions[rows[-1]] + self._interval_samples
        if not decoder.listening:
            self.readings["effort"] = float(ring.passes[rows].mean())
        probe = self._typical(rows)
        row = ring.grid_rows(probe)[0]
        probed = not decoder.listening and grid.streams == 1 and grid.data[row].any()
        probed = probed and self._probe(probe, rows, decoder)

        # Motion spreads a part of the signal's power out of the symbol's mean. This fits Clarke's
        # spectrum to 0.1 dB, up to 0.7 carrier spacings.
        kept = (1 - spread.isi) / (1 + spread.ici + 0.4 * spread.ici**2)
        sent = np.sum(power(grid.pilots[row])) + np.sum(grid.data[row] | grid.unknown[row])
        signal = np.concatenate(self._powers).mean(axis=0) * sent / grid.active.sum() / kept
        share = 1 if estimator.needs_data or decoder.listening else floor_share(ring, probe)
        if probed or self._cells is None:  # Or interference that was cancelled before would count.
            self._noise = self._average_power("noise", estimator.noise[probe[0]] * share)
        variance = self._average("variance", np.mean(self._variances))
        self._powers, self._variances = [], []
        spacing_hz = self._rate_hz / grid.fft_size
        offset_hz = clock.frequency * self._rate_hz
        offset_hz += self._average("centroid", spread.doppler_centroid) * spacing_hz
        self.readings.update(
            cn_db=_decibels(np.max(signal / self._noise)),
            doppler_hz=float(np.sqrt(2 * variance) * spacing_hz),
            delay_spread_us=spread.delay_spread_samples / self._rate_hz * 1e6,
            echoes=distinct_echoes(*estimator.paths(), grid, self._rate_hz),
            isi_db=_decibels(spread.isi) if spread.isi > NOTICEABLE_ISI else None,
            interferers=learned_interferers(
                ring, clock, self._average("signal", signal), self._rate_hz
            ),
            carrier_offset_hz=(-1 if clock.mirrored else 1) * offset_hz,
            clock_ppm=self._average("clock", clock.clock_offset * 1e6),
        )

    def snapshot(self) -> Snapshot | None:
        if self._cells is None or self._ring.end - self._ring.oldest < 2:
            return None
        delays, measured = self._estimator.scattering()
        scattering = np.zeros((len(measured), np.ptp(delays) + 1))
        scattering[:, delays - delays[0]] = measured
        shifts = np.fft.fftshift(np.fft.fftfreq(len(measured), 1))
        return Snapshot(
            *self._cells,
            np.arange(delays[0], delays[-1] + 1) / self._rate_hz * 1e6,
            shifts * self._rate_hz / self._clock.period,
            scattering,
            self._offsets_hz(),
            power(self._cells[1] - self._sent),
        )

    def _offsets_hz(self) -> np.ndarray:
        grid = self._ring.grid
        offsets_hz = grid.from_lowest(np.fft.fftfreq(grid.fft_size, 1 / self._rate_hz))
        return (-1 if self._clock.mirrored else 1) * offsets_hz[self._carriers]

    def _typical(self, rows: np.ndarray) -> np.ndarray:
        """A row of middling strength, and of those the best detected in the fewest passes: its
        channel estimate has the least error, which would pass for noise."""
        by_power = rows[np.argsort(self._estimator.power[rows].sum(axis=1), kind="stable")]
        rows = by_power[len(rows) // 3 : len(rows) - len(rows) // 3]
        return rows[np.lexsort((-self._ring.capacities(rows), self._ring.passes[rows]))[:1]]

    def _probe(self, probe: np.ndarray, rows: np.ndarray, decoder: Decoder) -> bool:
        """Cancel in full the interference in one of these rows, which decoding seldom needs to do.

        Returns whether its cells are known.
        """
        ring, estimator, row = self._ring, self._estimator, probe[0]
        has_isi = estimator.spread().isi > NOTICEABLE_ISI
        involved = rows[abs(ring.indices(rows) - ring.indices(probe)) <= has_isi]
        if not decoder.soften(involved):
            return False
        ring.cancel(involved)
        orders = max(int(ring.orders[row]), self.least_orders)  # A rough pass has fewer.
        if has_isi:
            cancel_isi(ring, probe, estimator.estimate(probe, orders), probe)
        if not estimator.needs_data:  # One that does has been through all this.
            if orders > 1:
                # With slopes from its own data, or the estimate's error would pass for noise.
                estimator.measure(probe, data_aided=True, thorough=True)
                channel = estimator.estimate(probe, orders, thorough=True)
                ring.store.set_channel(probe, channel.taps, channel.delays)
                ring.cancel(probe)
            estimator.measure(probe, data_aided=False)

        data = np.flatnonzero(ring.grid.from_lowest(ring.grid.data[ring.grid_rows(probe)[0]]))
        if (decoded := ring.variances[row, 0].take(data) < 1).any():  # Not another service's cells.
            data = data[decoded]
        gains = ring.channel[row, 0, :, 0].take(data, axis=1)
        if orders > 2:
            gains += ring.channel[row, 2, :, 0].take(data, axis=1) / 12
        noise = estimator.noise[row][:, None].astype(np.float32)
        matched = gains.conj() * (1 / (noise + ring.excess_noise.take(data, axis=1)))
        weights = np.sum((matched * gains).real, axis=0) + np.float32(1e-30)
        before, after = (
            np.sum(matched * cells.take(data, axis=1), axis=0) * (1 / weights)
            for cells in (ring.as_received(row), ring.cleaned[row])
        )
        self._cells = before, after
        sent = ring.means[row, 0].take(data)
        self._sent, self._carriers = sent, data
        for name, cells in (("mer_before_db", before), ("mer_db", after)):
            # Weighted by the channel's power, or one notch would decide the figure.
            error = weights @ power(cells - sent) / weights.sum()
            self.readings[name] = -_decibels(self._average_power(name, error))
        return True

    def _average_power(self, name: str, value: Any) -> Any:
        """It starts anew after a burst, which would otherwise linger for half a second."""
        total, weight = self._averages.get(name, (0.0, 0.0))
        if np.any(total > _BURST_RATIO * weight * value):
            del self._averages[name]
        return self._average(name, value)

    def _average(self, name: str, value: Any) -> Any:
        """An exponential mean that starts without bias."""
        total, weight = self._averages.get(name, (0.0, 0.0))
        total, weight = self._averages[name] = _MEMORY * total + value, _MEMORY * weight + 1
        return total / weight


def _decibels(ratio: float) -> float:
    return float(10 * np.log10(max(ratio, 1e-10)))
