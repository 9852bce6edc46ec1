"""Stand-ins for gr-uhd's and gr-soapy's blocks, with the habits that their source code shows."""

import time
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.ici.blocks._guard import guarded

PACKET_SAMPLES = 2040


class StandIn(gr.sync_block):
    """A source plays `air(rate_hz)`, shaped (channels, n), and then ends; a sink keeps `sent`.

    `events` maps a sample of the air to how many are lost there: 0 gives tags without a gap.
    """

    def __init__(self, channels, transmit, air=None, events=None, then_silent=False):
        ports = [np.complex64] * channels
        super().__init__("radio", ports if transmit else None, None if transmit else ports)
        self.air, self.events, self.then_silent = air, {0: 0, **(events or {})}, then_silent
        self.rate_hz = self.samples = None
        self.frequencies, self.gains, self.ports = {}, {}, {}
        self.position = 0
        self.sent = [[] for _ in ports]

    @guarded
    def work(self, input_items, output_items):
        if input_items:
            for kept, items in zip(self.sent, input_items, strict=True):
                kept.append(items.copy())
            return len(input_items[0])
        if self.samples is None:
            self.samples = np.atleast_2d(self.air(self.rate_hz))
        if self.position in self.events:
            self.position += self.events.pop(self.position)
            self.add_tags(len(output_items))
        end = min([self.samples.shape[1], self.position + 16 * PACKET_SAMPLES, *self.events])
        count = min(end - self.position, len(output_items[0]))
        if count <= 0 and self.then_silent:
            time.sleep(0.05)
            return 0
        if count <= 0:
            return -1
        for output, samples in zip(output_items, self.samples, strict=True):
            output[:count] = samples[self.position : self.position + count]
        self.position += count
        return count

    def add_tags(self, channels):
        seconds, fraction = divmod(0.9 + self.position / self.rate_hz, 1)
        values = {
            "rx_time": pmt.make_tuple(
                pmt.from_uint64(1_800_000_000 + int(seconds)), pmt.from_double(fraction)
            ),
            "rx_rate": pmt.from_double(self.rate_hz),
            "rx_freq": pmt.from_double(self.frequencies.get(0, 0.0)),
        }
        for port in range(channels):
            for key, value in values.items():
                self.add_item_tag(port, self.nitems_written(0), pmt.intern(key), value)


class Usrp(StandIn):
    """Divides `clock_hz` like an N210, or does any rate like a B200; clips in silence."""

    def __init__(self, channels, transmit, clock_hz=None, **settings):
        super().__init__(channels, transmit, **settings)
        self.clock_hz = clock_hz

    def set_samp_rate(self, rate):
        self.rate_hz = self.clock_hz / round(self.clock_hz / rate) if self.clock_hz else rate

    def get_samp_rate(self):
        return self.rate_hz

    def get_num_mboards(self):
        return 1

    def set_antenna(self, ant, chan=0):
        self.ports[chan] = ant

    def set_center_freq(self, freq, chan=0):
        self.frequencies[chan] = min(max(freq, 70e6), 6e9)

    def get_center_freq(self, chan=0):
        return self.frequencies[chan]

    def get_gain_range(self, chan=0):
        return SimpleNamespace(start=lambda: 0.0, stop=lambda: 76.0)

    def set_gain(self, gain, chan=0):
        self.gains[chan] = gain


def soapy_range(low, high=None, step=0.0):
    high = low if high is None else high
    return SimpleNamespace(minimum=lambda: low, maximum=lambda: high, step=lambda: step)


class Soapy(StandIn):
    """Lists its rates and filters, and refuses other rates."""

    def __init__(self, channels, transmit, rates_hz=(2e6, 8e6, 10e6, 20e6), **settings):
        super().__init__(channels, transmit, **settings)
        self.rates_hz, self.automatic_gain, self.bandwidth_hz = rates_hz, True, None

    def get_sample_rate_range(self, channel):
        return [soapy_range(rate) for rate in self.rates_hz]

    def set_sample_rate(self, channel, rate):
        if rate not in self.rates_hz:
            raise ValueError("Unsupported sample rate")
        self.rate_hz = rate

    def get_sample_rate(self, channel):
        return self.rate_hz

    def get_bandwidth_range(self, channel):
        return [soapy_range(1.5e6, 28.5e6, 3e6)]

    def set_bandwidth(self, channel, bandwidth):
        self.bandwidth_hz = bandwidth

    def set_antenna(self, channel, name):
        self.ports[channel] = name

    def set_frequency(self, channel, freq):
        self.frequencies[channel] = freq

    def get_frequency(self, channel):
        return self.frequencies[channel]

    def get_gain_range(self, channel):
        return soapy_range(0.0, 116.0)

    def has_gain_mode(self, channel):
        return True

    def set_gain_mode(self, channel, automatic):
        self.automatic_gain = automatic

    def set_gain(self, channel, gain):
        self.gains[channel] = gain


def plug_in(monkeypatch, **settings):
    """Makes `--usrp` and `--soapy` open stand-ins, which the returned list then holds."""
    from gnuradio import soapy, uhd

    opened = []

    def keep(radio):
        opened.append(radio)
        return radio

    for name, transmit in (("source", False), ("sink", True)):

        def usrp(address, stream_args, transmit=transmit):
            return keep(Usrp(len(stream_args.channels), transmit, **settings))

        def other(device, kind, nchan, dev_args, stream_args, tune, others, transmit=transmit):
            return keep(Soapy(nchan, transmit, **settings))

        monkeypatch.setattr(uhd, f"usrp_{name}", usrp)
        monkeypatch.setattr(soapy, name, other)
    return opened
