"""From the analysis to a status: levels, the stop rule, the verdicts and the advice."""

from collections.abc import Collection, Iterator

import numpy as np

from livetpa.daq.records.spectra import window_hop
from livetpa.job import setups
from livetpa.job.ledger import Hit, Window
from livetpa.plan.model import Plan
from livetpa.plan.units import DB_REFERENCE
from livetpa.processing.arrays import Real
from livetpa.processing.stopping import progress as rule
from livetpa.processing.stopping import rule as stopping
from livetpa.processing.stopping.advice import advise
from livetpa.processing.stopping.caveats import caveats
from livetpa.processing.uncertainty.intervals import half_width_db
from livetpa.results.advice_text import Wording
from livetpa.results.analysis import Analysis, forward_points
from livetpa.results.checks import Verdicts
from livetpa.results.checks.channels import low_share_warning
from livetpa.results.status import Count, Levels, Status
from livetpa.text import counted, hertz, listed


def references(plan: Plan) -> Real:
    """The dB reference of each force and then each response."""
    forces = [DB_REFERENCE["force"]] * len(plan.forces)
    return np.array(forces + [DB_REFERENCE[channel.quantity] for channel in plan.responses])


def decibels(mean_square: Real, reference: Real | float) -> Real:
    """NaN where there is nothing above the background."""
    return np.asarray(10 * np.log10(np.where(mean_square > 0, mean_square, np.nan) / reference**2))


def progress(analysis: Analysis) -> rule.Progress:
    plan, target, lines = analysis.plan, analysis.plan.target, analysis.lines
    sources = [point.name for point in (*plan.points_of("interface"), *forward_points(plan))]
    points = tuple(
        rule.HitSeries(
            point.name,
            len(analysis.hits[point.name].ids),
            point.foot,
            sources.index(point.name) if point.name in sources else None,
        )
        for point in plan.points
    )
    conditions = tuple(
        rule.WindowSeries(
            condition.name,
            condition.kind,
            len(analysis.window_ids(condition.name)),
            analysis.levels(condition.name),
            analysis.history(condition.name),
        )
        for condition in plan.conditions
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
    )
    window_s = window_hop(lines.length, plan.acquisition.overlap) / lines.sample_rate_hz
    return rule.Progress(goal, points, conditions, (*forces, *responses), window_s)


def assess(analysis: Analysis, verdicts: Verdicts, skipped: Collection[str] = ()) -> Status:
    plan, ledger, state = analysis.plan, analysis.view.ledger, progress(analysis)
    precision = stopping.precision(state)
    last, recording = _at_hand(analysis)
    advice = advise(state, last=last, recording=recording, skipped=skipped)
    validation, setup = verdicts.judge(analysis)
    labels = [hertz(centre) for centre in analysis.bands.centre_hz]
    words = Wording(state, {condition.name: labels for condition in state.conditions})
    return Status(
        name=plan.name,
        hits={
            name: Count(len(taken.ids), ledger.unused_hits[name] + len(taken.seen) - len(taken.ids))
            for name, taken in analysis.hits.items()
        },
        windows={condition.name: condition.windows for condition in state.conditions},
        precision=words.precision(precision),
        validation=validation,
        setup=setup,
        next=words.next(advice),
        forecast=words.forecast(advice),
        warnings=(
            *filter(None, [words.warning(advice), low_share_warning(setup)]),
            *_warnings(analysis),
            *map(words.caveat, caveats(state, precision)),
        ),
        levels={c.name: _levels(analysis, state, c) for c in state.conditions if c.levels},
        damaged=tuple(_damaged(analysis)),
        simulated=bool(ledger.simulated),
    )


def _at_hand(analysis: Analysis) -> tuple[str | None, str | None]:
    """The point of the newest hit, and the condition of the newest record if that is a window."""
    by_id = analysis.view.ledger.by_id
    hit = max((taken.ids[-1] for taken in analysis.hits.values() if taken.ids), default=0)
    window = max(
        (ids[-1] for c in analysis.plan.conditions if (ids := analysis.window_ids(c.name))), default=0
    )
    newest_hit, newest = by_id.get(hit), by_id.get(max(hit, window))
    return (
        newest_hit.point if isinstance(newest_hit, Hit) else None,
        newest.condition if isinstance(newest, Window) else None,
    )


def _levels(analysis: Analysis, state: rule.Progress, condition: rule.WindowSeries) -> Levels:
    confidence, levels = analysis.plan.target.confidence, condition.levels
    assert levels is not None
    calibration = None
    if analysis.has_calibration:
        variance = analysis.calibration_floor(condition.name)[None] ** 2
        calibration = half_width_db(levels.mean_square, variance, np.array([np.inf]), confidence)
    return Levels(
        centre_hz=analysis.bands.centre_hz,
        names=tuple(quantity.name for quantity in state.quantities),
        level_db=decibels(levels.mean_square, references(analysis.plan)),
        half_width_db=half_width_db(levels.mean_square, levels.variances, levels.dof, confidence),
        exempt=np.logical_or.reduce(list(stopping.exempt_rows(state, condition).values())),
        calibration_db=calibration,
    )


def _damaged(analysis: Analysis) -> list[int]:
    by_id = analysis.view.ledger.by_id
    return [id for id in analysis.damaged if isinstance(found := by_id.get(id), Hit | Window) and found.used]


def _warnings(analysis: Analysis) -> Iterator[str]:
    plan, ledger = analysis.plan, analysis.view.ledger
    if damaged := _damaged(analysis):
        yield (
            f"Damaged, and left out: {counted(len(damaged), 'record')} ({listed(map(str, damaged))}). "
            "`livetpa verify` has the details."
        )
    if lost := ledger.unacknowledged:
        yield (
            f"Journal entries are lost ({listed(map(str, lost))}), and any of them may have been a correction. "
            "Restore a backup, or check the corrections and use `livetpa fix --acknowledge`."
        )
    if edits := setups.history(analysis.view.setup, ledger):
        yield f"The plan or tables were edited after records were taken, and apply to them too: {listed(edits, 4)}."
    forces, indicators = len(plan.forces), len(plan.indicators)
    if forces > indicators and plan.conditions:
        yield (
            f"There are {forces} forces and only {counted(indicators, 'indicator')}, so the forces are not "
            "unique: these are the smallest that fit. Add indicators."
        )
    if plan.method.inverse != "plain":
        yield f"The {plan.method.inverse} inverse biases the forces low, and the intervals leave that bias out."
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
