"""From an estimate to a status: levels, the stop rule, the verdicts and the advice."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np

from livetpa.daq.records.spectra import window_hop
from livetpa.job import setups
from livetpa.job.ledger import Window
from livetpa.plan.lines import too_narrow
from livetpa.plan.model import Condition
from livetpa.plan.tables import unread_workbooks
from livetpa.processing.arrays import Real
from livetpa.processing.combined.interval import calibration_db, combined_budget_db, combined_interval
from livetpa.processing.stopping import progress as rule
from livetpa.processing.stopping import rule as stopping
from livetpa.processing.stopping.advice import Advice, advise
from livetpa.processing.stopping.caveats import caveats
from livetpa.processing.stopping.until_decided import advise_on_limits
from livetpa.results.checks import Findings
from livetpa.results.checks.channels import low_share_warning
from livetpa.results.checks.fit import verdict as fit
from livetpa.results.elsewhere.foreign import with_foreign_frfs
from livetpa.results.estimate import Estimate
from livetpa.results.limits import hold_against_limits
from livetpa.results.method import references
from livetpa.results.orders.table import Orders
from livetpa.results.orders.text import order_warnings
from livetpa.results.stated import left_out
from livetpa.results.status import WIDE_DB, Count, LevelTable, Next, Status
from livetpa.results.wording.advice import Wording
from livetpa.results.wording.limits import limits_verdict, stop_at_limits
from livetpa.text import counted, listed, some


def _series(estimate: Estimate, condition: Condition, orders: Orders | None) -> rule.WindowSeries:
    """A condition with orders enters the stop rule by them, and not by its bands."""
    name = condition.name
    by_setup = estimate.setup_windows(name) if orders is None else orders.by_setup
    count = min(by_setup.values(), default=len(estimate.window_ids(name)))
    series = rule.WindowSeries(name, condition.kind, count, estimate.levels.get(name), by_setup=by_setup)
    if name in estimate.windows:
        series = replace(
            series, history=estimate.windows[name].history, overlap=estimate.windows[name].overlap
        )
    if orders is None:
        return series
    count = orders.repeats.count
    return replace(
        series, windows=count, levels=orders.levels, orders=len(orders.cells), sweeps=orders.sweeps
    )


def progress(estimate: Estimate, orders: Mapping[str, Orders]) -> rule.Progress:
    plan, target, lines = estimate.plan, estimate.plan.target, estimate.view.lines
    sources = {block.source for block in estimate.frfs.blocks}
    points = tuple(
        rule.HitSeries(
            name,
            len(s.ids),
            s.point.foot,
            name if name in sources else None,
            s.arrangement.setup,
            s.arrangement.tip,
            closed=estimate.view.foreign is not None,
        )
        for name, s in estimate.series.items()
    )
    conditions = tuple(
        _series(estimate, condition, orders.get(condition.name)) for condition in plan.conditions
    )
    forces = [rule.Quantity(force.name, "moment" if force.is_moment else "force") for force in plan.forces]
    responses = [
        rule.Quantity(c.name, "target" if c.role == "target" else "validation") for c in plan.responses
    ]
    goal = rule.Goal(
        target.half_width_db,
        target.confidence,
        target.min_hits,
        target.min_windows,
        target.max_hits,
        target.max_windows,
        target.min_sweeps,
        target.max_sweeps,
        target.simultaneous,
    )
    window_s = window_hop(lines.length, plan.acquisition.overlap) / lines.sample_rate_hz
    return rule.Progress(goal, points, conditions, (*forces, *responses), window_s, _in_place(estimate))


def counted_forces(estimate: Estimate, orders: Mapping[str, Orders]) -> dict[str, fit.Counted]:
    """The forces' levels that are not exempt: in bands or, for a run-up, by order."""
    state, found = progress(estimate, orders), {}
    for condition in estimate.plan.conditions:
        own = orders.get(condition.name) if condition.kind == "runup" else None
        if (series := _series(estimate, condition, own)).levels:
            exempt = np.logical_or.reduce(list(stopping.exempt_rows(state, series).values()))
            edges = np.tile(own.frequency_hz.reshape(-1, 1)[own.cells], 2) if own else estimate.bands.edges_hz
            found[condition.name] = fit.Counted(edges, ~exempt[:, : estimate.frfs.forces], own)
    return found


def assess(
    estimate: Estimate, orders: Mapping[str, Orders], findings: Findings, skipped: Collection[str] = ()
) -> Status:
    plan, ledger, state = estimate.plan, estimate.ledger, progress(estimate, orders)
    precision = stopping.precision(state)
    last, recording = _at_hand(estimate)
    validation, setup = findings.validation, findings.setup
    held = hold_against_limits(estimate, orders)
    failing = [name for name, each in (("Validation", validation), ("Set-up", setup)) if each.met is False]
    limits = limits_verdict(plan, held, failing, precision.short)
    by_limits = plan.target.stop == "limits"
    ask = (
        partial(advise_on_limits, decisions=held.decisions)
        if by_limits
        else partial(advise, verdict=precision)
    )
    passed_over = {*skipped, *(name for name, s in estimate.series.items() if s.point.name in skipped)}
    advice = ask(state, last=last, recording=recording, skipped=passed_over)
    at_limits = by_limits and advice.action == "stop" and not (advice.cause or advice.skipped)
    labels = {c.name: orders[c.name].labels if c.orders else estimate.bands.labels for c in plan.conditions}
    words = Wording(state, labels, estimate.bands.labels)
    in_bands = (_series(estimate, condition, None) for condition in plan.conditions)
    bands, each = (estimate.bands.centre_hz, estimate.bands.labels), precision.confidence
    tables = {c.name: _table(estimate, state, c, bands, each) for c in in_bands if c.levels}
    by_order = {
        c.name: _table(estimate, state, c, (orders[c.name].centre_hz, labels[c.name]), each)
        for c in state.conditions
        if c.orders and c.levels
    }
    cure_first = fit.advice(setup)
    status = Status(
        name=plan.name,
        serial=plan.serial,
        operator=plan.operator,
        hits={name: _count(estimate, name) for name in estimate.hit_ids},
        windows={condition.name: len(estimate.window_ids(condition.name)) for condition in plan.conditions},
        precision=replace(
            words.precision(precision), simultaneous=plan.target.simultaneous, level_confidence=each
        ),
        validation=validation,
        setup=setup,
        next=cure_first
        or _placed(
            estimate,
            advice,
            words.next(advice, stop_at_limits(plan, limits, held, failing) if at_limits else None),
        ),
        forecast=None if cure_first else words.forecast(advice),
        warnings=(
            *filter(None, [None if cure_first else words.warning(advice), low_share_warning(setup)]),
            *_warnings(estimate),
            *(warning for each in orders.values() for warning in order_warnings(plan, each)),
            *_too_wide(state, tables | by_order),
            *map(words.caveat, caveats(state, precision)),
        ),
        levels=tables,
        damaged=estimate.damaged,
        simulated=bool(ledger.simulated),
        orders=by_order,
        sweeps={c.name: c.windows for c in state.conditions if c.sweeps},
        left_out=left_out(plan),
        limits=limits,
    )
    return with_foreign_frfs(status, estimate, skipped)


def _count(estimate: Estimate, point: str) -> Count:
    """A copy was accepted, though it is no further average."""
    used = estimate.view.used_hits.get(point, ())
    accepted = len(estimate.hit_ids[point]) + sum(id in estimate.copies.originals for id in used)
    return Count(accepted, estimate.ledger.unused_hits[point] + len(used) - accepted)


def _newest(estimate: Estimate) -> tuple[int, int]:
    """The ids of the newest hit and window in use; 0 for none."""
    windows = (running.ids for running in estimate.running.values())
    hit, window = (
        max(map(max, filter(None, ids)), default=0) for ids in (estimate.hit_ids.values(), windows)
    )
    return hit, window


def _in_place(estimate: Estimate) -> str:
    """The set-up of the newest record."""
    newest = max(_newest(estimate)) if estimate.plan.roves else 0
    return estimate.ledger.taken_with(newest).setup if newest else ""


def _at_hand(estimate: Estimate) -> tuple[str | None, str | None]:
    """The series of the newest hit, and the condition of the newest record if that is a window."""
    hit, window = _newest(estimate)
    newest = estimate.ledger.by_id.get(max(hit, window))
    return (
        next((name for name, series in estimate.series.items() if series.ids[-1:] == (hit,)), None),
        newest.condition if isinstance(newest, Window) else None,
    )


def _placed(estimate: Estimate, advice: Advice, told: Next) -> Next:
    """With the point under its own name, and the set-up and the tip beside it."""
    told = replace(told, setup=advice.setup or None)
    if told.point is None:
        return told
    series = estimate.series[told.point]
    return replace(told, point=series.point.name, tip=series.arrangement.tip or None)


def _table(
    estimate: Estimate,
    state: rule.Progress,
    condition: rule.WindowSeries,
    rows: tuple[Real, tuple[str, ...]],
    confidence: float,
) -> LevelTable:
    """`rows` are the frequencies and the labels of the condition's bands or orders."""
    levels, reference = condition.levels, references(estimate.plan)
    assert levels is not None
    combined = combined_interval(levels, reference, confidence)
    return LevelTable(
        centre_hz=rows[0],
        names=tuple(quantity.name for quantity in state.quantities),
        bands=rows[1],
        level_db=levels.level_db(reference),
        half_width_db=levels.half_width_db(confidence),
        exempt=np.logical_or.reduce(list(stopping.exempt_rows(state, condition).values())),
        calibration_db=calibration_db(levels, confidence),
        combined_half_width_db=combined.half_width_db,
        combined_low_db=combined.low_db,
        combined_high_db=combined.high_db,
        combined_budget_db=combined_budget_db(levels),
    )


def _too_wide(state: rule.Progress, tables: Mapping[str, LevelTable]) -> Iterator[str]:
    for name, table in tables.items():
        if (
            wide := ~(stopping.columns(state, "validation") | table.exempt) & (table.half_width_db > WIDE_DB)
        ).any():
            names = [table.names[column] for column in np.flatnonzero(wide.any(axis=0))]
            yield (
                f"In {name}, {counted(int(wide.sum()), 'confidence interval')} of {some(names)} "
                f"{'is' if wide.sum() == 1 else 'are'} wider than ±{WIDE_DB:g} dB, up to "
                f"±{np.ceil(10 * table.half_width_db[wide].max()) / 10:.1f} dB. "
                "So wide an interval is not symmetric: use the "
                "combined interval's low and high bounds in place of the ±, or narrow it with more averages."
            )


def _warnings(estimate: Estimate) -> Iterator[str]:
    plan, ledger = estimate.plan, estimate.ledger
    yield from (problem.message for problem in estimate.view.store.findings())
    if damaged := estimate.damaged:
        yield (
            f"Damaged, and left out: {counted(len(damaged), 'record')} ({listed(map(str, damaged))}). "
            "`livetpa verify` has the details."
        )
    yield from estimate.copies.warnings()
    if lost := ledger.unacknowledged:
        yield (
            f"Journal entries are lost ({listed(map(str, lost))}), and any of them may have been a correction. "
            "Restore a backup, or check the corrections and use `livetpa fix --acknowledge`."
        )
    for book in unread_workbooks(plan.folder):
        yield f"{book.name} is newer than {book.stem}.csv, and is not read. Remove the one that is not in force."
    if edits := setups.history(estimate.view.setup, ledger):
        yield f"The plan or tables were edited after records were taken, and apply to them too: {listed(edits, 4)}."
    if estimate.conditions and (coarse := too_narrow(estimate.bands)):
        yield coarse
    forces, indicators = len(plan.forces), len(plan.indicators)
    if forces > indicators and plan.conditions:
        yield (
            f"There are {forces} forces and only {counted(indicators, 'indicator')}, so the forces are not "
            "unique: these are the smallest that fit. Add indicators."
        )
    kinds = list(dict.fromkeys(channel.quantity for channel in plan.indicators))
    if len(kinds) > 1 and plan.method.inverse != "weighted" and plan.conditions:
        yield f'The indicators mix {some(kinds)}, so their units decide. Set [method] inverse = "weighted".'
    if plan.method.regularisation:
        yield f"The {plan.method.inverse} inverse biases the forces low. Only the combined intervals allow for it."
    for condition, count in list(ledger.refused_windows.items()):
        yield f"{condition} has {counted(count, 'refused window')}, left out. `livetpa records` says why."
    used = [hit for hit in ledger.hits if hit.used]
    if doubtful := [hit for hit in used if hit.warnings]:
        newest = doubtful[-1]
        yield f"{counted(len(doubtful), 'hit')} had a warning. The last, at {newest.point}: {newest.warnings[0]}"
    if queried := [str(hit.id) for hit in used if hit.query]:
        yield (
            f"Hits that looked like another point or direction are in use: {listed(queried)}. "
            "Reassign or exclude them with `livetpa fix`, or restore them to confirm."
        )
