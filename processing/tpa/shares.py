"""Where a line's uncertainty comes from, single figures for it, and what simpler models make of it."""

from dataclasses import dataclass
from typing import Literal, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from livetpa.errors import InputError
from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.tpa.force import checked_pair, predict
from livetpa.processing.uncertainty.sources import Of
from livetpa.processing.uncertainty.uncertain import Uncertain

Value = TypeVar("Value", bound=Uncertain)


@dataclass(frozen=True)
class LineBudget:
    """Shares of each entry's Var(Re) + Var(Im), F×…. They add up to `total`."""

    points: dict[str, Real]  # each point's hits, or a stated FRF covariance, through the forces
    windows: Real
    forward: Real  # the forward FRFs' own scatter
    cross: Real  # the H–Y cross term; negative where sharing the hits helps

    @property
    def active(self) -> Real:
        """What the running machine and its noise bring."""
        return self.windows

    @property
    def passive(self) -> Real:
        """What the FRFs bring."""
        return sum(self.points.values(), self.forward + self.cross)

    @property
    def total(self) -> Real:
        return self.active + self.passive


def uncertainty_budget(
    force: Uncertain, forward: Frf | ArrayLike | None = None, *, of: Of = "mean"
) -> LineBudget:
    """The budget of the forces or, given `forward`, of the response that they predict (2020 eq. 49)."""
    through = force if forward is None else predict(checked_pair(forward, force)[0].value, force)
    windows, own, cross = np.zeros((3, *through.value.shape))
    points: dict[str, Real] = {}
    by_source = dict(zip(through.sources, through.variances(of), strict=True))
    for source, variance in by_source.items():
        if source.active:
            windows += variance
        else:
            points[source.name] = points.get(source.name, 0) + variance
    if isinstance(forward, Frf):
        direct, whole = predict(forward, force.value), predict(forward, force)
        together = dict(zip(whole.sources, whole.variances(of), strict=True))
        for source, variance in zip(direct.sources, direct.variances(of), strict=True):
            own += variance
            if source in by_source:
                cross += together[source] - by_source[source] - variance
    return LineBudget(points, windows, own, cross)


def total_dispersion(covariance: ArrayLike) -> Real:
    """The trace of each covariance matrix (2019 section 4.1)."""
    return np.asarray(np.trace(_square(covariance), axis1=-2, axis2=-1))


def generalised_variance(covariance: ArrayLike) -> Real:
    """The determinant of each covariance matrix (2019 section 4.1).

    It is meant for `element_covariance()`. That of many forces at once is zero when hits are few.
    """
    with np.errstate(invalid="ignore"):
        return np.asarray(np.linalg.det(_square(covariance)).clip(0))


def simplified(
    measured: Value, model: Literal["uncorrelated", "no_real_imaginary", "diagonal"], *, of: Of = "mean"
) -> Value:
    """An input stripped of some of its covariance, to show what that simplification does downstream.

    "uncorrelated" drops the terms between entries, "no_real_imaginary" those between any real and any
    imaginary part, and "diagonal" both. The result holds the `of` covariance, whichever is asked later.
    """
    place = np.arange(2 * measured.value[0].size)
    same_entry, same_part = place[:, None] // 2 == place // 2, place[:, None] % 2 == place % 2
    masks = {"uncorrelated": same_entry, "no_real_imaginary": same_part, "diagonal": same_entry & same_part}
    if model not in masks:
        raise InputError(f"`model` must be one of {', '.join(masks)}; got {model!r}.")
    return cast(Value, type(measured).from_covariance(measured.value, measured.covariance(of) * masks[model]))


def _square(covariance: ArrayLike) -> Real:
    array = np.asarray(covariance, dtype=np.float64)
    if array.ndim < 2 or array.shape[-1] != array.shape[-2]:
        raise InputError(f"A covariance must be square in its last two axes; got shape {array.shape}.")
    return array
