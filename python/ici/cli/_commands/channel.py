"""gr-ici channel: a recording through the channel emulator."""

import argparse
import math
from collections.abc import Iterator
from contextlib import ExitStack

import numpy as np
from tqdm import tqdm

from ..._checks import whole_number
from ...channel import profiles
from ...channel._tones import MAX_EVERY_SAMPLES
from ...channel.emulator import Emulator, doppler_from_speed
from ...recordings import Recording, RecordingWriter
from ...recordings._output import OutputFile
from ...recordings._samples import RAW_FORMATS
from .._disturbance_options import add_disturbance_options, describe_disturbances
from .._input import (
    add_input_options,
    frequency,
    open_input,
    positive_quantity,
    quantity,
    wide_quantity,
)
from .._say import say
from .._signal_level import signal_level

_DEFAULT_CARRIER_HZ = 640e6


def _numbers(text: str) -> list[float]:
    try:
        return [float(item) for item in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not numbers between commas") from None


def _quantities(text: str) -> list[float]:
    return [quantity(item) for item in text.split(",")]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Each IN is a transmitter. Example: gr-ici channel tx.cf32 -o rx.cf32 --speed 300"
    )
    add_input_options(parser)
    add = parser.add_argument
    add(
        "-o",
        "--output",
        required=True,
        nargs="+",
        action="extend",
        metavar="OUT",
        help="one for each receive antenna, or one .sigmf-data for all; - is standard output",
    )
    add("--output-format", choices=RAW_FORMATS, help="default: from the extension, else cf32")
    add("--seed", type=int, default=0, help="selects fading and noise (default: 0)")
    add(
        "--true-channel",
        metavar="FILE",
        help="also write the path gains, as cf32 shaped (times, receivers, transmitters, paths)",
    )
    add("--true-channel-every", type=int, default=64, metavar="N", help="samples (default: 64)")

    group = parser.add_argument_group("paths")
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    either("--profile", type=str.lower, choices=profiles.PROFILES, help="default: tu6")
    either("--delays", type=_numbers, metavar="US,...", help="paths of your own")
    add("--powers", type=_numbers, metavar="DB,...", help="of those paths (default: equal)")
    add(
        "--k-factors",
        type=_numbers,
        metavar="DB,...",
        help="direct ray over scatter; inf: no scatter",
    )
    add("--shifts", type=_numbers, metavar="X,...", help="of the direct rays, from -1 to 1")
    add("--delay-spread", type=float, metavar="US", help="stretch the profile to this RMS spread")
    add("--spectrum", choices=profiles.SPECTRA, help="default: the profile's own")
    add("--k-factor", type=float, metavar="DB", help="for --spectrum rician (default: 10)")

    group = parser.add_argument_group("motion")
    add, either = group.add_argument, group.add_mutually_exclusive_group().add_argument
    either("--speed", type=float, metavar="KMH", help="default: standing still")
    either("--doppler", type=quantity, default=0.0, metavar="HZ", help="the maximum shift")
    add(
        "--frequency",
        type=frequency,
        metavar="HZ",
        help="the carrier, for --speed (default: the recording's, else 640M)",
    )

    add = parser.add_argument_group("noise and impairments").add_argument
    add("--cn", type=float, default=math.inf, metavar="DB", help="C/N (default: no noise)")
    add("--signal-power", type=positive_quantity, metavar="X", help="for C/N (default: measured)")
    add(
        "--noise-bandwidth",
        type=wide_quantity,
        metavar="HZ",
        help="for C/N (default: the band that the signal is measured to occupy)",
    )
    add(
        "--cfo",
        type=_quantities,
        default=[0.0],
        metavar="HZ,...",
        help="carrier offset: one, or one a transmitter",
    )
    add("--ppm", type=float, default=0.0, help="clock error; positive if the receiver's runs fast")

    add_disturbance_options(parser)

    add = parser.add_argument_group("antennas").add_argument
    add("--antennas", type=int, metavar="N", help="that receive (default: one for each OUT)")
    for side in ("tx", "rx"):
        add(f"--{side}-correlation", type=float, default=0.0, metavar="R", help="of neighbours")


def run(arguments: argparse.Namespace) -> int:
    profile = _profile(arguments)
    whole_number("--true-channel-every", arguments.true_channel_every, 1, MAX_EVERY_SAMPLES)
    recording, rate_hz = open_input(arguments)
    with recording, ExitStack() as outputs:
        if not recording.peek(1).size:
            raise ValueError("the input is empty")
        carrier_hz = arguments.frequency or recording.frequency_hz
        emulator = _emulator(arguments, profile, recording, rate_hz, carrier_hz)
        description = _describe(arguments, emulator)
        writer = RecordingWriter(
            arguments.output,
            emulator.receivers,
            format=arguments.output_format,
            sample_rate_hz=rate_hz,
            frequency_hz=carrier_hz,
            start_time=recording.start_time,
            description=f"Emulated channel: {description}",
            inputs=recording.paths,
        )
        outputs.enter_context(writer)
        truth = None
        if arguments.true_channel:
            truth = outputs.enter_context(OutputFile(arguments.true_channel, recording.paths))
            if truth.path.resolve() in [path.resolve() for path in writer.paths]:
                raise ValueError("--true-channel needs a file of its own")

        said = recording.notes
        say(*said, description)
        for samples in _emulate(emulator, recording):
            writer.write(samples)
            if truth:
                first, end = emulator.position - samples.shape[1], emulator.position
                truth.write(emulator.gain_records(first, end, arguments.true_channel_every))

    say(*(note for note in recording.notes if note not in said))
    if truth:
        delays = ", ".join(f"{delay:g}" for delay in emulator.delays_samples)
        say(f"the true channel's paths lie at {delays} samples")
    if writer.clipped:
        say(f"warning: {writer.clipped} values were clipped; write cf32, or lower the input")
    say(f"wrote {emulator.position} samples ({emulator.position / rate_hz:.3f} s)")
    return 0


def _emulate(emulator: Emulator, recording: Recording) -> Iterator[np.ndarray]:
    with tqdm(total=recording.length, unit="S", unit_scale=True, leave=False, disable=None) as bar:
        for samples in recording.chunks():
            yield emulator.process(samples)
            bar.update(samples.shape[1])
    yield emulator.flush()


def _profile(arguments: argparse.Namespace) -> profiles.Profile:
    if arguments.delays:
        if arguments.shifts and not arguments.k_factors:
            raise ValueError("--shifts moves the direct rays, so it needs --k-factors")
        profile = profiles.Profile(
            arguments.delays,
            arguments.powers or [0] * len(arguments.delays),
            arguments.k_factors or (),
            arguments.shifts or (),
        )
    elif arguments.powers or arguments.k_factors or arguments.shifts:
        raise ValueError("--powers, --k-factors and --shifts describe the paths of --delays")
    else:
        profile = profiles.lookup(arguments.profile or "tu6")
    if arguments.delay_spread is not None:
        profile = profile.with_delay_spread(arguments.delay_spread)
    if arguments.k_factor is None:
        return profile.with_spectrum(arguments.spectrum) if arguments.spectrum else profile
    if arguments.spectrum not in (None, "rician"):
        raise ValueError("--k-factor goes with --spectrum rician")
    return profile.with_spectrum("rician", arguments.k_factor)


def _emulator(
    arguments: argparse.Namespace,
    profile: profiles.Profile,
    recording: Recording,
    rate_hz: float,
    carrier_hz: float | None,
) -> Emulator:
    doppler_hz = arguments.doppler
    if arguments.speed is not None:
        doppler_hz = doppler_from_speed(arguments.speed, carrier_hz or _DEFAULT_CARRIER_HZ)
        if not carrier_hz:
            recording.add_note("no carrier given: assuming 640 MHz (--frequency sets it)")
    power, occupied = 1.0, 1.0
    if arguments.cn < math.inf or arguments.interferer or arguments.impulses:
        power, occupied = signal_level(arguments, recording, rate_hz)
    return Emulator(
        profile,
        rate_hz,
        doppler_hz=doppler_hz,
        cn_db=arguments.cn,
        signal_power=power,
        occupied_fraction=occupied,
        transmitters=recording.antennas,
        receivers=len(arguments.output) if arguments.antennas is None else arguments.antennas,
        tx_correlation=arguments.tx_correlation,
        rx_correlation=arguments.rx_correlation,
        carrier_offset_hz=arguments.cfo,
        clock_ppm=arguments.ppm,
        seed=arguments.seed,
        interferers=arguments.interferer,
        impulses=arguments.impulses,
        phase_noise=arguments.phase_noise,
    )


def _describe(arguments: argparse.Namespace, emulator: Emulator) -> str:
    paths = f"{len(arguments.delays)} paths" if arguments.delays else arguments.profile or "tu6"
    noise = f"C/N {emulator.cn_db:g} dB" if emulator.noise_power else "no noise"
    noise = ", ".join([noise, *describe_disturbances(arguments)])
    return (
        f"{paths}, delay spread {emulator.profile.delay_spread_us:.3g} us, "
        f"Doppler {emulator.doppler_hz:.4g} Hz, {noise}, "
        f"{emulator.transmitters} to {emulator.receivers} antennas, seed {arguments.seed}"
    )
