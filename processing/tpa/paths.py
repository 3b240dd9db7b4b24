"""Path contributions and their rank order, line by line (2020 section 5)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Real, deinterleave
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.tpa.force import checked_pair
from livetpa.processing.uncertainty.polar import degrees_of_freedom
from livetpa.processing.uncertainty.resampling import tail_probabilities
from livetpa.processing.uncertainty.sources import Of, square_root
from livetpa.processing.uncertainty.uncertain import Uncertain

# Student's distribution is the normal one, for all that draws can tell, from here on.
_MANY_DOF = 1e6


@dataclass(frozen=True)
class PathRanking:
    """The probabilities are NaN on lines whose covariance is unknown."""

    order: NDArray[np.intp]  # F×G: the paths, strongest first
    probability: Real  # F×G: that each place in `order` holds the right path
    exceeds: Real  # F×G×G: that path i is at least as strong as path j (eq. 60)


def path_contributions(
    forward: Frf | ArrayLike, force: Uncertain | ArrayLike, groups: Sequence[Sequence[int]] | None = None
) -> Uncertain:
    """F×L×G: what each force, or each group of forces such as a foot's, adds to each response (eq. 57)."""
    h, f = checked_pair(forward, force)
    count = f.value.shape[1]
    members = [[n] for n in range(count)] if groups is None else [list(group) for group in groups]
    if not members or not all(group and set(group) <= set(range(count)) for group in members):
        raise InputError(f"Each group must list some of the forces 0 to {count - 1}; got {members}.")
    adder = np.array([[n in group for group in members] for n in range(count)])
    return (h[:] * f[None]) @ adder  # h[:] is no `Frf`, and so the result is none


def rank_paths(
    paths: Uncertain, *, of: Of = "mean", normal: bool = False, draws: int = 2000, seed: int = 0
) -> PathRanking:
    """Rank one response's F×G contributions, such as `path_contributions(h, f)[0]`, by magnitude.

    The paths are drawn together, so their correlation counts. The distribution is Student's, unless
    `normal=True`.
    """
    if paths.value.ndim != 2:
        raise InputError(f"Rank one response at a time, such as `paths[0]`; got shape {paths.value.shape}.")
    tail_probabilities(0.5, draws)
    count, size = paths.value.shape
    rng = np.random.default_rng(seed)
    unit = rng.standard_normal((2 * size, draws))
    dof = degrees_of_freedom(paths, paths.variances(of).sum(axis=2))
    order = np.argsort(-np.abs(paths.value), axis=1, kind="stable")
    probability, exceeds = np.full((count, size), np.nan), np.full((count, size, size), np.nan)
    for line, root in enumerate(square_root(paths.covariance(of), "the paths")):
        if np.isnan(root).any():
            continue
        moved = deinterleave(root @ unit)
        if not normal and dof[line] < _MANY_DOF:
            moved *= np.sqrt(dof[line] / rng.chisquare(dof[line], draws))
        strength = np.abs(paths.value[line][:, None] + moved)
        exceeds[line] = np.count_nonzero(strength[:, None] >= strength[None], axis=2) / draws
        probability[line] = (np.argsort(-strength, axis=0, kind="stable") == order[line][:, None]).mean(
            axis=1
        )
    return PathRanking(order, probability, exceeds)
