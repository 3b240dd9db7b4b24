"""Keeps the sums in step with the records in force. Use it from one thread at a time."""

import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError, LivetpaError
from livetpa.job.records import Records, View
from livetpa.plan.load import load_plan
from livetpa.plan.model import Arrangement, Condition, Point, Transfer
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import HANN_BANDWIDTH, fractional_octaves
from livetpa.processing.levels.windows import BACKGROUND_BATCHES, BATCHES, WindowSums
from livetpa.processing.orders.filters import frf_band
from livetpa.results.cores import ahead, side_by_side
from livetpa.results.elsewhere.imported import Imported, read_imported
from livetpa.results.estimate import Running
from livetpa.results.memo import Memo
from livetpa.results.method import as_blocks_take_it, planned_frfs
from livetpa.results.records.copies import Copies, CopyFinder
from livetpa.results.results import Results
from livetpa.results.sums import roved
from livetpa.storage.errors import DamagedRecord


@dataclass
class Taken:
    """The records of one point or condition that have been looked at, and those of them that were whole."""

    seen: list[int] = field(default_factory=list)
    ids: list[int] = field(default_factory=list)

    def is_start_of(self, wanted: list[int]) -> bool:
        return wanted[: len(self.seen)] == self.seen


@dataclass
class Summed:
    """What is kept of one condition's windows."""

    sums: WindowSums | None
    silent: NDArray[np.bool_]
    hammer_power: Real
    taken: Taken = field(default_factory=Taken)
    saved: int = 0  # how many of the windows are in the cache
    stamp: object = field(default_factory=object)

    def frozen(self) -> Running:
        sums = self.sums.frozen() if self.sums else None
        return Running(tuple(self.taken.ids), self.silent, self.hammer_power, sums, self.stamp)


class Tracker:
    """`prepare` may fill in a fresh one's conditions from a cache."""

    def __init__(self) -> None:
        self.sums: Sums | None = None
        self.followed_live = False
        self._bench: tuple[Records, Tracker] | None = None

    def results(
        self, view: View, prepare: Callable[["Sums"], None] | None = None, *, alone: bool = False
    ) -> Results:
        """Without `prepare`, every record has been read. `alone` leaves out the job that [transfer] names."""
        # An update that is interrupted leaves the sums half made, so they are put back only once whole.
        sums, self.sums = self.sums, None
        if sums is None or not sums.fits(view) or (sums.from_cache and prepare is None):
            del sums
            sums = Sums(view)
            if prepare:
                prepare(sums)
        sums.followed_live = self.followed_live
        sums.update(view)
        self.sums, transfer = sums, view.plan.transfer
        return sums.results(self._read_bench(view, transfer) if transfer and not alone else None)

    def _read_bench(self, view: View, transfer: Transfer) -> Results | str:
        """Only its records are read, never its verdicts, so two jobs may name each other."""
        folder = view.plan.folder / transfer.job
        try:
            if not folder.is_dir():
                raise InputError(f"there is no folder {folder}. Correct `job` under [transfer] in plan.toml.")
            if folder.samefile(view.plan.folder):
                raise InputError("that is this job. Name another assembly's under [transfer] in plan.toml.")
            plan = load_plan(folder)
            if self._bench is None or self._bench[0].plan != plan:
                self._bench = Records(plan, "r"), Tracker()
            return self._bench[1].results(self._bench[0].snapshot(), alone=True)
        except (LivetpaError, OSError) as error:
            self._bench = None
            return str(error)


class Sums:
    """Valid for one set of lines, channel corrections and foreign FRFs: see `fits`."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.bands = fractional_octaves(view.lines.frequency_hz, view.plan.band_hz, view.plan.target.fraction)
        self.conditions: dict[str, Summed] = {}  # those with windows
        self.from_cache = False
        self.followed_live = False
        self._frfs, self._source_frfs = planned_frfs(view.plan, view.lines)
        self._hits = {point.name: defaultdict[Arrangement, Taken](Taken) for point in view.plan.points}
        self._roved: dict[str, dict[str, Summed]] = {}  # in place of `conditions`, for each set-up
        self._hits_stamp, self.memo = object(), Memo()
        self._wider = _Wider()
        self._finder, self._copies = CopyFinder(), Copies()
        self._unreadable: dict[int, str] = {}
        self._imported: Imported | None = None
        if view.foreign and view.foreign.averaged and not view.foreign_misfits:
            try:
                self._imported = read_imported(view)
                self._frfs, self._source_frfs = self._imported.sets(view, self._source_frfs)
            except DamagedRecord as error:
                self._unreadable[view.foreign.id or 0] = str(error)

    def fits(self, view: View) -> bool:
        def basis(of: View) -> object:
            return of.lines, of.channel_corrections, of.foreign and (of.foreign.id, of.foreign.marks)

        return basis(view) == basis(self.view) and view.foreign_misfits == self.view.foreign_misfits

    def update(self, view: View) -> None:
        """Take in what is new. A point or condition that lost a record is read again from its start."""
        self.view = view
        hits = [(own, own.used_hits) for own in map(view.arranged, view.plan.arrangements)]
        self._update_points(hits)
        if (copies := self._finder.find(hits)) != self._copies:
            self._copies = copies
            self._update_points(hits)
        for own in roved.views(view) if view.plan.roves else [view]:
            kept = self._roved.setdefault(own.arrangement.setup, {}) if view.plan.roves else self.conditions
            used = own.used_windows
            for condition in view.plan.conditions:
                self._update_condition(own, kept, condition, used.get(condition.name, []))

    def _running(self) -> dict[str, Running]:
        def frozen(kept: dict[str, Summed]) -> dict[str, Running]:
            return {name: summed.frozen() for name, summed in kept.items()}

        if not self._roved:
            return frozen(self.conditions)
        return roved.joined(self.view, {name: frozen(kept) for name, kept in self._roved.items()}, self.memo)

    def results(self, bench: Results | str | None) -> Results:
        return Results(
            self.view,
            self.bands,
            self._frfs,
            self._source_frfs,
            {
                name: tuple(sorted((id for t in own.values() for id in t.ids), key=abs))
                for name, own in self._hits.items()
            },
            self._hits_stamp,
            self._running(),
            dict(self._unreadable),
            bench,
            self.memo,
            self._wider.frfs,
            self._copies,
            self._imported,
            self.followed_live,
        )

    def _whole(self, ids: Sequence[int], read: Callable[[int], Complex], taken: Taken) -> Iterator[Complex]:
        """The records in order. A damaged one is noted and left out."""

        def attempt(id: int) -> Complex | str:
            try:
                return read(id)
            except DamagedRecord as error:
                return str(error)

        for id, values in zip(ids, ahead(attempt, ids), strict=True):
            taken.seen.append(id)
            if isinstance(values, str):
                self._unreadable[id] = values
            else:
                taken.ids.append(id)
                yield values

    def _update_points(self, hits: Iterable[tuple[View, Mapping[str, list[int]]]]) -> None:
        for own, used in hits:
            for point in self.view.plan.points:
                self._update_point(own, point, self._copies.counted_of(used.get(point.name, [])))

    def _update_point(self, own: View, point: Point, wanted: list[int]) -> None:
        """`own` is the view of one set-up and tip."""
        plan, series = self.view.plan, self._hits[point.name]
        if wanted == (taken := series[own.arrangement]).seen:
            return
        if anew := not taken.is_start_of(wanted):
            taken = series[own.arrangement] = Taken()
        read = self._whole(
            wanted[len(taken.seen) :], lambda id: self._finder.shown(id, own.column(id)), taken
        )
        columns = [
            as_blocks_take_it(plan, own.lines, point, roved.widened(plan, own, column)) for column in read
        ]
        source = own.arrangement.label(point.name)
        if point.role == "source":
            self._source_frfs = self._source_frfs.with_hits(source, columns, anew=anew)
        else:
            self._frfs = self._frfs.with_hits(source, columns, anew=anew)
        self._hits_stamp = object()

    def _update_condition(
        self, view: View, conditions: dict[str, Summed], condition: Condition, wanted: list[int]
    ) -> None:
        name, plan = condition.name, view.plan
        overlap = view.ledger.overlap.get(name, 0.0)
        if name in conditions:
            kept = conditions[name]
            if not kept.taken.is_start_of(wanted) or (kept.sums and kept.sums.overlap != overlap):
                del conditions[name], kept
        if not wanted:
            return
        if name not in conditions:
            conditions[name] = self._empty(view, condition, overlap)
        summed, rows = conditions[name], plan.sensor_rows
        if summed.sums and self.followed_live:  # memory then comes first; elsewhere the time to open a job
            summed.sums.shelve()
        for spectrum in self._whole(wanted[len(summed.taken.seen) :], view.window, summed.taken):
            window, summed.stamp = spectrum.take(rows, axis=1), object()
            summed.hammer_power = summed.hammer_power + np.abs(spectrum[:, plan.hammer_row]) ** 2
            if summed.silent.any():
                summed.silent = summed.silent & ~window.any(axis=0)
            if summed.sums:
                summed.sums.add(window, side_by_side)
        if summed.sums:
            summed.sums.shelve()

    def _empty(self, view: View, condition: Condition, overlap: float) -> Summed:
        plan, lines, sums = view.plan, len(view.lines), None
        if condition.kind != "runup":
            sums = WindowSums(
                lines,
                len(plan.indicators),
                len(plan.responses),
                noise_bandwidth=1.0 if condition.kind == "impact" else HANN_BANDWIDTH,
                overlap=overlap,
                batches=BACKGROUND_BATCHES if condition.kind == "background" else BATCHES,
                bands=self.bands,
            )
        return Summed(sums, np.ones(len(plan.sensor_rows), dtype=np.bool_), np.zeros(lines))


class _Wider:
    """The same hits on lines that go past the band. They are read when a filter first needs them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._sums: Sums | None = None

    def frfs(self, view: View) -> tuple[Real, FrfSet]:
        lines = view.lines
        band_hz = frf_band(view.plan.band_hz, lines.sample_rate_hz / lines.length, lines.sample_rate_hz)
        wide = replace(view, first_plan=replace(view.first_plan, band_hz=band_hz, conditions=()))
        with self._lock:
            sums, self._sums = self._sums or Sums(wide), None
            sums.update(wide)
            self._sums = sums
            return wide.lines.frequency_hz, sums.results(None).frfs
