"""Which step comes next: the advice, unless the operator has chosen otherwise."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from livetpa.live.view import Step
from livetpa.plan.model import Condition, Plan

if TYPE_CHECKING:
    from livetpa.results.status import Status

STOP = Step("stop")


def step_of_condition(condition: Condition) -> Step:
    return Step("blow" if condition.kind == "impact" else "record", condition.name)


class Route:
    def __init__(self, plan: Plan) -> None:
        self.skipped: frozenset[str] = frozenset()
        self._plan = plan
        self._steps = [Step("hit", point.name) for point in plan.points]
        self._steps += map(step_of_condition, plan.conditions)
        self._visited: list[Step] = []

    def advised(self, status: Status, windows: Mapping[str, int]) -> Step:
        """Run-ups and impact conditions are outside the stop rule, but are offered before the stop."""
        advice = status.next
        if advice.action == "hit" and advice.point:
            return Step("hit", advice.point)
        if advice.action == "record" and advice.condition:
            return step_of_condition(self._plan.condition(advice.condition))
        for condition in self._plan.conditions_of("runup", "impact"):
            needed = self._plan.target.min_hits if condition.kind == "impact" else 1
            if windows.get(condition.name, 0) < needed and condition.name not in self.skipped:
                return step_of_condition(condition)
        return STOP

    def goal(self, step: Step, done: int) -> int:
        """The count at which a step that the operator chose gives way to the advice again."""
        target = self._plan.target
        return done + target.min_windows if step.action == "record" else max(target.min_hits, done + 1)

    def is_runup(self, step: Step) -> bool:
        return step.action == "record" and self._plan.condition(step.name).kind == "runup"

    def needs_machine_off(self, step: Step) -> bool:
        return step.action != "record" or self._plan.condition(step.name).kind == "background"

    def visit(self, step: Step) -> None:
        if step in self._steps and step not in self._visited[-1:]:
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
        if step not in self._steps:
            return self._steps[0 if by > 0 else -1]
        return self._steps[(self._steps.index(step) + by) % len(self._steps)]
