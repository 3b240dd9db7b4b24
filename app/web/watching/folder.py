"""Follows a job's folder: its plan and tables as they are edited, and its records as they come."""

import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from livetpa.api import Job
from livetpa.errors import InputError, LivetpaError
from livetpa.job.corrections.outcome import outcome
from livetpa.live.steps.route import step_of_condition
from livetpa.live.stream.background import Background
from livetpa.live.view import STOP, WAIT, Step
from livetpa.plan.load import load_plan
from livetpa.plan.model import Plan
from livetpa.plots.subject import Subject
from livetpa.results.cores import leave_one_free
from livetpa.results.status import Status
from livetpa.web.watching.files import RecordFiles, other_jobs
from livetpa.web.watching.stored_signals import StoredSignals
from livetpa.web.watching.watch import Sight, Signals, Stamp

_LOOK_S = 0.25
_PLAN_S = 1.5
_WANTED_S = 10.0
"""With no page open for this long, nothing is worked out."""


class FolderWatch:
    """One thread looks at the folder, and another works out the status, so that a hit shows at once."""

    def __init__(self, path: Path) -> None:
        self._job = Job(path)
        self._signals = StoredSignals()
        plan = self._job.plan
        self._sight = Sight("stored", plan, Signals(plan), WAIT)
        self._files, self._other_jobs = RecordFiles(path), other_jobs(plan)
        self._is_disturbed = False
        self._changing = threading.RLock()
        self._closed = threading.Event()
        self._stamp = Stamp()
        self._journal = ""
        self._subject: tuple[int, Subject] | None = None
        self._plan_problem = ""
        self._failed: tuple[int, str] = (0, "")
        self._asked_s = self._plan_read_s = time.monotonic()
        self._look()
        self._threads = (
            Background("livetpa-folder", lambda: self._repeat(self._look)),
            Background("livetpa-status", lambda: self._repeat(self._estimate)),
        )

    def sight(self) -> Sight:
        was_idle, self._asked_s = self._is_idle, time.monotonic()
        sight = self._sight
        if error := next((thread.error for thread in self._threads if thread.error), None):
            return replace(sight, status=None, problem=f"The page no longer follows the job: {error!r}")
        return replace(sight, is_behind=True) if was_idle else sight

    def subject(self, sight: Sight) -> Subject:
        with self._changing:
            sight, job, kept = self._sight, self._job, self._subject
        if sight.problem:
            raise InputError(sight.problem)
        if kept is None or kept[0] != sight.records:
            del kept
            kept = self._subject = (
                sight.records,
                Subject(job.shared_results() if sight.mode == "followed" else job.results(cached=True)),
            )
        return kept[1]

    def mend(self, ids: Sequence[int], *, restore: bool, why: str) -> list[str]:
        """Log one correction, as `livetpa fix` does, and say what it has changed."""
        with self._changing:
            with Job(self._job.path, "a") as job:
                before = job.records.view()
                (job.fix.restore if restore else job.fix.exclude)(ids, why=why)
                *said, _ = outcome(before, job.records.view(), job.records.plan)
            self._look()
        return said

    def close(self) -> None:
        self._closed.set()
        self._threads[0].join()
        self._threads[1].join(1)
        self._subject = None
        self._job.records.store.close()

    @property
    def _is_idle(self) -> bool:
        return time.monotonic() > self._asked_s + _WANTED_S

    def _repeat(self, work: Callable[[], None]) -> None:
        while not self._closed.wait(_LOOK_S):
            if not self._is_idle:
                work()

    def _look(self) -> None:
        with self._changing:
            if time.monotonic() > self._plan_read_s + _PLAN_S:
                self._read_plan()
            sight, problem = self._sight, self._plan_problem
            try:
                view = self._job.records.snapshot()
                is_measured = view.store.writer_is_live()
                if (journal := view.store.digest(view.ledger.last_id)) != self._journal:
                    self._journal = journal
                if not is_measured and self._files.were_disturbed(journal):
                    self._is_disturbed = True
                    self._reopen()
                    sight, view = self._sight, self._job.records.snapshot()
                signals, recording = self._signals.newest(view, follow=is_measured)
            except (LivetpaError, OSError) as error:
                problem = problem or str(error)
            else:
                records = self._stamp.of(self._job, self._journal, self._plan_problem)
                if records != sight.records:
                    self._subject = None
                    sight = replace(sight, plan=view.plan, records=records, is_behind=True)
                step = Step("record", recording) if recording else _advised(sight.plan, sight.status)
                sight = replace(
                    sight, mode="followed" if is_measured else "stored", signals=signals, step=step
                )
            problem = problem or (self._failed[1] if self._failed[0] == sight.records else "")
            self._sight = replace(sight, problem=problem, status=None if problem else sight.status)

    def _read_plan(self) -> None:
        try:
            others = other_jobs(plan := load_plan(self._job.path))
            if plan != self._job.records.plan or others != self._other_jobs:
                self._reopen()
                self._other_jobs = others
            self._plan_problem = ""
        except (LivetpaError, OSError) as error:
            if str(error) != self._plan_problem:
                self._plan_problem = str(error)
        self._plan_read_s = time.monotonic()

    def _reopen(self) -> None:
        self._job, self._signals = Job(self._job.path), StoredSignals()
        self._sight = replace(self._sight, status=None)

    def _estimate(self) -> None:
        with self._changing:
            sight, job, is_disturbed = self._sight, self._job, self._is_disturbed
        if sight.problem or (sight.status and not sight.is_behind):
            return
        if sight.mode == "followed":
            leave_one_free()
        began_s = time.monotonic()
        try:
            if is_disturbed:  # A large job's cache would pass over the files.
                job.results()
            status = job.status()
        except (LivetpaError, OSError) as error:
            self._failed = sight.records, str(error)
            return
        with self._changing:
            if job is self._job:
                self._is_disturbed = False
                self._sight = replace(
                    self._sight, status=status, is_behind=self._sight.records != sight.records
                )
                self._look()
        if sight.mode == "followed":  # The program that measures needs the processor more.
            self._closed.wait(time.monotonic() - began_s)


def _advised(plan: Plan, status: Status | None) -> Step:
    if status is None:
        return WAIT
    if status.next.point:
        return Step("hit", status.next.point)
    with suppress(InputError):
        return step_of_condition(plan.condition(status.next.condition or ""))
    return STOP
