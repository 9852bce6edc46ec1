"""Reads a packet's header, then its payload."""

import copy
import math
from typing import Any

import numpy as np

from ... import _fft
from ..._arguments import public
from ...estimation._tracking import delay_basis
from ...sync._preamble import Hit, PreambleFinder
from ..link._burst import BurstReceiver, Waiting
from ..link._framing import Frame
from ._detector import Detection
from ._waveform import POINTS, SEQUENCE_PERIOD, PacketFormat

ICI_MODES = ("auto", "off")

_SEARCH_SYMBOLS = 16
_REFINEMENTS = 4
_TRUST_PACKETS = 8


@public
class GrDigitalReceiver(BurstReceiver):
    """Receives the packets of `digital.ofdm_tx`, on one antenna or several.

    The channel is followed from symbol to symbol. If a CRC then fails and `ici` is "auto", the
    channel is smoothed over the whole packet, the ICI is cancelled, and the cells decided again.
    `sample_rate_hz` only scales the status.
    """

    def __init__(
        self,
        packet_format: PacketFormat | None = None,
        antennas: int = 1,
        ici: str = "auto",
        *,
        sample_rate_hz: float = 1e6,
    ) -> None:
        self.format = form = packet_format or PacketFormat()
        finder = PreambleFinder(form.words, form.prefix_samples)
        super().__init__(
            finder,
            _SEARCH_SYMBOLS * finder.symbol_samples,
            antennas,
            sample_rate_hz,
            back_to_back=False,
            sequence_period=SEQUENCE_PERIOD,
        )
        self.ici = ici
        self._header = form.layout(0, form.header_cells)
        self._bases: dict[int, tuple[np.ndarray, np.ndarray]] = {}
        # The FFT starts in the middle of the prefix; this moves the paths back around delay 0.
        self._backoff = form.prefix_samples // 2
        turns = np.fft.fftfreq(form.fft_size, 1.0) * self._backoff
        self._centring = np.exp(2j * np.pi * turns).astype(np.complex64)

    @property
    def ici(self) -> str:
        return self._ici

    @ici.setter
    def ici(self, ici: str) -> None:
        if ici not in ICI_MODES:
            raise ValueError(f"ici must be one of {', '.join(ICI_MODES)}, not {ici!r}")
        self._ici = ici

    def reset(self) -> None:
        super().reset()
        self._payload_bits = list(self.format.payload_bits)  # The latest that worked comes first.
        self._trust = 0  # Packets that may fail before the others are tried again.

    def _receive(self, hit: Hit) -> Waiting[tuple[list[Frame | None], int]]:
        form, words = self.format, len(self.format.words)
        refinements = _REFINEMENTS if self._ici == "auto" else 0
        period = self._finder.symbol_samples / form.fft_size

        cells, scale = yield from self._cells(hit, words + 1)
        headed = Detection(cells[:words], form.words, *self._basis(hit.span_samples), period)
        points = POINTS[form.header_bits]
        guesses = headed.decisions(cells[words:], *self._header, points, refinements)
        header = next(filter(None, map(form.parse_header, guesses)), None)
        if hit.sure:
            self._latest = hit, headed
        if header is None:
            return [None], 0

        length, number = header
        for bits in self._payload_bits[: 1 if self._trust > 0 else None]:
            pilots, places = form.layout(1, math.ceil(8 * length / bits))
            symbols = words + 1 + len(pilots)
            cells, new_scale = yield from self._cells(hit, symbols)
            received = cells[words + 1 :] * np.float32(scale / new_scale)
            detection = copy.copy(headed)
            for guess in detection.decisions(received, pilots, places, POINTS[bits], refinements):
                if payload := form.parse_payload(guess, bits, length):
                    self._payload_bits.sort(key=bits.__ne__)
                    self._trust, self._latest = _TRUST_PACKETS, (hit, detection)
                    frame = Frame(number, payload, first=True, last=True)
                    return [frame], symbols * self._finder.symbol_samples
        self._trust -= 1
        return [None], 0

    def _cells(self, hit: Hit, symbols: int) -> Waiting[tuple[np.ndarray, float]]:
        """The packet's first symbols, (symbols, antennas, fft_size), and the first one's size."""
        length = symbols * self._finder.symbol_samples
        samples = yield from self._frame(hit, -self._backoff, length)
        samples[np.isnan(samples)] = 0
        useful = samples.reshape(self.antennas, symbols, -1)[..., self.format.prefix_samples :]
        cells = _fft.forward(useful.swapaxes(0, 1)) * self._centring
        return cells, float(np.linalg.norm(cells[0][:, self.format.words[0] != 0])) + 1e-20

    def _basis(self, span_samples: int) -> tuple[np.ndarray, np.ndarray]:
        form = self.format
        # Steps of a quarter keep the number of bases small.
        span = math.ceil(1.25 ** math.ceil(math.log(span_samples, 1.25))) if span_samples else 0
        if span not in self._bases:
            carriers = np.fft.fftfreq(form.fft_size, 1 / form.fft_size).round().astype(int)
            rows, powers = delay_basis(
                carriers[form.used], form.fft_size, form.prefix_samples, span
            )
            basis = np.zeros((len(rows), form.fft_size), np.complex64)
            basis[:, form.used] = rows
            self._bases[span] = basis, powers
        return self._bases[span]

    def _measure(self) -> dict[str, Any]:
        hit, detection = self._latest
        noise, doppler = detection.measure()
        spacing_hz = self.sample_rate_hz / self.format.fft_size
        return {
            "cn_db": -10 * math.log10(noise + 1e-12),
            "doppler_hz": doppler * spacing_hz,
            "carrier_offset_hz": hit.offset * spacing_hz,
            "effort": float(detection.passes),
        }
