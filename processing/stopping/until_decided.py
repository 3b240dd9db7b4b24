"""The advice of a test that stops when its limits are decided: each level aims at its own margin."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.limits.decision import Decision, Mask
from livetpa.processing.stopping.advice import Advice, advise
from livetpa.processing.stopping.outlook import NEAR_FLOOR, work_on
from livetpa.processing.stopping.progress import Activity, Progress
from livetpa.processing.stopping.rule import BlindSpot, StopVerdict

# The shares of its repeatability that a level may aim at. A margin is itself an estimate, so a small one is
# approached in steps that at most double the work.
_STEPS = (0.7, 0.8, 0.9, 0.96)


def advise_on_limits(
    progress: Progress,
    decisions: Mapping[str, Sequence[Decision]],
    *,
    last: str | None = None,
    recording: str | None = None,
    skipped: Collection[str] = (),
) -> Advice:
    """As `advise`, with the `decisions` of each condition. A limit that more work can't decide is left aside."""
    every = [(c.name, each) for c in progress.judged for each in decisions.get(c.name, ())]
    activities: tuple[Activity, ...] = (*progress.points, *progress.judged)
    short = tuple(filter(progress.lacking, activities))
    blind = tuple(BlindSpot("no_estimate", c.name) for c in progress.judged if c.levels is None)
    rows = [each.undecided & np.isfinite(each.levels.half_width_db()) for _, each in every]
    aimed, verdict, in_steps = (
        progress,
        StopVerdict(None, short, blind, (), {}, {}, {}, progress.goal.confidence),
        False,
    )
    if not blind:
        aimed, verdict, in_steps = _aim(progress, every, rows, short)
    advice = advise(aimed, last=last, recording=recording, skipped=skipped, verdict=verdict)
    if advice.forecast and in_steps:
        return replace(advice, forecast=replace(advice.forecast, at_least=True))
    if advice.action == "stop" and not (blind or advice.skipped):
        left = any(each.undecided.any() for _, each in every)
        return Advice("stop", reason="unreachable" if left else "decided")
    return advice


def _aim(
    progress: Progress,
    every: Sequence[tuple[str, Decision]],
    rows: Sequence[Mask],
    short: tuple[Activity, ...],
) -> tuple[Progress, StopVerdict, bool]:
    """The undecided `rows` as the levels of a stop rule, and whether any is approached in steps."""
    widths = [np.where(own, np.inf, np.nan) for own in rows]
    targets = [np.zeros(own.shape) for own in rows]
    in_steps = False
    if any(own.any() for own in rows):
        work = work_on(*_as_rule(progress, every, widths, targets, short))
        now, at_caps = work.half_width_db(work.count), work.half_width_db(work.most)
        ends = np.cumsum([0, *(own.sum() for own in rows)])
        for index, (_, each) in enumerate(every):
            own, width, least = slice(*ends[index : index + 2]), widths[index], np.ones(rows[index].shape)
            width[rows[index]], least[rows[index]] = now[own], (at_caps / now)[own]
            width[~_worth_more(each, least)] = np.nan
            needed = _share_needed(each)
            targets[index] = width * np.maximum(np.maximum(needed, _STEPS[0]), least * 1.01)
            in_steps |= bool((np.isfinite(width) & (needed == 0)).any())
    return *_as_rule(progress, every, widths, targets, short), in_steps


def _share_needed(decision: Decision) -> Real:
    """The largest of the `_STEPS` that would decide each level if it stayed where it is; 0 if none would."""
    limit = decision.table.limit_db
    enough = [step * ((decision.high_db(step) <= limit) | (decision.low_db(step) > limit)) for step in _STEPS]
    return np.asarray(np.max(enough, axis=0))


def _worth_more(decision: Decision, least: Real) -> Mask:
    """Whether a level may yet move far enough to be decided at the caps, where `least` of its scatter is left."""
    move = decision.levels.half_width_db() * np.sqrt(np.maximum(1 - least**2, 0))
    may_pass = decision.high_db(least) - move <= decision.table.limit_db
    may_fail = decision.low_db(least) + move > decision.table.limit_db
    return (may_pass | may_fail) & (least * NEAR_FLOOR < 1)


def _as_rule(
    progress: Progress,
    every: Sequence[tuple[str, Decision]],
    widths: Sequence[Real],
    targets: Sequence[Real],
    short: tuple[Activity, ...],
) -> tuple[Progress, StopVerdict]:
    """Each condition's levels become one column of those that have a width."""
    conditions, width_db = [], {}
    for condition in progress.conditions:
        own = [(i, ~np.isnan(widths[i])) for i, (name, _) in enumerate(every) if name == condition.name]
        if own:
            width_db[condition.name], target = (
                np.concatenate([tables[i][rows] for i, rows in own])[:, None] for tables in (widths, targets)
            )
            levels = _column([(every[i][1].levels, rows) for i, rows in own])
            conditions.append(replace(condition, levels=levels, history=None, target_db=target))
            continue
        if condition.levels is not None:
            width_db[condition.name] = np.full(condition.levels.mean_square.shape, np.nan)
        conditions.append(condition)
    aimed = replace(progress, conditions=tuple(conditions))
    judged = {name: ~np.isnan(width) for name, width in width_db.items()}
    columns = {c.name: c.levels for c in conditions if c.levels is not None}
    return aimed, StopVerdict(None, short, (), (), judged, columns, width_db, progress.goal.confidence)


def _column(tables: Sequence[tuple[Levels, Mask]]) -> Levels:
    """The marked levels, one below the other, from levels whose sources have one influence each."""
    power = np.concatenate([levels.mean_square[rows] for levels, rows in tables])[:, None]
    sources: list[Scatter] = []
    start = 0
    for levels, rows in tables:
        own = slice(start, start + int(rows.sum()))
        for source in levels.sources:
            deviation, lasting = np.zeros((2, *power.shape))
            deviation[own, 0] = source.influence[0][rows]
            lasting[own, 0] = np.broadcast_to(source.lasting, rows.shape)[rows]
            sources.append(replace(source, influence=deviation[None], lasting=lasting))
        start = own.stop
    return Levels(power, np.zeros_like(power), power, tuple(sources))
