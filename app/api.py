"""A job: the one door from commands and host programs to the records and the estimates."""

import os
import threading
from collections.abc import Collection
from concurrent.futures import Future, wait
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Literal, Self

from numpy.typing import ArrayLike

from livetpa.daq.records.hits import Capture
from livetpa.daq.records.trigger import find_hits
from livetpa.errors import InputError
from livetpa.job import intake
from livetpa.job.averaged.importer import check_frfs, store_imported
from livetpa.job.folder import JobFolder
from livetpa.job.intake import HitResult
from livetpa.processing.arrays import Complex, Real
from livetpa.results import provisional
from livetpa.results.arrays import Arrays
from livetpa.results.assess import assess
from livetpa.results.orders.filtering import Waveforms, waveforms
from livetpa.results.results import Results
from livetpa.results.status import Status
from livetpa.results.sums import cache
from livetpa.results.sums.tracker import Tracker
from livetpa.results.wording.html import job_html

if TYPE_CHECKING:
    import xarray

_HOST = {"source": "host"}
_PAUSE_S = 1.0  # longer than a live test pauses between two exact statuses


class Job(JobFolder):
    """An open job folder. One thread may add records while another asks for the status."""

    def __init__(self, path: str | os.PathLike[str], mode: Literal["r", "a"] = "r") -> None:
        super().__init__(path, mode)
        self._tracker = Tracker()
        self._analysing = threading.RLock()
        self._summing = threading.Lock()  # for the tracker alone: a provisional status waits for no exact one
        self._awaiting: list[Future[Results]] = []
        self._bytes_at_opening = cache.record_bytes(self.records.view())

    def add_hit(
        self,
        point: str,
        samples: ArrayLike,
        *,
        sample_rate_hz: float,
        setup: str | None = None,
        tip: str | None = None,
    ) -> HitResult:
        """Find the pulse in `samples` (channels × time), judge it and store it. A refusal doesn't raise.

        If there are several hits, all are stored, and the later ones are the result's `others`.
        With roving sensors, the samples hold only the channels of their `setup`, in the table's order.
        """
        self.plan.point(point)
        job = self.arranged(setup, tip)
        values = intake.checked_samples(job.view, samples)
        wanted = job.hit_setup(self.check_rate(sample_rate_hz))
        captures = find_hits(values, wanted) or [Capture(0, values[:, : wanted.block])]
        first, *others = (
            job.store_hit(point, c, sample_rate_hz=sample_rate_hz, origin=_HOST) for c in captures
        )
        return replace(first, others=tuple(others))

    def add_recording(
        self,
        condition: str,
        samples: ArrayLike,
        *,
        sample_rate_hz: float,
        setup: str | None = None,
        tip: str | None = None,
    ) -> int:
        """Store one unbroken stream (channels × time) and its windows, and return how many those are.

        `setup` is as for a hit. `tip` matters only to the blows of an `impact` condition.
        """
        kind = self.plan.condition(condition).kind
        job = self.arranged(setup, tip, needs_tip=False)
        values = intake.checked_samples(job.view, samples)
        rate = self.check_rate(sample_rate_hz)
        if kind == "impact":
            blows = find_hits(values, job.hit_setup(rate))
            if not blows:
                raise InputError(f"{condition} is of kind impact, and the hammer's channel shows no blow.")
            for blow in blows:
                job.store_blow(condition, blow, sample_rate_hz=rate, origin=_HOST)
            return len(blows)
        if values.shape[1] < self.window_length:
            raise InputError(
                f"The recording has {values.shape[1]} samples, and one window takes {self.window_length}. "
                "Pass a longer one, or push short blocks into a livetpa.Session."
            )
        with job.recorder(condition, sample_rate_hz=rate, origin=_HOST) as recorder:
            recorder.push(values)
        return recorder.windows

    def import_frfs(
        self,
        *files: str | os.PathLike[str],
        averages: int | None = None,
        map: str | os.PathLike[str] | None = None,
        interpolate: bool = False,
        reciprocal: bool = False,
    ) -> int:
        """Use the averaged FRFs in these files, as `livetpa import --frfs` does. Returns their record's id."""
        paths, table = [Path(file) for file in files], Path(map) if map else None
        frfs = check_frfs(
            self.records.view(),
            paths,
            averages=averages,
            mapping=table,
            interpolate=interpolate,
            reciprocal=reciprocal,
        )
        return store_imported(self, frfs)

    def status(self, *, skipped: Collection[str] = ()) -> Status:
        """Where the test stands. The advice passes over the points and conditions named in `skipped`."""
        with self._analysing:
            view = self.records.view()
            cached = not skipped and cache.record_bytes(view) > cache.WORTHWHILE_BYTES
            with self._summing:
                unread = self._tracker.sums is None
            if cached and unread and (status := cache.load_status(view)):
                return status
            results = self.results(cached=True)
            status = assess(results, results.orders, results.findings, skipped)
            provisional.note_exact(results, status)
            while self._awaiting:
                self._awaiting.pop().set_result(results)
            if cached and status.next.reason != "fault":  # its cure names the folder, which can be copied
                cache.save_status(view, results.ledger.last_id, status)
            return status

    def arrays(self, condition: str | None = None) -> Arrays:
        """The exported names as a lazy mapping, of the records so far.

        Without a `condition` it is the one that has windows; a job with none gives its FRFs.
        """
        return Arrays(self.results(), condition)

    def to_xarray(self, condition: str | None = None) -> "xarray.Dataset":
        """`arrays` with the coordinates and units of the zarr export. What is large is read only when used."""
        from livetpa.results.arrays.dataset import to_dataset

        return to_dataset(self.arrays(condition))

    def _repr_html_(self) -> str:
        return job_html(self.records.view().plan, self.status())

    def waveforms(self, condition: str) -> list[Waveforms]:
        """For each of a condition's recordings, the `force` and `response` waveforms, aligned with it."""
        return waveforms(self.results(), condition)

    def read_hit(self, id: int, *, raw: bool = False) -> Real:
        """One hit's samples, channels × time: in SI units and corrected, or with `raw` as they were stored."""
        return self.records.view().hit(id, raw=raw)

    def read_window(self, id: int, *, raw: bool = False) -> Complex:
        """One window's phase-referenced rms spectrum, lines × channels, on `frequency_hz`."""
        return self.records.view().window(id, raw=raw)

    def read_recording(self, id: int, start: int = 0, stop: int | None = None, *, raw: bool = False) -> Real:
        """Samples of one recording, channels × time."""
        return self.records.view().recording(id, start, stop, raw=raw)

    @property
    def frequency_hz(self) -> Real:
        return self.records.view().lines.frequency_hz

    def hit_ids(self, point: str) -> list[int]:
        """The hits in use at a point, without reading any."""
        return list(self.ledger.used_hits.get(self.plan.point(point).name, ()))

    def window_ids(self, condition: str) -> list[int]:
        """The windows in use of a condition, without reading any."""
        return list(self.ledger.used_windows.get(self.plan.condition(condition).name, ()))

    def close(self) -> None:
        """Let another writer in. Every record is on disk already; a large job's cache is brought up to date."""
        try:
            added = cache.record_bytes(self.records.view()) - self._bytes_at_opening
            if self.records.store.mode == "a" and added > (
                0 if self._tracker.sums else cache.WORTHWHILE_BYTES
            ):
                self._bytes_at_opening += added
                if self._bytes_at_opening > cache.WORTHWHILE_BYTES:
                    self.status()
            with self._analysing, self._summing:
                if self._tracker.sums is not None:
                    cache.save_sums(self._tracker.sums)
        finally:
            self.records.store.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if kind is None:
            self.close()
        else:
            self.records.store.close()

    def results(self, *, cached: bool = False) -> Results:
        """Internal: what `status` and `arrays` read. Unless `cached`, every record has been read from the disk."""
        with self._analysing, self._summing:
            results = self._tracker.results(self.records.snapshot(), cache.load_sums if cached else None)
            if results.damaged and not cached:  # the cache was made before this was known
                cache.forget_status(results.view)
            return results

    def shared_results(self) -> Results:
        """Internal: those of the status that another thread is at, or about to begin, so as not to repeat it."""
        self._awaiting.append(handed := Future[Results]())
        while not wait([handed], timeout=_PAUSE_S).done:
            if self._analysing.acquire(blocking=False):
                try:
                    if not handed.done():
                        self._awaiting.remove(handed)
                        return self.results(cached=True)
                finally:
                    self._analysing.release()
        return handed.result()

    def follow_live(self, *, following: bool) -> None:
        """Internal: whether each status from now on keeps what `provisional_status` needs, at a cost in memory."""
        with self._summing:
            self._tracker.followed_live = following
            if not following and (sums := self._tracker.sums):
                provisional.forget_exact(sums.memo, sums.view)

    def provisional_status(self, *, skipped: Collection[str] = ()) -> Status | None:
        """Internal: nearly the status, if the job is large and only a few hits have changed since the last."""
        with self._summing:
            view, sums = self.records.snapshot(), self._tracker.sums
            if sums is None or not sums.fits(view) or not provisional.can_follow(sums.memo, view):
                return None
            now = self._tracker.results(view, cache.load_sums, alone=True)
        return provisional.provisional_status(now, skipped)
