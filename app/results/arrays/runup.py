"""A run-up's levels window by window, and against speed, from its waveforms."""

import contextlib
import itertools
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from livetpa.daq.records.spectra import window_spectra
from livetpa.job.ledger import Recording
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.levels.levels import decibels
from livetpa.processing.orders.filters import waveforms
from livetpa.processing.orders.speed import Speed
from livetpa.processing.orders.sweep_bands import window_levels
from livetpa.results.arrays.breakdown import Named
from livetpa.results.method import references
from livetpa.results.orders.filtering import job_filter
from livetpa.results.orders.takes import recordings_of, stream_of
from livetpa.results.records.ensembles import Windows
from livetpa.results.results import Results
from livetpa.storage.errors import DamagedRecord

_BATCH = 8  # windows


def runup_arrays(results: Results, windows: Windows) -> Iterator[Named]:
    run, n = RunUp(results, windows), results.frfs.forces
    for side, columns in (("force", slice(n)), ("response", slice(n, None))):
        dims = f"band {side}_dof window"
        yield f"runup_{side}_level_db", dims, partial(run.table, 0, columns)
        yield f"runup_{side}_half_width_db", dims, partial(run.table, 1, columns)
        if windows.condition.orders:
            yield f"campbell_{side}_level_db", f"frequency {side}_dof rpm", partial(run.table, 2, columns)
    if windows.condition.orders:
        yield "window_rpm", "window", lambda: run.rpm


class RunUp:
    """All its tables come from one pass through the recordings."""

    def __init__(self, results: Results, windows: Windows) -> None:
        self._results, self._windows, self._name = results, windows, windows.condition.name
        self._own: dict[
            int, list[int]
        ] = {}  # by the recording that is read, its windows in the order of time
        by_id = results.ledger.by_id
        for whole, _ in recordings_of(results.view, self._name):
            recording = by_id[whole.recording]
            assert isinstance(recording, Recording)
            parts = {part.id for part in results.ledger.parts_of(recording)}
            places = (place for place, window in enumerate(windows.records) if window.recording in parts)
            self._own[recording.id] = sorted(places, key=lambda place: windows.records[place].start)

    def table(self, which: int, columns: slice) -> Real:
        return self._tables[which][:, columns]

    @cached_property
    def rpm(self) -> Real:
        """At each window's middle."""
        records, rpm = self._windows.records, np.full(len(self._windows.records), np.nan)
        for take in self._results.orders[self._name].takes:
            if isinstance(take.speed, Speed):
                own = self._own[take.stretch.recording]
                middles = (
                    np.array([records[w].start + records[w].length / 2 for w in own]) - take.stretch.first
                )
                rpm[own] = take.speed.rpm_at(middles / self._results.view.lines.sample_rate_hz)
        return rpm

    @cached_property
    def _shares(self) -> Real:
        """W×R: each speed takes the windows within half a step of it or, if there is none, the nearest."""
        if not self._windows.condition.orders:
            return np.zeros((len(self._windows.records), 0))
        speeds = self._results.orders[self._name].rpm
        away = np.nan_to_num(np.abs(self.rpm[:, None] - speeds), nan=np.inf)
        within = (
            np.abs(np.diff(self.rpm[own])) for own in self._own.values()
        )  # not from one recording to the next
        jump = np.nan_to_num(np.concatenate([np.empty(0), *within]))
        reach = max(self._windows.condition.rpm_step / 2, 0.6 * float(np.percentile(np.append(jump, 0), 90)))
        taken = (away <= self._windows.condition.rpm_step / 2) | (
            (away == away.min(axis=0)) & (away <= reach)
        )
        return np.asarray(taken / np.maximum(taken.sum(axis=0), 1))

    @cached_property
    def _tables(self) -> tuple[Real, Real, Real]:
        """Levels and half-widths, B×Q×W, and the level on each line against speed, F×Q×R."""
        results, reference = self._results, references(self._results.plan)
        shape = (len(results.bands), len(reference))
        level, width = np.full((2, len(self._windows.records), *shape), np.nan)
        power = np.zeros((self._shares.shape[1], results.frfs.lines, len(reference)))
        spectra = self._spectra() if results.has_forces(self._name) and not results.plan.roves else iter(())
        while batch := dict(itertools.islice(spectra, _BATCH)):
            for place, spectrum in batch.items():
                for speed in np.flatnonzero(self._shares[place]):
                    power[speed] += self._shares[place, speed] * np.abs(spectrum[:, : len(reference)]) ** 2
            if len(results.bands):
                found = window_levels(
                    results.frfs,
                    results.frequency_hz,
                    [*batch.values()],
                    results.bands,
                    results.inverse_of(None),
                )
                level[list(batch)] = found.level_db(reference).reshape(-1, *shape)
                width[list(batch)] = found.half_width_db(results.plan.target.confidence).reshape(-1, *shape)
        return (
            np.moveaxis(level, 0, -1),
            np.moveaxis(width, 0, -1),
            np.moveaxis(decibels(power, reference), 0, -1),
        )

    def _spectra(self) -> Iterator[tuple[int, Complex]]:
        """Each window's place, and its F×(N+L+M) spectrum. A recording ends where its samples are damaged."""
        results, lines, through = self._results, self._results.view.lines, job_filter(self._results)
        for recording, places in self._own.items():
            indicators = stream_of(results.view, recording).rows(results.plan.rows("indicator"))
            pieces = waveforms(indicators, through, residual=True)
            with contextlib.suppress(DamagedRecord):
                held, first = next(pieces), 0
                for place in places:
                    start = self._windows.records[place].start
                    while first + held.shape[1] < start + lines.length:
                        done = min(start - first, held.shape[1])
                        held, first = np.hstack([held[:, done:], next(pieces)]), first + done
                    yield place, window_spectra(held[:, start - first :][:, : lines.length], lines=lines.span)
