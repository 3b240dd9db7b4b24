"""A diagnosis in words, with the commands or the steps that cure it."""

import itertools
import math
from collections.abc import Iterator

from livetpa.job.corrections.text import fix_command, quoted
from livetpa.processing.checks.causes import (
    MOST_SHIFT,
    MovedResonances,
    OddSensor,
    SwappedPair,
    TurnedSensor,
    WrongGain,
    blamed,
)
from livetpa.processing.checks.onset import GainInHits
from livetpa.results.checks.fit.diagnosis import Diagnosis, SwappedWithOther
from livetpa.results.estimate import Estimate
from livetpa.text import some

_SAME_DB = 0.5
_WHY = "found by the fit check"


def cause_and_cure(estimate: Estimate, found: Diagnosis, *, is_noise: bool) -> tuple[str, str]:
    """Any commands come last, each on a line of its own."""
    cause, mends = _cause(estimate, found, is_noise)
    cause += _when(estimate, found)
    if mends and not found.ends_early:
        options = [f"{mend} {scope}" for scope in _scopes(estimate, found) for mend in mends]
        return cause, _with_commands(estimate, "To correct the records", options)
    step, options = _step(estimate, found, is_noise)
    return cause, _with_commands(estimate, step, options) if options else f"{step}."


def _with_commands(estimate: Estimate, step: str, options: list[str]) -> str:
    return "\n".join([f"{step}:", *(fix_command(estimate.plan.folder, each, _WHY) for each in options)])


def _cause(estimate: Estimate, found: Diagnosis, is_noise: bool) -> tuple[str, list[str]]:
    """With the corrections that take it back, if there are any."""
    names = [sensor.name for sensor in estimate.plan.indicators]
    match found.cause:
        case WrongGain(sensor, factor):
            return f"{names[sensor]} {_reads(factor)} when it was hit", [_gain(names[sensor], 1 / factor)]
        case GainInHits(sensor, _, factor):
            hits = f"hits {found.records[0]} to {found.records[-1]}"
            return f"{names[sensor]} {_reads(factor)} in {hits}", [_gain(names[sensor], factor)]
        case SwappedPair(first, second):
            return _swapped(names[first], names[second])
        case SwappedWithOther(sensor, channel):
            return _swapped(names[sensor], channel)
        case TurnedSensor(turns):
            axes = some([names[row] for row in sorted(blamed(found.cause))])
            angles = some([f"{abs(degrees):g}°" for _, _, degrees in turns])
            mends = [f"--turn {quoted(names[a])} {quoted(names[b])} {degrees:g}" for a, b, degrees in turns]
            return f"The sensor with the axes {axes} has turned by {angles} from how it was hit", mends
        case OddSensor(sensor) if found.silenced:
            return f"{names[sensor]} has lost its signal", []
        case OddSensor(sensor):
            return f"{names[sensor]} doesn't agree with its FRFs, and no constant gain mends it", []
        case MovedResonances(share):
            size = f"{'at least ' * (abs(share) >= MOST_SHIFT)}{100 * abs(share):.1f}%"
            return f"The resonances are {size} {'higher' if share > 0 else 'lower'} when running", []
    if is_noise and estimate.background is None:
        return "The indicators hold noise that no force explains", []
    if found.in_source_hits and not found.windows:
        return "A path is missing: the hits at the source points don't fit either", []
    return "No one sensor explains the misfit: a path is missing, or the structure has changed", []


def _reads(factor: float) -> str:
    db = 20 * math.log10(abs(factor))
    if factor < 0 and abs(db) < _SAME_DB:
        return "is reversed from how it read"
    return (
        f"{'is reversed, and ' * (factor < 0)}reads {abs(db):.1f} dB {'higher' if db > 0 else 'lower'} than"
    )


def _gain(name: str, factor: float) -> str:
    if factor < 0 and abs(20 * math.log10(-factor)) < _SAME_DB:
        return f"--sign {quoted(name)}"
    return f"--gain {quoted(name)} {float(f'{factor:.3g}'):g}"


def _swapped(first: str, second: str) -> tuple[str, list[str]]:
    return f"{first} and {second} are swapped", [f"--swap {quoted(first)} {quoted(second)}"]


def _when(estimate: Estimate, found: Diagnosis) -> str:
    if not found.windows:
        return ""
    last = found.windows[-1]
    if found.ends_early:
        start = f"from {found.since_s:.1f} s of recording {found.windows[0].recording} " * bool(found.since_s)
        until_s = last.start / estimate.view.lines.sample_rate_hz
        return f", {start}until {until_s:.1f} s of recording {last.recording}"
    if found.since_s:
        return f", since {found.since_s:.1f} s of recording {found.windows[0].recording}"
    return f", in recording {some([str(id) for id in found.records])}"


def _scopes(estimate: Estimate, found: Diagnosis) -> Iterator[str]:
    """One for each run of faulty records. A fault in the newest record is taken to be there still."""
    ledger = estimate.ledger
    used = {window.recording for window in ledger.windows if window.used}
    ids = sorted(used | {hit.id for hit in ledger.hits if hit.used} | set(found.records))
    for is_faulty, group in itertools.groupby(ids, set(found.records).__contains__):
        if is_faulty:
            first, *rest = group
            last = rest[-1] if rest else first
            end = "-" if last == ids[-1] else f"-{last}" * bool(rest)
            since = f" --since {found.since_s:.2f}" if found.since_s and first == found.records[0] else ""
            yield f"--records {first}{end}{since}"


def _step(estimate: Estimate, found: Diagnosis, is_noise: bool) -> tuple[str, list[str]]:
    """What to do where no correction brings the records back, and what to exclude then."""
    if found.windows:
        runs = (list(run) for _, run in itertools.groupby(found.windows, lambda window: window.recording))
        faulty = ",".join(f"{run[0].id}-{run[-1].id}" for run in runs)
    else:
        faulty = ",".join(map(str, found.records))
    exclude = [f"--exclude {faulty}"]
    if found.ends_early:
        return "Leave those windows out", exclude
    if isinstance(found.cause, OddSensor):
        spare = len(estimate.plan.indicators) - len(estimate.plan.forces) > 1
        other = "Give it the role spare. Or check" if spare else "Check"
        return (
            f"{other} its mounting, its cable and any path straight to it, and record again without these",
            exclude,
        )
    if found.windows:
        return "Bring the structure back to how it was hit, and record again without these", exclude
    if isinstance(found.cause, MovedResonances):
        hits = [id for ids in estimate.hit_ids.values() for id in ids]
        if estimate.view.foreign:
            return "The FRFs from elsewhere don't hold for this mounting: measure this unit's own", []
        step = "Hit every point again while the structure is as warm, and as loaded, as when running"
        return step, [f"--exclude {min(hits)}-{max(hits)}"] if hits else []
    if is_noise and estimate.background is None:
        return 'Add a condition with kind = "background", so that the noise is subtracted', []
    if found.in_source_hits:
        step = (
            "Look for a foot, hose, direction or moment that the plan leaves out, or a point hit off its mark"
        )
    else:
        step = "Look for a hose, cable or airborne path, a loose mount, or several sensors that were moved"
    return f"{step}. To go on regardless, raise fit_db in [checks]", []
