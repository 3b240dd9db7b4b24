"""Undo, overrule and reassign. Each is a logged note: no record is ever removed."""

from dataclasses import dataclass
from functools import partial

from livetpa.api import Job
from livetpa.live.stream.cutter import Begun, Judged
from livetpa.live.stream.pipeline import Pipeline
from livetpa.live.view import News, Step, Topic


@dataclass
class _Record:
    """A hit, or a recording with the pieces into which gaps broke it."""

    step: Step
    ids: list[int]
    used: bool = True
    incomplete: bool = False
    other_point: str = ""
    """Where it may really belong."""

    def news(self, topic: Topic, detail: str = "") -> News:
        return News(topic, self.step, detail, self.ids[-1])


class Corrections:
    """Keeps this run's records, newest last."""

    def __init__(self, job: Job, pipeline: Pipeline) -> None:
        self._fix, self._correct = job.fix, pipeline.correct
        self._records: list[_Record] = []
        self._undone: list[_Record] = []
        self._queried: list[_Record] = []
        self.recorded_in = -1
        """The stage's entry in which the last recording began."""

    @property
    def queried(self) -> str:
        """The point of the hit whose query is open."""
        return self._queried[-1].step.name if self._queried else ""

    @property
    def queried_ids(self) -> list[int]:
        return [record.ids[0] for record in self._queried]

    def add_hit(self, judged: Judged, *, queried: bool, other_point: str) -> None:
        hit = judged.hit
        record = _Record(judged.step, [hit.id], hit.accepted, "gap" in hit.codes, other_point)
        self._records.append(record)
        self._undone.clear()
        if queried:
            self._queried.append(record)

    def add_recording(self, begun: Begun, entry: int) -> None:
        if self.recorded_in == entry and self._records and self._records[-1].step == begun.step:
            self._records[-1].ids.append(begun.recording)
        else:
            self._records.append(_Record(begun.step, [begun.recording]))
        self.recorded_in = entry
        self._undone.clear()

    def keep(self) -> News:
        record = self._queried.pop()
        self._correct(partial(self._fix.restore, record.ids, why="kept by the operator at a query"))
        return record.news("kept")

    def peek(self) -> Step | None:
        """The step of the record that `undo` would put out of use."""
        record = self._subject()
        return record.step if record and record.used else None

    def undo(self) -> News:
        record = self._subject()
        if record is None:
            return News("nothing_to_undo")
        self._records.remove(record)
        self._queried = self._queried[:-1]
        self._undone.append(record)
        if not record.used:
            return News("not_in_use")
        record.used = False
        self._correct(partial(self._fix.exclude, list(record.ids), why="undone by the operator"))
        return record.news("undone")

    def overrule(self) -> News:
        record = self._undone[-1] if self._undone else self._subject()
        if record is None or record.used:
            return News("nothing_to_overrule")
        if record.incomplete:
            return News("incomplete")
        if self._undone:
            self._records.append(self._undone.pop())
        record.used = True
        self._correct(partial(self._fix.restore, list(record.ids), why="overruled by the operator"))
        return record.news("overruled")

    def destination(self, shown: Step) -> str:
        """Where `reassign` would send the last hit: to the point shown, unless it is there already."""
        record = self._subject()
        if record is None or record.step.action != "hit":
            return ""
        elsewhere = shown.action == "hit" and shown != record.step and not self._queried
        return shown.name if elsewhere else record.other_point

    def reassign(self, shown: Step) -> News:
        record, point = self._subject(), self.destination(shown)
        if record is None or record.step.action != "hit":
            return News("nothing_to_reassign")
        if not point:
            return News("resembles_none" if self._queried else "no_destination")
        news = record.news("reassigned", point)
        self._correct(partial(self._fix.reassign, list(record.ids), point, why="moved by the operator"))
        record.step, record.other_point = Step("hit", point), record.step.name
        self._queried = self._queried[:-1]
        return news

    def _subject(self) -> _Record | None:
        return next(reversed(self._queried or self._records), None)
