"""What is left to do: hits per point and windows per condition, or why no amount would be enough."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.stopping.allocation import Work, allocate
from livetpa.processing.stopping.progress import Condition, Point, Progress
from livetpa.processing.stopping.rule import Band, Precision, band_at, blind_spots, unknown_bands
from livetpa.processing.stopping.wording import counted, duration

HIT_S = 10.0  # what a hit is taken to cost, against seconds of running
_LEAST_RUN_S = 5.0  # the shortest further recording worth asking for
LEAST_BACKGROUND = 8  # windows; with fewer, a planned background counts as not yet recorded
_STAY = 0.85  # price of the work at hand against work that needs a move
_NEAR_FLOOR = 1.05  # a band that can't reach the target is given up this close to the best it can reach

Activity = Point | Condition


@dataclass(frozen=True)
class Outlook:
    needs: Mapping[Activity, int]  # further hits or windows, where there are any
    complete: bool  # False while the scatter is unknown, so that `needs` is only the minimum
    cause: str | None = None  # why the target is out of reach; with `needs`, why it may be


def outlook(
    progress: Progress, verdict: Precision, at_hand: Collection[Activity], skipped: Collection[Activity]
) -> Outlook:
    needs = _minimum(progress, at_hand)
    if not progress.of_kind("steady") or verdict.met:
        return Outlook(needs, complete=True)
    unknown = unknown_bands(progress, verdict.judged, verdict.half_width_db)
    if spots := blind_spots(progress, verdict.judged, unknown):
        return Outlook(needs, complete=False, cause=None if needs else spots[0])

    activities, failing, work = _work(progress, verdict, needs)
    if not failing:
        return Outlook(needs, complete=True)
    target = progress.goal.half_width_db
    floor = work.half_width_db(work.most)
    limit = np.where(floor > target, floor * _NEAR_FLOOR, target)
    given_up = (floor > target) & (work.half_width_db(work.count) <= limit)
    hopeless = given_up | (work.best_case() > target)
    cause = None
    # Until the minimum is there, a variance may rest on two hits or windows: too few to give up on.
    if (floor > target).any() and not needs:
        band = int((np.where(hopeless, floor, 0.0) if hopeless.any() else floor).argmax())
        left = work.scatter[:, band] / work.most + work.lasting[:, band]
        source = activities[int(left.argmax())] if left.sum() > work.fixed[band] else None
        cause = _cause(progress, failing[band], source, floor.max())
        if hopeless.any():
            return Outlook(needs, complete=True, cause=cause)

    cost = np.array(
        [
            (HIT_S if isinstance(activity, Point) else progress.window_s)
            * (_STAY if activity in at_hand else 1.0)
            for activity in activities
        ]
    )
    without = replace(work, most=np.where([a in skipped for a in activities], work.least, work.most))
    if skipped and (without.half_width_db(without.most) <= limit).all():
        work = without
    for activity, more in zip(activities, allocate(work, limit, cost) - work.count, strict=True):
        if more > 0:
            needs[activity] = round(more)
    return Outlook(needs, complete=bool((floor <= target).all()), cause=cause)


def _minimum(progress: Progress, at_hand: Collection[Activity]) -> dict[Activity, int]:
    needs: dict[Activity, int] = {point: progress.hits_lacking(point) for point in progress.points}
    if steady := progress.of_kind("steady"):
        needs |= {condition: progress.windows_lacking(condition) for condition in steady}
        background = _background(progress)
        if background and (background.windows < LEAST_BACKGROUND or background in at_hand):
            needs[background] = progress.windows_lacking(background)
    return {activity: more for activity, more in needs.items() if more}


def _background(progress: Progress) -> Condition | None:
    return max(progress.of_kind("background"), key=lambda condition: condition.windows, default=None)


def _work(
    progress: Progress, verdict: Precision, minimum: Mapping[Activity, int]
) -> tuple[list[Activity], list[Band], Work]:
    """The bands that miss the target, and what each activity adds to their variance."""
    goal = progress.goal
    failing: list[Band] = []
    masks = {}
    for name, widths in verdict.half_width_db.items():
        masks[name] = verdict.judged[name] & (widths > goal.half_width_db)
        failing += [band_at(progress, name, b, q, widths[b, q]) for b, q in np.argwhere(masks[name])]

    points = {point.source: point for point in progress.points}
    background = _background(progress)
    scatter: dict[Activity, Real] = {}
    lasting: dict[Activity, Real] = {}
    measured: dict[Activity, tuple[int, int]] = {}
    fixed = np.zeros(len(failing))
    start = 0
    for condition in progress.of_kind("steady"):
        levels, mask = condition.bands, masks[condition.name]
        assert levels is not None
        relative = levels.variances[:, mask] / levels.mean_square[mask] ** 2
        own = slice(start, start + relative.shape[1])
        for index, source in enumerate(levels.sources):
            if source.kind == "resolution":
                fixed[own] = relative[index]
                continue
            activity = {"windows": condition, "background": background}.get(source.kind, points.get(index))
            if activity is None:
                raise ValueError(f"source {index} ({source.kind}) belongs to no point or condition")
            row = scatter.setdefault(activity, np.zeros(len(failing)))
            share = np.broadcast_to(source.lasting, mask.shape)[mask]
            row[own] = relative[index] * (1 - share) * source.count
            lasting.setdefault(activity, np.zeros(len(failing)))[own] = relative[index] * share
            measured[activity] = (source.count, source.dof)
        start = own.stop

    activities = [activity for activity in scatter if measured[activity][0] > 0]
    count, dof = np.array([measured[activity] for activity in activities], dtype=float).T
    least = count + [minimum.get(activity, 0) for activity in activities]
    is_hits = np.array([isinstance(activity, Point) for activity in activities])
    work = Work(
        scatter=np.array([scatter[activity] for activity in activities]),
        lasting=np.array([lasting[activity] for activity in activities]),
        fixed=fixed,
        count=count,
        least=least,
        most=np.maximum(least, np.where(is_hits, goal.max_hits, goal.max_windows)),
        step=np.where(is_hits, 1.0, math.ceil(_LEAST_RUN_S / progress.window_s)),
        is_hits=is_hits,
        dof=dof,
        confidence=goal.confidence,
    )
    return activities, failing, work


def _cause(progress: Progress, band: Band, source: Activity | None, reachable_db: float) -> str:
    """`source` is what would still scatter most at the caps, or None if the lines' spacing outweighs it."""
    goal = progress.goal
    if source is None:
        why = "the FRFs change too fast from line to line, which no repeat mends"
        cure = "Use a longer block (`livetpa fix` can cut the recordings again)"
    elif isinstance(source, Point):
        why = f"the hits at {source.name} scatter too much for {counted(goal.max_hits, 'hit')} (max_hits)"
        cure = "Mark the spot or use a guide for the hammer, add indicators"
    else:
        running = duration(goal.max_windows * progress.window_s)
        why = f"{source.name} varies too much for {running} of recording (max_windows)"
        cure = "Steady the machine" if source.kind == "steady" else "Quieten the cell"
    wider = math.ceil(reachable_db * _NEAR_FLOOR * 10) / 10
    return (
        f"{band} is ±{band.half_width_db:.2f} dB against ±{goal.half_width_db:g} dB, and {why}. "
        f"{cure}, or raise half_width_db to {wider:g} or more"
    )
