"""The last line of `gr-ici rx` names the cause, and `gr-ici inspect` reads DVB-T."""

import json
import re
from functools import cache

import numpy as np
import pytest
import scipy.signal
from gnuradio import blocks, dtv, gr
from gnuradio.ici._inspection.excerpt import Excerpt
from gnuradio.ici._inspection.reasons import explain_no_packets
from gnuradio.ici.blocks.dvbt_transmitter import modulate
from gnuradio.ici.channel.emulator import Emulator, Impulses, Interference
from gnuradio.ici.cli import main
from gnuradio.ici.receivers.dvbt import Status
from gnuradio.ici.standards.dvbt._waveform import tps_cells
from gnuradio.ici.waveforms.dvbt import SAMPLE_RATE_HZ, Mode

COUNT = 175 * 176 * 16  # 54 ms: over three 2K frames.


def noise(count=COUNT):
    values = np.random.default_rng(1).standard_normal(2 * count, np.float32)
    return values.view(np.complex64) * np.float32(0.5**0.5)


def tone(hz, count=COUNT, rate_hz=SAMPLE_RATE_HZ):
    return np.exp(2j * np.pi * hz / rate_hz * np.arange(count))


@cache
def dvbt(fft="2k"):
    packets = np.random.default_rng(1).integers(0, 256, (1000, 188), np.uint8)
    packets[:, 0] = 0x47
    return modulate(packets, Mode(fft=fft))[30_000:][:COUNT] + 0.02 * noise()


def at_rate(samples, rate_hz):
    return scipy.signal.resample(samples, round(len(samples) * rate_hz / SAMPLE_RATE_HZ))


def faded(samples):
    return Emulator("tu6", SAMPLE_RATE_HZ, doppler_hz=150, cn_db=25, seed=1).apply(samples)[0]


def with_prefix(useful, prefix):
    samples = np.hstack([useful[:, -prefix:], useful]).ravel()
    return samples / samples.std()


def ofdm(size, prefix, symbols):
    cells = noise(size * symbols).reshape(symbols, size) * (abs(np.fft.fftfreq(size)) < 0.416)
    return with_prefix(np.fft.ifft(cells), prefix)


def through(block, samples, vector_in=1, vector_out=1):
    graph = gr.top_block()
    source, sink = (
        blocks.vector_source_c(samples, False, vector_in),
        blocks.vector_sink_c(vector_out),
    )
    graph.connect(source, block, sink)
    graph.run()
    return np.array(sink.data())


def hierarchical():
    framer = dtv.dvbt_reference_signals(
        8, 1512, 2048, dtv.MOD_64QAM, dtv.ALPHA2, dtv.C1_2, dtv.C2_3, dtv.GI_1_32, dtv.T2k, 1, 0
    )
    return with_prefix(through(framer, noise(1512 * 272), 1512, 2048).reshape(-1, 2048), 64)


def dvbt2():
    """gr-dtv's P1 before symbols of a size and guard that DVB-T has too."""
    inserter = dtv.dvbt2_p1insertion_cc(
        dtv.CARRIERS_NORMAL,
        dtv.FFTSIZE_8K,
        dtv.GI_1_8,
        10,
        dtv.PREAMBLE_T2_SISO,
        dtv.SHOWLEVELS_OFF,
        3.3,
    )
    samples = through(inserter, ofdm(8192, 1024, 48))[5000:]
    return samples + 0.3 * noise(len(samples))


def rough(**settings):
    return Emulator("awgn", occupied_fraction=0.83, **settings).apply(dvbt())[0]


def burst(rate_hz):
    """60 symbols, as a 333 kHz channel at this rate."""
    return at_rate(dvbt()[: 60 * 2112], rate_hz * 8e6 / 333e3)


def dvbh(fft):
    """With the TPS bit of the in-depth interleaver set, and the BCH parity to match."""
    mode = Mode(fft=fft)
    packets = np.random.default_rng(1).integers(
        0, 256, (int(140 * mode.packets_per_symbol), 188), "u1"
    )
    packets[:, 0] = 0x47
    sent = modulate(packets, mode)[: 136 * mode.symbol_samples].reshape(136, -1)
    word = parity = 1 << (67 - 27)
    while (excess := parity.bit_length() - 15) >= 0:
        parity ^= 0b100001101110111 << excess
    signs = np.cumprod([1 - 2 * int(bit) for bit in f"{word ^ parity:068b}"])
    cells = np.fft.fft(sent[:, mode.prefix_samples :])
    cells[:, tps_cells(mode.fft_size)[0] - mode.carriers // 2] *= np.tile(signs, 2)[:, None]
    return with_prefix(np.fft.ifft(cells), mode.prefix_samples)


CASES = {
    "dvb-h": (lambda: dvbh("2k"), "", "is DVB-H .* in-depth interleaver"),
    "wide interferer": (
        lambda: rough(interferers=[Interference(1e6, 15, 2e6)]),
        "",
        r"beside an interferer 2 MHz wide at (1|99\d k|1\.0\d).*Hz \(1[456] dB over",
    ),
    "impulses": (
        lambda: rough(impulses=Impulses(4000, 25, width_us=30)),
        "",
        r"beside \d{4} impulses a second",
    ),
    "far echo": (
        lambda: dvbt() + 0.85 * np.roll(dvbt(), 620) + 0.17 * noise(),
        "",
        r"beside an echo of -[12] dB, 61 us past the guard",
    ),
    "weak, and a harmless echo": (
        lambda: dvbt() + 0.3 * np.roll(dvbt(), 90) + 0.4 * noise(),
        "",
        r"too weak for its mode: C/N is \d\.\d dB, and .* needs 16.5 dB$",
    ),
    "weak, and a microphone": (
        lambda: rough(cn_db=10, interferers=[Interference(-2e6, 3, 1e5, "fm")]),
        "",
        r"too weak.*C/N is (9|10)\.\d dB.* 16.5 dB; there is also an interferer .* at -2",
    ),
    "narrow burst": (lambda: burst(1e6), "--sample-rate 1M", "input is too short: (59|60) DVB-T"),
    "burst in noise": (
        lambda: (x := np.pad(burst(5e5), 200_000)) + 0.1 * noise(len(x)),
        "--sample-rate 500k --bandwidth 333k",
        "burst is too short: 6[01] DVB-T",
    ),
    "empty": (lambda: noise(0), "", "empty"),
    "silent": (lambda: 0 * noise(), "", "silent"),
    "dc": (lambda: 1 + 0 * noise(), "", "only DC"),
    "nan": (lambda: np.nan * noise(), "", "NaN"),
    "tone": (lambda: tone(1e6), "", "only a tone at 1 MHz"),
    "noise": (noise, "", "only noise;"),
    "noise and dc": (lambda: noise() + 3, "", "only noise, besides DC"),
    "real": (lambda: dvbt().real, "", "real-valued"),
    "narrow": (lambda: at_rate(dvbt("8k"), 2.4e6), "--sample-rate 2.4M", "too narrow.*2.4 MHz"),
    "narrow, no rate": (lambda: at_rate(dvbt("8k"), 2.4e6), "", "too narrow.*rate of 2.4 MS/s"),
    "upsampled": (
        lambda: scipy.signal.resample(at_rate(dvbt("8k"), 2.4e6), COUNT) + 0.01 * noise(),
        "",
        r"too narrow.* 2\.[34]\d? MHz",
    ),
    "clipped": (lambda: dvbt().view("f4").clip(-0.4, 0.4).view("c8"), "", "clipped.* 5[78]%"),
    "other ofdm": (lambda: ofdm(1024, 128, 400), "", "OFDM but not DVB-T.* 1024 samples or 112 us"),
    "look-alike": (lambda: ofdm(2048, 256, 400), "", "OFDM but not DVB-T.* 2048 samples"),
    "dvbt2": (dvbt2, "", "DVB-T2"),
    "dvbt2 inverted": (lambda: dvbt2().conj(), "", "DVB-T2"),
    "dvbt2 oversampled, with a late p1": (
        lambda: np.r_[at_rate(ofdm(2048, 256, 900), 20e6), at_rate(dvbt2()[:200_000], 20e6)],
        "--sample-rate 20M",
        "DVB-T2",
    ),
    "dvbt2 between p1s": (lambda: ofdm(32768, 256, 30), "", "DVB-T2.* 32768 samples"),
    "hierarchical": (hierarchical, "", "hierarchical"),
    "weak": (lambda: dvbt() + 0.31 * noise(), "", r"too weak.*C/N is 1[01]\.\d dB.* 16.5 dB"),
    "very weak": (lambda: dvbt() + 1.6 * noise(), "", r"too weak.*C/N is (about )?-[23]\.\d dB"),
    "short": (lambda: dvbt("8k")[:300_000], "", "too short"),
    "very short": (lambda: dvbt("8k")[:40_000], "", "too short"),
    "100/11": (
        lambda: at_rate(dvbt(), 100e6 / 11),
        "--sample-rate 64e6/7 --bandwidth 8M",
        "likely 9.0909 MS/s.*rate 100e6/11",
    ),
    "fading": (
        lambda: at_rate(faded(dvbt("8k")), 8e6),
        "--sample-rate 64e6/7 --bandwidth 8M",
        "--sample-rate 8M",
    ),
    "10M": (
        lambda: at_rate(dvbt("8k"), 10e6),
        "--sample-rate 64e6/7 --bandwidth 8M",
        "--sample-rate 10M",
    ),
    "7 MHz": (
        lambda: at_rate(dvbt(), 10e6 * 8 / 7),
        "--sample-rate 10M --bandwidth 8M",
        "--bandwidth 7M",
    ),
    "2 MHz": (
        lambda: at_rate(dvbt(), 9.6e6),
        "--sample-rate 2.4M --bandwidth 8M",
        "--bandwidth 2M",
    ),
    "off centre": (
        lambda: (x := at_rate(dvbt(), 20e6)) * tone(-3e6, len(x), 20e6),
        "--sample-rate 20M --offset 0",
        "--offset -3.000M",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_last_line_names_the_cause(tmp_path, capsys, case):
    make, options, cause = CASES[case]
    make().astype("c8").tofile(path := tmp_path / "a.cf32")
    (output := tmp_path / "out.ts").write_bytes(b"earlier")
    assert main(["rx", str(path), "-o", str(output), *options.split()]) == 1
    assert re.search(cause, capsys.readouterr().err.splitlines()[-1])


@pytest.mark.parametrize(
    "readings, cause",
    [
        ({"delay_spread_us": 1.0}, "with echoes or fading .* needs up to 24.5 dB"),
        ({"delay_spread_us": 0.05}, "17.3 dB is the limit"),
        ({"doppler_hz": 2000.0}, "too fast"),
        ({"impulses_per_s": 100.0}, "beside 100 impulses a second"),
    ],
)
def test_no_reason_says_that_less_is_needed_than_there_is(readings, cause):
    (excerpt := Excerpt()).add(dvbt().astype("c8"))
    status = Status("tps", "tps", Mode(fft="2k"), cn_db=17.3, **readings)
    reason = explain_no_packets(excerpt, SAMPLE_RATE_HZ, status)
    assert re.search(cause, reason) and "16.5" not in reason


def test_dvbh_in_8k_decodes_whatever_its_interleaver_bit(tmp_path):
    dvbh("8k").astype("c8").tofile(path := tmp_path / "a.cf32")
    assert main(["rx", str(path), "-o", str(tmp_path / "out.ts")]) == 0
    assert (tmp_path / "out.ts").stat().st_size > 1900 * 188


@pytest.mark.parametrize(
    "name, cause",
    [
        ("lte_19.2Msps.cs8", "OFDM but not DVB-T: useful symbol 1280 samples or 66.67 us"),
        ("lte_clipped_19.2Msps.cs8", "clipped, with 47%"),
        ("lte_1.92Msps.cu8", "too narrow"),
        ("wifi_20Msps.cs16", "OFDM but not DVB-T: useful symbol 64 samples"),
        ("freedv_700d.wav", "real-valued"),
        ("sigmf_logo", "real-valued"),
    ],
)
def test_outside_recordings(shared, tmp_path, capsys, name, cause):
    assert main(["rx", str(shared / "recordings" / name), "-o", str(tmp_path / "out.ts")]) == 1
    assert cause in capsys.readouterr().err.splitlines()[-1]


@pytest.mark.parametrize("inverted", [False, True])
def test_inspect_reads_tps_wherever_the_channel_is(tmp_path, capsys, inverted):
    samples = at_rate(dvbt().conj() if inverted else dvbt(), 16e6)
    (samples * tone(2_012_345, len(samples), 14e6)).astype("c8").tofile(path := tmp_path / "a.cf32")
    assert main(["inspect", "--json", "--sample-rate", "14M", str(path)]) == 0
    report = json.loads(capsys.readouterr().out)
    assert (report["waveform"], report["fft_size"], report["prefix"]) == ("dvbt", 3584, 112)
    assert report["carrier_offset_hz"] == pytest.approx(2_012_345, abs=20)
    expected = {"fft": "2k", "guard": "1/32", "constellation": "64qam", "code_rate": "2/3"}
    assert (expected | {"bandwidth_hz": 7e6, "inverted": inverted}).items() <= report[
        "dvbt"
    ].items()
