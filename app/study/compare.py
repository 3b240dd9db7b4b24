"""Units, conditions or designs side by side. One job is open at a time, and only its levels are kept."""

from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from livetpa.api import Job
from livetpa.errors import InputError
from livetpa.plan.model import Condition, Plan
from livetpa.plan.units import SI_UNIT
from livetpa.processing.arrays import Real
from livetpa.processing.levels.differences import TracedLevels, difference_db, outliers, spread_db
from livetpa.processing.levels.levels import Levels
from livetpa.results.method import references
from livetpa.results.results import Results
from livetpa.results.status import Status
from livetpa.storage.records import WindowEntry
from livetpa.text import counted, listed, some

MOST_JOBS = 500


@dataclass(frozen=True)
class RowPlace:
    """A band, or an order at a speed."""

    label: str
    frequency_hz: float
    order: float = np.nan
    rpm: float = np.nan


@dataclass(frozen=True)
class _Table:
    places: Mapping[Hashable, RowPlace]  # by what matches them between jobs
    traced: TracedLevels


@dataclass(frozen=True)
class Entrant:
    """One condition of one job."""

    label: str
    folder: Path
    plan: Plan
    condition: str
    status: Status
    tables: Mapping[str, _Table]  # of "bands" and of "orders"


@dataclass(frozen=True)
class ComparedLevels:
    """J entrants by the first one's R rows by Q forces and responses. NaN is unknown."""

    places: tuple[RowPlace, ...]
    level_db: Real
    half_width_db: Real
    difference_db: Real  # from the first
    difference_half_width_db: Real
    limit_db: Real  # by each job's own limits
    outcome: NDArray[np.str_]  # empty where there is no limit
    from_others_db: Real
    outlier: NDArray[np.bool_]
    mean_db: Real  # R×Q
    spread_db: Real  # R×Q: the standard deviation


@dataclass(frozen=True)
class Comparison:
    entrants: tuple[Entrant, ...]
    names: tuple[str, ...]  # the N forces, and then the responses that all have
    units: tuple[str, ...]
    reference: Real
    forces: int
    confidence: float
    tables: Mapping[str, ComparedLevels]
    notes: tuple[str, ...]


def compare(
    folders: Sequence[Path],
    conditions: Sequence[str] = (),
    progress: Callable[[str, float], None] = lambda what, share: None,
) -> Comparison:
    """`conditions` is one for all the jobs, one for each, or several of one job."""
    pairs = _pairs(folders, conditions)
    entrants: list[Entrant] = []
    for (folder, condition), label in zip(pairs, _labels(pairs), strict=True):
        progress(f"Reading {label}", len(entrants) / len(pairs))
        entrants.append(_read(folder, condition, label))
        _check_alike(entrants[0], entrants[-1])
    plan, n = entrants[0].plan, len(entrants[0].plan.forces)
    lacking = {c.name for e in entrants for c in e.plan.responses}
    lacking -= (common := set.intersection(*({c.name for c in e.plan.responses} for e in entrants)))
    responses = [(n + row, c) for row, c in enumerate(plan.responses) if c.name in common]
    names = (*(force.name for force in plan.forces), *(c.name for _, c in responses))
    units = (
        *("N m" if force.is_moment else "N" for force in plan.forces),
        *(SI_UNIT[c.quantity] for _, c in responses),
    )
    reference = references(plan)[[*range(n), *(column for column, _ in responses)]]
    tables = {
        kind: _compared(entrants, kind, names, reference)
        for kind in entrants[0].tables
        if all(kind in entrant.tables for entrant in entrants)
    }
    if not tables:
        raise InputError("Some of these conditions have band levels only, and others orders only.")
    notes = [_sharing(entrants)]
    notes += [f"Not every job has {some(sorted(lacking))}, which is left out."] * bool(lacking)
    if rough := [entrant.label for entrant in entrants if entrant.status.precision.indicative]:
        notes.append(
            f"The FRFs of {some(rough)} were averaged elsewhere, so the intervals are only indicative."
        )
    for kind, table in tables.items():
        for entrant in entrants[1:]:
            wanted = entrants[0].tables[kind].places
            absent = [place.label for key, place in wanted.items() if key not in entrant.tables[kind].places]
            if len(absent) == len(table.places):
                raise InputError(f"{entrant.label} has none of the {kind} of {entrants[0].label}.")
            notes += [f"{entrant.label} has no level at {some(absent)}."] * bool(absent)
    return Comparison(tuple(entrants), names, units, reference, n, plan.target.confidence, tables, (*notes,))


def _pairs(folders: Sequence[Path], conditions: Sequence[str]) -> list[tuple[Path, str | None]]:
    count = max(len(folders), len(conditions))
    if not 2 <= count <= MOST_JOBS:
        raise InputError(f"Give from 2 to {MOST_JOBS} jobs, or one job and --condition twice or more.")
    if len(folders) not in (1, count) or len(conditions) not in (0, 1, count):
        raise InputError(
            f"There are {counted(len(folders), 'job')} and {counted(len(conditions), 'condition')}. "
            "Give --condition once for all, or once for each job."
        )
    named: Sequence[str | None] = conditions or [None]
    return [(folders[k % len(folders)], named[k % len(named)]) for k in range(count)]


def _labels(pairs: Sequence[tuple[Path, str | None]]) -> list[str]:
    """The folders' names, with as much more as tells them apart."""
    folders = {folder.resolve() for folder, _ in pairs}
    twins = Counter(folder.name for folder in folders)
    varies = len({condition for _, condition in pairs}) > 1
    labels, seen = [], Counter[str]()
    for folder, condition in pairs:
        name = folder.resolve().name
        label = (name if twins[name] == 1 else str(folder)) + f": {condition}" * varies
        seen[label] += 1
        labels.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return labels


def _read(folder: Path, name: str | None, label: str) -> Entrant:
    with Job(folder) as job:
        results = job.results()
    condition = _condition(results, name, label)
    if not results.has_forces(condition.name):
        raise InputError(f"{label} has no forces: {results.why_no_forces(condition.name)}.")
    tables = {}
    if condition.name in results.levels:
        bands = zip(results.bands.labels, results.bands.centre_hz.tolist(), strict=True)
        places: dict[Hashable, RowPlace] = {text: RowPlace(text, hz) for text, hz in bands}
        tables["bands"] = _Table(
            places, _traced(results, condition, results.levels[condition.name], bands=True)
        )
    if condition.orders and (orders := results.orders[condition.name]).known:
        places = {}
        for cell, text, hz in zip(orders.cells.tolist(), orders.labels, orders.centre_hz, strict=True):
            order, rpm = condition.orders[cell // len(orders.rpm)], float(orders.rpm[cell % len(orders.rpm)])
            # A steady machine never runs at quite the same speed twice.
            places[order, round(rpm) if condition.kind == "runup" else None] = RowPlace(text, hz, order, rpm)
        tables["orders"] = _Table(places, _traced(results, condition, orders.known_levels, bands=False))
    if not tables:
        raise InputError(
            f"{label}: {condition.name} has no band levels and no orders. A run-up needs `orders` in its plan."
        )
    return Entrant(label, folder, results.plan, condition.name, results.status, tables)


def _condition(results: Results, name: str | None, label: str) -> Condition:
    if name is not None:
        try:
            return results.plan.condition(name)
        except InputError as error:
            raise InputError(f"{label}: {error}") from None
    for kind in ("steady", "runup", "impact"):
        ran = [c for c in results.plan.conditions if c.kind == kind and results.window_ids(c.name)]
        if len(ran) > 1:
            raise InputError(
                f"{label} has results for {listed(c.name for c in ran)}. Choose one with --condition."
            )
        if ran:
            return ran[0]
    raise InputError(f"{label} has no recording of the running machine, so it has no forces to compare.")


def _traced(results: Results, condition: Condition, levels: Levels, *, bands: bool) -> TracedLevels:
    def windows(name: str | None) -> tuple[str, ...]:
        entries = map(results.view.store.entry, results.window_ids(name or ""))
        return (" ".join(entry.uuid for entry in entries if isinstance(entry, WindowEntry)),)

    running, records = windows(condition.name), {}
    for source in levels.sources:
        key: tuple[str, str] = source.kind, source.key
        if source.kind in ("point", "forward"):
            records[key] = results.hit_uuids(source.key)
        elif bands and source.kind == "background":
            records[key] = windows(results.background_name)
        elif bands and key == ("resolution", ""):  # an estimated bias with a sign: what is alike cancels
            records[key] = ()
        else:
            records[key] = running
    return TracedLevels(levels, records)


def _check_alike(first: Entrant, other: Entrant) -> None:
    for one, two in ((first, other), (other, first)):
        held = {force.name for force in two.plan.forces}
        if absent := [force.name for force in one.plan.forces if force.name not in held]:
            raise InputError(
                f"{one.label} has the force {some(absent)}, and {two.label} doesn't. "
                "Forces are matched by name, so use the same names in impacts.csv."
            )
    a, b = first.plan, other.plan
    facts = [
        ("[method] tpa", a.method.tpa, b.method.tpa),
        ("[target] bands", f"1/{a.target.fraction} octave", f"1/{b.target.fraction} octave"),
    ]
    units = {channel.name: SI_UNIT[channel.quantity] for channel in b.responses}
    facts += [
        (f"The unit of {c.name}", SI_UNIT[c.quantity], units[c.name]) for c in a.responses if c.name in units
    ]
    for what, own, theirs in facts:
        if own != theirs:
            raise InputError(
                f"{what} is {own} in {first.label} and {theirs} in {other.label}, so their levels don't compare."
            )


def _compared(
    entrants: Sequence[Entrant], kind: str, names: Sequence[str], reference: Real
) -> ComparedLevels:
    first = entrants[0]
    places, n, confidence = first.tables[kind].places, len(first.plan.forces), first.plan.target.confidence
    limit_db = np.full((len(entrants), len(places), len(names)), np.nan)
    outcome = np.full(limit_db.shape, "", dtype="U9")
    traced = []
    for j, entrant in enumerate(entrants):
        table, plan = entrant.tables[kind], entrant.plan
        own = {key: row for row, key in enumerate(table.places)}
        forces, responses = ([each.name for each in side] for side in (plan.forces, plan.responses))
        columns = [forces.index(name) for name in names[:n]] + [n + responses.index(x) for x in names[n:]]
        rows = np.array([own.get(key, -1) for key in places], dtype=np.intp)
        traced.append(replace(table.traced, levels=table.traced.levels.select(columns).in_bands(rows)))
        at = {table.places[key].label: row for row, key in enumerate(places) if key in own}
        for limit in entrant.status.limits.rows:
            if limit.condition == entrant.condition and limit.label in at and limit.name in names:
                cell = j, at[limit.label], names.index(limit.name)
                limit_db[cell], outcome[cell] = limit.limit_db, limit.outcome
    level = np.array([each.levels.level_db(reference) for each in traced])
    apart, width = np.array([difference_db(each, traced[0], confidence) for each in traced]).swapaxes(0, 1)
    return ComparedLevels(
        tuple(places.values()),
        level,
        np.array([each.levels.half_width_db(confidence) for each in traced]),
        apart,
        width,
        limit_db,
        outcome,
        *outliers(level, np.concatenate([width[1:].min(axis=0, keepdims=True), width[1:]]), confidence),
        *spread_db(level),
    )


def _sharing(entrants: Sequence[Entrant]) -> str:
    def hits(entrant: Entrant) -> set[str]:
        records = next(iter(entrant.tables.values())).traced.records
        return {name for (kind, _), names in records.items() if kind == "point" for name in names}

    first, own = entrants[0], hits(entrants[0])
    sharing = [entrant.label for entrant in entrants[1:] if not own.isdisjoint(hits(entrant))]
    if not sharing:
        return f"No job shares its FRFs with {first.label}, so the differences have the uncertainty of both."
    return (
        f"The FRFs of {first.label} are shared by {some(sharing)}, so their scatter cancels in the differences. "
        "A change of the FRFs between mountings is not in the intervals."
    )
