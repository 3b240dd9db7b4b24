"""A long curve as its lowest and highest value in each step of a plot's width, so that no peak is lost."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Detail:
    """`columns` steps across `span` of the x axis, or across all of it. What lies outside has as many again."""

    columns: int
    span: tuple[float, float] | None = None
    height_px: int | None = None
    """If given, the figure will be shown just so high and `columns` wide."""

    def starts(self, x: Real, *, log: bool, per_step: int = 2) -> Indices:
        """The first index of each step that holds any of the ascending `x`.

        Thinning leaves `per_step` values in a step, so an `x` with no more than that stays whole.
        """
        spaced = np.geomspace if log else np.linspace
        seen = x[x > 0] if log else x
        if len(seen) <= per_step * self.columns:
            return np.arange(len(x))
        starts = [np.array([0]), np.searchsorted(x, spaced(seen[0], seen[-1], self.columns + 1)[:-1])]
        if self.span is not None and (low := max(self.span[0], seen[0])) < (
            high := min(self.span[1], seen[-1])
        ):
            inside = np.searchsorted(x, spaced(low, high, self.columns + 1))
            # The next values on either side stay too, so that a curve leaves the view as it should.
            starts += [inside, inside[:1] - 1, inside[-1] + np.array([1, 2])]
        return np.unique(np.concatenate(starts).clip(0, len(x) - 1)).astype(np.intp)


def extremes(y: Real, starts: Indices) -> Indices:
    """The indices of each step's lowest and highest value. A step with no known value keeps its gap."""
    if len(starts) == len(y):
        return starts
    step = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(y)))
    kept = [starts[np.isnan(np.fmax.reduceat(y, starts))]]
    for extreme in (np.fmin, np.fmax):
        found = np.flatnonzero(y == extreme.reduceat(y, starts)[step])
        kept.append(found[np.diff(step[found], prepend=-1) > 0])
    return np.unique(np.concatenate(kept))
