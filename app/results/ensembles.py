"""A fixed set of a job's records, read again from the store as ensembles and means."""

import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import numpy as np

from livetpa.daq.records.spectra import effective_share
from livetpa.job.ledger import Recording, Window
from livetpa.plan.model import Condition, Plan, Point
from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.inverse.methods import InverseWarning, invert
from livetpa.processing.tpa.force import blocked_force, predict
from livetpa.processing.uncertainty.uncertain import Uncertain
from livetpa.results.analysis import Analysis, forward_points, forward_values, regularisation

ENSEMBLE_BYTES = 1e9  # more windows than this enter the covariances through their own covariance
_BATCH_BYTES = 1e8


def stacked(columns: Iterable[Complex], shape: tuple[int, ...]) -> Complex:
    """F×rows arrays side by side as F×rows×count, without holding them twice."""
    out = np.empty(shape, dtype=np.complex128)
    for index, column in enumerate(columns):
        out[..., index] = column
    return out


class Hits:
    """The hits that were in use when this was made."""

    def __init__(self, analysis: Analysis) -> None:
        self.view, self.plan, self.transform = analysis.view, analysis.plan, analysis.transform
        self.ids = {name: list(taken.ids) for name, taken in analysis.hits.items()}
        self.points = self.plan.points_of("interface")
        self.forward_points = forward_points(self.plan)
        self.shape = (len(analysis.lines), len(self.plan.sensor_rows))
        self.indicators = len(self.plan.indicators)
        rows = len(self.plan.forces if self.plan.method.forward == "reciprocal" else self.plan.responses)
        self.forward_shape = (self.shape[0], rows)

    def columns(self, point: Point) -> Iterator[Complex]:
        return map(self.view.column, self.ids[point.name])

    def forward_columns(self, point: Point) -> Iterator[Complex]:
        return (forward_values(self.plan, self.view.lines, point, column) for column in self.columns(point))

    def _mean(self, point: Point, columns: Iterator[Complex], shape: tuple[int, int]) -> Complex:
        count = len(self.ids[point.name])
        total = sum(columns, np.zeros(shape, dtype=np.complex128))
        return np.asarray(total / count if count else total + complex(np.nan, np.nan), dtype=np.complex128)

    def _by_force(self, means: Complex) -> Complex:
        """F×rows×K means as F×rows×N. A point with no hit leaves only its own forces unknown."""
        unknown = np.isnan(means)
        out = np.where(unknown, 0, means) @ self.transform
        out[unknown @ (self.transform != 0)] = complex(np.nan, np.nan)
        return np.asarray(out)

    @cached_property
    def mean_frf(self) -> Complex:
        """F×(M+L)×N."""
        means = (self._mean(point, self.columns(point), self.shape) for point in self.points)
        return self._by_force(stacked(means, (*self.shape, len(self.points))))

    @cached_property
    def mean_forward_frf(self) -> Complex:
        """F×L×N."""
        if not self.forward_points:
            return self.mean_frf[:, self.indicators :]
        each = (self._mean(p, self.forward_columns(p), self.forward_shape) for p in self.forward_points)
        means = stacked(each, (*self.forward_shape, len(self.forward_points)))
        return means.mT if self.plan.method.forward == "reciprocal" else self._by_force(means)

    @cached_property
    def inverse(self) -> Complex:
        """F×N×M; NaN until every point has a hit."""
        return invert(self.mean_frf[:, : self.indicators], regularisation(self.plan)).p

    def _ensembles(
        self, points: Iterable[Point], columns: Callable[[Point], Iterator[Complex]], shape: tuple[int, int]
    ) -> list[Complex]:
        lacking = np.full((*shape, 1), complex(np.nan, np.nan))
        return [stacked(columns(p), (*shape, n)) if (n := len(self.ids[p.name])) else lacking for p in points]

    def uncertain(self) -> tuple[Frf, Frf | None]:
        """Y and H with their scatter. H is None without responses."""
        frf = Frf.from_hits(self._ensembles(self.points, self.columns, self.shape), transform=self.transform)
        if not self.plan.responses:
            return frf, None
        y, h = frf.split(self.indicators)
        if self.forward_points:
            others = self._ensembles(self.forward_points, self.forward_columns, self.forward_shape)
            reciprocal = self.plan.method.forward == "reciprocal"
            h = Frf.from_reciprocal(others) if reciprocal else Frf.from_hits(others, transform=self.transform)
        return y, h


class Windows:
    """The windows of one condition that were in use when this was made."""

    def __init__(self, analysis: Analysis, condition: Condition) -> None:
        self.view, self.condition = analysis.view, condition
        self.ids = list(analysis.window_ids(condition.name))
        self.rows, self.indicators = analysis.plan.sensor_rows, len(analysis.plan.indicators)
        self.shape = (len(analysis.lines), len(self.rows))
        self.overlap = self.view.ledger.overlap.get(condition.name, 0.0)
        by_id = self.view.ledger.by_id
        self.records = [window for id in self.ids if isinstance(window := by_id[id], Window)]

    def spectra(self) -> Iterator[Complex]:
        return (self.view.window(id)[:, self.rows] for id in self.ids)

    def batches(self) -> Iterator[Complex]:
        """The indicators' rows, F×M×few at a time."""
        spectra, size = self.spectra(), max(1, int(_BATCH_BYTES / (16 * self.shape[0] * self.shape[1])))
        while batch := [spectrum[:, : self.indicators] for spectrum in itertools.islice(spectra, size)]:
            yield np.stack(batch, axis=-1)

    def _recording(self, window: Window) -> Recording:
        recording = self.view.ledger.by_id[window.recording]
        assert isinstance(recording, Recording)
        return recording

    @cached_property
    def effective(self) -> float:
        """How many independent windows they are worth. One that overlaps no other counts in full."""
        starts: dict[tuple[object, float], list[int]] = {}
        for window in self.records:
            recording = self._recording(window)
            starts.setdefault((recording.stream, recording.overlap), []).append(window.start)
        worth = 0.0
        for (_, overlap), found in starts.items():
            apart = np.diff(sorted(found), prepend=-np.inf, append=np.inf) >= self.view.lines.length
            alone = int(np.count_nonzero(apart[:-1] & apart[1:]))
            worth += alone + (len(found) - alone) * effective_share(overlap)
        return min(worth, len(self.ids))

    @cached_property
    def time_s(self) -> Real:
        """Each window's middle, in running time: the streams are laid end to end."""
        streams = [self._recording(window).stream for window in self.records]
        lengths = dict.fromkeys(streams, 0)
        for recording in self.view.ledger.recordings:
            if (stream := recording.stream) in lengths:
                lengths[stream] = max(lengths[stream], self.view.store.stream_length(recording.id))
        offsets = dict(zip(lengths, np.cumsum([0, *lengths.values()]), strict=False))
        middles = [offsets[s] + w.start + w.length / 2 for s, w in zip(streams, self.records, strict=True)]
        return np.asarray(np.array(middles) / self.view.lines.sample_rate_hz)

    def uncertain(self) -> Uncertain:
        """The indicators' mean with its scatter."""
        count = len(self.ids)
        if 16 * self.shape[0] * self.indicators * count <= ENSEMBLE_BYTES or count <= 2 * self.indicators:
            rows = (spectrum[:, : self.indicators] for spectrum in self.spectra())
            ensemble = stacked(rows, (self.shape[0], self.indicators, count))
            return Uncertain.from_repeats(ensemble, effective=self.effective)
        mean = np.sum([batch.sum(axis=2) for batch in self.batches()], axis=0) / count
        covariance = np.zeros((self.shape[0], 2 * self.indicators, 2 * self.indicators))
        for batch in self.batches():
            apart = np.ascontiguousarray(batch.mT - mean[:, None]).view(np.float64)
            covariance += apart.mT @ apart
        return Uncertain.from_covariance(mean, covariance / (count - 1), repeats=self.effective)

    def force_csd(self, inverse: Complex) -> Complex:
        """E[f fᴴ] on each line."""
        total = np.zeros((*inverse.shape[:2], inverse.shape[1]), dtype=np.complex128)
        for batch in self.batches():
            forces = inverse @ batch
            total += forces @ hermitian(forces)
        return np.asarray(total / len(self.ids), dtype=np.complex128)


def propagate(plan: Plan, y: Frf, h: Frf | None, windows: Uncertain) -> tuple[Uncertain, Uncertain | None]:
    """The forces, and the predicted responses if the plan has any."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InverseWarning)  # the status says so, and unknown lines are NaN
        force = blocked_force(y, windows, regularisation=regularisation(plan))
    return force, None if h is None else predict(h, force)
