"""Why a condition doesn't fit, and in which records. It reads records again, so it runs only after a failure."""

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from livetpa.job.ledger import Window
from livetpa.plan.model import Channel, Plan
from livetpa.processing.arrays import Complex
from livetpa.processing.checks.causes import Cause, Miswired, OddSensor, Suspects, Wiring, WrongGain, mending
from livetpa.processing.checks.misfit import FitData, Indices, Misfit
from livetpa.processing.checks.onset import GainInHits, Stretch, faulty_stretch, gain_in_hits
from livetpa.processing.checks.sample import FitSample
from livetpa.results.checks.fit.runs import Run
from livetpa.results.estimate import Estimate
from livetpa.storage.errors import DamagedRecord

_MOST_WINDOWS = 128  # of a longer run, an even choice is read, and then the rest beside the fault's edges
_PER_RECORDING = 8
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
    windows, spectra, stretch = _read_windows(estimate, sample, run.ids)
    spectra = spectra / run.sums.noise_bandwidth**0.5
    misfit, found = sample.misfit, Diagnosis(None, _recordings(_windows(estimate, run.ids)))
    suspects, tried = Suspects(misfit), (wiring(plan), partial(_frf_at, estimate, sample.lines))
    cause = None
    if stretch:
        sound, faulty = stretch.sides(spectra)
        during = Suspects(Misfit(misfit.data.with_windows(faulty[:, rows]), misfit.bands))
        cause = during.cause(*tried)
        if (silenced := _silenced(sound[:, rows], faulty[:, rows])) is not None and not _restores(
            cause, silenced
        ):
            return replace(
                _during(estimate, run.ids, windows, stretch), cause=OddSensor(silenced), silenced=True
            )
        # A machine that changes can make a lasting fault show more at some times.
        if isinstance(cause, Miswired) and _helps(during, cause, sound[:, rows]):
            stretch = None
        else:
            suspects, spectra, found = during, faulty, _during(estimate, run.ids, windows, stretch)
    if not stretch:
        cause = suspects.cause(*tried)
    if isinstance(cause, Miswired):
        matrix, data = mending(cause, len(rows)), suspects.misfit.data
        if fits(data.mixed(matrix, background=True)) or (lone := suspects.lone_sensor(matrix)) is None:
            return replace(found, cause=cause, records=_spread(estimate, sample, suspects, cause, found))
        cause = OddSensor(lone)
    if isinstance(cause, OddSensor):
        if other := _stand_in(plan, suspects, cause.sensor, spectra):
            return replace(found, cause=SwappedWithOther(cause.sensor, other))
        if not stretch and (among_hits := _among_hits(estimate, sample.lines, suspects, cause.sensor)):
            return among_hits
    return replace(found, cause=cause, in_source_hits=_in_source_hits(estimate, sample, suspects.misfit))


def diagnose_orders(estimate: Estimate, sample: FitSample, run: Run) -> Diagnosis:
    """For a misfit that only the orders show. They are a mean, so of several sweeps none can be mended."""
    records = _recordings(_windows(estimate, run.ids))
    cause = Suspects(sample.misfit).cause(wiring(estimate.plan), partial(_frf_at, estimate, sample.lines))
    if len(records) > 1 and isinstance(cause, Miswired):
        cause = OddSensor(cause.sensor) if isinstance(cause, WrongGain) else None
    return Diagnosis(cause, records)


def _restores(cause: Cause | None, sensor: int) -> bool:
    """Whether a sensor that has all but lost its signal is explained by a gain of its own, or by the cables."""
    return cause.sensor == sensor if isinstance(cause, WrongGain) else isinstance(cause, Miswired)


def _helps(suspects: Suspects, cause: Miswired, spectra: Complex) -> bool:
    mended = mending(cause, spectra.shape[1]) @ spectra
    return bool(suspects.shares(mended).sum() < suspects.shares(spectra).sum())


def _windows(estimate: Estimate, ids: Iterable[int]) -> list[Window]:
    return [window for id in ids if isinstance(window := estimate.ledger.by_id[id], Window)]


def _recordings(windows: Iterable[Window]) -> tuple[int, ...]:
    return tuple(dict.fromkeys(window.recording for window in windows))


def _read(ids: Iterable[int], read: Callable[[int], Complex], lines: Indices) -> dict[int, Complex]:
    """A record that has been damaged since it was summed is passed over: the next opening reports it."""
    found = {}
    for id in ids:
        try:
            found[id] = read(id)[lines]
        except DamagedRecord:
            continue
    return found


def _read_windows(
    estimate: Estimate, sample: FitSample, ids: Sequence[int]
) -> tuple[list[Window], Complex, Stretch | None]:
    """Some windows in the order of time, their F×C×W spectra, and the run of them that fits worst."""
    rows = estimate.plan.rows("indicator")
    suspects, step = Suspects(sample.misfit), -(-len(ids) // _MOST_WINDOWS)
    read: dict[int, Complex] = {}
    wanted: Sequence[int] = [*ids[::step], ids[-1]]
    while True:
        is_last = bool(read) or step == 1
        read |= _read(set(wanted) - read.keys(), estimate.view.window, sample.lines)
        chosen = [id for id in ids if id in read]
        if not chosen:
            return (
                [],
                np.zeros((len(sample.lines), len(estimate.plan.channels), 0), dtype=np.complex128),
                None,
            )
        spectra = np.stack([read[id] for id in chosen], axis=2)
        stretch = faulty_stretch(suspects.presence(spectra[:, rows]))
        if is_last or stretch is None:
            return _windows(estimate, chosen), spectra, stretch
        edges = (ids.index(chosen[place]) for place in (stretch.first, stretch.last - 1))
        wanted = [id for edge in edges for id in ids[max(edge - step - 1, 0) : edge + step + 2]]


def _during(estimate: Estimate, ids: Sequence[int], read: list[Window], stretch: Stretch) -> Diagnosis:
    first, last = read[stretch.first], read[stretch.last - 1]
    every = _windows(estimate, ids)
    start, stop = every.index(first), every.index(last) + 1
    since_s = 0.0
    if stretch.first and (before := read[stretch.first - 1]).recording == first.recording:
        middle = (
            first.start + first.length / 2 + (stretch.onset - stretch.first) * (first.start - before.start)
        )
        since_s = middle / estimate.view.lines.sample_rate_hz
        start -= 1
    ends_early = stop < len(every) and every[stop].recording == last.recording
    faulty = tuple(every[start : stop + ends_early])
    return Diagnosis(None, _recordings(faulty), faulty, since_s, ends_early)


def _silenced(sound: Complex, faulty: Complex) -> int | None:
    """The one sensor whose level has fallen far below the others', from F×M×W windows."""
    before, after = (np.nanmean(np.abs(spectra) ** 2, axis=(0, 2)) for spectra in (sound, faulty))
    change = after / np.where(before > 0, before, np.nan)
    fallen = np.flatnonzero(change < np.nanmedian(change) * 10 ** (-_SILENCED_DB / 10))
    return int(fallen[0]) if len(fallen) == 1 else None


def _frf_at(estimate: Estimate, lines: Indices, share: float) -> Complex:
    hz = estimate.frequency_hz
    place = np.interp(hz[lines] * share, hz, np.arange(len(hz)), left=-1, right=-1)
    below = np.maximum(place, 0).astype(np.intp)
    past = np.where(place < 0, np.nan, place - below)[:, None, None]
    above = np.minimum(below + 1, len(hz) - 1)
    return np.asarray((1 - past) * estimate.frfs.y(below) + past * estimate.frfs.y(above))


def _spread(
    estimate: Estimate, sample: FitSample, suspects: Suspects, cause: Miswired, found: Diagnosis
) -> tuple[int, ...]:
    """The recordings of every condition that the cure makes fit better, and the background if that helps."""
    plan, rows = estimate.plan, estimate.plan.rows("indicator")
    matrix, faulty = mending(cause, len(rows)), set(found.records)
    for condition in plan.conditions_of("steady", "impact", "runup"):
        windows = _windows(estimate, estimate.window_ids(condition.name))
        for recording in set(_recordings(windows)) - faulty:
            ids = [window.id for window in windows if window.recording == recording]
            read = _read(ids[:: -(-len(ids) // _PER_RECORDING)], estimate.view.window, sample.lines)
            if read and _helps(suspects, cause, np.stack(list(read.values()), axis=2)[:, rows]):
                faulty.add(recording)
    if found.since_s:
        faulty = {id for id in faulty if id >= found.records[0]}
    data = suspects.misfit.data
    if estimate.background_name and data.background is not None and not found.since_s:
        # Noise from before the gain changed is in the running at its old level; noise from after is not.
        mended, both = data.mixed(matrix, background=False), data.mixed(matrix, background=True)
        if isinstance(cause, WrongGain) and _left(both, cause.sensor) < 0.5 * _left(mended, cause.sensor):
            faulty |= set(_recordings(_windows(estimate, estimate.window_ids(estimate.background_name))))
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
    blocks = [b for group in estimate.frfs.inverse_groups for b in group.blocks if sensor in b.rows]
    block_of = {id: block for block in blocks for id in estimate.hit_ids.get(block.source, ())}
    ids = sorted(block_of)
    columns = _read(ids, estimate.view.column, lines)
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
    first, last = ids[found.hits[0]], ids[found.hits[-1]]
    hits = (hit.id for hit in estimate.ledger.hits)
    return Diagnosis(found, tuple(id for id in hits if (id >= first if found.hits[0] else id <= last)))


def _in_source_hits(estimate: Estimate, sample: FitSample, misfit: Misfit) -> bool | None:
    sources = estimate.source_frfs
    hit = [block.point for group in sources.inverse_groups for block in group.blocks if block.hits.count]
    if not hit:
        return None
    columns = np.stack(
        [sources.column(point, sample.lines)[:, : sources.indicators] for point in hit], axis=2
    )
    data = replace(misfit.data.with_windows(columns), background=None, beside=None)
    theirs, ours = Misfit(data, misfit.bands).excess_share, misfit.excess_share
    return bool(np.nansum(theirs) > _LIKE_THE_RUNNING * np.nansum(ours))
