"""CP-OFDM with perfect synchronization: the setting of the papers' figures."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...channel import model
from ...equalizers import predict_nmse, windows
from ...fec import qam
from ...fec._constellation import NAMES
from .._air import Air
from .._measures import Measure, Tally
from .._section import Section, spelled
from ._codes import Coding
from ._methods import ENGINE
from ._ofdm_engine import Engine
from ._ofdm_receiver import Bound, Receiver
from ._ofdm_signal import Grid, Signal

MEASURES = {
    "ber": Measure("Bit error rate", "rate"),
    "bler": Measure("Block error rate", "rate"),
    "ser": Measure("Symbol error rate", "rate"),
    "nmse": Measure("NMSE (dB)", "db"),
    "nmse-cdf": Measure("Share of carriers at or below", "share", "NMSE of a carrier (dB)"),
    "mean-nmse-cdf": Measure("Share of symbols at or below", "share", "NMSE of a symbol (dB)"),
    "nmse-by-carrier": Measure("NMSE (dB)", "db", "Carrier"),
    "nmse-by-symbol": Measure("NMSE (dB)", "db", "Symbol"),
    "channel-error": Measure("Error of the modelled signal (dB)", "db"),
    "cancelled-sinr": Measure("SINR with the modelled ICI cancelled (dB)", "db"),
    "window-sinr": Measure("SINR of the band (dB)", "db"),
    "window-sinr-by-symbol": Measure("SINR of the band (dB)", "db", "Symbol"),
}
MAX_TRIALS = 10_000

_CDF_LEVELS_DB = np.arange(-50, 20.1, 0.5)
_CURVE_POINTS = 100  # A longer run of symbols is averaged in groups.
_TRUE_ORDER = 5
_MAX_CELLS = 1 << 23  # In a trial, which is held in memory.


class Scenario:
    knowledge = "true"  # Of a receiver that names none.

    def __init__(self, waveform: Section, channel: Section, measures: Sequence[str]) -> None:
        self._read_grid(waveform, channel)
        grid, air, self._measures = self._grid, self._air, measures
        if grid.carriers * grid.symbols * grid.repeats * grid.streams * air.antennas > _MAX_CELLS:
            raise waveform.error("symbols", "too many for one trial; use fewer, and more trials")
        if grid.symbols % grid.codeword_symbols:
            raise waveform.error(
                "codeword_symbols", f"must divide a trial's {len(grid.scored)} symbols"
            )
        self._dopplers_hz = {0: air.doppler_hz}
        if "change_symbol" in channel or "change_doppler" in channel:
            first = channel.integer("change_symbol", low=1, high=grid.symbols - 1)
            doppler = channel.number("change_doppler", low=0, high=2)
            self._dopplers_hz[first] = doppler * self._spacing_hz

        air.bits_per_cell = grid.cell_bits
        samples = len(grid.scored) * (grid.carriers + grid.prefix_samples)
        self.fades = air.fades(samples, grid.used_carriers / grid.carriers)
        if grid.coding or grid.pattern:
            is_data = grid.layout(self._pilot_spacing)[1]
            if not is_data[grid.scored].any():
                raise waveform.error("symbols", "a trial has no data cell")
            if codes := grid.codes(is_data):
                message_bits = sum(code.message_bits for code in codes.values())
                air.bits_per_cell = message_bits / (grid.streams * is_data.sum())
                blocks = sum(row in grid.scored for row in codes)
                self.fades = min(air.fades(samples), blocks * grid.repeats)
        self.doubts = air.past_prefix(grid.prefix_samples)

    def _read_grid(self, waveform: Section, channel: Section) -> None:
        carriers = waveform.integer("carriers", low=4, high=1 << 16)
        streams = waveform.integer("streams", 1, 1, 16)
        symbols = waveform.integer("symbols", 16, 1)
        self._spacing_hz = waveform.number("spacing_hz", 15e3, 1, 1e7)
        self._air = air = Air(channel, carriers * self._spacing_hz, self._spacing_hz, streams)
        # A delay between two samples has no meaning at the very edge of the sampled band.
        used = carriers * 5 // 6 if air.has_fractional_delays else carriers
        self._grid = Grid(
            carriers,
            waveform.integer("prefix_samples", carriers // 8, 0, carriers),
            waveform.integer("used_carriers", used, 1, carriers),
            streams,
            symbols=symbols,
            codeword_symbols=waveform.integer("codeword_symbols", symbols, 1),
            **self._read_payload(waveform),
        )
        self._pilot_spacing = waveform.integer("pilot_spacing", 0, streams + 1, carriers)

    def _read_payload(self, waveform: Section) -> dict[str, Any]:
        """The fields of `Grid` that say what the data cells carry."""
        coded = waveform.text("code", "none").lower() not in ("none", "false")
        return {
            "constellation": waveform.choice("constellation", NAMES, "qpsk"),
            "repeats": waveform.integer("repeats", 1, 1),
            "coding": Coding(waveform) if coded else None,
        }

    def receiver(self, options: Section) -> Receiver | Engine:
        doppler, grid = self._air.doppler_hz / self._spacing_hz, self._grid
        method = spelled(options.text("method", ENGINE), (ENGINE, "bound"))
        receiver: Receiver | Engine
        if method == ENGINE:
            receiver = Engine(options, grid, self._pilot_spacing, self._air.antennas)
        else:
            kind = Bound if method == "bound" else Receiver
            receiver = kind(options, grid, self._pilot_spacing, doppler, self.knowledge)
        if any(name.startswith("window") for name in self._measures) and not (
            type(receiver) is Receiver and hasattr(receiver.new_equalizer(), "windows_for")
        ):
            raise options.error("method", "must be windowed, since a window's SINR is measured")
        if receiver.by_formula and not all("nmse" in name for name in self._measures):
            raise options.error("by_formula", "the formula gives only the NMSE")
        return receiver

    def draw(self, rng: np.random.Generator) -> Signal:
        return Signal(self._grid, self._air, self._dopplers_hz, rng)

    def score(self, receiver: Receiver | Engine, signal: Signal) -> dict[str, Tally]:
        scores = _Scores(receiver, signal)
        return {name: getattr(scores, name.replace("-", "_"))() for name in self._measures}


class _Scores:
    """A method for each measure. Arrays are (repeats, symbols, antennas, carriers)."""

    def __init__(self, receiver: Any, signal: Signal) -> None:
        self._receiver, self._signal = receiver, signal
        self._burst = burst = signal.burst(receiver.pilot_spacing)
        self._reception = receiver.receive(signal, burst)
        scored = signal.grid.scored
        self._span = slice(scored.start + receiver.first_scored, scored.stop)
        self._scored = np.zeros(burst.sent.shape, bool)
        self._scored[:, self._span] = burst.is_data[self._span]

    def ber(self) -> Tally:
        wrong = np.concatenate(self._wrong_messages) if self._burst.codes else self._wrong_bits
        return Tally(wrong.sum(), wrong.size)

    def bler(self) -> Tally:
        if self._burst.codes:
            return Tally(sum(map(np.any, self._wrong_messages)), len(self._wrong_messages))
        grid = self._signal.grid
        repeats, symbols = self._scored.nonzero()[:2]
        blocks = (repeats * grid.symbols + symbols) // grid.codeword_symbols
        return Tally(len(np.unique(blocks[self._wrong_bits.any(axis=1)])), len(np.unique(blocks)))

    def ser(self) -> Tally:
        return Tally(self._wrong_bits.any(axis=1).sum(), len(self._wrong_bits))

    def nmse(self) -> Tally:
        return Tally(self._errors.sum(), self._scored.sum())

    def nmse_cdf(self) -> Tally:
        return _distribution(self._errors.sum(axis=0), self._scored.sum(axis=0))

    def mean_nmse_cdf(self) -> Tally:
        return _distribution(self._errors.sum(axis=(0, 2, 3)), self._scored.sum(axis=(0, 2, 3)))

    def nmse_by_carrier(self) -> Tally:
        grid = self._signal.grid
        carriers = np.flatnonzero(np.fft.fftshift(grid.used)) - grid.carriers // 2
        sums = (each.sum(axis=(0, 1, 2))[carriers] for each in (self._errors, self._scored))
        return Tally(next(sums), next(sums), carriers)

    def nmse_by_symbol(self) -> Tally:
        sums = (each.sum(axis=(0, 2, 3)) for each in (self._errors, self._scored))
        return _by_symbol(*(each[self._signal.grid.scored] for each in sums))

    def channel_error(self) -> Tally:
        clean = self._burst.clean
        return Tally(self._energy(clean - self._modelled), self._energy(clean))

    def cancelled_sinr(self) -> Tally:
        burst = self._burst
        return Tally(self._energy(burst.clean), self._energy(burst.received - self._modelled))

    def window_sinr(self) -> Tally:
        return Tally(*self._band_powers.sum(axis=1))

    def window_sinr_by_symbol(self) -> Tally:
        return _by_symbol(*self._band_powers)

    @cached_property
    def _errors(self) -> np.ndarray:
        sent = self._burst.sent
        if self._receiver.by_formula:
            taylor, (_, channel, noise_var, _) = self._receiver.new_equalizer(), self._reception
            channel = channel[: sent.shape[1]]
            return predict_nmse(channel, noise_var, taylor.order, taylor.criterion) * self._scored
        estimates = self._reception.equalized.symbols.reshape(sent.shape).astype(complex)
        return abs(estimates - sent) ** 2 * self._scored

    @cached_property
    def _wrong_messages(self) -> list[np.ndarray]:
        grid, burst = self._signal.grid, self._burst
        blocks = zip(
            [*burst.codes] * grid.repeats, self._reception.messages, burst.messages, strict=True
        )
        return [decoded != sent for row, decoded, sent in blocks if row in grid.scored]

    @cached_property
    def _wrong_bits(self) -> np.ndarray:
        """(scored cells, bits), from decisions with the equalizer's bias removed."""
        sent, constellation = self._burst.sent, self._signal.grid.constellation
        estimates = self._reception.equalized.unbiased()[0].reshape(sent.shape)
        decided = qam.nearest(estimates[self._scored], constellation)
        ours, theirs = (
            qam.demap(cells[:, None], 1.0, constellation) < 0
            for cells in (decided, sent[self._scored])
        )
        return ours != theirs

    @cached_property
    def _modelled(self) -> np.ndarray:
        """What the receiver's channel makes of the symbols that were sent."""
        sent = self._burst.sent.reshape(-1, *self._burst.sent.shape[2:])
        return model.apply(self._reception.channel, sent).reshape(self._burst.clean.shape)

    def _energy(self, cells: np.ndarray) -> float:
        scored = cells[:, self._span, :, self._signal.grid.used]
        return float(np.sum(abs(scored) ** 2, dtype=float))

    @cached_property
    def _band_powers(self) -> np.ndarray:
        """(2, symbols): the windows come from the receiver's channel, and meet the true one."""
        equalizer, signal = self._receiver.new_equalizer(), self._signal
        believed = self._reception.channel[: signal.grid.symbols]
        used = equalizer.windows_for(believed, self._reception.noise_var)
        truth = signal.true_channel(_TRUE_ORDER)
        powers = windows.band_powers(used, truth, signal.air.noise_var, equalizer.half_width)
        return np.array(powers)[:, signal.grid.scored]


def _distribution(totals: np.ndarray, counts: np.ndarray) -> Tally:
    means = np.sort(totals[counts > 0] / counts[counts > 0])
    below = np.searchsorted(means, 10 ** (_CDF_LEVELS_DB / 10), side="right")
    return Tally(below, len(means), _CDF_LEVELS_DB)


def _by_symbol(totals: np.ndarray, counts: np.ndarray) -> Tally:
    starts = np.arange(0, len(totals), -(-len(totals) // _CURVE_POINTS))
    return Tally(np.add.reduceat(totals, starts), np.add.reduceat(counts, starts), starts)
