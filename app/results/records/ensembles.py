"""A fixed set of a job's records, read again from the store as ensembles."""

import itertools
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from livetpa.daq.records.spectra import effective_share
from livetpa.job.ledger import Recording, Window
from livetpa.plan.model import Condition, Point
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.uncertainty.uncertain import Uncertain
from livetpa.results.cores import ahead
from livetpa.results.estimate import Estimate
from livetpa.results.method import as_blocks_take_it, contributions, undivided_frfs

ENSEMBLE_BYTES = 1e9  # more windows than this enter the covariances through their own covariance
_BATCH_BYTES = 1e8


def stacked(columns: Iterable[Complex], shape: tuple[int, ...]) -> Complex:
    """F×rows arrays side by side as F×rows×count, without holding them twice."""
    out = np.empty(shape, dtype=np.complex128)
    for index, column in enumerate(columns):
        out[..., index] = column
    return out


def hit_columns(estimate: Estimate, points: Iterable[Point]) -> Iterator[Complex]:
    """Each hit's F×(M+L) column, point by point."""
    return (estimate.view.column(id) for point in points for id in estimate.hit_ids[point.name])


def forward_columns(estimate: Estimate, points: Iterable[Point]) -> Iterator[Complex]:
    """What each hit gives of the forward FRFs: F×L at a forward point, F×N at a reciprocal one."""
    plan, view = estimate.plan, estimate.view
    blocks, parts = undivided_frfs(plan, view.lines)[0].blocks, contributions(plan, view.lines)
    for point in points:
        (block,) = (block for block in blocks if block.point == point.name)
        for id in estimate.hit_ids[point.name]:
            values = as_blocks_take_it(plan, view.lines, point, view.column(id))[:, block.sensors]
            if point.role == "reciprocal":  # with roving sensors, what this set-up adds
                shares = parts[view.arrangement_of(id)].shares[block.sensors]
                values = np.asarray(np.where(shares > 0, values, 0) * shares @ block.load, np.complex128)
            yield values


class Windows:
    """The windows of one condition that an estimate is made from."""

    def __init__(self, estimate: Estimate, condition: Condition) -> None:
        self.view, self.condition = estimate.view, condition
        self.ids = list(estimate.window_ids(condition.name))
        self.rows, self.indicators = estimate.plan.sensor_rows, len(estimate.plan.indicators)
        self.shape = (len(estimate.view.lines), len(self.rows))
        self.overlap = self.view.ledger.overlap.get(condition.name, 0.0)
        by_id = self.view.ledger.by_id
        self.records = [window for id in self.ids if isinstance(window := by_id[id], Window)]

    def spectra(self) -> Iterator[Complex]:
        return ahead(lambda id: self.view.window(id).take(self.rows, axis=1), self.ids)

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
            ensemble = np.empty((self.shape[0], count, self.indicators), dtype=np.complex128)
            for index, spectrum in enumerate(self.spectra()):
                ensemble[:, index] = spectrum[:, : self.indicators]
            return Uncertain.from_repeats(ensemble.mT, effective=self.effective)
        mean = np.sum([batch.sum(axis=2) for batch in self.batches()], axis=0) / count
        covariance = np.zeros((self.shape[0], 2 * self.indicators, 2 * self.indicators))
        for batch in self.batches():
            apart = np.ascontiguousarray(batch.mT - mean[:, None]).view(np.float64)
            covariance += apart.mT @ apart
        return Uncertain.from_covariance(mean, covariance / (count - 1), repeats=self.effective)
