"""Why a condition doesn't fit, and in which records. It reads records again, so it runs only after a failure."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from livetpa.job.ledger import Window
from livetpa.plan.model import Channel, Plan
from livetpa.processing.arrays import Complex
from livetpa.processing.checks.causes import (
    Cause,
    Miswired,
    MovedResonances,
    OddSensor,
    Suspects,
    Wiring,
    WrongGain,
    blamed,
    mending,
)
from livetpa.processing.checks.misfit import FitData, Indices, Misfit
from livetpa.processing.checks.onset import GainInHits, Stretch, gain_in_hits
from livetpa.processing.checks.sample import FitSample
from livetpa.processing.checks.shift import at_shifted_lines, shift_in_responses
from livetpa.results.checks.fit.runs import Run
from livetpa.results.checks.fit.windows import WindowsRead, read_whole, recordings_of, windows_of
from livetpa.results.estimate import Estimate

_PER_RECORDING = 8
_NEARLY = 0.15
_SILENCED_DB = 15.0
_LIKE_THE_RUNNING = 0.2  # of its misfit


@dataclass(frozen=True)
class SwappedWithOther:
    sensor: int
    channel: str  # which is no indicator


@dataclass(frozen=True)
class Diagnosis:
    cause: Cause | GainInHits | SwappedWithOther | None
    records: tuple[int, ...]  # the recordings, or for GainInHits the hits, that have the fault
    windows: tuple[Window, ...] = ()  # those that have it, unless all of the condition's do
    since_s: float = 0.0  # when it began in the first of `records`
    ends_early: bool = False  # within a recording
    silenced: bool = False  # the odd sensor's signal has gone
    in_source_hits: bool | None = None  # whether they show the misfit too


def wiring(plan: Plan) -> Wiring:
    sensors = plan.indicators
    pairs = list(itertools.combinations(range(len(sensors)), 2))
    axes = [(a, b) for a, b in pairs if _one_sensor(sensors[a], sensors[b], neighbours=b - a <= 2)]
    return Wiring(
        np.array([sensor.raw_per_si for sensor in sensors]),
        np.array([(a, b) for a, b in pairs if _swappable(sensors[a], sensors[b])], dtype=np.intp),
        np.array(axes, dtype=np.intp),
        [(a, b, c) for a, b in axes for first, c in axes if first == b and (a, c) in axes],
    )


def _swappable(a: Channel, b: Channel) -> bool:
    return a.in_volts == b.in_volts and (a.in_volts or a.quantity == b.quantity)


def _one_sensor(a: Channel, b: Channel, *, neighbours: bool) -> bool:
    """Whether the table allows that these are two axes of one sensor."""
    if (a.quantity, a.foot, a.position_mm) != (b.quantity, b.foot, b.position_mm) or a.quantity == "pressure":
        return False
    if a.axis and b.axis and abs(np.dot(a.axis, b.axis)) > 0.1:
        return False
    return neighbours or bool(a.axis and b.axis and a.position_mm)


def diagnose(estimate: Estimate, sample: FitSample, run: Run, fits: Callable[[FitData], bool]) -> Diagnosis:
    """`fits` judges the sample's lines with other cross-spectra."""
    plan, rows = estimate.plan, estimate.plan.rows("indicator")
    suspects, tried = Suspects(sample.misfit), (wiring(plan), partial(_frf_at, estimate, sample.lines))
    read, found = (
        WindowsRead(estimate, run, sample.lines),
        Diagnosis(None, recordings_of(windows_of(estimate, run.ids))),
    )
    cause = None
    if stretch := read.stretch(suspects.presence):
        sound, faulty = stretch.sides(read.spectra[:, rows])
        during = Suspects(Misfit(sample.misfit.data.with_windows(faulty), sample.misfit.bands))
        cause, silenced = during.cause(*tried), _silenced(sound, faulty)
        if silenced is not None and not (isinstance(cause, Miswired) and silenced in blamed(cause)):
            return replace(_during(read, stretch), cause=OddSensor(silenced), silenced=True)
        if isinstance(cause, Miswired):
            # A machine that changes can make a lasting fault show more at some times.
            lasts = during.need(cause, sound).mean() > 0.5
            stretch = read.stretch(partial(during.need, cause)) or (
                None if lasts else read.stretch(suspects.presence)
            )
        if stretch:
            suspects, found = during, _during(read, stretch)
    if not stretch:
        cause = suspects.cause(*tried)
        if cause is None and (hidden := hidden_shift(estimate, sample, run)):
            cause = hidden[0]
    if isinstance(cause, Miswired):
        cause = _once_tried(suspects, cause, tried[0], fits)
    if isinstance(cause, Miswired):
        return replace(found, cause=cause, records=_spread(estimate, sample, suspects, cause, found))
    if isinstance(cause, OddSensor):
        if other := _stand_in(
            plan, suspects, cause.sensor, stretch.sides(read.spectra)[1] if stretch else read.spectra
        ):
            return replace(found, cause=SwappedWithOther(cause.sensor, other))
        if not stretch and (among_hits := _among_hits(estimate, sample.lines, suspects, cause.sensor)):
            return among_hits
    return replace(found, cause=cause, in_source_hits=_in_source_hits(estimate, sample, suspects.misfit))


def diagnose_orders(estimate: Estimate, sample: FitSample, run: Run) -> Diagnosis:
    """For a misfit that only the orders show. They are a mean, so of several sweeps none can be mended."""
    records = recordings_of(windows_of(estimate, run.ids))
    cause = Suspects(sample.misfit).cause(wiring(estimate.plan), partial(_frf_at, estimate, sample.lines))
    if len(records) > 1 and isinstance(cause, Miswired):
        cause = OddSensor(cause.sensor) if isinstance(cause, WrongGain) else None
    return Diagnosis(cause, records)


def _once_tried(
    suspects: Suspects, cause: Miswired, possible: Wiring, fits: Callable[[FitData], bool]
) -> Cause | None:
    """A cure is not offered if the fit would still fail by the same sensor, as for one that rattles or clips."""
    matrix = mending(cause, suspects.misfit.scale.shape[1])
    mended = suspects.misfit.data.mixed(matrix, background=True)
    if fits(mended):
        return cause
    after = Suspects(Misfit(mended, suspects.misfit.bands))
    if (lone := suspects.lone_sensor(matrix)) is not None and lone in blamed(cause):
        return OddSensor(lone)
    again = after.miswiring(possible)
    if blamed(again) & blamed(cause) and not (
        isinstance(again, WrongGain) and abs(again.factor - 1) < _NEARLY
    ):
        return suspects.odd_sensor()
    return cause


def _during(read: WindowsRead, stretch: Stretch) -> Diagnosis:
    windows, since_s, ends_early = read.during(stretch)
    return Diagnosis(None, recordings_of(windows), windows, since_s, ends_early)


def _silenced(sound: Complex, faulty: Complex) -> int | None:
    """The one sensor whose level has fallen far below the others', from F×M×W windows."""
    before, after = (np.nanmean(np.abs(spectra) ** 2, axis=(0, 2)) for spectra in (sound, faulty))
    change = after / np.where(before > 0, before, np.nan)
    fallen = np.flatnonzero(change < np.nanmedian(change) * 10 ** (-_SILENCED_DB / 10))
    return int(fallen[0]) if len(fallen) == 1 else None


def _frf_at(estimate: Estimate, lines: Indices, multiple: float) -> Complex:
    return at_shifted_lines(estimate.frfs.y, estimate.frequency_hz, estimate.frequency_hz[lines] * multiple)


def hidden_shift(estimate: Estimate, sample: FitSample, run: Run) -> tuple[MovedResonances, Complex] | None:
    """Moved resonances that indicators on virtual points can't show, with the inverse that allows for them."""
    frfs, hz = estimate.frfs, estimate.frequency_hz
    if not (estimate.plan.virtual_points and frfs.responses and run.condition in estimate.windows):
        return None

    def both(lines: Indices) -> Complex:
        return np.hstack([frfs.y(lines), frfs.h(lines)])

    mean = run.sums.mean[sample.lines]
    return shift_in_responses(
        sample, mean, lambda multiple: at_shifted_lines(both, hz, hz[sample.lines] * multiple)
    )


def _spread(
    estimate: Estimate, sample: FitSample, suspects: Suspects, cause: Miswired, found: Diagnosis
) -> tuple[int, ...]:
    """The recordings of every condition that the cure makes fit better, and the background if that helps."""
    plan, rows = estimate.plan, estimate.plan.rows("indicator")
    matrix, faulty = mending(cause, len(rows)), set(found.records)
    for condition in plan.conditions_of("steady", "impact", "runup"):
        windows = windows_of(estimate, estimate.window_ids(condition.name))
        for recording in set(recordings_of(windows)) - faulty:
            ids = [window.id for window in windows if window.recording == recording]
            read = read_whole(ids[:: -(-len(ids) // _PER_RECORDING)], estimate.view.window, sample.lines)
            if read and suspects.need(cause, np.stack(list(read.values()), axis=2)[:, rows]).mean() > 0.5:
                faulty.add(recording)
    if found.since_s:
        faulty = {id for id in faulty if id >= found.records[0]}
    data = suspects.misfit.data
    if estimate.background_name and data.background is not None and not found.since_s:
        # Noise from before the gain changed is in the running at its old level; noise from after is not.
        mended, both = data.mixed(matrix, background=False), data.mixed(matrix, background=True)
        if isinstance(cause, WrongGain) and _left(both, cause.sensor) < 0.5 * _left(mended, cause.sensor):
            faulty |= set(recordings_of(windows_of(estimate, estimate.window_ids(estimate.background_name))))
    return tuple(sorted(faulty))


def _left(data: FitData, sensor: int) -> float:
    """How much of the residual is in one sensor alone, above or below what the background accounts for."""
    misfit = Misfit(data)
    own = misfit.projector[:, sensor]
    power = np.vecdot(own.conj(), (misfit.csd @ own.conj()[:, :, None])[:, :, 0]).real
    return float(np.median(np.abs(misfit.band_sum(power))))


def _stand_in(plan: Plan, suspects: Suspects, sensor: int, spectra: Complex) -> str | None:
    own, rows = plan.indicators[sensor], plan.rows("indicator")
    others = [
        r
        for r in plan.rows("target", "validation", "reference", "spare")
        if _swappable(own, plan.channels[r])
    ]
    if not others or not spectra.size:
        return None
    ratio = np.array([[plan.channels[row].raw_per_si / own.raw_per_si] for row in others])
    found = suspects.stand_in(sensor, ratio * spectra[:, others], spectra[:, rows])
    return None if found is None else plan.channels[others[found]].name


def _among_hits(estimate: Estimate, lines: Indices, suspects: Suspects, sensor: int) -> Diagnosis | None:
    if estimate.view.foreign:  # they are corrected where they were measured
        return None
    blocks = [b for group in estimate.frfs.inverse_groups for b in group.blocks if sensor in b.rows]
    block_of = {id: block for block in blocks for id in estimate.hit_ids.get(block.source, ())}
    ids = sorted(block_of)
    columns = read_whole(ids, estimate.view.column, lines)
    if len(columns) != sum(block.hits.count for block in blocks):
        return None
    parts = np.column_stack(
        [
            columns[id][:, sensor] * (1 if block.weight is None else block.weight[lines]) / block.hits.count
            for id, block in sorted(block_of.items())
        ]
    )
    found = gain_in_hits(suspects, sensor, parts, np.concatenate([block_of[id].load for id in ids]))
    if found is None:
        return None
    # The hits at source points, and any others, before or after that moment are taken to be alike.
    first = ids[found.hits[0]] if found.hits.start else 0
    last = ids[found.hits[-1]] if found.hits.stop < len(ids) else estimate.ledger.last_id
    return Diagnosis(found, tuple(hit.id for hit in estimate.ledger.hits if first <= hit.id <= last))


def _in_source_hits(estimate: Estimate, sample: FitSample, misfit: Misfit) -> bool | None:
    sources = estimate.source_frfs
    hit = [block.point for group in sources.inverse_groups for block in group.blocks if block.hits.count]
    if not hit:
        return None
    columns = np.stack(
        [sources.column(point, sample.lines)[:, : sources.indicators] for point in hit], axis=2
    )
    data = replace(misfit.data.with_windows(columns), background=None, beside=None, leaked=None)
    theirs, ours = Misfit(data, misfit.bands).excess_share, misfit.excess_share
    return bool(np.nansum(theirs) > _LIKE_THE_RUNNING * np.nansum(ours))
