"""FRF matrices with their uncertainty.

One hit changes one column, so its influence on a matrix has rank one, and it keeps that form through
virtual points and coupling. Influences are therefore held as terms d tᵀ and not as matrices.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, as_complex
from livetpa.processing.frfs.virtual_point import as_transform
from livetpa.processing.uncertainty.sources import Lines, Repeats, ScatterSource
from livetpa.processing.uncertainty.uncertain import Influence, Redraw, Shifts, Uncertain, stated_source

# The changes Σ d[:, r] tᵀ of an M×N matrix, with each d F×R×M and each t F×N.
Terms: TypeAlias = list[tuple[Complex, Complex]]
TermsOf: TypeAlias = Callable[[ScatterSource, Lines, Complex], Terms]


class Frf(Uncertain):
    """An F×M×N matrix of M responses over N forces, with its uncertainty."""

    def __init__(
        self, value: Complex, sources: Iterable[ScatterSource], terms: TermsOf, redraw: Redraw
    ) -> None:
        def influence(source: ScatterSource, lines: Lines, d: Complex) -> Complex:
            total = np.zeros((*d.shape[:2], *value.shape[1:]), dtype=np.complex128)
            for column, row in terms(source, lines, d):
                for n in np.flatnonzero(row.any(axis=0)):
                    total[..., n] += column * row[:, n, None, None]
            return total

        super().__init__(value, sources, influence, redraw)
        self._terms = terms

    @classmethod
    def from_hits(
        cls,
        hits: Iterable[ArrayLike],
        *,
        transform: ArrayLike | None = None,
        names: Sequence[str] | None = None,
    ) -> "Frf":
        """From one F×M×R array of FRF columns per point; R may differ.

        `transform` (K×N) turns the K points into N forces. `names` label the points in budgets.
        """
        given = list(hits)
        labels = [f"point {k}" for k in range(len(given))] if names is None else list(names)
        if not given or len(labels) != len(given):
            raise InputError(
                f"Give one F×M×R array of hits per point; got {len(given)} for {len(labels)} names."
            )
        columns = [
            as_complex(a, f"The hits of {name}", "F×M×R") for a, name in zip(given, labels, strict=True)
        ]
        for column, name in zip(columns, labels, strict=True):
            if column.shape[:2] != columns[0].shape[:2]:
                raise InputError(
                    f"All points need the same lines and sensors: {labels[0]} has shape {columns[0].shape}, "
                    f"but {name} has {column.shape}."
                )
        t = as_transform(transform, len(columns)).astype(np.complex128)
        repeats = [Repeats.of(column) for column in columns]
        rows = {
            ScatterSource(data, name, active=False, count=data.shape[0]): row
            for data, name, row in zip(repeats, labels, t, strict=True)
        }
        value = np.stack([data.mean for data in repeats], axis=2)
        return cls._of_points(value if transform is None else value @ t, rows)

    @classmethod
    def _of_points(cls, value: Complex, rows: dict[ScatterSource, Complex]) -> "Frf":
        """`rows` has each point's row of the transform."""
        t: Complex = np.array(list(rows.values()))

        def terms(source: ScatterSource, lines: Lines, d: Complex) -> Terms:
            return [(d, np.broadcast_to(rows[source], (len(d), t.shape[1])))]

        def redraw(lines: Lines, shifts: Shifts) -> Complex:
            return value[lines][:, None] + np.stack([shifts(source) for source in rows], axis=-1) @ t

        return cls(value, rows, terms, redraw).made_by(cls._of_points, value, rows)

    @classmethod
    def from_reciprocal(cls, hits: Iterable[ArrayLike], *, names: Sequence[str] | None = None) -> "Frf":
        """Forward FRFs, F×L×N, from one F×N×R array per target: excited there, read at the interface."""
        given = list(hits)
        labels = [f"target {k}" for k in range(len(given))] if names is None else names
        return cls.from_hits(given, names=labels).transposed()

    @classmethod
    def from_covariance(
        cls, value: ArrayLike, covariance: ArrayLike | None = None, *, repeats: float = 1, name: str = "FRFs"
    ) -> "Frf":
        """An F×M×N matrix with the F×2MN×2MN covariance of its stacked columns; without one it is exact.

        The covariance is that of one of `repeats` independent repeats, whose mean is the value.
        """
        mean = as_complex(value, f"The value of {name}", "F×M×N")
        if covariance is None:
            return cls._stated(mean)
        return cls._stated(mean, stated_source(mean, covariance, repeats, name, active=False))

    @classmethod
    def _stated(cls, mean: Complex, *sources: ScatterSource) -> "Frf":
        def unstack(d: Complex) -> Complex:
            return d.reshape(*d.shape[:2], *mean.shape[1:], order="F")

        return cls(
            mean,
            sources,
            lambda _, __, d: column_terms(unstack(d)),
            lambda lines, shifts: sum((unstack(shifts(source)) for source in sources), mean[lines][:, None]),
        ).made_by(cls._stated, mean, *sources)

    @classmethod
    def derived(
        cls, value: Complex, sources: Iterable[ScatterSource], influence: Influence, redraw: Redraw
    ) -> Uncertain:
        if value.ndim != 3:
            return Uncertain(value, sources, influence, redraw)
        return Frf(value, sources, lambda source, lines, d: column_terms(influence(source, lines, d)), redraw)

    def split(self, indicators: int) -> tuple["Frf", "Frf"]:
        """The first rows and the rest: Y and H of the same hits, still correlated."""
        rows = range(self.value.shape[1])
        if not 0 < indicators < len(rows):
            raise InputError(f"Can't split {len(rows)} rows after row {indicators}: each side needs one.")
        return self.take(rows[:indicators]), self.take(rows[indicators:])

    def take(self, rows: Sequence[int] | None = None, columns: Sequence[int] | None = None) -> "Frf":
        """Some rows and columns, by index."""
        i, j = _picker(rows, self.value.shape[1]), _picker(columns, self.value.shape[2])
        return Frf(
            self.value[:, i][:, :, j],
            self.sources,
            lambda source, lines, d: [(a[:, :, i], t[:, j]) for a, t in self._terms(source, lines, d)],
            lambda lines, shifts: self.redraw(lines, shifts)[:, :, i][:, :, :, j],
        ).made_by(self.take, *(None if index is None else tuple(index) for index in (rows, columns)))

    def transformed(self, left: ArrayLike | None = None, right: ArrayLike | None = None) -> "Frf":
        """`left @ self @ right`, for exact matrices that are constant or given per line."""
        count, m, n = self.value.shape
        a, b = (
            np.asarray(np.eye(size) if x is None else x, np.complex128) for x, size in ((left, m), (right, n))
        )
        if not all(x.ndim > 1 and x.shape[:-2] in ((), (count,)) for x in (a, b)) or (
            a.shape[-1],
            b.shape[-2],
        ) != (m, n):
            raise InputError(f"Can't multiply shapes {a.shape}, {self.value.shape} and {b.shape}.")
        given = a, b
        a, b = (np.broadcast_to(x, (count, *x.shape[-2:])) for x in (a, b))
        return through(
            a @ self.value @ b,
            [(self, a, b)],
            lambda lines, shifts: a[lines][:, None] @ self.redraw(lines, shifts) @ b[lines][:, None],
        ).made_by(self.transformed, *given)

    def transposed(self) -> "Frf":
        return Frf(
            self.value.mT,
            self.sources,
            lambda source, lines, d: column_terms(self.influence(source, lines, d).mT),
            lambda lines, shifts: self.redraw(lines, shifts).mT,
        ).made_by(self.transposed)

    def on_lines(self, index: ArrayLike) -> "Frf":
        kept, views = self._views(index)
        if views is None:
            return self
        back = {view: source for source, view in views.items()}
        return Frf(
            self.value[kept],
            back,
            lambda source, lines, d: self._terms(back[source], kept[lines], d),
            lambda lines, shifts: self.redraw(kept[lines], lambda source: shifts(views[source])),
        ).made_by(self.on_lines, kept)

    def terms(self, source: ScatterSource, lines: Lines, d: Complex) -> Terms:
        """The influences as rank-one terms; none if the source doesn't enter."""
        return self._terms(source, lines, d) if source in self.sources else []


def as_frf(value: Frf | ArrayLike, name: str) -> Frf:
    """An `Frf` as it is, or an F×M×N array as an exact one."""
    return value if isinstance(value, Frf) else Frf.from_covariance(value, name=name)


def through(value: Complex, factors: Sequence[tuple[Frf, Complex, Complex]], redraw: Redraw) -> Frf:
    """A matrix whose differential is the sum of A δY B over its `factors` (Y, A, B)."""

    def terms(source: ScatterSource, lines: Lines, d: Complex) -> Terms:
        return [
            (column @ a[lines].mT, (row[:, None] @ b[lines])[:, 0])
            for frf, a, b in factors
            for column, row in frf.terms(source, lines, d)
        ]

    return Frf(value, (source for frf, _, _ in factors for source in frf.sources), terms, redraw)


def stacked(upper: Frf, lower: Frf) -> Frf:
    """The rows of one above those of the other."""
    rows = upper.value.shape[1], lower.value.shape[1]

    def terms(source: ScatterSource, lines: Lines, d: Complex) -> Terms:
        return [
            (np.pad(column, ((0, 0), (0, 0), room)), row)
            for frf, room in ((upper, (0, rows[1])), (lower, (rows[0], 0)))
            for column, row in frf.terms(source, lines, d)
        ]

    def redraw(lines: Lines, shifts: Shifts) -> Complex:
        return np.concatenate([upper.redraw(lines, shifts), lower.redraw(lines, shifts)], axis=2)

    return Frf(
        np.concatenate([upper.value, lower.value], axis=1), upper.sources + lower.sources, terms, redraw
    ).made_by(stacked, upper, lower)


def column_terms(changes: Complex) -> Terms:
    """F×R×M×N changes of any rank, as one term per column."""
    units = np.eye(changes.shape[3], dtype=np.complex128)
    return [
        (changes[..., n], np.broadcast_to(unit, (len(changes), len(unit)))) for n, unit in enumerate(units)
    ]


def _picker(index: Sequence[int] | None, size: int) -> slice | list[int]:
    """A slice where one will do, since it copies nothing."""
    picked = [range(size)[i] for i in (range(size) if index is None else index)]
    if picked and picked == list(range(picked[0], picked[-1] + 1)):
        return slice(picked[0], picked[-1] + 1)
    return picked
