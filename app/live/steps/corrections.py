"""Undo, overrule and reassign, each with one key. Each is a logged note: no record is ever removed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from livetpa.live.stream.cutter import Begun, Judged
from livetpa.live.stream.pipeline import Pipeline
from livetpa.live.view import Message, Step

if TYPE_CHECKING:
    from livetpa.api import Job


@dataclass
class _Record:
    """A hit, or a recording with the pieces into which gaps broke it."""

    step: Step
    ids: list[int]
    used: bool = True
    incomplete: bool = False
    other_point: str = ""
    """Where it may really belong."""

    def __str__(self) -> str:
        kind = "recording of" if self.step.action == "record" else "hit at"
        return f"the {kind} {self.step.name} (record {self.ids[-1]})"


class Corrections:
    """Keeps this run's records, newest last."""

    def __init__(self, job: Job, pipeline: Pipeline) -> None:
        self._job = job
        self._pipeline = pipeline
        self._records: list[_Record] = []
        self._undone: list[_Record] = []
        self._queried: list[_Record] = []
        self.recording = False
        """Whether the present step has begun a recording."""

    @property
    def queried(self) -> str:
        """The point of the hit whose query is open."""
        return self._queried[-1].step.name if self._queried else ""

    def add_hit(self, judged: Judged, *, queried: bool, other_point: str) -> None:
        hit = judged.hit
        record = _Record(judged.step, [hit.id], hit.accepted, "gap" in hit.codes, other_point)
        self._records.append(record)
        self._undone.clear()
        if queried:
            self._queried.append(record)

    def new_step(self) -> None:
        self.recording = False

    def add_recording(self, begun: Begun) -> None:
        if self.recording and self._records and self._records[-1].step == begun.step:
            self._records[-1].ids.append(begun.recording)
        else:
            self._records.append(_Record(begun.step, [begun.recording]))
        self.recording = True
        self._undone.clear()

    def keep(self) -> Message:
        record = self._queried.pop()
        self._pipeline.correct(
            partial(self._job.fix.restore, record.ids, why="kept by the operator at a query")
        )
        return Message("info", f"Kept {record}.", "kept")

    def peek(self) -> Step | None:
        """The step of the record that `undo` would put out of use."""
        record = self._subject()
        return record.step if record and record.used else None

    def undo(self) -> Message:
        record = self._subject()
        if record is None:
            return Message("info", "Nothing to undo in this run. For older records use `livetpa fix`.")
        self._records.remove(record)
        self._queried = self._queried[:-1]
        self._undone.append(record)
        if not record.used:
            return Message(
                "info", "That hit was refused, so it is not in use. Undo again for the one before."
            )
        record.used = False
        self._pipeline.correct(partial(self._job.fix.exclude, list(record.ids), why="undone by the operator"))
        return Message("info", f"Undid {record}. Press o to take it back.", "undone")

    def overrule(self) -> Message:
        record = self._undone[-1] if self._undone else self._subject()
        if record is None or record.used:
            return Message("info", "Nothing to overrule: the last record is in use.")
        if record.incomplete:
            return Message("info", "That hit has a gap in its samples, so it can't be used.")
        if self._undone:
            self._records.append(self._undone.pop())
        record.used = True
        self._pipeline.correct(
            partial(self._job.fix.restore, list(record.ids), why="overruled by the operator")
        )
        return Message("taken", f"Overruled: {record} is in use.", "taken")

    def destination(self, shown: Step) -> str:
        """Where `reassign` would send the last hit: to the point shown, unless it is there already."""
        record = self._subject()
        if record is None or record.step.action != "hit":
            return ""
        elsewhere = shown.action == "hit" and shown != record.step and not self._queried
        return shown.name if elsewhere else record.other_point

    def reassign(self, shown: Step) -> Message:
        record, point = self._subject(), self.destination(shown)
        if record is None or record.step.action != "hit":
            return Message("info", "There is no hit to reassign.")
        if not point and self._queried:
            return Message("info", "That hit looks like no other point's. Keep it, or drop it.")
        if not point:
            return Message("info", "To move the last hit, choose its point with Up or Down, then press r.")
        message = Message("info", f"Moved {record} to {point}.", "moved")
        self._pipeline.correct(
            partial(self._job.fix.reassign, list(record.ids), point, why="moved by the operator")
        )
        record.step, record.other_point = Step("hit", point), record.step.name
        self._queried = self._queried[:-1]
        return message

    def _subject(self) -> _Record | None:
        return next(reversed(self._queried or self._records), None)
