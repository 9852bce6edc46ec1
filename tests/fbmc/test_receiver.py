import tracemalloc

import numpy as np
import pytest
from fbmc.paper import RATE_HZ
from gnuradio.ici.channel.emulator import Emulator
from gnuradio.ici.frontend import FrontEnd
from gnuradio.ici.receivers.fbmc import FbmcReceiver
from gnuradio.ici.waveforms.fbmc import FbmcWaveform
from gnuradio.ici.waveforms.link import LinkTransmitter
from signals import gaussian

WAVEFORM = FbmcWaveform(streams=2)
FRAME = WAVEFORM.frame_samples


def transmit(waveform=WAVEFORM, frames=10, code=(), antennas=4, profile="tu6", **channel):
    """Each frame's payload, and what the antennas receive."""
    transmitter = LinkTransmitter(waveform, *code)
    rng = np.random.default_rng(1)
    payloads = [rng.bytes(transmitter.code.payload_bytes) for _ in range(frames * waveform.streams)]
    sent = np.concatenate([transmitter.process(b"".join(payloads)), transmitter.flush()], axis=1)
    emulator = Emulator(
        profile,
        RATE_HZ * waveform.subcarriers / 128,
        transmitters=waveform.streams,
        receivers=antennas,
        occupied_fraction=len(waveform.carriers) / waveform.subcarriers,
        **{"doppler_hz": 400, "cn_db": 25} | channel,
    )
    return payloads, emulator.apply(sent)


def receive(samples, receiver=None):
    receiver = receiver or FbmcReceiver(WAVEFORM, antennas=len(samples))
    return receiver.process(samples) + receiver.flush(), receiver.status


def tone(count, cycles_per_sample):
    return np.exp(2j * np.pi * cycles_per_sample * np.arange(count))


@pytest.fixture(scope="module")
def signal():
    return transmit()


@pytest.mark.parametrize(
    ("frame", "code", "antennas"),
    [
        ({"streams": 1}, ("qpsk", "1/2"), 1),
        ({"streams": 2}, ("qpsk", "1/2"), 2),
        ({"streams": 2}, ("64qam", "3/4"), 4),
        ({"streams": 4}, ("16qam", "1/2"), 6),
        ({"subcarriers": 48, "symbols": 32}, ("16qam", "2/3"), 2),
        ({"subcarriers": 150, "streams": 3, "overlap": 3, "symbols": 41}, ("16qam", "1/2"), 4),
        ({"subcarriers": 1024, "overlap": 2, "symbols": 50}, ("16qam", "5/6"), 2),
        ({"pulse": np.sin(np.pi * (np.arange(129) + 0.5) / 129)}, ("qpsk", "1/2"), 2),
    ],
)
def test_any_frame_crosses_a_fading_channel(frame, code, antennas):
    waveform = FbmcWaveform(**frame)
    payloads, samples = transmit(waveform, 3, code, antennas, cn_db=30)
    assert receive(samples, FbmcReceiver(waveform, *code, antennas))[0] == payloads


def test_optimized_decoder_delivers_where_the_classical_one_cannot():
    waveform, code = FbmcWaveform(streams=2, pilot_spacing=(6, 8)), ("64qam", "7/8")
    payloads, samples = transmit(waveform, 6, code, doppler_hz=1200, cn_db=35)
    classical, optimized = (
        receive(samples, FbmcReceiver(waveform, *code, 4, decoder))[0]
        for decoder in ("classical", "optimized")
    )
    assert len(classical) <= 0.6 * len(payloads) and len(optimized) >= 0.9 * len(payloads)


def test_further_passes_rescue_frames_that_the_pilots_lose():
    payloads, samples = transmit(frames=6, profile="exp4")
    once, often = (
        receive(samples, FbmcReceiver(WAVEFORM, antennas=4, max_passes=passes))[0]
        for passes in (1, 4)
    )
    assert len(once) <= 0.5 * len(payloads) and len(often) >= 0.9 * len(payloads)


@pytest.mark.parametrize("offset_carriers", [-7.9, -3.5, -0.5, 0.25, 0.5, 1, 6.45])
@pytest.mark.parametrize("inverted", [False, True])
def test_any_start_carrier_offset_and_clock_error(offset_carriers, inverted):
    offset_hz = offset_carriers * 15e3
    payloads, samples = transmit(frames=2, carrier_offset_hz=offset_hz, clock_ppm=50, cn_db=15)
    samples = np.pad(samples, ((0, 0), (int(abs(offset_carriers) * 997), 0)))
    packets, status = receive(samples.conj() if inverted else samples)
    assert packets == payloads
    assert status.inverted == inverted
    assert status.carrier_offset_hz == pytest.approx(-offset_hz if inverted else offset_hz, abs=200)


def test_status_measures_the_channel():
    status = receive(transmit(frames=2, cn_db=20)[1])[1]
    assert (status.lock, status.frames, status.lost_frames, status.gaps) == ("frames", 4, 0, 0)
    assert status.cn_db == pytest.approx(20, abs=1.5)
    assert status.doppler_hz == pytest.approx(400, rel=0.2)
    assert status.delay_spread_us == pytest.approx(1.06, rel=0.25)
    assert status.mer_db > status.mer_before_db > 15


def test_output_does_not_depend_on_chunks_or_on_being_watched():
    samples = transmit(frames=6, cn_db=7.5)[1]  # Weak enough to lose some frames.
    whole, status = receive(samples)
    assert 0 < len(whole) < 12
    receiver, packets = FbmcReceiver(WAVEFORM, antennas=4), []
    receiver.observer = lambda snapshot: None
    cuts = np.sort(np.random.default_rng(2).integers(samples.shape[1], size=60))
    for chunk in np.split(samples, [0, 1, 2, *cuts], axis=1):
        packets += receiver.process(chunk)
    assert (packets + receiver.flush(), receiver.status) == (whole, status)
    receiver.reset()
    assert receive(samples, receiver) == (whole, status)


def test_a_packet_comes_out_with_no_more_input_than_its_burst():
    transmitter, receiver = LinkTransmitter(FbmcWaveform()), FbmcReceiver(FbmcWaveform())
    for size in range(1, 4000, 333):
        packet = bytes([size % 256]) * size
        assert receiver.process(np.pad(transmitter.send(packet)[0], (size, 0))) == [packet]


SPOILERS = {
    "tiny": lambda x: x * 1e-6,
    "huge": lambda x: x * 3e4,
    "I and Q swapped": lambda x: x.imag + 1j * x.real,
    "DC spike": lambda x: x + np.sqrt(20),
    "clipped": lambda x: x.real.clip(-2, 2) + 1j * x.imag.clip(-2, 2),
    "I/Q imbalance": lambda x: x + 0.05 * x.conj(),
    "dead antenna": lambda x: x * np.array([[1], [0], [1], [1]]),
    "noisy antenna": lambda x: np.vstack([x[:3], 3 * gaussian(np.random.default_rng(1), len(x.T))]),
    "unequal antennas": lambda x: x * np.array([[1], [30], [0.1], [1]]),
    "a few NaN": lambda x: np.where(np.arange(x.shape[1]) % 9001 < 3, np.nan, x),
}


@pytest.mark.parametrize("spoiler", SPOILERS)
def test_same_packets_as_from_the_clean_signal(signal, spoiler):
    payloads, samples = signal
    assert receive(SPOILERS[spoiler](samples))[0] == payloads


@pytest.mark.parametrize("fault", ["none", "tone", "step up", "step down"])
def test_front_end_mends_a_tone_or_a_step_in_level(signal, fault):
    payloads, samples = signal
    later = np.arange(samples.shape[1]) > 4.4 * FRAME
    spoilt = {
        "none": samples,
        "tone": samples + np.sqrt(2) * tone(len(later), 0.1234),
        "step up": samples * np.where(later, 1e3, 1),
        "step down": samples * np.where(later, 1e-3, 1),
    }[fault].astype(np.complex64)
    front_end = FrontEnd(4, RATE_HZ, passband_hz=RATE_HZ * 15 / 16)
    mended = np.concatenate([front_end.process(spoilt), front_end.flush()], axis=1)
    assert receive(mended)[0] == payloads


@pytest.mark.parametrize("count", [1, 64, 363, 10_000])
@pytest.mark.parametrize("damage", ["dropped", "declared", np.nan, 1e30, 0])
def test_only_the_damaged_frames_are_lost(signal, count, damage):
    payloads, samples = signal
    start = int(3.5 * FRAME)
    before, gap, after = np.split(samples, [start, start + count], axis=1)
    receiver = FbmcReceiver(WAVEFORM, antennas=4)
    packets = receiver.process(before)
    if damage == "declared":
        packets += receiver.skip(count)
    elif damage != "dropped":
        packets += receiver.process(np.full_like(gap, damage))
    packets += receiver.process(after) + receiver.flush()
    intact = payloads[:6] + payloads[2 * ((start + count) // FRAME + 1) :]
    assert [packet for packet in packets if packet in intact] == intact
    assert set(packets) <= set(payloads)
    assert receiver.status.lost_frames == len(payloads) - len(packets)
    assert receiver.status.gaps == (damage == "declared" or packets != payloads)


@pytest.mark.parametrize("kind", ["noise", "silence", "DC", "tone", "tone in noise", "NaN"])
@pytest.mark.parametrize("waveform", [FbmcWaveform(), FbmcWaveform(48)])
def test_no_signal_never_locks_and_a_signal_then_does(kind, waveform):
    count = 300_000
    noise = gaussian(np.random.default_rng(4), count)
    nothing = {
        "noise": noise,
        "silence": 0 * noise,
        "DC": tone(count, 0),
        "tone": tone(count, 0.21),
        "tone in noise": tone(count, -0.03) + 0.1 * noise,
        "NaN": np.nan * noise,
    }[kind]
    receiver = FbmcReceiver(waveform)
    assert receiver.process(nothing) == []
    assert (receiver.status.best_lock, receiver.status.lost_frames) == ("searching", 0)
    payloads, samples = transmit(waveform, 2, antennas=1, profile="awgn")
    assert receive(samples, receiver)[0] == payloads


def test_singular_channel_gives_erasures_and_no_packets():
    samples = np.repeat(transmit(frames=2, antennas=1, cn_db=np.inf)[1], 2, axis=0)
    receiver, snapshots = FbmcReceiver(WAVEFORM, antennas=2), []
    receiver.observer = snapshots.append
    packets, status = receive(samples, receiver)
    assert (packets, status.best_lock, status.lost_frames) == ([], "preamble", 4)
    assert not np.any([snapshot.cells_after for snapshot in snapshots])


def test_memory_does_not_grow(signal):
    receiver, held = FbmcReceiver(WAVEFORM, antennas=4), []
    tracemalloc.start()
    for _ in range(6):
        receiver.process(signal[1])
        receiver.process(np.zeros_like(signal[1]))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < held[1] + 500_000


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda: FbmcReceiver(WAVEFORM, antennas=1), "at least as many receive"),
        (lambda: FbmcReceiver(WAVEFORM, antennas=100), "antennas"),
        (lambda: FbmcReceiver(WAVEFORM, antennas=2, decoder="best"), "decoder must be"),
        (lambda: FbmcWaveform(4096), "subcarriers"),
        (lambda: FbmcWaveform(129), "even"),
        (lambda: FbmcWaveform(streams=5), "streams"),
        (lambda: FbmcWaveform(active_carriers=130), "active_carriers"),
        (lambda: FbmcWaveform(streams=3, pilot_spacing=(4, 12)), "pilot_spacing in subcarriers"),
        (lambda: FbmcWaveform(pilot_spacing=6), "pilot_spacing must be"),
        (lambda: FbmcWaveform(pulse=np.ones(64)), "too short for the link"),
    ],
)
def test_bad_settings_are_refused(make, reason):
    with pytest.raises(ValueError, match=reason):
        make()
