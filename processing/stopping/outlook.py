"""What is left to do: hits per point and windows per condition, or why no amount would be enough."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import polygamma

from livetpa.processing.arrays import Real
from livetpa.processing.levels.drift import LEAST_WINDOWS
from livetpa.processing.levels.windows import BACKGROUND_BATCHES, BATCHES
from livetpa.processing.stopping.allocation import Work, allocate
from livetpa.processing.stopping.progress import Activity, HitSeries, Progress, WindowSeries
from livetpa.processing.stopping.rule import BlindSpot, JudgedLevel, Mask, StopVerdict, levels_at

HIT_S = 10.0  # what a hit is taken to cost, against seconds of running
LEAST_BACKGROUND = 8  # windows; with fewer, a planned background counts as not yet recorded
_STAY = 0.85  # price of the work at hand against work that needs a move
_BATCHES = {"windows": BATCHES, "background": BACKGROUND_BATCHES}
NEAR_FLOOR = 1.05  # a band that can't reach the target is given up this close to the best it can reach


@dataclass(frozen=True)
class OutOfReach:
    """A level that would miss its target even at the caps."""

    level: JudgedLevel
    source: Activity | None  # what would still scatter most; None if the line spacing outweighs it
    reachable_db: float  # a target that every level could meet


@dataclass(frozen=True)
class Outlook:
    needs: Mapping[Activity, int]  # further hits or windows, where there are any
    complete: bool  # False while the scatter is unknown, so that `needs` is only the minimum
    cause: OutOfReach | BlindSpot | None = None  # why the target is out of reach; with `needs`, why it may be


def outlook(
    progress: Progress, verdict: StopVerdict, at_hand: Collection[Activity], skipped: Collection[Activity]
) -> Outlook:
    needs = _minimum(progress, at_hand)
    if not progress.judged or verdict.met:
        return Outlook(needs, complete=True)
    if verdict.blind_spots:
        return Outlook(needs, complete=False, cause=None if needs else verdict.blind_spots[0])
    running = progress.of_kind("steady", "background")
    if any(a in needs and a not in skipped and 0 < a.windows < LEAST_WINDOWS for a in running):
        return Outlook(needs, complete=False)  # So few windows say too little of their scatter.

    activities, failing, work = _work(progress, verdict, needs)
    if not failing:
        return Outlook(needs, complete=True)
    target = np.array([level.target_db for level in failing])
    floor = work.half_width_db(work.most)
    limit = np.where(floor > target, floor * NEAR_FLOOR, target)
    given_up = (floor > target) & (work.half_width_db(work.count) <= limit)
    hopeless = given_up | (work.best_case() > target)
    cause = None
    # Until the minimum is there, a variance may rest on two hits or windows: too few to give up on.
    if (floor > target).any() and not needs:
        band = int((floor / target * (hopeless if hopeless.any() else 1.0)).argmax())
        left = work.scatter[:, band] / work.most + work.lasting[:, band]
        source = activities[int(left.argmax())] if left.sum() > work.fixed[band] else None
        cause = OutOfReach(failing[band], source, float(floor.max()) * NEAR_FLOOR)
        if hopeless.any():
            return Outlook(needs, complete=True, cause=cause)

    cost = np.array(
        [
            (HIT_S if isinstance(activity, HitSeries) else progress.seconds(activity))
            * (_STAY if activity in at_hand else 1.0)
            for activity in activities
        ]
    )
    without = replace(work, most=np.where([a in skipped for a in activities], work.least, work.most))
    if skipped and (without.half_width_db(without.most) <= limit).all():
        work = without
    planned = allocate(work, limit, cost)
    hitting, recording = ((planned > work.least) & kind(work.batches) for kind in (np.isinf, np.isfinite))
    if hitting.any() and recording.any() and not any(isinstance(a, WindowSeries) for a in at_hand):
        # The recording comes after these hits, and is planned afresh with the scatter that they show.
        likely = np.clip(allocate(work.with_likely_hits(), limit, cost), work.least + 1, planned)
        planned = np.where(recording, likely, planned)
    for activity, more in zip(activities, planned - work.count, strict=True):
        if more > 0:
            needs[activity] = round(more)
    return Outlook(needs, complete=bool((floor <= target).all()), cause=cause)


def work_on(progress: Progress, verdict: StopVerdict) -> Work:
    """What bears on the levels that miss their targets, condition by condition and row by row."""
    return _work(progress, verdict, {})[2]


def _minimum(progress: Progress, at_hand: Collection[Activity]) -> dict[Activity, int]:
    needs: dict[Activity, int] = {point: progress.lacking(point) for point in progress.points}
    if steady := progress.judged:
        needs |= {condition: progress.lacking(condition) for condition in steady}
        background = _background(progress)
        if background and (background.windows < LEAST_BACKGROUND or background in at_hand):
            needs[background] = progress.lacking(background)
    return {activity: more for activity, more in needs.items() if more}


def _background(progress: Progress) -> WindowSeries | None:
    return max(progress.of_kind("background"), key=lambda condition: condition.windows, default=None)


def _work(
    progress: Progress, verdict: StopVerdict, minimum: Mapping[Activity, int]
) -> tuple[list[Activity], list[JudgedLevel], Work]:
    """The bands that miss the target, and what each activity adds to their variance."""
    failing: list[JudgedLevel] = []
    masks = {}
    for condition in progress.judged:
        name, widths = condition.name, verdict.half_width_db[condition.name]
        masks[name] = verdict.judged[name] & (widths > progress.target_db(condition))
        failing += levels_at(progress, condition, widths, masks[name])

    points = {point.source: point for point in progress.points}
    background = _background(progress)
    scatter: dict[Activity, Real] = {}
    chance: dict[Activity, Real] = {}
    lasting: dict[Activity, Real] = {}
    measured: dict[Activity, tuple[int, float]] = {}
    fixed = np.zeros(len(failing))
    start = 0
    for condition in progress.judged:
        levels, mask = verdict.levels[condition.name], masks[condition.name]
        relative = levels.variances[:, mask] / levels.mean_square[mask] ** 2
        own = slice(start, start + relative.shape[1])
        for index, source in enumerate(levels.sources):
            if source.kind == "resolution":
                fixed[own] += relative[index]
                continue
            activity = {"windows": condition, "background": background}.get(
                source.kind, points.get(source.key)
            )
            if activity is None:
                raise ValueError(f"source {index} ({source.kind}) belongs to no point or condition")
            row = scatter.setdefault(activity, np.zeros(len(failing)))
            share = np.broadcast_to(source.lasting, mask.shape)[mask]
            row[own] += relative[index] * (1 - share) * source.count
            lasting.setdefault(activity, np.zeros(len(failing)))[own] += relative[index] * share
            luck = chance.setdefault(activity, np.zeros(len(failing)))
            if source.kind == "windows":
                likely = _likely_share(condition, index, verdict.judged[condition.name])
                luck[own] = row[own] * (1 - likely[mask])
            measured[activity] = (source.count, _BATCHES.get(source.kind, np.inf))
        start = own.stop

    activities = [activity for activity in scatter if measured[activity][0] > 0]
    count, batches = np.array([measured[activity] for activity in activities], dtype=float).T
    least = count + [minimum.get(activity, 0) for activity in activities]
    work = Work(
        scatter=np.array([scatter[activity] for activity in activities]),
        chance=np.array([chance[activity] for activity in activities]),
        lasting=np.array([lasting[activity] for activity in activities]),
        fixed=fixed,
        count=count,
        least=least,
        most=np.maximum(least, [progress.most(activity) for activity in activities]),
        batches=batches,
        confidence=verdict.confidence,
    )
    return activities, failing, work


def _likely_share(condition: WindowSeries, source: int, judged: Mask) -> Real:
    """R×Q: the windows' likely true variance, over the one that their few batches show.

    The widest of many noisy variances is mostly an overestimate. The indicators' band powers are known
    window by window, so their variance is the surer. Each level's ratio to it is drawn towards the mean
    ratio, as far as the ratios differ by no more than chance (empirical Bayes).
    """
    levels, history = condition.levels, condition.history
    assert levels is not None
    share = np.ones(judged.shape)
    if history is None or len(history) < 2 or condition.orders == len(judged):
        return share
    bands, dof = history.shape[1], levels.sources[source].dof
    with np.errstate(divide="ignore", invalid="ignore"):
        guide = history.var(axis=0) / history.mean(axis=0) ** 2
        ratio = (levels.variances[source] / levels.mean_square**2)[:bands] / guide[:, None]
    known = judged[:bands] & np.isfinite(ratio) & (ratio > 0)
    if known.sum() > 1:
        logs = np.log(ratio[known])
        pull = min(polygamma(1, dof / 2) / max(logs.var(), 1e-12), 1.0)
        share[:bands][known] = np.exp(pull * (logs.mean() - logs))
    return share
