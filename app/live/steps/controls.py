"""What each command does, and when it has to wait or is dropped."""

import time
from functools import partial

from livetpa.live.displays import Reply
from livetpa.live.steps.conductor import Conductor
from livetpa.live.view import CHECK, MASS, Command, News
from livetpa.text import listed

_NOT_CONNECTED = ("open", "shorted", "dead")
_BOUNCE_S = 0.7
"""`forward` is ignored for this long around a question, so that a double press can't answer it."""


class Controls:
    def __init__(self, conductor: Conductor) -> None:
        self._conductor, self._station, self._stage = conductor, conductor.station, conductor.stage
        self._guide, self._corrections = conductor.guide, conductor.corrections
        self._doubted: set[str] = set()

    def take(self, reply: Reply) -> None:
        conductor, station = self._conductor, self._station
        late = reply.view.moment != conductor.moment
        for command in reply.commands:
            if station.armed:
                station.disarm()
                self._stage.asked_s = time.monotonic()
                station.tell(News("disarmed"))
            elif station.awaited or station.only:
                continue  # A blow that is on its way must find its own point still shown.
            elif late and command.verb in ("confirm", "forward", "skip"):
                self._obey(Command("disarm"), reply.may_arm)
            elif conductor.held or (command.verb in ("undo", "reassign") and conductor.verdict_due):
                conductor.held.append(partial(self._obey, command, reply.may_arm))
            else:
                self._obey(command, reply.may_arm)

    def _obey(self, command: Command, may_arm: bool) -> None:
        stage, guide, corrections, route = self._stage, self._guide, self._corrections, self._station.route
        was_asked = self._conductor.prompt == "arm"
        match command.verb:
            case "confirm":
                self._go_on(may_arm, skip=False)
            case "forward" if time.monotonic() > stage.asked_s + _BOUNCE_S:
                self._go_on(may_arm, skip=True)
            case "undo":
                self._undo()
            case "overrule":
                self._station.tell(corrections.overrule())
            case "reassign" | "back" if command.verb == "reassign" or corrections.queried:
                self._station.tell(corrections.reassign(stage.step))
            case _ if corrections.queried:
                pass
            case "skip":
                guide.skip()
            case "back":
                guide.choose(route.back_from(stage.step))
            case "next" | "previous":
                guide.choose(route.neighbour(stage.step, 1 if command.verb == "next" else -1))
            case "choose" if command.step in (CHECK, MASS, *route.steps):
                guide.choose(command.step)
        if not was_asked:
            self._station.disarm()  # A command that repeats must not go on to arm it.

    def _go_on(self, may_arm: bool, *, skip: bool) -> None:
        station, step, prompt = self._station, self._stage.step, self._conductor.prompt
        if self._conductor.fault and not prompt:
            return
        if prompt:
            self._stage.asked_s = time.monotonic()
        if prompt == "query":
            station.tell(self._corrections.keep())
        elif prompt == "arm" and station.hammer and may_arm:
            station.hammer.arm(step.name)
        elif prompt in ("off", "running"):
            self._stage.confirm()
        elif step in (CHECK, MASS) or station.route.is_runup(step):
            if station.pipeline.state.settled >= 1 and not (step == CHECK and self._cables_in_doubt()):
                self._guide.leave()
        elif skip and not (station.hammer and step.is_struck):
            self._guide.skip()

    def _cables_in_doubt(self) -> bool:
        """After a change, a channel that reads nothing holds the test back once."""
        station = self._station
        faults = {c.name for c in station.pipeline.cutter.monitor.channels if c.fault in _NOT_CONNECTED}
        if not station.change or faults <= self._doubted:
            return False
        self._doubted |= faults
        told = f"No signal from {listed(sorted(faults))}. Check the cables, or confirm again to go on regardless."
        station.tell(News("note", detail=told))
        return True

    def _undo(self) -> None:
        stage, guide, corrections = self._stage, self._guide, self._corrections
        if stage.recording:
            has_samples = corrections.recorded_in == stage.entries
            guide.enter(stage.step, chosen=True, ask=True)  # The recording ends before it is undone.
            if not has_samples:
                return
        step = corrections.peek()
        self._station.tell(corrections.undo())
        if step and step != stage.step:
            guide.choose(step)
            guide.goal = self._station.pipeline.state.count(step) if step.action != "record" else None
