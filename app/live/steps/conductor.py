"""Turns what the pipeline reports into news and questions, and says when a blow is wanted."""

import time
from collections import deque
from collections.abc import Callable

from livetpa.api import Job
from livetpa.live.steps.corrections import Corrections
from livetpa.live.steps.guide import Guide
from livetpa.live.steps.stage import Stage, Station
from livetpa.live.stream.blows import MassCheck
from livetpa.live.stream.cutter import Begun, Gap, Judged, Stray, Swept
from livetpa.live.view import MASS, News, Prompt, Step, Topic

_REACTION_S = 1.0
"""A blow this soon after the point changed by itself was probably meant for the point before."""


class Conductor:
    """One thread calls `turn`, publishes a view, and then calls `act`."""

    def __init__(self, job: Job, station: Station, opening: list[Step]) -> None:
        self.station = station
        self.stage = Stage(station)
        self.guide = Guide(station, self.stage, opening)
        self.corrections = Corrections(job, station.pipeline)
        self.fault: str | None = None
        self.held: deque[Callable[[], None]] = deque()
        """Commands that are meant for the blow just struck, and wait for its verdict."""
        self._min_hits = job.plan.target.min_hits

    @property
    def prompt(self) -> Prompt | None:
        stage, hammer = self.stage, self.station.hammer
        if self.corrections.queried:
            return "query"
        if self.fault:
            return None
        return (
            "arm"
            if hammer and hammer.armable and self.expects_blow and stage.step != MASS
            else stage.question
        )

    @property
    def moment(self) -> str:
        return f"{self.stage.entries} {self.prompt} {self.corrections.queried_ids}"

    @property
    def expects_blow(self) -> bool:
        state, step = self.station.pipeline.state, self.stage.step
        due = self.stage.phase == "live" and state.step == step and (step.is_struck or step == MASS)
        # Below its minimum a point needs another hit, whatever a slow estimate will say.
        needed = state.fresh or (not state.commands and state.count(step) < self._min_hits)
        busy = state.capturing or self.fault or self.station.awaited or self.corrections.queried
        return due and needed and state.settled >= 1 and not busy

    @property
    def verdict_due(self) -> bool:
        return self.station.pipeline.state.capturing and not (self.fault or self.corrections.queried)

    @property
    def recording(self) -> bool:
        station = self.station
        return (
            station.pipeline.state.capturing or station.awaited or self.stage.recording
        ) and not self.fault

    def turn(self, timeout_s: float) -> None:
        self.collect(timeout_s)
        station, fault = self.station, self.station.feed.fault
        if fault and fault != self.fault:
            self.fault = fault
            self.held.clear()
            station.disarm()
            station.tell(News("fault", detail=fault))
        elif not fault and station.pipeline.state.position >= station.feed.resumed:
            self.fault = None  # Only now is it known whether the fault left a gap.
        if not self.corrections.queried:
            self.guide.follow()

    def act(self, *, quiet: bool) -> None:
        """Let whatever strikes do so, if a blow is wanted and all is `quiet`."""
        station, state = self.station, self.station.pipeline.state
        if station.hand:
            station.hand.tick(self.stage.step, state, wanted=self.expects_blow and quiet)
        if station.hammer:
            station.pipeline.cutter.automatic = station.armed or station.awaited
            if problems := station.hammer.tick(state, wanted=self.expects_blow and quiet):
                station.tell(News("hammer", detail=" ".join(problems)))

    def collect(self, timeout_s: float = 0.0) -> bool:
        """Announce what the pipeline has done. Returns whether there was anything."""
        station, stage = self.station, self.stage
        reports = station.pipeline.poll(timeout_s)
        for report in reports:
            match report:
                case Judged():
                    self._on_hit(report)
                    self._release()
                case Begun():
                    self.corrections.add_recording(report, stage.entries)
                case Swept(step):
                    station.tell(News("swept", step))
                    if stage.step == step:
                        self.guide.leave()
                case Stray(why):
                    self.held.clear()  # There is no hit for them to correct.
                    station.tell(News("stray", detail=why))
                case Gap(why, settling):
                    station.disarm()
                    station.tell(News("gap", detail=why.rstrip(".")))
                    if settling and stage.step.action == "record":
                        self.guide.enter(stage.step, goal=self.guide.goal, ask=True)
                case MassCheck(met, message):
                    topic: Topic = "mass_unclear" if met is None else "mass_good" if met else "mass_failed"
                    station.tell(News(topic, detail=message))
                    if stage.step == MASS and (met or station.hand):
                        self.guide.leave()
        if not station.pipeline.state.capturing:
            self._release()
        return bool(reports)

    def _release(self) -> None:
        while self.held:
            self.held.popleft()()

    def _on_hit(self, judged: Judged) -> None:
        station, hit, step = self.station, judged.hit, judged.step
        before = station.route.point_before(step.name) if step.action == "hit" else ""
        other = (hit.resembles or "") if hit.query else before
        attended = not (station.hand or station.only)
        hasty = (
            attended
            and before
            and judged.shown_s < _REACTION_S
            and not (station.awaited or self.stage.chosen)
        )
        topic: Topic = (
            "refused" if not hit.accepted else "queried" if hit.query else "hasty" if hasty else "taken"
        )
        doubted = topic in ("queried", "hasty")
        self.corrections.add_hit(judged, queried=doubted and attended, other_point=other)
        station.tell(News(topic, step, other, station.pipeline.state.count(step), hit))
        if station.hand:
            station.hand.judged(accepted=hit.accepted, why="; ".join(hit.reasons))
        if station.hammer:
            station.hammer.judged(accepted=hit.accepted)
        if doubted:
            self.stage.asked_s = time.monotonic()
            station.disarm()
