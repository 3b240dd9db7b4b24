"""The sample rate, from times and time steps that were rounded when the file was written."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import IO

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.storage.readers.signals.form import HEAD, Rate, ReadOptions, Signal

Times = NDArray[np.float64]

_BLOCK = 1 << 17
SKEW = 0.05  # of a sample: signals that are further apart were not sampled together
_SAME = 0.002  # two statements of one rate may differ by this much
_CLOSE = 0.03  # --rate may correct a file's own figure by this much
# Converters run at powers of two and five, or at the rates of audio.
_USUAL_RATES = sorted({base * 2**a * 5**b for base in (1, 3, 441) for a in range(21) for b in range(8)})


class Uneven(Exception):
    """The times don't advance evenly at `sample`."""

    def __init__(self, sample: int, before: float, after: float) -> None:
        self.sample, self.before, self.after = sample, before, after


def is_ramp(values: NDArray[np.floating]) -> bool:
    """Whether the first values of a column climb steadily, as no sensor's do."""
    values = values[:HEAD]
    if len(values) < 3:
        return False
    restarts = np.flatnonzero((values[1:] == values[0]) & (values[1:] < values[:-1]))
    values = values[: restarts[0] + 1] if len(restarts) else values
    if len(values) < 3 or not (np.abs(values) < 1e30).all():
        return False
    steps = np.diff(values.astype(np.float64))
    rising = steps[steps > 0]
    return bool(steps.min() >= 0 and len(rising) >= 2 and np.median(rising) < 2.5 * rising.min())


def rate_of_times(spool: IO[bytes], start: int, stop: int) -> Rate | None:
    """The rates, per unit of time, that samples `start` to `stop` of a file of float64 times allow."""
    count = stop - start
    if count < 2:
        return None
    first, last = float(_read(spool, start, 1)[0]), float(_read(spool, stop - 1, 1)[0])
    step = (last - first) / (count - 1)
    off_line, worst, coarsest = 0.0, (start, first, last), 0.0
    odd: list[tuple[int, float, float]] = []  # steps that are a whole sample out, yet within the rounding
    for at, times in _blocks(spool, start, stop):
        steps = np.diff(times)
        rounding = _rounding(times)
        coarsest = max(coarsest, float(rounding.max()))
        usual = float(np.median(steps)) or step
        error = np.abs(steps - usual)
        wrong = (steps < 0) | (error > np.maximum(0.5 * usual, 1.01 * rounding[1:]))
        if wrong.any() or step <= 0:
            raise Uneven(*_step_at(int(wrong.argmax()), at, times))
        odd += [_step_at(int(n), at, times) for n in np.flatnonzero(error > 0.5 * usual)[: 8 - len(odd)]]
        distance = np.abs(times - first - step * np.arange(at - start, at - start + len(times)))
        if distance.max() > off_line:
            off_line, worst = float(distance.max()), _step_at(max(int(distance.argmax()) - 1, 0), at, times)
    # Rounding to about one step makes many odd steps. A few of them are lost or doubled samples.
    if 0 < len(odd) < 8 and abs(coarsest / step - 1) < 0.02:
        raise Uneven(*odd[0])
    if off_line > max(0.5 * step, 1.01 * coarsest):
        raise Uneven(*worst)
    span = last - first
    doubt = min(2 * off_line + 1e-7 * span, span / 2)
    return Rate((count - 1) / (span + doubt), (count - 1) / (span - doubt))


def in_seconds(rate: Rate, seconds: float) -> Rate:
    return Rate(rate.low / seconds, rate.high / seconds)


def guess_time_unit(rate: Rate, expected_hz: float | None) -> str:
    """The unit of unlabelled times: seconds, unless only another one gives the expected rate."""
    for unit, seconds in (("ms", 1e-3), ("us", 1e-6)):
        if expected_hz and abs(rate.hz / seconds / expected_hz - 1) < _CLOSE:
            return unit
    return "s"


def stated_rate(label: str, signals: Sequence[Signal], options: ReadOptions, notes: list[str]) -> Rate | None:
    """The rate that the file states for all these signals. Times, if there are any, settle a doubt."""
    timed = any(signal.time for signal in signals)
    found: list[tuple[Signal, Rate]] = []
    for signal in signals:
        rates = [rate for rate in signal.rates if not (rate.is_hint and (timed or options.rate_hz))]
        if not rates:
            continue
        rival = next((rate for rate in rates if abs(rate.hz / rates[0].hz - 1) > _SAME), None)
        if rival is None:
            found.append((signal, rates[0]))
        elif not timed:
            both = " and ".join(f"{rate.hz:.6g} Hz ({rate.stated_by})" for rate in (rates[0], rival))
            expected = options.rate_hz or options.job_rate_hz or 0.0
            nearest = min(rates, key=lambda rate: abs(rate.hz - expected))
            if not options.rate_hz and not nearest.allows(expected):
                raise InputError(
                    f"{label} states two sample rates: {both}. Give the true one with --rate HZ."
                )
            found.append((signal, nearest))
            if (note := f"The file states {both}: {nearest.hz:.6g} Hz is taken.") not in notes:
                notes.append(note)
    for signal, rate in found[1:]:
        first, first_rate = found[0]
        if not rate.agrees(first_rate):
            raise not_together(
                label, first, signal, f"sample rate ({first_rate.hz:.6g} and {rate.hz:.6g} Hz)"
            )
        if abs(signal.start_s - first.start_s) * rate.hz > SKEW:
            raise not_together(
                label, first, signal, f"start ({first.start_s:.9g} and {signal.start_s:.9g} s)"
            )
    return found[0][1] if found else None


def not_together(label: str, first: Signal, second: Signal, what: str) -> InputError:
    return InputError(
        f"{label}: {first.title!r} and {second.title!r} differ in their {what}, so they weren't sampled "
        "together. Export them on one time base; or, if the file's timing is wrong, add --time ignore --rate HZ."
    )


def settle_rate(label: str, rate: Rate | None, options: ReadOptions) -> tuple[float, str | None]:
    """The one rate to use, and a note if the file alone didn't give it."""
    if options.rate_hz is not None:
        if rate is None or rate.allows(options.rate_hz):
            return options.rate_hz, None
        if abs(rate.hz / options.rate_hz - 1) > _CLOSE:
            raise InputError(
                f"{label} was sampled at {rate.hz:.6g} Hz, and --rate says {options.rate_hz:g}. Leave --rate "
                "out, or give --time ignore if the file's own timing is wrong."
            )
        return options.rate_hz, f"--rate {options.rate_hz:g} stands in for the file's {rate.hz:.6g} Hz."
    if rate is None:
        if options.job_rate_hz is None:
            raise InputError(f"{label} doesn't give its sample rate. State it with --rate HZ.")
        return (
            options.job_rate_hz,
            f"The file gives no sample rate: the job's {options.job_rate_hz:g} Hz is used.",
        )
    if options.job_rate_hz is not None and rate.allows(options.job_rate_hz):
        return options.job_rate_hz, None
    usual = [hz for hz in _USUAL_RATES if rate.allows(hz)]
    if len(usual) == 1:
        return float(usual[0]), None
    if rate.high / rate.low > 1.002 and options.job_rate_hz is None:
        raise InputError(
            f"{label}: its rounded times allow any sample rate from {rate.low:.5g} to {rate.high:.5g} Hz. "
            "State the true one with --rate HZ."
        )
    return next((hz for digits in range(12) if rate.allows(hz := round(rate.hz, digits))), rate.hz), None


def _read(spool: IO[bytes], start: int, count: int) -> Times:
    spool.seek(8 * start)
    return np.frombuffer(spool.read(8 * count))


def _blocks(spool: IO[bytes], start: int, stop: int) -> Iterator[tuple[int, Times]]:
    """Blocks of about equal length that share their end samples, so that every step is in one."""
    edges = np.linspace(start, stop - 1, (stop - start) // _BLOCK + 2).astype(int)
    for at, end in pairwise(edges):
        yield int(at), _read(spool, at, end - at + 1)


def _step_at(index: int, at: int, times: Times) -> tuple[int, float, float]:
    return at + index + 1, float(times[index]), float(times[index + 1])


def _rounding(times: Times) -> Times:
    """What each time was rounded to: so many decimals, so many digits, or single precision."""

    def multiples_of(grid: Times | float) -> bool:
        ratio = times / grid
        return bool((np.abs(ratio - np.rint(ratio)) < 1e-3).all())

    decade = 10.0 ** np.floor(np.log10(np.maximum(np.abs(times), 1e-30)))
    decimals = next((10.0**-n for n in range(10) if multiples_of(10.0**-n)), 0.0)
    digits = next((10.0**-n for n in range(2, 10) if multiples_of(decade * 10.0**-n)), 0.0)
    single = np.abs(times).max() < 1e30 and np.array_equal(times, times.astype(np.float32))
    return np.maximum(np.maximum(decimals, decade * digits), np.abs(times) * 2.0 ** (-23 if single else -52))
