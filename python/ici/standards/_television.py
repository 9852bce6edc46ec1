"""The television standards, and a receiver that finds out which of them a channel holds."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from .._interferer import merge
from ..engine._method import Ici
from ..frontend import FrontEnd
from ._standard import Standard

# A new standard needs a line here. The first is the first to be tried.
STANDARDS: dict[str, Standard] = {
    name: import_module(f".{name}._standard", __package__).STANDARD
    for name in (
        "dvbt",
        "dvbt2",
    )
}

# A standard that locks has this many elementary samples to read its mode while the others wait.
_MOST_WAITING_SAMPLES = 2_500_000
_NO_PACKETS = np.zeros((0, 188), np.uint8)


class TelevisionReceiver:
    """From a radio's samples to transport packets, by the first standard that reads its mode.

    `input_rate_hz` may be None for the elementary rate of whichever that is. `options` go to the
    standards that have them. While one has a lock, the others only keep their samples, so finding
    the standard costs the first one next to nothing, and none of them a packet.
    """

    def __init__(
        self,
        standards: Sequence[Standard],
        antennas: int,
        ici: Ici,
        input_rate_hz: float | None,
        bandwidth_hz: float,
        offset_hz: float,
        low_delay: bool = False,
        **options: Any,
    ) -> None:
        if not 0 < bandwidth_hz < math.inf:
            raise ValueError(f"bandwidth_hz must be above zero, not {bandwidth_hz}")
        self.bandwidth_hz, self.offset_hz = bandwidth_hz, offset_hz
        chains = [
            _Chain(standard, antennas, bandwidth_hz, offset_hz, input_rate_hz, low_delay, options)
            for standard in standards
        ]
        self._all = [chain for chain in chains if chain.fits] or chains[:1]
        self._ici = ici
        self._all[0].start(ici)
        # A wrong option must be refused now, and not when its standard's turn comes.
        for chain in self._all[1:]:
            if chain.options:
                chain.start(ici)
        self._candidates = list(self._all)

    @property
    def standard(self) -> Standard:
        """The one whose mode was read, or else the likeliest so far; `status` is its receiver's."""
        return self._leader.standard

    @property
    def recognized(self) -> bool:
        return self.standard.seen(self.status)

    @property
    def receiver(self) -> Any:
        return self._leader.receiver

    @property
    def status(self) -> Any:
        """The receiver's, with what the front end has taken out before it."""
        status, front_end = self.receiver.status, self._leader.front_end
        interferers = merge([*front_end.interferers, *status.interferers])
        if (interferers, front_end.impulses_per_s) == (status.interferers, status.impulses_per_s):
            return status
        return replace(status, interferers=interferers, impulses_per_s=front_end.impulses_per_s)

    @property
    def input_rate_hz(self) -> float:
        return self._leader.input_rate_hz

    @property
    def notes(self) -> list[str]:
        return [*self._leader.front_end.notes, *self.status.warnings]

    def set(self, **settings: Any) -> None:
        """Change `ici` or `max_passes` while it runs."""
        for chain in self._all:
            for name, value in settings.items() if chain.receiver else ():
                setattr(chain.receiver, name, value)
        self._ici = settings.get("ici", self._ici)

    def set_input_rate(self, rate_hz: float) -> np.ndarray:
        """From the next sample on; returns packets as `process` does."""
        packets = self._each(lambda chain: chain.decode(chain.front_end.flush()))
        for chain in self._all:
            chain.retune(rate_hz)
        return packets

    def reset(self) -> None:
        self._candidates = list(self._all)
        for chain in self._all:
            chain.reset()

    def process(self, samples: np.ndarray) -> np.ndarray:
        """Take samples shaped (antennas, n); return packets shaped (packets, 188)."""
        return self._each(lambda chain: chain.process(samples), samples)

    def room(self, count: int) -> np.ndarray | None:
        """Samples that are written here, and then given to `process`, are never copied.

        No other call may come in between. None while several standards need the samples.
        """
        return self._leader.front_end._room(count) if len(self._candidates) == 1 else None

    def tidy(self) -> None:
        """Use the time between passing packets on and getting more samples."""
        self.receiver._tidy()

    def skip(self, count: int) -> np.ndarray:
        """Declare `count` input samples missing."""
        return self._each(lambda chain: chain.skip(count))

    def flush(self) -> np.ndarray:
        return self._each(lambda chain: chain.flush())

    @property
    def _leader(self) -> "_Chain":
        """A later standard's signs are the more specific, since the first could not use them."""
        if len(self._candidates) == 1:
            return self._candidates[0]
        started = [chain for chain in self._candidates if chain.receiver]
        seen = [chain for chain in started if chain.standard.seen(chain.receiver.status)]
        return seen[-1] if seen else started[0]

    def _each(
        self, act: Callable[["_Chain"], np.ndarray], samples: np.ndarray | None = None
    ) -> np.ndarray:
        """Have every candidate act. `samples` may instead wait for those that are held back."""
        if len(self._candidates) == 1:
            return act(self._candidates[0])
        for chain in self._candidates:
            if samples is not None and self._is_held_back(chain):
                chain.keep(samples)
                continue
            chain.start(self._ici)
            packets = np.concatenate([chain.catch_up(), act(chain)])
            if chain.receiver.status.mode:
                for other in self._candidates:
                    if other is not chain:
                        other.reset()
                self._candidates = [chain]
                return packets
        return _NO_PACKETS

    def _is_held_back(self, chain: "_Chain") -> bool:
        first = self._candidates[0]
        if chain.locked or chain.waiting_samples > _MOST_WAITING_SAMPLES:
            return False
        first_has_not_looked = chain is not first and not first.receiver.status.samples
        return first_has_not_looked or any(other.locked for other in self._candidates)


class _Chain:
    """One standard's front end and receiver, which are made only when they are needed."""

    def __init__(
        self,
        standard: Standard,
        antennas: int,
        bandwidth_hz: float,
        offset_hz: float,
        input_rate_hz: float | None,
        low_delay: bool,
        options: dict[str, Any],
    ) -> None:
        self._low_delay = low_delay
        self.standard, self._antennas, self._offset_hz = standard, antennas, offset_hz
        self._rate_hz = standard.elementary_rate_hz(bandwidth_hz)
        self.input_rate_hz = self._rate_hz if input_rate_hz is None else input_rate_hz
        self.fits = self.input_rate_hz >= standard.occupancy[0] * self._rate_hz
        self.options = {
            name: options[name]
            for name in standard.receiver_options
            if options.get(name) is not None
        }
        self.receiver: Any = None
        # Samples that the receiver has had: in all, and before the present front end's.
        self._tuned = self._tuned_from = 0
        self._waiting: list[np.ndarray] = []

    @property
    def locked(self) -> bool:
        return bool(self.receiver) and self.receiver.status.lock != "searching"

    @property
    def waiting_samples(self) -> float:
        """At the elementary rate."""
        return sum(part.shape[1] for part in self._waiting) * self._rate_hz / self.input_rate_hz

    def start(self, ici: Ici) -> None:
        if not self.receiver:
            self.receiver = self.standard.receiver(
                self._antennas,
                ici,
                sample_rate_hz=self._rate_hz,
                low_delay=self._low_delay,
                **self.options,
            )
            self.retune(self.input_rate_hz)

    def retune(self, input_rate_hz: float) -> None:
        # A capture that is too narrow for the widest mode may still hold the others.
        least_hz, most_hz = (share * self._rate_hz for share in self.standard.occupancy)
        room_hz = input_rate_hz - 2 * abs(self._offset_hz)
        self.front_end = FrontEnd(
            self._antennas,
            input_rate_hz,
            self._rate_hz,
            offset_hz=self._offset_hz,
            passband_hz=most_hz if room_hz >= most_hz else least_hz,
            continuous=True,
            low_delay=self._low_delay,
        )
        self.input_rate_hz, self._tuned_from = input_rate_hz, self._tuned
        if self._tuned:
            self.receiver._notches.add(self._tuned, ())

    def reset(self) -> None:
        self._waiting, self._tuned, self._tuned_from = [], 0, 0
        if self.receiver:
            self.front_end.reset()
            self.receiver.reset()

    def keep(self, samples: np.ndarray) -> None:
        self._waiting.append(samples.copy())

    def catch_up(self) -> np.ndarray:
        waiting, self._waiting = self._waiting, []
        return np.concatenate([_NO_PACKETS, *map(self.process, waiting)])

    def process(self, samples: np.ndarray) -> np.ndarray:
        return self.decode(self.front_end.process(samples))

    def decode(self, tuned: np.ndarray) -> np.ndarray:
        for position, bands in self.front_end._take_notch_changes():
            self.receiver._notches.add(self._tuned_from + position, bands)
        self._tuned += tuned.shape[1]
        return self.receiver._take(tuned, lasting=True) if tuned.size else _NO_PACKETS

    def skip(self, count: int) -> np.ndarray:
        tail, missing = self.front_end.skip(count)
        self._tuned += missing
        return np.concatenate([self.decode(tail), self.receiver.skip(missing)])

    def flush(self) -> np.ndarray:
        return np.concatenate([self.decode(self.front_end.flush()), self.receiver.flush()])
