"""The DVB-T flowgraphs deliver the right packets."""

from pathlib import Path

import numpy as np
import yaml
from gnuradio.fft import window
from gnuradio.filter import firdes
from gnuradio.ici.blocks.dvbt_transmitter import lead_in, modulate
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.waveforms.dvbt import Mode


def loopback(run_flowgraph, **settings):
    """The packets, which of them are as the source made them, and the meter's readings."""
    taps = ("receiver", 0, np.uint8, 8000 * 188), ("meter", 0, np.float32, 40)
    stream, percent = run_flowgraph("dvbt_loopback", *taps, **settings)
    packets = stream.reshape(8000, 188)
    number = packets[:, 4:5]
    header = np.hstack([np.tile([0x47, 1, 0], (8000, 1)), 16 + number % 16])
    return packets, (packets == np.hstack([header, number.repeat(184, 1)])).all(axis=1), percent


def test_loopback_delivers_its_packets_in_order(run_flowgraph):
    packets, intact, percent = loopback(run_flowgraph, speed_kmh=300)
    assert intact[2000:].mean() > 0.99
    assert np.mean(np.diff(packets[2000:, 4]) == 1) > 0.99
    assert percent[10:].mean() < 1


def test_loopbacks_switch_turns_cancellation_off_and_the_meter_shows_it(run_flowgraph):
    _, intact, percent = loopback(run_flowgraph, speed_kmh=300, cancellation="off")
    assert intact.mean() < 0.7
    np.testing.assert_allclose(percent, 100 - 100 * intact.reshape(40, -1).mean(axis=1), atol=0.5)


def test_from_file_writes_every_packet(run_flowgraph, tmp_path):
    mode = Mode("2k", "1/8", "16qam", "1/2")
    sent = np.random.default_rng(0).integers(0, 256, (500, 188), np.uint8)
    sent[:, :2] = 0x47, 1
    samples = modulate(np.vstack([lead_in(mode), sent]), mode)
    Emulator("tu6", doppler_hz=200, cn_db=30).apply(samples).tofile(tmp_path / "drive.cf32")
    tap = ("receiver", 2, np.complex64, None)
    (cells,) = run_flowgraph("dvbt_from_file", tap, recording="drive.cf32", output="out.ts")
    assert sent.tobytes() in (tmp_path / "out.ts").read_bytes()
    assert len(cells) >= mode.data_carriers


def test_to_usrps_resampler_is_flat_and_rejects_its_images():
    text = (Path(__file__).parents[2] / "examples/dvbt_to_usrp.grc").read_text()
    (block,) = [each for each in yaml.safe_load(text)["blocks"] if each["name"] == "resampler"]
    taps = eval(block["parameters"]["taps"], {"firdes": firdes, "window": window})
    gain = abs(np.fft.rfft(taps, 1 << 16)) / 35
    frequency, edge = np.fft.rfftfreq(1 << 16, 1 / 35), 1705 / 2048 / 2
    assert abs(gain[frequency < edge] - 1).max() < 0.01
    assert gain[frequency > 1 - edge].max() < 10 ** (-60 / 20)
