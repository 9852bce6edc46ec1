"""Puts into one sentence why a receiver decoded nothing."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from ..engine._status import Status
from ..frontend._tuner import DVBT_OCCUPANCY
from ..recordings._quantities import format_hz
from ..standards.dvbt import _waveform as dvbt
from ..standards.dvbt2 import _waveform as dvbt2
from ..standards.dvbt2._status import Status as Dvbt2Status
from .excerpt import Excerpt
from .level import finite
from .link_attempt import LinkAttempt
from .link_reasons import FADING_MARGIN_DB, explain_frames
from .ofdm import Ofdm
from .placement import CLOCK_TOLERANCE
from .rough_reasons import disturbances, hides_noise_floor
from .survey import COMMON_RATES, KNOWN_BANDWIDTHS_HZ, Channel, Survey

_RTL_SDR_RATES_HZ = (1.024e6, 1.8e6, 1.92e6, 2e6, 2.048e6, 2.4e6, 2.56e6, 2.88e6, 3.2e6)
_NARROW = 0.7  # Of DVB-T's width. An amateur or 5 MHz channel is told apart by its symbols.
_BADLY_CLIPPED = 0.1  # Of I and Q values: the distortion is then 17 dB down.
_ICI_SHARE_DB = -3.0  # Of what was measured as noise, if the ICI is to be blamed.
_LEAST_SPREAD_US, _LEAST_DOPPLER_HZ = 0.15, 5.0  # More than one steady path shows.
_FEWEST_SAMPLES = 8192  # To tell even noise from a signal.
_SAMPLES_TO_FIND_OFDM = 200_000  # Some twenty 8K symbols.
_SYMBOLS_TO_START = 2 * dvbt.FRAME_SYMBOLS  # TPS is whole somewhere in two frames.


def explain_no_packets(
    excerpt: Excerpt,
    rate_hz: float,
    status: Status | LinkAttempt,
    bandwidth_hz: float = 8e6,
    offset_hz: float = 0.0,
    standards: Collection[str] = ("dvbt",),
) -> str:
    """The cause. `status` is that of a receiver for these television standards, or a link's."""
    if not excerpt.count:
        return "no packets: the input is empty"
    survey = Survey(excerpt.samples, rate_hz, bandwidth_hz, offset_hz)
    unusable = _unusable(survey, locked=isinstance(status, Status) and status.mode is not None)
    return f"no packets: {unusable or _cause(survey, status, excerpt.count, standards)}"


def _cause(
    survey: Survey, status: Status | LinkAttempt, count: int, standards: Collection[str]
) -> str:
    if isinstance(status, LinkAttempt):
        return _link_cause(survey, status)
    if isinstance(status, Dvbt2Status) and status.p1_symbols:
        # A narrow interferer can pass for one P1 symbol.
        doubtful = status.p1_symbols == 1 and status.best_lock == "searching"
        if not (doubtful and survey.dvbt and survey.dvbt.status.mode):
            return _dvbt2_cause(survey, status, count)
    if "dvbt" not in standards and survey.dvbt and survey.dvbt.status.mode:
        return f"the signal is DVB-T ({survey.dvbt.status.mode}), not DVB-T2; leave out --waveform"
    return _dvbt_cause(survey, status, count, standards)


def _unusable(survey: Survey, locked: bool) -> str | None:
    level = survey.level
    if level.not_finite > 0.5:
        return f"{level.not_finite:.0%} of the samples are NaN or infinite"
    if not level.peak:
        return "the input is silent: every sample is zero"
    if level.ac_rms <= 1e-6 * level.rms:
        return "the input is silent: it holds only DC, one value throughout"
    if level.real_valued and not (locked and survey.offset_hz):
        fits = survey.rate_hz > 2 * DVBT_OCCUPANCY * survey.elementary_rate_hz
        advice = "--offset must be the channel's centre" if fits else "record complex baseband"
        return f"the input is real-valued, not I/Q; {advice}"
    return None


def _link_cause(survey: Survey, attempt: LinkAttempt) -> str:
    if survey.level.clipped > _BADLY_CLIPPED:
        return _clipped(survey)
    symbols = _symbols(survey) if survey.ofdm else None
    return explain_frames(survey, attempt, symbols) or _without_ofdm(survey)


def _dvbt_cause(survey: Survey, status: Status, count: int, standards: Collection[str]) -> str:
    needed_hz = DVBT_OCCUPANCY * survey.elementary_rate_hz
    width_hz = survey.band.width * survey.rate_hz if survey.band else survey.rate_hz
    narrow = width_hz < _NARROW * needed_hz
    # A strong interferer holds most of the power, and so passes for a narrow signal. A slice of the
    # channel passes for an interferer, but has the symbols' prefixes.
    is_slice = narrow and _has_dvbt_symbols(survey) and survey.ofdm and survey.ofdm.coherence > 0.5
    rough = disturbances(status) if status.best_lock != "searching" and not is_slice else ""
    narrow &= not rough
    if status.mode:  # A slice of the channel can hold enough pilots and TPS to lock on.
        return _narrow(survey, width_hz) if narrow else _locked_cause(survey, status)
    channel, shaped = survey.dvbt, _has_dvbt_symbols(survey)
    if short := _short_burst(survey, count):
        misplaced = channel and _misplaced(survey, channel)
        return f"{short}; besides, {misplaced}" if misplaced else short
    if rough and not (channel and _misplaced(survey, channel)):
        return (
            _too_short(survey, count)
            or f"there are DVB-T symbols, but no readable TPS beside {rough}"
        )
    # Pilots alone prove little: those in a slice of an 8K signal can pass for a 2K one's.
    if channel and not channel.status.mode and (shaped or _rtl_sdr_rate(survey)):
        channel = None if narrow or not shaped else channel
    if survey.rate_hz < needed_hz:
        misplaced = channel and _misplaced(survey, channel)
        misplaced = misplaced or (survey.dvbt2 and _misplaced(survey, survey.dvbt2, "DVB-T2"))
        return misplaced or _narrow(survey, survey.rate_hz)
    if channel and channel.status.mode:
        return _misplaced(survey, channel) or _locked_cause(survey, channel.status)
    if survey.is_dvbt2:
        return _unseen_dvbt2(survey, count, "dvbt2" in standards)
    if channel and (misplaced := _misplaced(survey, channel)):
        return misplaced
    if survey.level.clipped > _BADLY_CLIPPED:
        return _clipped(survey) + ("" if channel else _other_ofdm(survey, "; the signal is "))
    if shaped and narrow:
        return _narrow(survey, width_hz)
    if true_hz := _rtl_sdr_rate(survey):
        rate = format_hz(true_hz, "S/s")
        return f"{_narrow(survey, true_hz, shaped=True)} (the symbols show a rate of {rate})"
    locked = channel is not None or status.best_lock != "searching"
    if (locked or shaped) and (short := _too_short(survey, count)):
        return short
    if locked or (shaped and survey.ofdm and survey.ofdm.coherence < 0.6):
        return _without_tps(survey, channel.status if channel else status)
    return _other_ofdm(survey, "the signal is ") or _without_ofdm(survey)


def _unseen_dvbt2(survey: Survey, count: int, sought: bool) -> str:
    """The survey has found it, and the receiver has not."""
    signal = "the signal is DVB-T2" + (f" ({_symbols(survey)})" if survey.ofdm else "")
    if not sought:
        return f"{signal}, not DVB-T; leave out --waveform"
    if channel := survey.dvbt2:
        return _misplaced(survey, channel, "DVB-T2") or _dvbt2_cause(survey, channel.status, count)
    if count < dvbt2.LONGEST_FRAME_S * survey.rate_hz * max(8e6 / survey.bandwidth_hz, 1):
        return f"{signal}, but the input is too short to hold a frame's start"
    return f"{signal}, but no P1 symbol was found; check --sample-rate, --bandwidth and --offset"


def _dvbt2_cause(survey: Survey, status: Dvbt2Status, count: int) -> str:
    """A P1 symbol has been found."""
    if status.refusal:
        return status.refusal
    frame_s = dvbt2.LONGEST_FRAME_S
    if status.mode:
        frame_s = status.mode.frame_samples / _dvbt2_rate_hz(survey)
    if status.mode and not status.packets and count < 2 * frame_s * survey.rate_hz:
        have_ms, need_ms = 1e3 * count / survey.rate_hz, 2e3 * frame_s
        return f"the input is too short: {have_ms:.0f} ms, and DVB-T2 can need {need_ms:.0f} ms"
    if status.mode:
        return _locked_cause(survey, status, "DVB-T2")
    if survey.level.clipped > _BADLY_CLIPPED:
        return _clipped(survey)
    if status.fft and (
        fast := _too_fast(status, _dvbt2_rate_hz(survey) / dvbt2.FFT_SIZES[status.fft])
    ):
        return fast
    if rough := disturbances(status):
        return f"the signal is DVB-T2, but its L1 signalling cannot be read beside {rough}"
    if status.best_lock != "searching":
        measured = "" if status.cn_db is None else f": C/N is about {status.cn_db:.1f} dB"
        return f"the signal is DVB-T2, but too weak or too brief to read its L1-post{measured}"
    # P1 is short enough to be read at a rate that is a little wrong, and the symbols are not.
    if misplaced := survey.dvbt2 and _misplaced(survey, survey.dvbt2, "DVB-T2"):
        return misplaced
    return (
        "there is DVB-T2's P1 symbol, but no readable L1-pre: the signal is too weak or too "
        "brief, or the sample rate is a little wrong"
    )


def _locked_cause(survey: Survey, status: Any, title: str = "DVB-T") -> str:
    """The mode has been read."""
    assert status.mode
    if status.refusal:
        return str(status.refusal)
    if status.hierarchical:
        return (
            f"the signal is hierarchical DVB-T ({status.mode}), which this receiver cannot decode"
        )
    if status.cn_db is None and (channel := survey.dvbt if title == "DVB-T" else survey.dvbt2):
        status = channel.status if channel.status.mode else status
    mode, cn_db = status.mode, status.cn_db
    assert mode
    needs = f"{mode} needs {mode.required_cn_db:.1f} dB"
    clipped = survey.level.clipped
    if clipped > _BADLY_CLIPPED or (clipped > 0.02 and mode.required_cn_db > 15):
        return _clipped(survey)
    rough = disturbances(status)
    if (
        cn_db is not None
        and cn_db < mode.required_cn_db
        and not hides_noise_floor(status, survey.bandwidth_hz)
    ):
        fast = title != "DVB-T" and _too_fast(status, _dvbt2_rate_hz(survey) / mode.fft_size)
        cause = fast or f"the signal is too weak for its mode: C/N is {cn_db:.1f} dB"
        return f"{cause}, and {needs}" + (f"; there is also {rough}" if rough else "")
    if rough:
        return f"{title} ({mode}) does not decode beside {rough}"
    if cn_db is None:
        return f"the signal is too weak or too brief to hold lock; {needs} of C/N"
    if title != "DVB-T" and (fast := _too_fast(status, _dvbt2_rate_hz(survey) / mode.fft_size)):
        return fast
    doppler_hz = status.doppler_hz or 0.0
    if doppler_hz > 0.2 * survey.elementary_rate_hz / mode.fft_size:
        return f"the channel changes too fast for {mode}: Doppler is {doppler_hz:.0f} Hz"
    fading = (status.delay_spread_us or 0) > _LEAST_SPREAD_US or doppler_hz > _LEAST_DOPPLER_HZ
    if fading and cn_db < mode.required_cn_db + FADING_MARGIN_DB:
        return (
            f"the signal is too weak for its mode in this channel: C/N is {cn_db:.1f} dB, and with "
            f"echoes or fading {mode} needs up to {mode.required_cn_db + FADING_MARGIN_DB:.1f} dB"
        )
    if cn_db < mode.required_cn_db + 1:
        return (
            f"the signal is too weak for its mode: a C/N of {cn_db:.1f} dB is the limit for {mode}"
        )
    return (
        f"{title} locks ({mode}, C/N {cn_db:.1f} dB, Doppler {doppler_hz:.0f} Hz), but its data do "
        "not decode; suspect interference, fast fading or dropped samples"
    )


def _too_fast(status: Status, spacing_hz: float) -> str | None:
    """Until something decodes, ICI is measured as noise, and so would pass for a weak signal."""
    if status.cn_db is None or not status.doppler_hz:
        return None
    ici_db = 10 * math.log10((math.pi * status.doppler_hz / spacing_hz) ** 2 / 6)
    if ici_db + status.cn_db < _ICI_SHARE_DB:
        return None
    return (
        f"the channel changes too fast for this --ici and C/N: Doppler is {status.doppler_hz:.0f} "
        f"Hz, the signal stands {status.cn_db:.1f} dB over the noise and the ICI that is left"
    )


def _dvbt2_rate_hz(survey: Survey) -> float:
    return dvbt2.elementary_rate_hz(survey.bandwidth_hz)


def _without_tps(survey: Survey, status: Status) -> str:
    cn_db = status.cn_db
    if cn_db is None and survey.ofdm and survey.ofdm.coherence < 0.95:
        ratio = survey.ofdm.coherence / (1 - survey.ofdm.coherence)
        cn_db = 10 * math.log10(
            ratio * survey.rate_hz / (DVBT_OCCUPANCY * survey.elementary_rate_hz)
        )
    needed_db = dvbt.Mode(constellation="qpsk", code_rate="1/2").required_cn_db
    if cn_db is not None and cn_db < needed_db + 2:
        return (
            f"the signal is too weak to read its mode: C/N is about {cn_db:.1f} dB, "
            f"and the most robust mode needs {needed_db:.1f} dB"
        )
    if cn_db is None and not survey.ofdm:
        return f"the signal is too weak to read its mode: all need a C/N over {needed_db:.0f} dB"
    return "there are DVB-T symbols, but no readable TPS; suspect dropped samples or fast fading"


def _misplaced(survey: Survey, channel: Channel, title: str = "DVB-T") -> str | None:
    """What to change, if the signal is there but not at the rate or the offset asked for."""
    advice = []
    asked_hz = survey.elementary_rate_hz if title == "DVB-T" else _dvbt2_rate_hz(survey)
    scale = asked_hz / channel.elementary_rate_hz
    offset_hz = channel.offset_hz if channel.centre_hz is None else channel.centre_hz
    if not math.isclose(scale, 1, rel_tol=CLOCK_TOLERANCE):
        true_hz = survey.rate_hz * scale
        option = _match(true_hz, COMMON_RATES)
        true_hz = COMMON_RATES[option] if option else true_hz
        rate = (
            f"the sample rate is likely {format_hz(true_hz, 'S/s', 5)}, not "
            f"{format_hz(survey.rate_hz, 'S/s', 5)} (try --sample-rate {option or round(true_hz)})"
        )
        widths = {f"{hz / 1e6:g}M": hz for hz in KNOWN_BANDWIDTHS_HZ}
        if width := _match(channel.bandwidth_hz, widths):
            advice.append(
                f"the channel is {format_hz(widths[width])} wide, not "
                f"{format_hz(survey.bandwidth_hz)} (try --bandwidth {width}), or else {rate}"
            )
        else:
            advice.append(rate)
            offset_hz *= scale
    if abs(channel.offset_hz - survey.offset_hz) > 0.01 * channel.elementary_rate_hz:
        advice.append(f"it is off centre (try --offset {offset_hz / 1e6:.3f}M)")
    return f"there is {title}, but {', and '.join(advice)}" if advice else None


def _match(value: float, choices: dict[str, float]) -> str | None:
    close = (
        name for name, hz in choices.items() if math.isclose(value, hz, rel_tol=CLOCK_TOLERANCE)
    )
    return next(close, None)


def _rtl_sdr_rate(survey: Survey) -> float | None:
    """The rate at which the symbols would be DVB-T's, if a mislabelled slice fills the input."""
    if survey.band and survey.band.width < 0.6:
        return None
    return next((hz for hz in _RTL_SDR_RATES_HZ if _has_dvbt_symbols(survey, hz)), None)


def _has_dvbt_symbols(survey: Survey, rate_hz: float | None = None) -> bool:
    """Their length and guard are those of DVB-T in the channel that was asked for."""
    if not (ofdm := survey.ofdm):
        return False
    size = ofdm.useful * survey.elementary_rate_hz / (rate_hz or survey.rate_hz)
    sized = any(math.isclose(size, each, rel_tol=8e-4) for each in dvbt.FFT_SIZES.values())
    return sized and _has_dvbt_guard(ofdm)


def _has_dvbt_guard(ofdm: Ofdm) -> bool:
    return any(math.isclose(ofdm.guard, 1 / n, rel_tol=0.1) for n in (4, 8, 16, 32))


def _narrow(survey: Survey, width_hz: float, shaped: bool = False) -> str:
    needed_hz = DVBT_OCCUPANCY * survey.elementary_rate_hz
    shaped = shaped or _has_dvbt_symbols(survey)
    other = "" if shaped else _other_ofdm(survey, "; what it holds is ")
    return (
        f"too narrow a capture: it spans {format_hz(width_hz, digits=3)}, and DVB-T fills "
        f"{format_hz(needed_hz, digits=3)} of its {format_hz(survey.bandwidth_hz)} channel{other}"
    )


def _too_short(survey: Survey, count: int) -> str | None:
    longest = dvbt.Mode(guard="1/4").symbol_samples * survey.rate_hz / survey.elementary_rate_hz
    needed = _SYMBOLS_TO_START * (survey.ofdm.period if survey.ofdm else longest)
    if count > needed:
        return None
    have_ms, need_ms = 1e3 * count / survey.rate_hz, 1e3 * needed / survey.rate_hz
    return f"the input is too short: {have_ms:.0f} ms, and reading TPS can take {need_ms:.0f} ms"


def _short_burst(survey: Survey, count: int) -> str | None:
    """A whole DVB-T signal, at any width or place, that does not last long enough for its TPS."""
    ofdm, band = survey.ofdm, survey.band
    if not (ofdm and band and _has_dvbt_guard(ofdm)) or (survey.dvbt and survey.dvbt.status.mode):
        return None
    size = band.width * ofdm.useful / DVBT_OCCUPANCY
    if not any(math.isclose(size, each, rel_tol=0.03) for each in dvbt.FFT_SIZES.values()):
        return None
    loud = _loud_periods(survey.samples, round(ofdm.period))
    symbols = int(np.ptp(np.flatnonzero(loud))) + 1
    if symbols >= _SYMBOLS_TO_START or (loud[-1] and count > len(survey.samples)):
        return None
    if survey.is_dvbt2:
        return None
    have_ms, need_ms = (
        1e3 * n * ofdm.period / survey.rate_hz for n in (symbols, _SYMBOLS_TO_START)
    )
    what = "input" if (symbols + 2) * ofdm.period > count else "burst"
    return (
        f"the {what} is too short: {symbols} DVB-T symbols or {have_ms:.0f} ms, and reading TPS "
        f"can take {need_ms:.0f} ms"
    )


def _loud_periods(samples: np.ndarray, period: int) -> np.ndarray:
    """Which stand out from the quietest; all, if the level is steady."""
    rows = samples[: len(samples) // period * period].reshape(-1, period)[:, :: period // 512 + 1]
    powers = finite(rows.ravel()).reshape(rows.shape).astype(complex).var(axis=1)
    threshold = min(3 * np.quantile(powers, 0.05), powers.max() / 3)
    return np.asarray(powers > threshold)


def _clipped(survey: Survey) -> str:
    return (
        f"the input is clipped, with {survey.level.clipped:.0%} of I and Q values at the rail "
        "(lower the gain)"
    )


def _symbols(survey: Survey) -> str:
    assert survey.ofdm
    useful, prefix = survey.ofdm.useful, survey.ofdm.prefix
    return (
        f"useful symbol {useful:.0f} samples or {1e6 * useful / survey.rate_hz:.4g} us, "
        f"prefix {prefix:.0f}"
    )


def _other_ofdm(survey: Survey, lead: str) -> str:
    return f"{lead}OFDM but not DVB-T: {_symbols(survey)}" if survey.ofdm else ""


def _without_ofdm(survey: Survey) -> str:
    count = len(survey.samples)
    too_few = count < _FEWEST_SAMPLES or (count < _SAMPLES_TO_FIND_OFDM and survey.band)
    if too_few and not survey.has_only_tones:
        return f"the input is too short to tell what it holds: {count} samples"
    lines = " and ".join(
        f"a tone at {format_hz(hz, digits=4)}" if hz else "DC" for hz in survey.tones_hz
    )
    if survey.has_only_tones:
        return f"the input holds only {lines}"
    besides = f", besides {lines}" if lines else ""
    band = survey.band
    if band is None or band.width > 0.7:
        if survey.is_noise_like:
            return f"the input holds only noise{besides}; check the antenna, frequency and gain"
        return f"the input holds noise or bursts, but no OFDM{besides}"
    width, centre = (
        format_hz(round(x * survey.rate_hz), digits=3) for x in (band.width, band.centre)
    )
    what = (
        "only noise, or a signal that is not CP-OFDM,"
        if survey.is_noise_like
        else "no OFDM, but a signal"
    )
    return f"the input holds {what} {width} wide at {centre}{besides}"
