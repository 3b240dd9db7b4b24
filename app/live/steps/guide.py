"""When to change the step: once its goal is reached and the advice is another, or when the operator says."""

import math

from livetpa.live.steps.stage import Stage, Station
from livetpa.live.view import CHECK, MASS, STOP, WAIT, News, Step

_SIMULATED_S = {"check": 4.0, "runup": 20.0}
_SIMULATED_SWEEP_S = 60.0  # one that should have ended by itself


class Guide:
    def __init__(self, station: Station, stage: Stage, opening: list[Step]) -> None:
        self.goal: float | None = None
        """The count of records up to which the step holds, whatever the advice."""
        self.change_due = False
        """Whether the advice, on all the records, is for another set-up or tip."""
        self._station, self._stage, self._route = station, stage, station.route
        self._opening = opening
        self._version = 0
        if station.only:
            station.pipeline.cutter.gates_sweeps = False
            self.enter(station.only, chosen=True)
        elif opening:
            self.leave()

    def enter(
        self, step: Step, *, goal: float | None = None, chosen: bool = False, ask: bool = False
    ) -> None:
        self.goal = math.inf if step in (CHECK, MASS) or self._route.is_runup(step) else goal
        self._version = self._station.pipeline.state.version
        self.change_due = False
        self._route.visit(step)
        if step != WAIT and not chosen:
            self._station.tell(News("move_on"))
        self._stage.enter(step, chosen=chosen, ask=ask)

    def leave(self) -> None:
        self.enter(self._opening.pop(0) if self._opening else WAIT)

    def choose(self, step: Step) -> None:
        pipeline = self._station.pipeline
        pipeline.skip(pipeline.skipped - {step.name})
        self.enter(step, goal=self._route.goal(step, pipeline.state.count(step)), chosen=True)

    def skip(self) -> None:
        """At the stop, this goes back to what was skipped."""
        pipeline, step = self._station.pipeline, self._stage.step
        if step == STOP:
            pipeline.skip(frozenset())
        elif step.name:
            pipeline.skip(pipeline.skipped | {step.name})
            self._station.tell(News("skipped", step))
        self.leave()

    def follow(self) -> None:
        station, stage = self._station, self._stage
        state, step = station.pipeline.state, stage.step
        if station.only or station.awaited or state.status is None or state.commands:
            return
        if station.hand and not (step == CHECK and stage.chosen):
            limit_s = _SIMULATED_S.get("runup" if self._route.is_runup(step) else step.action, math.inf)
            if (watch := station.pipeline.cutter.watch) and watch.shaft.ends_itself:
                limit_s = _SIMULATED_SWEEP_S
            if stage.live_s > limit_s and not state.capturing and (step == CHECK or state.count(step)):
                self.leave()
                return
        if self.goal is not None:
            if state.count(step) < self.goal:
                return
            self.goal, self._version = None, state.version - 1
        if not (state.fresh if step in (WAIT, STOP) else state.status_version > self._version):
            return
        advised = self._route.advised(state.status, state.windows, station.pipeline.skipped)
        if state.provisional and (advised is None or state.status.next.action == "stop"):
            # A stop, and a change of the cables or the tip, wait for the exact status.
            if step not in (WAIT, STOP):
                self.enter(WAIT)
        elif advised is None:
            self.change_due = step == WAIT
            if step != WAIT:
                self.enter(WAIT)
        elif advised != step:
            # The end of a recording brings more windows, and a stop must rest on all the records.
            self.enter(WAIT if stage.recording or (advised == STOP and not state.fresh) else advised)
