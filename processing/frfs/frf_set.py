"""The one holder of a test's FRFs: a list of blocks, each with its own source of uncertainty.

The matrix has a row for each of M indicators and then L responses, and a column for each of N forces.
Shared, separate and reciprocal forward FRFs are different lists of blocks.
"""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.averaged import Averaged
from livetpa.processing.frfs.frf import Frf, Terms
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.uncertainty.sources import Averages, Entries, Index, Lines, ScatterSource
from livetpa.processing.uncertainty.uncertain import Shifts

Forward = Literal["shared", "separate", "reciprocal"]


@dataclass(frozen=True, eq=False)
class FrfBlock:
    """C values on each line, of which value c adds `weight` · value · `load[c]` to row `rows[c]`.

    The rows are all indicators or all responses. A hit at a point has one load for all its values: the
    point's row of the transform. A reciprocal hit gives one response's row, with a load for each value.
    """

    source: str  # blocks from the same hits have the same source, and stay correlated
    point: str
    rows: Index
    load: Real  # 1×N or, for responses only, C×N
    sensors: Index  # the channel that read each value, among the M + L
    hits: HitSums
    weight: Real | None = None  # F

    def mean(self, lines: Lines) -> Complex:
        """F×C, with the weight."""
        mean = self.hits.mean[lines]
        return mean if self.weight is None else mean * self.weight[lines, None]


@dataclass(frozen=True, eq=False)
class BlockGroup:
    """K blocks with the same rows and sensors, which are worked on together."""

    blocks: tuple[FrfBlock, ...]

    @property
    def rows(self) -> Index:
        return self.blocks[0].rows

    @cached_property
    def loads(self) -> Real:
        """K×N; C×N for a block that has a load for each value, which is a group by itself."""
        return np.concatenate([block.load for block in self.blocks])

    def matrix(self, lines: Lines) -> Complex:
        """F×C×N: what each value adds to its row. A force is NaN until all its blocks have a hit."""
        means = np.array([block.mean(lines) for block in self.blocks])
        if len(self.loads) > len(means):
            return np.asarray(means[0][:, :, None] * self.loads)
        if not self._identity:
            lacking = np.array([not block.hits.count for block in self.blocks])
            means[lacking] = 0
            flat = self.loads.T @ means.reshape(len(means), -1).view(np.float64)
            flat[self.loads[lacking].any(axis=0)] = np.nan
            means = flat.view(np.complex128).reshape(len(flat), *means.shape[1:])
        return means.transpose(1, 2, 0)

    def per_load(self, lines: slice, *values: Complex) -> NDArray[np.complex64]:
        """J arrays of F×Q×N values of the forces, as loads×F×Q×J values in single precision, weighted."""
        each = np.empty((self.loads.shape[1], *values[0].shape[:2], len(values)), dtype=np.complex64)
        for index, array in enumerate(values):
            each[..., index] = array.transpose(2, 0, 1)
        if not self._identity:
            flat = self.loads.astype(np.float32) @ each.reshape(len(each), -1).view(np.float32)
            each = flat.view(np.complex64).reshape(len(flat), *each.shape[1:])
        for block, own in zip(self.blocks, each.reshape(len(self.blocks), -1, *each.shape[1:]), strict=True):
            if block.weight is not None:
                own *= block.weight[lines, None, None]
        return each

    @cached_property
    def _identity(self) -> bool:
        return np.array_equal(self.loads, np.eye(len(self.loads)))


@dataclass(frozen=True, eq=False)
class FrfSet:
    lines: int
    indicators: int
    responses: int
    forces: int
    blocks: tuple[FrfBlock, ...]
    whole: "FrfSet | None" = None  # the set with the same hits that this has some lines of

    @classmethod
    def planned(
        cls,
        lines: int,
        indicators: int,
        responses: int,
        points: Sequence[str],
        transform: Real,
        forward: Forward = "shared",
        forward_points: Sequence[str] = (),
        motion: Real | None = None,
    ) -> Self:
        """With no hits yet. `transform` (K×N) turns the K `points` into forces.

        Separate `forward_points` pair up with the points, and reciprocal ones with the responses. For
        those, `motion` (N×C) turns what the first C sensors read into the motion along each force.
        """

        def block(point: str, rows: Index, load: Real, sensors: Index) -> FrfBlock:
            return FrfBlock(point, point, rows, load, sensors, HitSums.empty(lines, len(rows)))

        inside, outside = np.split(np.arange(indicators + responses), [indicators])
        loads = np.asarray(transform, dtype=np.float64)[:, None]
        blocks = [block(point, inside, load, inside) for point, load in zip(points, loads, strict=True)]
        if forward == "reciprocal" and responses:
            assert motion is not None
            read = np.flatnonzero(motion.any(axis=0))
            at = zip(forward_points, outside, strict=True)
            blocks += [block(point, np.full(len(read), row), motion.T[read], read) for point, row in at]
        elif responses:
            pairs = zip(points if forward == "shared" else forward_points, loads, strict=True)
            blocks += [block(point, outside, load, outside) for point, load in pairs]
        return cls(lines, indicators, responses, loads.shape[2], tuple(b for b in blocks if len(b.rows)))

    def with_hits(self, source: str, columns: Sequence[Complex], *, anew: bool = False) -> Self:
        """With more hits of one source, each F×sensors, or `anew` with only those. Go on from the result."""

        def extended(block: FrfBlock) -> FrfBlock:
            hits = HitSums.empty(*block.hits.mean.shape) if anew else block.hits
            values = [column.take(block.sensors, axis=1) for column in columns]
            if block.weight is not None:  # where a tip gives no force, its FRFs need not even be finite
                values = [np.where(block.weight[:, None] > 0, own, 0) for own in values]
            return replace(block, hits=hits.extended(values))

        return replace(self, blocks=tuple(extended(b) if b.source == source else b for b in self.blocks))

    def with_averaged(self, source: str, mean: Complex, variance: Real, averages: int) -> Self:
        """With averaged FRFs in place of one source's hits. The mean and its variance are F×sensors."""

        def averaged(block: FrfBlock) -> FrfBlock:
            own, seed = (slice(None), block.sensors), zlib.crc32(f"{source} {block.rows[0]}".encode())
            return replace(block, hits=Averaged.of(mean[own], variance[own], averages, seed))

        return replace(self, blocks=tuple(averaged(b) if b.source == source else b for b in self.blocks))

    def on_lines(self, lines: Index) -> Self:
        """On some of the lines, in any order and as often as they are named."""
        blocks = (
            replace(b, hits=b.hits.on_lines(lines), weight=None if b.weight is None else b.weight[lines])
            for b in self.blocks
        )
        return replace(self, lines=len(lines), blocks=tuple(blocks), whole=self.whole or self)

    @cached_property
    def inverse_groups(self) -> list[BlockGroup]:
        return _grouped(block for block in self.blocks if block.rows[0] < self.indicators)

    @cached_property
    def forward_groups(self) -> list[BlockGroup]:
        return _grouped(block for block in self.blocks if block.rows[0] >= self.indicators)

    @property
    def fewest_hits(self) -> int:
        """Of any block that enters the inverse."""
        return min((block.hits.count for group in self.inverse_groups for block in group.blocks), default=0)

    @cached_property
    def silent(self) -> NDArray[np.bool_]:
        """M: the indicators that read nothing but zero in all the hits."""
        silent = np.ones(self.indicators, dtype=np.bool_)
        for group in self.inverse_groups:
            silent[group.rows] &= np.all([block.hits.silent for block in group.blocks], axis=0)
        return silent

    def can_invert(self, silent: NDArray[np.bool_]) -> bool:
        """Whether every point has a hit, and just the same indicators are `silent` in some running."""
        return bool(self.fewest_hits) and np.array_equal(self.silent, silent[: self.indicators])

    def y(self, lines: Lines = slice(None)) -> Complex:
        """The indicators' mean FRFs, F×M×N."""
        return self._matrix(self.inverse_groups, range(self.indicators), lines)

    def h(self, lines: Lines = slice(None)) -> Complex:
        """The forward FRFs' mean, F×L×N."""
        return self._matrix(self.forward_groups, range(self.indicators, self._rows), lines)

    def column(self, point: str, lines: Lines) -> Complex:
        """F×(M+L): what the sensors read under a unit force at one point, and NaN if its hits don't say."""
        blocks = [block for block in self.blocks if block.point == point]
        column = np.zeros((len(np.arange(self.lines)[lines]), self._rows), dtype=np.complex128)
        unread = np.ones(self._rows, dtype=np.bool_)
        for block in blocks:
            column[:, block.sensors] += block.mean(lines)
            unread[block.sensors] = False
        column[:, unread] = np.nan
        return column

    @cached_property
    def uncertain_y(self) -> Frf:
        """Y with its scatter, for the per-line methods. It shares its sources with `uncertain_h`."""
        return self._uncertain(self.y(), self.inverse_groups, 0)

    @cached_property
    def uncertain_h(self) -> Frf:
        return self._uncertain(self.h(), self.forward_groups, self.indicators)

    @cached_property
    def sources(self) -> dict[str, ScatterSource]:
        hits: dict[str, tuple[HitSums, ...]] = {}
        for block in self.blocks:
            hits[block.source] = (*hits.get(block.source, ()), block.hits)
        return {name: _source(name, parts) for name, parts in hits.items()}

    def forward_only(self) -> Self:
        """The responses' blocks, as a test of their own."""
        return replace(self, blocks=tuple(block for group in self.forward_groups for block in group.blocks))

    @property
    def _rows(self) -> int:
        return self.indicators + self.responses

    def _matrix(self, groups: list[BlockGroup], rows: range, lines: Lines) -> Complex:
        if len(groups) == 1 and groups[0].rows.tolist() == list(rows):
            return np.ascontiguousarray(groups[0].matrix(lines))
        matrix = np.zeros((len(np.arange(self.lines)[lines]), len(rows), self.forces), dtype=np.complex128)
        measured = np.zeros(matrix.shape[1:], dtype=np.bool_)
        for group in groups:
            for row, part in zip(group.rows - rows.start, group.matrix(lines).swapaxes(0, 1), strict=True):
                matrix[:, row] += part
                measured[row] |= group.loads.any(axis=0)
        matrix[:, ~measured] = np.nan
        return matrix

    def _uncertain(self, value: Complex, groups: list[BlockGroup], first: int) -> Frf:
        parts: dict[ScatterSource, list[_Part]] = {}
        for block in (block for group in groups for block in group.blocks):
            source = self.sources[block.source]
            assert isinstance(source.data, Averages)
            part = _Part(source.data.place(block.hits), block.rows - first, block.load, block.weight)
            parts.setdefault(source, []).append(part)
        return _of_parts(value, parts)


def _source(name: str, parts: tuple[HitSums, ...]) -> ScatterSource:
    if averaged := tuple(part for part in parts if isinstance(part, Averaged)):
        return ScatterSource(Entries(averaged), name, active=False, count=averaged[0].averages)
    return ScatterSource(Averages(parts), name, active=False, count=max(parts[0].count, 1))


def _grouped(blocks: Iterable[FrfBlock]) -> list[BlockGroup]:
    groups: dict[object, list[FrfBlock]] = {}
    for block in blocks:
        key = (block.rows.tobytes(), block.sensors.tobytes()) if len(block.load) == 1 else block
        groups.setdefault(key, []).append(block)
    return [BlockGroup(tuple(alike)) for alike in groups.values()]


@dataclass(frozen=True)
class _Part:
    """How some of a source's values enter a matrix."""

    values: slice
    rows: Index
    load: Real
    weight: Real | None


def _of_parts(value: Complex, parts: dict[ScatterSource, list[_Part]]) -> Frf:
    rows = np.eye(value.shape[1])

    def terms(source: ScatterSource, lines: Lines, d: Complex) -> Terms:
        found: Terms = []
        for part in parts[source]:
            own = d[:, :, part.values]
            own = own if part.weight is None else own * part.weight[lines, None, None]
            loads = np.broadcast_to(
                part.load[:, None].astype(complex), (len(part.load), len(d), value.shape[2])
            )
            if len(loads) > 1:
                found += [
                    (np.where(rows[row], own[:, :, c, None], 0), loads[c]) for c, row in enumerate(part.rows)
                ]
            elif np.array_equal(part.rows, np.arange(len(rows))):
                found.append((own, loads[0]))
            else:
                column = np.zeros((*own.shape[:2], len(rows)), dtype=np.complex128)
                column[:, :, part.rows] = own
                found.append((column, loads[0]))
        return found

    def redraw(lines: Lines, shifts: Shifts) -> Complex:
        moves = [term for source in parts for term in terms(source, lines, shifts(source))]
        if not moves:
            return value[lines][:, None]
        columns, loads = np.stack([c for c, _ in moves], axis=-1), np.stack([t for _, t in moves], axis=1)
        return np.asarray(value[lines][:, None] + columns @ loads[:, None])

    return Frf(value, parts, terms, redraw).made_by(_of_parts, value, parts)
