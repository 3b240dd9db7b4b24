"""The engine of every live test: one thread cuts and stores, another estimates, and neither waits.

blocks ─► inlet ─► cutter ─► job ─► estimate
                      └─ reports ─► poll() ◄─┘

For a display, a third thread works out the last hit's FRF. Neither a verdict nor the advice waits for it.
A fourth follows each hit on a large job with a provisional status, while the exact one is being worked out.
"""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from types import MappingProxyType
from typing import Any

from livetpa.api import Job
from livetpa.daq.source import Block, StreamInfo
from livetpa.live.events import EstimateUpdated
from livetpa.live.stream.background import Background
from livetpa.live.stream.blows import MassCheck
from livetpa.live.stream.cutter import Cutter, Judged, Report, Stored
from livetpa.live.stream.inlet import QUEUE_S, Inlet
from livetpa.live.stream.last_hit import FrfPlotter
from livetpa.live.view import FrfPlot, Step
from livetpa.results.cores import leave_one_free, pause_with
from livetpa.results.status import Status


@dataclass(frozen=True)
class State:
    """Where the pipeline stands. It is never ahead of the reports that come with it."""

    position: int = 0
    step: Step | None = None
    capturing: bool = False
    settled: float = 1.0
    hits: Mapping[str, int] = field(default_factory=dict)
    windows: Mapping[str, int] = field(default_factory=dict)
    commands: int = 0
    """Commands still in the queue."""
    version: int = 1
    """Rises with every change that may change the advice."""
    status: Status | None = None
    status_version: int = 0
    provisional: bool = False
    """Whether the status is a quick one, on which no stop may rest. An exact one follows."""
    frf: FrfPlot | None = None

    @property
    def fresh(self) -> bool:
        return self.status_version == self.version and not self.commands

    @property
    def exact(self) -> bool:
        return self.fresh and not self.provisional

    def count(self, step: Step) -> int:
        return (self.hits if step.action == "hit" else self.windows).get(step.name, 0)


class Pipeline:
    """While it is open, nothing else may write to the job."""

    def __init__(
        self, job: Job, info: StreamInfo, origin: Mapping[str, object], *, plots: bool = False
    ) -> None:
        self.inlet = Inlet(round(QUEUE_S * info.sample_rate_hz))
        self.cutter = Cutter(job, info, origin, self._report)
        self.busy_s = 0.0
        """The time spent on cutting and storing."""
        self._job = job
        self._changed = threading.Condition()
        self._reports: list[Report | EstimateUpdated] = []
        self.skipped: frozenset[str] = frozenset()
        self._closing = False
        self._last_hit: int | None = None
        self._plot_is_due = False
        self._follows = plots
        self._exact_version = 0
        self._next_pause_s = 0.0
        self._followed = (0, 0)
        """The version for which a provisional status was last tried, and the exact version that it went on from."""
        if self._follows:
            job.follow_live(following=True)
        hits, windows = self._counts()
        self.state = self._state = State(settled=self.cutter.settled, hits=hits, windows=windows)
        """`state` is as of the last `poll`."""
        self._threads = (
            Background("livetpa-store", self._store, self._ended),
            Background("livetpa-estimate", self._estimate, self._ended),
            *([Background("livetpa-plot", self._plot, self._ended)] if plots else []),
            *([Background("livetpa-follow", self._follow, self._ended)] if self._follows else []),
        )

    def show(self, step: Step, at: int | None = None) -> None:
        """File what comes from sample `at` on under `step`; by default, what comes after the queue."""
        self._command(partial(self.cutter.show, step, at))

    def correct(self, change: Callable[[], object]) -> None:
        """Write something to the job, in turn with the records."""

        def command() -> None:
            change()
            with self._changed:
                self._plot_is_due = self._last_hit is not None
            self._report(Stored())

        self._command(command)

    def skip(self, names: frozenset[str]) -> None:
        with self._changed:
            if names != self.skipped:
                self.skipped = names
                self._update(version=self._state.version + 1)

    def poll(self, timeout_s: float = 0.0) -> list[Report | EstimateUpdated]:
        """The reports since the last call. A thread's error is raised once they are all handed over."""
        with self._changed:
            if timeout_s:
                self._changed.wait_for(lambda: self._reports, timeout_s)
            reports, self._reports = self._reports, []
            if not reports:
                self.check()
            self.state = self._state
            return reports

    def check(self) -> None:
        for thread in self._threads:
            thread.check()

    def wait(self) -> None:
        """Return when all that was queued is stored and estimated exactly, or a thread has failed."""
        self._command(lambda: None)
        with self._changed:
            self._changed.wait_for(lambda: self._state.exact or not all(t.running for t in self._threads))

    def close(self) -> None:
        """Store what is queued, and bring the estimate up to date."""
        store, *readers = self._threads
        self.inlet.close()
        store.join()
        with self._changed:
            self._closing = True
            self._changed.notify_all()
        for reader in readers:
            reader.join()
        if self._follows:
            self._job.follow_live(following=False)

    def _command(self, command: Callable[[], None]) -> None:
        with self._changed:
            self._update(commands=self._state.commands + 1)
        self.inlet.put(command)

    def _update(self, **changes: Any) -> None:
        self._state = replace(self._state, **changes)
        self._changed.notify_all()

    def _ended(self) -> None:
        self.inlet.close()
        with self._changed:
            self._changed.notify_all()

    def _counts(self) -> list[Mapping[str, int]]:
        used = (self._job.view.own_hits, self._job.view.used_windows)
        return [MappingProxyType({name: len(ids) for name, ids in dict(each).items()}) for each in used]

    def _report(self, report: Report) -> None:
        counts = self._counts() if isinstance(report, Judged | Stored | MassCheck) else None
        with self._changed:
            if not isinstance(report, Stored):
                self._reports.append(report)
            if isinstance(report, Judged):  # Its sound need not wait for the rest of the block's work.
                self._update(capturing=self.cutter.capturing)
                if report.step.action == "hit":
                    self._last_hit, self._plot_is_due = report.hit.id, True
            if counts:
                self._update(hits=counts[0], windows=counts[1], version=self._state.version + 1)
            self._changed.notify_all()

    def _store(self) -> None:
        with self.cutter as cutter:
            while (item := self.inlet.take()) is not None:
                began_s = time.perf_counter()
                if isinstance(item, Block):
                    cutter.feed(item)
                else:
                    item()
                self.busy_s += time.perf_counter() - began_s
                with self._changed:
                    self._update(
                        position=cutter.position,
                        step=cutter.step,
                        capturing=cutter.capturing,
                        settled=cutter.settled,
                        commands=self._state.commands - (not isinstance(item, Block)),
                    )
            cutter.finish()

    def _plot(self) -> None:
        plotter = FrfPlotter()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closing or self._plot_is_due)
                if self._closing or self._last_hit is None:
                    return
                id, self._plot_is_due = self._last_hit, False
            frf = plotter.plot(self._job.records.snapshot().arranged(self._job.arrangement), id)
            with self._changed:
                self._update(frf=frf)

    def _estimate(self) -> None:
        leave_one_free()
        pause_with(self._give_way)
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closing or self._exact_version < self._state.version)
                self._give_way()
                version, skipped = self._state.version, self.skipped
                if self._exact_version == version:
                    return
            status = self._job.status(skipped=skipped)
            with self._changed:
                self._exact_version = version
                self._reports.append(EstimateUpdated(status))
                self._publish(status, version, provisional=False)

    def _give_way(self) -> None:
        """To the provisional status of the records so far. The exact one keeps at least half of the time."""
        began_s = time.monotonic()
        if self._follows and began_s >= self._next_pause_s:
            with self._changed:
                version = self._state.version
                self._changed.wait_for(lambda: self._closing or self._followed[0] >= version)
            self._next_pause_s = 2 * time.monotonic() - began_s

    def _follow(self) -> None:
        def due() -> bool:
            """Also after an exact status that came too late to be shown: its checks are the newer."""
            version, exact = self._state.version, self._exact_version
            return exact < version and (version, exact) != self._followed

        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closing or due())
                if self._closing:
                    return
                version, exact, skipped = self._state.version, self._exact_version, self.skipped
            status = self._job.provisional_status(skipped=skipped)
            with self._changed:
                self._followed = version, exact
                if status and self._exact_version < version:
                    self._publish(status, version, provisional=True)
                self._changed.notify_all()

    def _publish(self, status: Status, version: int, *, provisional: bool) -> None:
        """The figures never go back to fewer records."""
        if version >= self._state.status_version:
            self._update(status=status, status_version=version, provisional=provisional)
        self._changed.notify_all()
