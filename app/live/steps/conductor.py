"""The rules of a live test: what is shown, what must be confirmed first, and what each key does."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import TYPE_CHECKING

from livetpa.live.steps.corrections import Corrections
from livetpa.live.steps.hands import AutomaticHammer, SimulatedHand
from livetpa.live.steps.route import STOP, Route
from livetpa.live.stream.blows import MassCheck
from livetpa.live.stream.cutter import WAIT, Begun, Gap, Judged, Report, Stray
from livetpa.live.stream.feed import Feed
from livetpa.live.stream.pipeline import Pipeline, State
from livetpa.live.view import Message, Operator, Prompt, Step
from livetpa.terminal.sounds import Sound
from livetpa.terminal.wording import verdict_message

if TYPE_CHECKING:
    from livetpa.api import Job

CHECK, MASS = Step("check"), Step("mass")

_BOUNCE_S = 0.7
"""PageDown is ignored for this long around a question, so that a double press can't answer it."""
_REACTION_S = 1.0
"""A blow this soon after the point changed by itself was probably meant for the point before."""
_SPIN_UP_S = 1.0
_SIMULATED_S = {"check": 4.0, "runup": 20.0}
_ALIASES = {"right": "pagedown", "left": "pageup", "space": "enter", "b": "u", ".": "u", "backspace": "u"}


class Conductor:
    """One thread calls `press` and `turn`. With a `hand`, the operator is simulated and confirms at once."""

    def __init__(
        self,
        job: Job,
        pipeline: Pipeline,
        feed: Feed,
        operator: Operator,
        sample_rate_hz: float,
        *,
        opening: list[Step],
        hammer: AutomaticHammer | None = None,
        hand: SimulatedHand | None = None,
        only: Step | None = None,
    ) -> None:
        self.step = WAIT
        self.state: State = pipeline.poll()[1]
        self.route = Route(job.plan)
        self.corrections = Corrections(job, pipeline)
        self.messages: deque[Message] = deque(maxlen=40)
        self.told_s = -math.inf
        self.fault: str | None = None
        self.entries = 0
        """How many steps have been entered."""
        self._pipeline, self._feed, self._operator = pipeline, feed, operator
        self._hammer, self._hand, self._only = hammer, hand, only
        self._rate_hz, self._min_hits = sample_rate_hz, job.plan.target.min_hits
        self._opening = opening
        self._gate: Prompt | None = None
        self._gate_s = -math.inf
        self._machine_off = False
        self._live = False
        self._unseen = False
        self._goal: float | None = None
        self._since = 0
        self._version = 0
        self._chosen = False
        self._held_keys: list[str] = []
        if only or opening:
            self._enter(only or opening.pop(0), goal=math.inf, chosen=only is not None)
        if only:
            self._go_live()  # From the recording's first sample.

    @property
    def armed(self) -> bool:
        return self._hammer is not None and self._hammer.armed

    @property
    def prompt(self) -> Prompt | None:
        if self.corrections.queried:
            return "query"
        if self.fault:
            return None
        armable = self._hammer is not None and self._hammer.armable
        if self._gate is None and armable and self.expects_blow and self.step != MASS:
            return "arm"
        return self._gate

    @property
    def expects_blow(self) -> bool:
        state = self.state
        in_force = self._live and not self._unseen and state.step == self.step
        due = in_force and self.step.action in ("hit", "blow", "mass")
        # Below its minimum a point needs another hit, whatever a slow estimate will say.
        needed = state.fresh or (not state.commands and state.count(self.step) < self._min_hits)
        calm = needed and state.settled >= 1 and not (state.capturing or self.fault or self._awaited)
        return due and calm and not self.corrections.queried

    @property
    def _awaited(self) -> bool:
        return self._hammer is not None and self._hammer.awaited

    @property
    def _verdict_due(self) -> bool:
        return self.state.capturing and not (self.fault or self.corrections.queried)

    def tell(self, message: Message, sound: Sound | None = None) -> None:
        self.messages.append(message)
        if message.kind != "step":
            self.told_s = time.monotonic()
        self._operator.tell(message)
        if sound:
            self._operator.play(sound)

    def turn(self, timeout_s: float = 0.0) -> None:
        self.collect(timeout_s)
        fault = self._feed.fault
        if fault and fault != self.fault:
            self.fault = fault
            self._held_keys.clear()
            self._disarm()
            self.tell(Message("warning", fault), Sound.REFUSED)
        elif not fault and self.state.position >= self._feed.resumed:
            self.fault = None  # Only now is it known whether the fault left a gap.
        self._follow()
        recording = self.state.capturing or self._awaited or (self.step.action == "record" and self._live)
        quiet = self._operator.listen(recording=recording and not self.fault)
        if self.step.action == "record" and not (self._live or self._gate) and quiet:
            self._go_live()
        if self._hand:
            self._hand.tick(self.step, self.state, wanted=self.expects_blow and quiet)
        if self._hammer:
            self._pipeline.cutter.automatic = self.armed or self._awaited
            if problems := self._hammer.tick(self.state, wanted=self.expects_blow and quiet):
                self.tell(Message("warning", " ".join(problems), "check hammer"), Sound.REFUSED)

    def shown(self) -> None:
        """A point takes hits only once it is on the screen: until then they belong to the one before."""
        if self._unseen:
            self._unseen = False
            self._switch(self.step)

    def collect(self, timeout_s: float = 0.0) -> bool:
        """Announce what the pipeline has done. Returns whether there was anything."""
        reports, self.state = self._pipeline.poll(timeout_s)
        for report in reports:
            if isinstance(report, Report):
                self._on(report)
                if isinstance(report, Judged):
                    self._release_keys()
                elif isinstance(report, Stray):
                    self._held_keys.clear()  # There is no hit for them to correct.
        if not self.state.capturing:
            self._release_keys()
        return bool(reports)

    def press(self, key: str) -> None:
        key = _ALIASES.get(key, key)
        if self.armed:
            self._disarm()
            self._gate_s = time.monotonic()
            self.tell(Message("info", "The hammer is disarmed.", "disarmed"))
        elif self._awaited or self._only:
            return  # A blow that is on its way must find its own point still shown.
        elif self._held_keys or (key in ("u", "r") and self._verdict_due):
            self._held_keys.append(key)  # It is meant for the blow just struck, which has yet to be judged.
        else:
            self._obey(key)

    def _release_keys(self) -> None:
        while self._held_keys:
            self._obey(self._held_keys.pop(0))

    def _obey(self, key: str) -> None:
        was_asked = self.prompt == "arm"
        self._act(key)
        if not was_asked:
            self._disarm()  # A key that repeats, or is pressed twice, must not go on to arm it.

    def _act(self, key: str) -> None:
        if key == "enter" or (key == "pagedown" and time.monotonic() > self._gate_s + _BOUNCE_S):
            self._go_on(skip=key == "pagedown")
        elif key == "u":
            self._undo()
        elif key == "o":
            self.tell(self.corrections.overrule())
        elif key == "r" or (key == "pageup" and self.corrections.queried):
            self.tell(self.corrections.reassign(self.step))
        elif self.corrections.queried:
            return
        elif key == "s":
            self._skip()
        elif key == "pageup":
            self._choose(self.route.back_from(self.step))
        elif key in ("up", "down"):
            self._choose(self.route.neighbour(self.step, 1 if key == "down" else -1))
        elif key in ("c", "m"):
            self._enter(CHECK if key == "c" else MASS, goal=math.inf, chosen=True)

    def _go_on(self, *, skip: bool) -> None:
        prompt = self.prompt
        if self.fault and not prompt:
            return
        if prompt:
            self._gate_s = time.monotonic()
        if prompt == "query":
            self.tell(self.corrections.keep())
        elif prompt == "arm" and self._hammer:
            self._hammer.arm(self.step.name)
        elif prompt in ("off", "running"):
            self._confirm()
        elif self.step in (CHECK, MASS) or self.route.is_runup(self.step):
            if self.state.settled >= 1:
                self._leave()
        elif skip and not (self._hammer and self.step.action in ("hit", "blow")):
            self._skip()

    def _skip(self) -> None:
        if self.step == STOP:
            self._set_skipped(frozenset())
        elif self.step.name:
            self._set_skipped(self.route.skipped | {self.step.name})
            self.tell(Message("info", f"Skipped {self.step.name}."))
        self._leave()

    def _set_skipped(self, names: frozenset[str]) -> None:
        self.route.skipped = names
        self._pipeline.skip(names)

    def _undo(self) -> None:
        if self.step.action == "record" and self._live:
            has_samples = self.corrections.recording
            self._enter(self.step, chosen=True, ask=True)  # The recording ends before it is undone.
            if not has_samples:
                return
        step = self.corrections.peek()
        self.tell(self.corrections.undo())
        if step and step != self.step:
            self._choose(step)
            self._goal = self.state.count(step) if step.action != "record" else None

    def _choose(self, step: Step) -> None:
        self._set_skipped(self.route.skipped - {step.name})
        self._enter(step, goal=self.route.goal(step, self.state.count(step)), chosen=True)

    def _leave(self) -> None:
        if self._opening:
            self._enter(self._opening.pop(0), goal=math.inf)
        else:
            self._enter(WAIT)

    def _enter(
        self, step: Step, *, goal: float | None = None, chosen: bool = False, ask: bool = False
    ) -> None:
        """Show `step` until its count has reached `goal` and the advice is another.

        With `ask`, even a simulated test waits for the question about the machine to be answered.
        """
        self._disarm()
        self.step, self._chosen = step, chosen
        self._live = self._unseen = False
        self._goal = math.inf if self.route.is_runup(step) else goal
        self._version = self.state.version
        self.entries += 1
        self.route.visit(step)
        self.corrections.new_step()
        if step != WAIT and not chosen:
            self.told_s = -math.inf  # The last step's news would hide this one's hint.
            self._operator.play(Sound.MOVE_ON)
        self._gate = None if self._only else self._gate_for(step)
        if self._gate:
            self._gate_s = time.monotonic()
        if self._gate == "running" or step in (STOP, CHECK):
            self._machine_off = False
        if self._hand and self._gate in ("off", "running") and not ask:
            self._confirm()
        elif self._gate in ("off", "running") or step.action == "record":
            self._switch(WAIT)
        else:
            self._go_live()

    def _gate_for(self, step: Step) -> Prompt | None:
        if step.action == "record":
            return "off" if self.route.needs_machine_off(step) else "running"
        if step.action in ("hit", "blow"):
            return None if self._machine_off else "off"
        return "checked" if step == CHECK else None

    def _confirm(self) -> None:
        self._machine_off, self._gate = self._gate == "off", None
        self._chosen = True
        if self.step.action == "record":
            self._switch(WAIT)
        else:
            self._go_live()

    def _go_live(self) -> None:
        self._live = True
        self._unseen = self.step.action in ("hit", "blow")
        if not self._unseen:
            self._switch(self.step)

    def _switch(self, step: Step) -> None:
        with self._feed.held() as position:
            self._since = position
            if self._hand:
                self._hand.begin(step)
                steady = step.action == "record" and not self.route.is_runup(step)
                position += round((_SPIN_UP_S if steady else 0.05) * self._rate_hz)
            self._pipeline.show(step, position)

    def _follow(self) -> None:
        state, step = self.state, self.step
        if self._only or self._awaited or self.corrections.queried or state.status is None or state.commands:
            return
        if self._hand and not (step == CHECK and self._chosen):
            limit_s = _SIMULATED_S.get("runup" if self.route.is_runup(step) else step.action, math.inf)
            is_over = self._live and state.position - self._since > limit_s * self._rate_hz
            if is_over and not state.capturing and (step == CHECK or state.count(step)):
                self._leave()
                return
        if self._goal is not None:
            if state.count(step) < self._goal:
                return
            self._goal, self._version = None, state.version - 1
        if not (state.fresh if step in (WAIT, STOP) else state.status_version > self._version):
            return
        advised = self.route.advised(state.status, state.windows)
        if advised == step:
            return
        # The end of a recording brings more windows, and a stop must rest on all the records.
        ending = step.action == "record" and self._live
        self._enter(WAIT if ending or (advised == STOP and not state.fresh) else advised)

    def _disarm(self) -> None:
        if self._hammer:
            self._hammer.disarm()

    def _on(self, report: Report) -> None:
        match report:
            case Judged():
                self._on_hit(report)
            case Begun():
                self.corrections.add_recording(report)
            case Stray(why):
                self.tell(
                    Message("refused", f"That blow was not stored: {why}.", "not stored"), Sound.REFUSED
                )
            case Gap(why, settling):
                self._disarm()
                self.tell(
                    Message("warning", f"Samples were lost: {why.rstrip('.')}. No record spans the gap.")
                )
                if settling and self.step.action == "record":
                    self._enter(self.step, goal=self._goal, ask=True)
            case MassCheck(met, message):
                word = {True: "good", False: "failed", None: "no result"}[met]
                self.tell(
                    Message("taken" if met else "refused", f"Mass check, {word}. {message}", word),
                    Sound.TAKEN if met else Sound.REFUSED,
                )
                if self.step == MASS and (met or self._hand):
                    self._leave()

    def _on_hit(self, judged: Judged) -> None:
        hit, point = judged.hit, judged.step.name
        before = self.route.point_before(point) if judged.step.action == "hit" else ""
        query, other = hit.query, (hit.resembles or "") if hit.query else before
        by_hand = not (self._hand or self._awaited or self._only)
        if by_hand and not query and before and not self._chosen and judged.shown_s < _REACTION_S:
            query = f"It came as the screen changed from {before} to {point}."
        query = query if hit.accepted else None
        self.corrections.add_hit(
            judged, queried=bool(query) and not (self._hand or self._only), other_point=other
        )
        sound = Sound.TAKEN if hit.accepted and not query else Sound.REFUSED
        self.tell(verdict_message(judged.step, hit, self.state.count(judged.step), query), sound)
        if self._hand:
            self._hand.judged(accepted=hit.accepted, why="; ".join(hit.reasons))
        if self._hammer:
            self._hammer.judged(accepted=hit.accepted)
        if query:
            self._gate_s = time.monotonic()
            self._disarm()
