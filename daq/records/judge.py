"""Take or refuse a hit, for physical reasons only. No hit is ever compared with another."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import fft

from livetpa.daq.records.channel_faults import ChannelFaults, channel_faults, findings
from livetpa.daq.records.hits import Capture, Finding, HitSetup, Judgement
from livetpa.daq.records.pulse import ForcePulse, find_pulse, other_blow
from livetpa.daq.records.ringing import envelope
from livetpa.daq.records.true_peak import true_peak

_NOISE_PEAK = 6.0
"""A rise of fewer standard deviations may be noise, and is not called a blow."""
_ROUNDING = 1e-7


def judge(capture: Capture, setup: HitSetup) -> Judgement:
    """Every reason to refuse the hit, the most basic first, and any warning."""
    rules = setup.rules
    pulse = find_pulse(capture.samples[setup.hammer])
    peak_n = pulse.height * abs(setup.newtons_per_raw)
    second, second_index = other_blow(pulse)
    ratio = second / pulse.height if second > _NOISE_PEAK * pulse.noise else 0.0
    drop_db, drop_hz = _spectrum_drop(pulse, setup)

    responses = capture.samples[list(setup.responses)]
    missing = not (np.isfinite(responses).all() and np.isfinite(capture.samples[setup.hammer]).all())
    decay = None if missing else envelope(responses, pulse.onset)
    stretch = decay.rings_on(rules.ringing_after_db) if decay else None

    faults = faults_of(capture, setup)
    refusals = [
        *_incomplete(capture, setup, pulse, missing=missing, ringing=stretch is not None),
        *findings(faults, setup.names, with_cure=True),
        *_too_soft(pulse, peak_n, setup),
    ]
    warnings: list[Finding] = []
    # A bounce's comb would be taken for the pulse's own spectrum.
    clean = ratio <= rules.double_hit_ratio and not any(setup.hammer in rows for rows in faults.values())
    if clean and (hidden := _hidden_overload(pulse, setup)):
        (refusals if hidden.code == "overload" else warnings).append(hidden)
    if ratio > rules.double_hit_ratio:
        delay_ms = 1000 * (second_index - pulse.peak) / setup.sample_rate_hz
        when = f"{abs(delay_ms):.3g} ms {'later' if delay_ms > 0 else 'earlier'}"
        words = f"double hit: another blow of {ratio:.0%}, {when}. Let the hammer rebound freely"
        refusals.append(Finding("double_hit", words))
    if drop_db > rules.max_spectrum_drop_db:
        words = (
            f"weak force spectrum: {drop_db:.0f} dB down at {drop_hz:.0f} Hz. "
            "Fit a harder tip, or narrow band_hz"
        )
        refusals.append(Finding("weak_spectrum", words))
    if decay and decay.rang_before(rules.ringing_before_db):
        words = "the structure was still ringing from before. Wait longer between hits"
        refusals.append(Finding("still_ringing", words))

    suggested = None
    length = capture.samples.shape[1]
    if stretch is not None:
        suggested = 2 ** math.ceil(math.log2(max(length * min(stretch, 16.0), setup.block + 1)))
        words = f"the response rings past the end of the block: try block = {suggested}"
        warnings.append(Finding("rings_past_end", words))
    if decay and not decay.responds.any():
        words = "no sensor felt this blow: did it land on the structure?"
        if np.isnan(decay.before).all():
            words = (
                "the response hardly falls: it rings far past the block's end, or no sensor felt this blow"
            )
        warnings.append(Finding("no_response", words))
    if length < setup.block and not refusals:
        words = (
            f"the recording holds {length} of the block's {setup.block} samples; the rest count as silence"
        )
        warnings.append(Finding("padded", words))
    return Judgement(
        tuple(refusals), tuple(warnings), peak_n, pulse.peak, pulse.polarity, ratio, drop_db, suggested
    )


def _incomplete(
    capture: Capture, setup: HitSetup, pulse: ForcePulse, *, missing: bool, ringing: bool
) -> Iterator[Finding]:
    length = capture.samples.shape[1]
    after = length - pulse.onset
    late = after < setup.block / 2
    short = length < (setup.block if late else 0.75 * setup.block)
    if capture.gap is not None:
        yield Finding("gap", f"a gap in the samples: {capture.gap}")
    elif missing:
        yield Finding("gap", "a gap in the samples: some of them are not numbers")
    elif pulse.onset == 0 and pulse.height > 0 and not _begins_whole(pulse):
        yield Finding("cut_off", "cut off: the recording begins inside the pulse. Record with a pre-trigger")
    elif (short and late) or (ringing and (short or late)) or after < setup.block / 8:
        words = (
            f"cut off: the recording ends {after} samples after the pulse, and the block is {setup.block}. "
            "Record for longer, or shorten the block"
        )
        yield Finding("cut_off", words)


def _begins_whole(pulse: ForcePulse) -> bool:
    """Whether a pulse on the first sample is all there. That shows only if it is computed, and symmetric."""
    rounding = _ROUNDING * pulse.height
    own = pulse.force[: np.flatnonzero(np.abs(pulse.force) > rounding)[-1] + 1]
    return own.size <= 2 * pulse.width and bool(np.allclose(own, own[::-1], rtol=0, atol=rounding))


def faults_of(capture: Capture, setup: HitSetup) -> ChannelFaults:
    """Those of the hammer and the responses."""
    rows = (setup.hammer, *setup.responses)
    return channel_faults(capture.samples, capture.flags, rows, setup.full_scale, setup.limits)


def _hidden_overload(pulse: ForcePulse, setup: HitSetup) -> Finding | None:
    """A pulse that reached the input's range or the hammer's limit ahead of the filter, or may have."""
    stated = (each[setup.hammer] for each in (setup.full_scale, setup.limits) if each)
    ceiling = min((value for value in stated if value is not None), default=None)
    if ceiling is None or setup.oversampled:
        return None
    peak = true_peak(pulse, setup.sample_rate_hz)
    if peak.least >= ceiling:
        words = (
            f"overload on {setup.names[setup.hammer] if setup.names else 'the hammer'} ahead of the "
            f"anti-alias filter: so short a pulse peaked at {peak.least / ceiling:.0%} of its limit or more. "
            "Hit more softly, or fit a softer tip"
        )
        return Finding("overload", words)
    if peak.most >= ceiling:
        words = (
            "the pulse is too short to rule out an overload ahead of the anti-alias filter: "
            "hit more softly, fit a softer tip or, on NI hardware, set oversample = true"
        )
        return Finding("short_pulse", words)
    return None


def _too_soft(pulse: ForcePulse, peak_n: float, setup: HitSetup) -> Iterator[Finding]:
    rules = setup.rules
    if pulse.height == 0:
        yield Finding("too_soft", "too soft: the hammer channel shows no pulse. Check its cable")
    elif peak_n < rules.min_force_n:
        words = f"too soft: {peak_n:.3g} N, and the plan asks for {rules.min_force_n:g} N. Hit harder"
        yield Finding("too_soft", words)
    elif pulse.height < pulse.noise * 10 ** (rules.min_peak_to_noise_db / 20):
        margin_db = 20 * math.log10(pulse.height / pulse.noise)
        yield Finding("too_soft", f"too soft: only {margin_db:.0f} dB above the hammer's noise. Hit harder")


def _spectrum_drop(pulse: ForcePulse, setup: HitSetup) -> tuple[float, float]:
    """How far the pulse's spectrum falls below its own maximum inside the band, in dB, and where.

    Only the pulse and its filter's ringing are taken. The rest of the block would add the noise's random
    dips, and a bounce's comb, which has a refusal of its own.
    """
    if pulse.height == 0:
        return 0.0, setup.band_hz[0]
    margin = max(pulse.width, 16)
    force = pulse.force[max(pulse.onset - margin, 0) : pulse.end + margin]
    length = fft.next_fast_len(max(16 * force.size, 1024), real=True)
    size = np.abs(fft.rfft(force, length))
    frequency = fft.rfftfreq(length, 1 / setup.sample_rate_hz)
    low, high = setup.band_hz
    probes = np.concatenate([[low, high], frequency[(frequency > low) & (frequency < high)]])
    inside = np.interp(probes, frequency, size)
    weakest = int(inside.argmin())
    return -20 * math.log10(max(inside[weakest] / size.max(), 1e-12)), float(probes[weakest])
