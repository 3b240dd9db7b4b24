"""Band mean squares, and how each source of scatter moves them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Real
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER, half_width_db

Kind = Literal["point", "forward", "windows", "background", "resolution"]
SystematicKind = Literal["misfit", "calibration", "aim", "regularisation"]


@dataclass(frozen=True)
class Scatter:
    """One independent source of scatter, with S samples: hits, or batches of windows.

    `influence` (S×B×Q) is how far each sample alone would move the band's mean square. A source with
    fewer than two samples has one row, which is NaN for the outputs that it reaches and 0 for the rest.
    A "resolution" source is no scatter, and repeats don't lower it: its one row is the estimated bias
    from the taper's leakage, which is counted as a standard uncertainty.
    """

    kind: Kind
    key: str  # the source of some FRF blocks; otherwise empty
    count: int  # hits or windows
    dof: float
    influence: Real
    weight: Real
    forward: Real | None = None  # the part of `influence` that comes through the same hits' forward FRFs
    lasting: Real | float = 0.0  # B×1 or B×Q: the share of `variance` that more samples don't lower
    stated: bool = False  # the samples are the moves of averaged FRFs' entries, and no hits

    @property
    def variance(self) -> Real:
        """This source's term in the variance of the mean, B×Q."""
        return self.mean_product(self.influence, self.influence)

    def mean_product(self, first: Real, second: Real) -> Real:
        """The covariance of the means of two sets of S×B×Q influences."""
        return np.asarray(np.einsum("s,sbq,sbq->bq", self.weight, first, second))


@dataclass(frozen=True, eq=False)
class EdgeTone:
    """A tone that the taper splits between a band and the next."""

    band: int  # the lower
    frequency_hz: float
    crossing: Real  # Q: the mean square that is on the wrong side of the edge


@dataclass(frozen=True)
class Systematic:
    """An error of the mean squares that repeats don't show. It enters the combined interval alone. All are B×Q."""

    kind: SystematicKind
    variance: Real
    dof: Real
    bias: Real  # by how much the mean square is known to be too high
    excess: Real  # by how much more it may be too high, from an error that adds to it in power

    @staticmethod
    def of(
        kind: SystematicKind,
        variance: Real,
        *,
        dof: Real | float = np.inf,
        bias: Real | float = 0.0,
        excess: Real | float = 0.0,
    ) -> "Systematic":
        return Systematic(kind, *np.broadcast_arrays(variance, dof, bias, excess))

    def times(self, factor: Real) -> "Systematic":
        """For mean squares that are this many times as large."""
        return replace(
            self, variance=self.variance * factor**2, bias=self.bias * factor, excess=self.excess * factor
        )


@dataclass(frozen=True)
class Levels:
    """Mean squares in B bands of Q outputs. NaN stands for what can't be estimated yet."""

    mean_square: Real  # less the background, so it can be zero or negative
    background: Real  # what was subtracted
    coherent: Real  # of the phase-referenced mean
    sources: tuple[Scatter, ...]
    systematics: tuple[Systematic, ...] = field(default=(), kw_only=True)
    edge_tones: tuple[EdgeTone, ...] = field(default=(), kw_only=True)  # a selection has none

    @cached_property
    def variances(self) -> Real:
        """Each source's term in the variance of `mean_square`, sources×B×Q."""
        return np.stack([source.variance for source in self.sources])

    @property
    def variance(self) -> Real:
        return np.asarray(self.variances.sum(axis=0))

    @property
    def db_slope(self) -> Real:
        """Decibels per unit of mean square, B×Q. NaN where the mean square is not positive."""
        return DB_PER_RELATIVE_POWER / np.where(self.mean_square > 0, self.mean_square, np.nan)

    @property
    def dof(self) -> Real:
        return np.array([source.dof for source in self.sources], dtype=np.float64)

    @property
    def counts(self) -> NDArray[np.intp]:
        return np.array([source.count for source in self.sources])

    @property
    def has_background(self) -> bool:
        return any(source.kind == "background" for source in self.sources)

    @property
    def coherent_share(self) -> Real:
        """How much of the mean square the phase-referenced mean keeps, from 0 to 1."""
        return np.minimum(self.coherent / np.where(self.mean_square > 0, self.mean_square, np.nan), 1)

    @property
    def margin_db(self) -> Real:
        """What was measured over the background, before the subtraction. Infinite with no background."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return 10 * np.log10((self.mean_square + self.background) / self.background)

    def level_db(self, reference: Real | float) -> Real:
        return decibels(self.mean_square, reference)

    def half_width_db(self, confidence: float = 0.95) -> Real:
        """B×Q: the Student confidence interval of each level. NaN where the background leaves nothing."""
        return half_width_db(self.mean_square, self.variances, self.dof, confidence)

    def select(self, columns: int | slice | Sequence[int] | NDArray[np.intp]) -> "Levels":
        """Some of the outputs. One column stays a column."""
        kept = np.atleast_1d(np.arange(self.mean_square.shape[1])[columns])
        return self._each(lambda table: table[..., kept])

    def summed(self, groups: Real) -> "Levels":
        """G sums of the outputs' mean squares, such as a foot's resultant. `groups` (G×Q) marks each one's outputs.

        How the systematic terms of two outputs go together isn't kept, so they count as moving as one.
        """

        def add(table: Real) -> Real:
            return np.stack([table[..., group > 0].sum(axis=-1) for group in groups], axis=-1)

        def term(t: Systematic) -> Systematic:
            dof = np.stack([t.dof[:, group > 0].min(axis=1) for group in groups], axis=-1)
            return Systematic(t.kind, add(np.sqrt(t.variance)) ** 2, dof, add(t.bias), add(t.excess))

        return replace(self._each(add), systematics=tuple(map(term, self.systematics)))

    def times(self, factor: Real) -> "Levels":
        """With every mean square, and all that moves it, B×Q times as large."""
        return replace(
            self._each(lambda table: table * factor),
            systematics=tuple(term.times(factor) for term in self.systematics),
            edge_tones=tuple(replace(t, crossing=t.crossing * factor[t.band]) for t in self.edge_tones),
        )

    def in_bands(self, index: NDArray[np.intp]) -> "Levels":
        """Some of the bands. An index of −1 gives a band that is unknown."""
        return self._each(lambda table: np.where(index[:, None] < 0, np.nan, table[..., index, :]), index)

    def _each(
        self, change: Callable[[Real], Real], bands: slice | NDArray[np.intp] = slice(None)
    ) -> "Levels":
        def lasting(s: Scatter) -> Real | float:
            if not isinstance(s.lasting, np.ndarray):
                return s.lasting
            if s.lasting.shape[1] == 1:
                return s.lasting[bands]
            variance = s.variance
            return change(s.lasting * variance) / np.maximum(change(variance), np.finfo(float).tiny)

        sources = tuple(
            replace(
                s,
                influence=change(s.influence),
                forward=None if s.forward is None else change(s.forward),
                lasting=lasting(s),
            )
            for s in self.sources
        )
        terms = tuple(
            Systematic(t.kind, *map(change, (t.variance, t.dof, t.bias, t.excess))) for t in self.systematics
        )
        tables = change(self.mean_square), change(self.background), change(self.coherent)
        return Levels(*tables, sources, systematics=terms)


def decibels(mean_square: Real, reference: Real | float) -> Real:
    """NaN where there is nothing above the background."""
    return np.asarray(10 * np.log10(np.where(mean_square > 0, mean_square, np.nan) / reference**2))


def difference(first: Levels, second: Levels) -> Levels:
    """`first` less `second`, for levels from the same records: the scatter that they share cancels.

    It has no systematic terms.
    """
    if first.mean_square.shape != second.mean_square.shape:
        raise InputError(f"Levels of {first.mean_square.shape} and {second.mean_square.shape} don't pair up.")
    sources = {(source.kind, source.key): source for source in first.sources}
    for source in second.sources:
        key = (source.kind, source.key)
        own = sources.get(key)
        if own is not None and own.count != source.count:
            raise InputError("The two sets of levels must come from the same hits and windows.")
        forward = None if own is None else own.forward
        if source.forward is not None:
            forward = -source.forward if forward is None else forward - source.forward
        influence = -source.influence if own is None else own.influence - source.influence
        sources[key] = replace(source, influence=influence, forward=forward)
    return Levels(
        first.mean_square - second.mean_square,
        first.background - second.background,
        first.coherent - second.coherent,
        tuple(sources.values()),
    )


BUDGET_TERMS = ("inverse", "forward", "cross", "windows", "background", "resolution")


def budget(levels: Levels) -> Real:
    """B×Q×terms: the variance, split by `BUDGET_TERMS`.

    "cross" is twice the covariance of the first two, where the same hits give both. It is often negative.
    """
    terms = {name: np.zeros(levels.mean_square.shape) for name in BUDGET_TERMS}
    for source in levels.sources:
        if source.forward is None:
            terms["inverse" if source.kind == "point" else source.kind] += source.variance
        else:
            inverse = source.influence - source.forward
            terms["inverse"] += source.mean_product(inverse, inverse)
            terms["forward"] += source.mean_product(source.forward, source.forward)
            terms["cross"] += 2 * source.mean_product(inverse, source.forward)
    return np.stack(list(terms.values()), axis=-1)
