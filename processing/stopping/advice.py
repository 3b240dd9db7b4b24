"""What to do next, and how much is left."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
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

    forecast = WorkLeft(
        hits=sum(more for activity, more in needs.items() if isinstance(activity, HitSeries)),
        seconds=sum(more * progress.seconds(a) for a, more in needs.items() if isinstance(a, WindowSeries)),
        at_least=not ahead.complete,
    )
    chosen = _choose(progress, needs, at_hand)
    more = needs[chosen]
    if isinstance(chosen, HitSeries):
        return Advice("hit", point=chosen.name, hits=more, cause=ahead.cause, forecast=forecast)
    return Advice("record", condition=chosen.name, windows=more, cause=ahead.cause, forecast=forecast)


def _at_hand(progress: Progress, last: str | None, recording: str | None) -> list[Activity]:
    """What can be measured without a move: the running condition, or the last point and its foot."""
    if recording is not None:
        return [condition for condition in progress.conditions if condition.name == recording]
    for index, point in enumerate(progress.points):
        if point.name == last:
            onwards = progress.points[index:] + progress.points[:index]
            return [other for other in onwards if other.place == point.place]
    return []


def _choose(progress: Progress, needs: Mapping[Activity, int], at_hand: list[Activity]) -> Activity:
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
        # Tips and sensors are changed only when the present ones have nothing left to do.
        points = [point for point in points if point.setup == here.setup] or points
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
