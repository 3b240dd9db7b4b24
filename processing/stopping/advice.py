"""What to do next, and how much is left."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from typing import Literal

from livetpa.processing.stopping.outlook import Activity, Outlook, outlook
from livetpa.processing.stopping.progress import Condition, Point, Progress
from livetpa.processing.stopping.rule import Precision, precision
from livetpa.processing.stopping.wording import counted, duration, some


@dataclass(frozen=True)
class Forecast:
    """The work left. With `at_least` it is a lower bound, as before the scatter is known."""

    hits: int
    seconds: float
    at_least: bool = False

    def __str__(self) -> str:
        parts = [counted(self.hits, "more hit")] if self.hits else []
        if self.seconds:
            parts.append(f"{duration(self.seconds)} of running")
        return f"{'at least' if self.at_least else 'about'} {some(parts)}" if parts else "nothing more"


@dataclass(frozen=True)
class Advice:
    action: Literal["hit", "record", "stop"]
    text: str
    point: str | None = None
    condition: str | None = None
    reason: Literal["met", "unreachable", "hits_only"] | None = None
    hits: int = 0  # that the advised point still needs
    windows: int = 0  # that the advised condition still needs
    seconds: float = 0.0
    cause: str | None = None  # why the target is out of reach or, before the stop, why it may be
    forecast: Forecast | None = None

    @property
    def warning(self) -> str | None:
        """Said while it is still worth going on."""
        return (
            f"The target may be out of reach: {self.cause}." if self.cause and self.action != "stop" else None
        )

    def to_dict(self) -> dict[str, object]:
        """The fields that apply to this action."""
        return {name: value for name, value in asdict(self).items() if value}


def advise(
    progress: Progress,
    *,
    last: str | None = None,
    recording: str | None = None,
    skipped: Collection[str] = (),
) -> Advice:
    """The next action.

    `last` is the point of the newest hit, and `recording` the condition of the newest record if that is a
    window. The work at hand is finished before the operator is sent elsewhere. `skipped` names the points
    and conditions not to ask for.
    """
    verdict = precision(progress)
    at_hand = _at_hand(progress, last, recording)
    activities: tuple[Activity, ...] = (*progress.points, *progress.conditions)
    passed_over = [activity for activity in activities if activity.name in skipped]
    ahead = outlook(progress, verdict, at_hand, passed_over)
    needs = {activity: more for activity, more in ahead.needs.items() if activity not in passed_over}
    if not needs:
        return _stop(progress, verdict, ahead)

    forecast = Forecast(
        hits=sum(more for activity, more in needs.items() if isinstance(activity, Point)),
        seconds=progress.window_s * sum(more for a, more in needs.items() if isinstance(a, Condition)),
        at_least=not ahead.complete,
    )
    chosen = _choose(progress, needs, at_hand)
    more = needs[chosen]
    if isinstance(chosen, Point):
        text = f"Hit {chosen.name}: {counted(more, 'more hit' if chosen.hits else 'hit')}"
        return Advice("hit", text, point=chosen.name, hits=more, cause=ahead.cause, forecast=forecast)
    seconds = more * progress.window_s
    machine = ", with the machine off" if chosen.kind == "background" else ""
    text = f"Record {chosen.name} for {duration(seconds)}{machine}"
    return Advice(
        "record",
        text,
        condition=chosen.name,
        windows=more,
        seconds=seconds,
        cause=ahead.cause,
        forecast=forecast,
    )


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
    conditions = [c for c in progress.of_kind("background") + progress.of_kind("steady") if c in needs]
    points = [point for point in progress.points if point in needs]
    if conditions and not (points and any(point.hits for point in progress.points)):
        return conditions[0]

    # The first round goes foot by foot in the table's order, onwards from where the operator is.
    start = progress.points.index(at_hand[0]) if at_hand and isinstance(at_hand[0], Point) else 0
    for point in progress.points[start:] + progress.points[:start]:
        if point in needs and progress.hits_lacking(point):
            return point
    # A condition that lacks its minimum comes next: without it, the need for hits is a guess.
    for condition in conditions:
        if progress.windows_lacking(condition):
            return condition

    def at_its_foot(point: Point) -> tuple[int, int]:
        return sum(needs[other] for other in points if other.place == point.place), needs[point]

    return max(points, key=at_its_foot)


def _stop(progress: Progress, verdict: Precision, ahead: Outlook) -> Advice:
    unrecorded = [c.name for c in progress.of_kind("runup", "impact") if not c.windows]
    rest = f". Planned and not yet recorded: {some(unrecorded)}" if unrecorded else ""
    if verdict.met:
        text = f"Stop: every judged band is within ±{progress.goal.half_width_db:g} dB{rest}"
        return Advice("stop", text, reason="met")
    if not progress.of_kind("steady") and not ahead.needs:
        text = f"Stop: every point has its hits, and the plan has no steady condition to judge{rest}"
        return Advice("stop", text, reason="hits_only")
    cause = ahead.cause
    if cause is None:
        cause = f"more is needed of what was skipped: {some([activity.name for activity in ahead.needs])}"
    return Advice("stop", f"The target is out of reach: {cause}{rest}", reason="unreachable", cause=cause)
