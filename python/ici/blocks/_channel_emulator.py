"""The channel emulator as a block."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._arguments import public
from .._checks import whole_number
from ..channel._tones import MAX_EVERY_SAMPLES
from ..channel.emulator import Emulator, doppler_from_speed
from ..channel.profiles import Profile
from ._stream import StreamBlock, Tag


@public
class channel_emulator(StreamBlock):
    """One complex input a transmitter, and one output a receive antenna.

    The arguments are those of `channel.emulator.Emulator`. `speed_kmh` with `carrier_hz` can stand
    for `doppler_hz`. If `true_channel_every` is above 0, a last output carries the path gains at
    every such sample, as vectors of (receivers, transmitters, paths). The first input's tags go to
    every antenna, on the sample that arrives with no delay.
    """

    def __init__(
        self,
        profile: str | Profile = "tu6",
        sample_rate_hz: float = 64e6 / 7,
        *,
        speed_kmh: float | None = None,
        carrier_hz: float = 640e6,
        true_channel_every: int = 0,
        **settings: Any,
    ) -> None:
        doppler_hz = doppler_from_speed(speed_kmh or 0, carrier_hz)  # Checks the carrier too.
        if speed_kmh is not None:
            if "doppler_hz" in settings:
                raise ValueError("give speed_kmh or doppler_hz, not both")
            settings["doppler_hz"] = doppler_hz
        whole_number("true_channel_every", true_channel_every, 0, MAX_EVERY_SAMPLES)
        self._emulator = emulator = Emulator(profile, sample_rate_hz, **settings)
        outputs: list[Any] = [np.complex64] * emulator.receivers
        if true_channel_every:
            links = emulator.receivers * emulator.transmitters
            outputs.append((np.complex64, (links * len(emulator.delays_samples),)))
        super().__init__("channel_emulator", [np.complex64] * emulator.transmitters, outputs)
        self.delays_samples = emulator.delays_samples
        self._carrier_hz = carrier_hz
        self._every = true_channel_every
        self._stretch = 1 + settings.get("clock_ppm", 0) * 1e-6
        self._reset()

    def set_doppler_hz(self, doppler_hz: float) -> None:
        with self._lock:
            self._emulator.doppler_hz = doppler_hz

    def set_speed(self, speed_kmh: float, carrier_hz: float | None = None) -> None:
        """Set the Doppler from a speed; the carrier stays as it was unless given."""
        carrier_hz = self._carrier_hz if carrier_hz is None else carrier_hz
        self.set_doppler_hz(doppler_from_speed(speed_kmh, carrier_hz))
        self._carrier_hz = carrier_hz

    def set_cn_db(self, cn_db: float) -> None:
        with self._lock:
            self._emulator.cn_db = cn_db

    def set_carrier_offset_hz(self, carrier_offset_hz: float | Sequence[float]) -> None:
        with self._lock:
            self._emulator.carrier_offset_hz = carrier_offset_hz

    def _reset(self) -> None:
        self._emulator.reset()
        self._taken = 0
        self._waiting_tags: deque[Tag] = deque()  # Indexed from the start of the output.

    def _process(self, inputs: list[np.ndarray]) -> None:
        for index, key, value in self._tags(len(inputs[0])):
            self._waiting_tags.append((int((self._taken + index) * self._stretch), key, value))
        self._taken += len(inputs[0])
        self._send(self._emulator.process(inputs[0] if len(inputs) == 1 else np.stack(inputs)))

    def _flush(self) -> None:
        self._send(self._emulator.flush())

    def _send(self, samples: np.ndarray) -> None:
        end = self._emulator.position
        first = end - samples.shape[1]
        tags = []
        while self._waiting_tags and self._waiting_tags[0][0] < end:
            index, key, value = self._waiting_tags.popleft()
            tags.append((index - first, key, value))
        for port, antenna in enumerate(samples):
            self._emit(port, antenna, tags)
        if self._every:
            self._emit(len(samples), self._emulator.gain_records(first, end, self._every))
