"""Another job's blocked forces, through this job's FRFs."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from livetpa.errors import InputError
from livetpa.plan.directions import cosine
from livetpa.plan.model import Plan, Transfer
from livetpa.processing.arrays import Real
from livetpa.processing.checks.validation import LevelErrors, compare
from livetpa.processing.levels.levels import Levels
from livetpa.results.checks.frfs import CheckLayout
from livetpa.results.checks.predictions import agreement, has_enough, in_bands, waiting
from livetpa.results.estimate import Estimate
from livetpa.results.status import Check
from livetpa.text import listed, suggest

_NAME = "transferability"


@dataclass(frozen=True)
class Transferred:
    """The check, and each condition's predicted B×L levels and their comparison."""

    check: Check
    levels: Mapping[str, Levels] = field(default_factory=dict)
    comparisons: Mapping[str, LevelErrors] = field(default_factory=dict)


def transferability(
    estimate: Estimate, layout: CheckLayout, measured: Mapping[str, Levels], ready: bool
) -> Transferred:
    plan, bench = estimate.plan, estimate.bench
    if plan.transfer is None or bench is None:
        return _unchecked('Name another assembly\'s job under [transfer], as in job = "../bench".')
    if plan.method.tpa == "classical":
        return _unchecked("Contact forces belong to one assembly, and can't be transferred.")
    if not plan.responses:
        return _unchecked("Give a sensor on the receiver the role validation or target.")
    try:
        if isinstance(bench, str):
            raise InputError(bench)
        return _judge(estimate, bench, layout, plan.transfer, measured, ready)
    except InputError as error:
        return Transferred(Check(_NAME, False, f"The forces of {plan.transfer.job} can't be used: {error}"))


def _judge(
    estimate: Estimate,
    bench: Estimate,
    layout: CheckLayout,
    transfer: Transfer,
    measured: Mapping[str, Levels],
    ready: bool,
) -> Transferred:
    plan = estimate.plan
    if bench.plan.method.tpa == "classical":
        return _unchecked(f"{transfer.job} has contact forces, which belong to its own assembly.")
    mapping, pairs = _force_mapping(plan, bench.plan), _paired_conditions(plan, bench.plan, transfer)
    if bench.ledger.simulated and estimate.ledger.simulated is False:
        raise InputError("they are simulated, and this test is real.")
    pairs = {a: b for a, b in pairs.items() if len(bench.window_ids(b)) >= layout.least_windows}
    if not pairs or bench.frfs.fewest_hits < layout.least_hits:
        return _unchecked(f"{transfer.job} has too few hits or windows: finish that test.")
    shift = _line_shift(estimate, bench) if estimate.view.layout else 0
    levels, comparisons = {}, {}
    for ours, theirs in pairs.items():
        if not bench.has_forces(theirs):
            raise InputError(f"{bench.why_no_forces(theirs)}.")
        if ready and has_enough(estimate, layout, plan.condition(ours)):
            make = partial(_predicted, estimate, bench, theirs, mapping, shift)
            levels[ours] = estimate.memo.get(
                ("transfer", ours), (estimate.hits_stamp, bench.stamp(theirs)), make
            )
            own = measured[ours].select(slice(len(plan.indicators), None))
            comparisons[ours] = compare(levels[ours], own, plan.checks.background_margin_db, shared=False)
    if not comparisons:
        return _unchecked(waiting(layout))
    cure = f"check that the machine ran as in {transfer.job}, and that both interfaces are complete"
    check = agreement(
        _NAME, layout, in_bands(layout, comparisons), [channel.name for channel in plan.responses], cure
    )
    return Transferred(check, levels, comparisons)


def _predicted(ours: Estimate, bench: Estimate, condition: str, mapping: Real, shift: int) -> Levels:
    """B×L, with the scatter of both tests. Our line i is the bench's line i + `shift`."""
    lines = np.clip(np.arange(bench.frfs.lines) - shift, 0, ours.frfs.lines - 1)
    forward = ours.frfs.forward_only().uncertain_h.transformed(right=mapping).on_lines(lines)
    covered = ours.bands.inside(-shift, bench.frfs.lines - shift)
    (found,) = bench.levels_of([condition], ours.bands.take(np.flatnonzero(covered), shift), forward=forward)
    return found.select(slice(bench.frfs.forces, None)).in_bands(np.where(covered, covered.cumsum() - 1, -1))


def _unchecked(message: str) -> Transferred:
    return Transferred(Check(_NAME, None, message))


def _force_mapping(ours: Plan, theirs: Plan) -> Real:
    """N×N': their forces as ours. Virtual points are in the global axes, and need no sign."""
    rows = {force.name.casefold(): n for n, force in enumerate(ours.forces)}
    if missing := [force.name for force in theirs.forces if force.name.casefold() not in rows]:
        raise InputError(f"this job has no force named {listed(missing, 4)}. Use the same names in both.")
    directions = [
        {point.name.casefold(): point.direction for point in plan.points_of("interface")}
        for plan in (ours, theirs)
    ]
    mapping = np.zeros((len(rows), len(theirs.forces)))
    for column, force in enumerate(theirs.forces):
        here, there = (each.get(force.name.casefold()) for each in directions)
        if bool(here) != bool(there):
            raise InputError(f"{force.name} has a direction in only one of the jobs. Give it in both.")
        along = cosine(here, there) if here and there else 1.0
        if abs(along) < 0.99:
            raise InputError(
                f"{force.name} is hit along another line there. Use the machine's axes in both jobs."
            )
        mapping[rows[force.name.casefold()], column] = np.sign(along)
    return mapping


def _paired_conditions(ours: Plan, theirs: Plan, transfer: Transfer) -> dict[str, str]:
    there = {condition.name.casefold(): condition.name for condition in theirs.conditions_of("steady")}
    pairs = {}
    for condition in ours.conditions_of("steady"):
        wanted = transfer.conditions.get(condition.name, condition.name)
        if wanted.casefold() in there:
            pairs[condition.name] = there[wanted.casefold()]
        elif condition.name in transfer.conditions:
            raise InputError(f"it has no steady condition {wanted!r}. {suggest(wanted, there.values())}")
    if not pairs:
        raise InputError(
            "no steady condition has the same name in both. Pair them under [transfer.conditions]."
        )
    return pairs


def _line_shift(ours: Estimate, theirs: Estimate) -> int:
    here, there = (each.view.lines.sample_rate_hz / each.view.lines.length for each in (ours, theirs))
    if abs(here / there - 1) * ours.view.lines.stop > 0.01:
        raise InputError(
            f"its lines are {there:g} Hz apart, and this job's {here:g} Hz. "
            "Cut one job's recordings again to match, with `livetpa fix`."
        )
    shift = ours.view.lines.first - theirs.view.lines.first
    if not ours.bands.inside(-shift, theirs.frfs.lines - shift).any():
        raise InputError("the two jobs share no band. Widen band_hz.")
    return shift
