"""The steps of a plan: their order, the one that the advice means, and what is asked before each."""

from collections.abc import Mapping

from livetpa.live import changes
from livetpa.live.view import CHECK, STOP, Prompt, Step
from livetpa.plan.model import Arrangement, Condition, Plan
from livetpa.results.status import Status


def step_of_condition(condition: Condition) -> Step:
    return Step("blow" if condition.kind == "impact" else "record", condition.name)


class Route:
    def __init__(self, plan: Plan, arrangement: Arrangement, references: int) -> None:
        self._plan, self._arrangement, self._references = plan, arrangement, references
        self.steps = [Step("hit", point.name) for point in plan.points]
        self.steps += map(step_of_condition, plan.conditions)
        self._visited: list[Step] = []

    def advised(self, status: Status, windows: Mapping[str, int], skipped: frozenset[str]) -> Step | None:
        """Run-ups and impact conditions are outside the stop rule, but are offered before the stop.

        They are offered before the sensors are moved, too. None is a change of the set-up or of the tip.
        """
        advice = status.next
        if (wanted := changes.advised(advice, self._arrangement)) != self._arrangement:
            return self._unjudged(windows, skipped) if wanted.setup != self._arrangement.setup else None
        if advice.action == "hit" and advice.point:
            return Step("hit", advice.point)
        if advice.action == "record" and advice.condition:
            return step_of_condition(self._plan.condition(advice.condition))
        if advice.reason == "fault":
            return STOP
        return self._unjudged(windows, skipped) or STOP

    def _unjudged(self, windows: Mapping[str, int], skipped: frozenset[str]) -> Step | None:
        for condition in self._plan.conditions_of("runup", "impact"):
            needed = self._plan.target.min_hits if condition.kind == "impact" else 1
            if condition.kind == "impact" and self._arrangement.setup:  # it takes more blows than references
                needed = max(needed, self._references + 1)
            if windows.get(condition.name, 0) < needed and condition.name not in skipped:
                return step_of_condition(condition)
        return None

    def goal(self, step: Step, done: int) -> int:
        """The count at which a step that the operator chose gives way to the advice again."""
        target = self._plan.target
        return done + target.min_windows if step.action == "record" else max(target.min_hits, done + 1)

    def is_runup(self, step: Step) -> bool:
        return step.action == "record" and self._plan.condition(step.name).kind == "runup"

    def question(self, step: Step, *, machine_off: bool) -> Prompt | None:
        if step.action == "record":
            return "off" if self._plan.condition(step.name).kind == "background" else "running"
        return "checked" if step == CHECK else "off" if step.is_struck and not machine_off else None

    def visit(self, step: Step) -> None:
        if step in self.steps and step not in self._visited[-1:]:
            self._visited.append(step)

    def back_from(self, step: Step) -> Step:
        """The step shown before this one, and failing that, the one before it in the plan."""
        if self._visited[-1:] == [step]:
            self._visited.pop()
        return self._visited.pop() if self._visited else self.neighbour(step, -1)

    def point_before(self, point: str) -> str:
        earlier = (step.name for step in reversed(self._visited) if step.action == "hit")
        return next((name for name in earlier if name != point), "")

    def neighbour(self, step: Step, by: int) -> Step:
        if step not in self.steps:
            return self.steps[0 if by > 0 else -1]
        return self.steps[(self.steps.index(step) + by) % len(self.steps)]
