"""A condition's windows, read again one by one to tell when a fault was there."""

from collections.abc import Callable, Iterable

import numpy as np

from livetpa.job.ledger import Window
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.misfit import Indices
from livetpa.processing.checks.onset import Stretch, faulty_stretch
from livetpa.results.checks.fit.runs import Run
from livetpa.results.estimate import Estimate
from livetpa.storage.errors import DamagedRecord

_MOST_WINDOWS = 128  # of a longer run an even choice is read, and then the rest beside the fault's edges


def windows_of(estimate: Estimate, ids: Iterable[int]) -> list[Window]:
    return [window for id in ids if isinstance(window := estimate.ledger.by_id[id], Window)]


def recordings_of(windows: Iterable[Window]) -> tuple[int, ...]:
    return tuple(dict.fromkeys(window.recording for window in windows))


def read_whole(ids: Iterable[int], read: Callable[[int], Complex], lines: Indices) -> dict[int, Complex]:
    """A record that has been damaged since it was summed is passed over: the next opening reports it."""
    found = {}
    for id in ids:
        try:
            found[id] = read(id)[lines]
        except DamagedRecord:
            continue
    return found


class WindowsRead:
    """`spectra` is F×C×W, in the order of time and over the taper's bandwidth. Seeking a stretch can add to it."""

    def __init__(self, estimate: Estimate, run: Run, lines: Indices) -> None:
        self._estimate, self._run, self._lines = estimate, run, lines
        self._step = -(-len(run.ids) // _MOST_WINDOWS)
        self._read: dict[int, Complex] = {}
        self._add([*run.ids[:: self._step], run.ids[-1]])

    def stretch(self, measure: Callable[[Complex], Real]) -> Stretch | None:
        """`measure` tells how much of the fault each of the indicators' windows has."""
        ids, rows, step = self._run.ids, self._estimate.plan.rows("indicator"), self._step
        found = faulty_stretch(measure(self.spectra[:, rows])) if self._ids else None
        if found is None or step == 1:
            return found
        edges = [ids.index(self._ids[place]) for place in (found.first, found.last - 1)]
        self._add(id for edge in edges for id in ids[max(edge - step - 1, 0) : edge + step + 2])
        return faulty_stretch(measure(self.spectra[:, rows]))

    def during(self, stretch: Stretch) -> tuple[tuple[Window, ...], float, bool]:
        """All windows that the fault touches, its time in their first recording, and whether it ends within one."""
        read, every = (windows_of(self._estimate, ids) for ids in (self._ids, self._run.ids))
        first, last = read[stretch.first], read[stretch.last - 1]
        start, stop, since_s = every.index(first), every.index(last) + 1, 0.0
        if stretch.first and (before := read[stretch.first - 1]).recording == first.recording:
            shift = (stretch.onset - stretch.first) * (first.start - before.start)
            since_s = (first.start + first.length / 2 + shift) / self._estimate.view.lines.sample_rate_hz
            start -= 1
        ends_early = stop < len(every) and every[stop].recording == last.recording
        return tuple(every[start : stop + ends_early]), since_s, ends_early

    def _add(self, ids: Iterable[int]) -> None:
        self._read |= read_whole(set(ids) - self._read.keys(), self._estimate.view.window, self._lines)
        self._ids = [id for id in self._run.ids if id in self._read]
        shape = (len(self._ids), len(self._lines), len(self._estimate.plan.channels))
        spectra = np.array([self._read[id] for id in self._ids], dtype=np.complex128).reshape(shape)
        self.spectra: Complex = np.moveaxis(spectra, 0, 2) / self._run.sums.noise_bandwidth**0.5
