"""Band mean squares, and how each source of scatter moves them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Real

Kind = Literal["point", "forward", "windows", "background", "resolution"]


@dataclass(frozen=True)
class Scatter:
    """One independent source of scatter, with S samples: hits, or batches of windows.

    `influence` (S×B×Q) is how far each sample alone would move the band's mean square. A source with
    fewer than two samples has one row, which is NaN for the outputs that it reaches and 0 for the rest.
    The "resolution" source is no scatter, and repeats don't lower it: its one row is the estimated bias
    from the taper's leakage, which is counted as a standard uncertainty.
    """

    kind: Kind
    index: int  # the point, or the response of a reciprocal measurement; otherwise 0
    count: int  # hits or windows
    dof: int
    influence: Real
    weight: Real
    forward: Real | None = None  # the part of `influence` that comes through the same hits' forward FRFs
    lasting: Real | float = 0.0  # B×1: the share of `variance` that more samples don't lower

    @property
    def variance(self) -> Real:
        """This source's term in the variance of the mean, B×Q."""
        return self.mean_product(self.influence, self.influence)

    def mean_product(self, first: Real, second: Real) -> Real:
        """The covariance of the means of two sets of S×B×Q influences."""
        return np.asarray(np.einsum("s,sbq,sbq->bq", self.weight, first, second))


@dataclass(frozen=True)
class Levels:
    """Mean squares in B bands of Q outputs. NaN stands for what can't be estimated yet."""

    mean_square: Real  # less the background, so it can be zero or negative
    background: Real  # what was subtracted
    coherent: Real  # of the phase-referenced mean
    sources: tuple[Scatter, ...]

    @cached_property
    def variances(self) -> Real:
        """Each source's term in the variance of `mean_square`, sources×B×Q."""
        return np.stack([source.variance for source in self.sources])

    @property
    def variance(self) -> Real:
        return np.asarray(self.variances.sum(axis=0))

    @property
    def dof(self) -> NDArray[np.intp]:
        return np.array([source.dof for source in self.sources])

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

    def select(self, columns: int | slice | Sequence[int] | NDArray[np.intp]) -> "Levels":
        """Some of the outputs. One column stays a column."""
        kept = np.atleast_1d(np.arange(self.mean_square.shape[1])[columns])
        sources = tuple(
            replace(
                s,
                influence=s.influence[..., kept],
                forward=None if s.forward is None else s.forward[..., kept],
            )
            for s in self.sources
        )
        return Levels(self.mean_square[:, kept], self.background[:, kept], self.coherent[:, kept], sources)


def difference(first: Levels, second: Levels) -> Levels:
    """`first` less `second`, for levels from the same records: the scatter that they share cancels."""
    if first.mean_square.shape != second.mean_square.shape:
        raise InputError(f"Levels of {first.mean_square.shape} and {second.mean_square.shape} don't pair up.")
    sources = {(source.kind, source.index): source for source in first.sources}
    for source in second.sources:
        key = (source.kind, source.index)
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


@dataclass(frozen=True)
class Budget:
    """The terms that add up to `Levels.variance`, each B×Q; `points` is K×B×Q."""

    points: Real  # through the inverse
    forward: Real  # through the forward FRFs
    cross: Real  # twice the covariance of those two, where the same hits give both; often negative
    windows: Real
    background: Real
    resolution: Real

    @property
    def total(self) -> Real:
        hits = self.points.sum(axis=0) + self.forward + self.cross
        return np.asarray(hits + self.windows + self.background + self.resolution)


def budget(levels: Levels) -> Budget:
    """Split the variance by where it comes from."""
    shape = levels.mean_square.shape
    points = []
    terms = {name: np.zeros(shape) for name in ("forward", "cross", "windows", "background", "resolution")}
    for source in levels.sources:
        if source.kind != "point":
            terms[source.kind] += source.variance
        elif source.forward is None:
            points.append(source.variance)
        else:
            inverse = source.influence - source.forward
            points.append(source.mean_product(inverse, inverse))
            terms["forward"] += source.mean_product(source.forward, source.forward)
            terms["cross"] += 2 * source.mean_product(inverse, source.forward)
    return Budget(np.array(points).reshape(len(points), *shape), **terms)
