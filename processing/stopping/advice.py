"""What to do next, and how much is left."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Literal

from livetpa.processing.stopping.outlook import OutOfReach, outlook
from livetpa.processing.stopping.progress import Activity, HitSeries, Progress, WindowSeries
from livetpa.processing.stopping.rule import BlindSpot, StopVerdict, precision


@dataclass(frozen=True)
class WorkLeft:
    """The forecast. With `at_least` it is a lower bound, as before the scatter is known."""

    hits: int
    seconds: float
    at_least: bool = False


@dataclass(frozen=True)
class Advice:
    action: Literal["hit", "record", "stop"]
    point: str | None = None  # the name of a `HitSeries`
    condition: str | None = None
    reason: Literal["met", "unreachable", "hits_only", "decided"] | None = None
    hits: int = 0  # that the advised point still needs
    windows: int = 0  # that the advised condition still needs
    cause: OutOfReach | BlindSpot | None = None  # before the stop: why the target may be out of reach
    forecast: WorkLeft | None = None
    skipped: tuple[str, ...] = ()  # at the stop: what was skipped, and is still needed
    setup: str = ""  # of the roving sensors, for a hit or a recording


def advise(
    progress: Progress,
    *,
    last: str | None = None,
    recording: str | None = None,
    skipped: Collection[str] = (),
    verdict: StopVerdict | None = None,
) -> Advice:
    """The next action.

    `last` is the point of the newest hit, and `recording` the condition of the newest record if that is a
    window. The work at hand is finished before the operator is sent elsewhere. `skipped` names the points
    and conditions not to ask for. `verdict` is that of another rule than `precision`.
    """
    verdict = verdict or precision(progress)
    at_hand = _at_hand(progress, last, recording)
    activities: tuple[Activity, ...] = (*progress.points, *progress.conditions)
    passed_over = [activity for activity in activities if activity.name in skipped]
    ahead = outlook(progress, verdict, at_hand, passed_over)
    needs = {activity: more for activity, more in ahead.needs.items() if activity not in passed_over}
    if not needs:
        if verdict.met:
            return Advice("stop", reason="met")
        if not progress.judged and not ahead.needs:
            return Advice("stop", reason="hits_only")
        left = tuple(activity.name for activity in ahead.needs)
        return Advice("stop", reason="unreachable", cause=ahead.cause, skipped=left)

    work = _by_setup(progress, needs)
    every = [need for own in work.values() for need in own.items()]
    forecast = WorkLeft(
        hits=sum(more for activity, more in every if isinstance(activity, HitSeries)),
        seconds=sum(more * progress.seconds(a) for a, more in every if isinstance(a, WindowSeries)),
        at_least=not ahead.complete,
    )
    setup, needs = next(iter(work.items()))
    tip = next((point.tip for point in progress.points if point.name == last), None)
    chosen = _choose(progress, needs, at_hand if setup == progress.setup else [], tip)
    advice = Advice("hit", cause=ahead.cause, forecast=forecast, setup=setup)
    if isinstance(chosen, HitSeries):
        return replace(advice, point=chosen.name, hits=needs[chosen])
    return replace(advice, action="record", condition=chosen.name, windows=needs[chosen])


def _by_setup(progress: Progress, needs: Mapping[Activity, int]) -> dict[str, dict[Activity, int]]:
    """The set-ups that have work left, onwards from the one in place. Each is to have equally many windows."""
    work: dict[str, dict[Activity, int]] = {point.setup: {} for point in progress.points}
    for activity, more in needs.items():
        if isinstance(activity, HitSeries):
            work[activity.setup][activity] = more
            continue
        for setup, count in (activity.by_setup or {"": activity.windows}).items():
            if (lacking := activity.windows + more - count) > 0:
                work.setdefault(setup, {})[activity] = lacking
    names = list(work)
    start = names.index(progress.setup) if progress.setup in work else 0
    return {name: work[name] for name in names[start:] + names[:start] if work[name]}


def _at_hand(progress: Progress, last: str | None, recording: str | None) -> list[Activity]:
    """What can be measured without a move: the running condition, or the last point and its foot."""
    if recording is not None:
        return [condition for condition in progress.conditions if condition.name == recording]
    for index, point in enumerate(progress.points):
        if point.name == last:
            onwards = progress.points[index:] + progress.points[:index]
            return [other for other in onwards if other.place == point.place]
    return []


def _choose(
    progress: Progress, needs: Mapping[Activity, int], at_hand: list[Activity], tip: str | None
) -> Activity:
    for activity in at_hand:
        if activity in needs:
            return activity
    conditions = [c for c in progress.of_kind("background") + progress.judged if c in needs]
    points = [point for point in progress.points if point in needs]
    if conditions and not (points and any(point.hits for point in progress.points)):
        return conditions[0]

    # The first round goes foot by foot in the table's order, onwards from where the operator is.
    start = 0
    if at_hand and isinstance(here := at_hand[0], HitSeries):
        start = progress.points.index(here)
    # The tip is changed only when it has nothing left to do.
    points = [point for point in points if point.tip == tip] or points
    for point in progress.points[start:] + progress.points[:start]:
        if point in points and progress.lacking(point):
            return point
    # A condition that lacks its minimum comes next: without it, the need for hits is a guess.
    for condition in conditions:
        if progress.lacking(condition):
            return condition

    def at_its_foot(point: HitSeries) -> tuple[int, int]:
        return sum(needs[other] for other in points if other.place == point.place), needs[point]

    return max(points, key=at_its_foot)
