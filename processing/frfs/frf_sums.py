"""All the hits of a test, and the mean FRF matrices that they give."""

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.hit_sums import HitSums

Forward = Literal["shared", "separate", "reciprocal"]


class FrfSums:
    """Hits at K points, which `transform` (K×N) turns into N forces.

    `points` hold the indicators' rows. `forwards` hold the responses' rows at each point, from the
    same hits if `forward` is "shared"; if it is "reciprocal", they hold one row of H for each response.
    """

    def __init__(
        self, lines: int, indicators: int, responses: int, transform: Real, *, forward: Forward = "shared"
    ) -> None:
        self.transform = np.array(transform, dtype=np.float64)
        if self.transform.ndim != 2 or not self.transform.size or not np.isfinite(self.transform).all():
            raise InputError(f"The transform must be finite, points × forces; got {self.transform.shape}.")
        if forward not in ("shared", "separate", "reciprocal"):
            raise InputError(f"`forward` must be 'shared', 'separate' or 'reciprocal'; got {forward!r}.")
        points, self.forces = self.transform.shape
        self.lines, self.indicators, self.responses, self.forward = lines, indicators, responses, forward
        self._identity = np.array_equal(self.transform, np.eye(points))
        self.points = [HitSums.empty(lines, indicators)] * points
        if forward == "reciprocal":
            self.forwards = [HitSums.empty(lines, self.forces)] * responses
        else:
            self.forwards = [HitSums.empty(lines, responses)] * (points if responses else 0)

    def add_hit(self, point: int, column: Complex) -> None:
        """Add an FRF column, F×(M+L). Unless the forward FRFs are shared, only the first M rows count."""
        self._extend(point, [column], keep=True)

    def set_hits(self, point: int, columns: Iterable[Complex]) -> None:
        """Replace a point's hits."""
        self._extend(point, columns, keep=False)

    def add_forward_hit(self, index: int, values: Complex) -> None:
        """Add a separate hit (F×L) at a point, or a reciprocal one (F×N) at a response."""
        self._extend_forward(index, [values], keep=True)

    def set_forward_hits(self, index: int, hits: Iterable[Complex]) -> None:
        self._extend_forward(index, hits, keep=False)

    @property
    def hit_counts(self) -> NDArray[np.intp]:
        return np.array([point.count for point in self.points], dtype=np.intp)

    @property
    def forward_counts(self) -> NDArray[np.intp]:
        own = [] if self.forward == "shared" else self.forwards
        return np.array([place.count for place in own], dtype=np.intp)

    def point_mean(self, point: int) -> Complex:
        """The mean column of a point, F×M."""
        return self.points[point].mean

    def frf(self, lines: slice = slice(None)) -> Complex:
        """The mean Y, F×M×N. A column is NaN until all its points have a hit."""
        return self._transformed(self.points, lines)

    def forward_frf(self, lines: slice = slice(None)) -> Complex:
        """The mean H, F×L×N."""
        if not self.responses:
            return np.empty((len(range(self.lines)[lines]), 0, self.forces), dtype=np.complex128)
        if self.forward == "reciprocal":
            return np.stack([row.mean[lines] for row in self.forwards], axis=1)
        return self._transformed(self.forwards, lines)

    def per_point(self, *values: Complex) -> NDArray[np.complex64]:
        """J arrays of F×Q×N values of the forces, as K×F×Q×J values of the points in single precision."""
        forces = np.empty((self.forces, *values[0].shape[:2], len(values)), dtype=np.complex64)
        for index, array in enumerate(values):
            forces[..., index] = array.transpose(2, 0, 1)
        if self._identity:
            return forces
        points = self.transform.astype(np.float32) @ forces.reshape(self.forces, -1).view(np.float32)
        return points.view(np.complex64).reshape(len(self.points), *forces.shape[1:])

    def state(self) -> dict[str, NDArray[Any]]:
        """The hits as plain arrays."""
        state: dict[str, NDArray[Any]] = {}
        for name, places in (("point", self.points), ("forward", self.forwards)):
            for index, place in enumerate(places):
                if place.count:
                    state[f"{name}_{index}_mean"], state[f"{name}_{index}_steps"] = place.mean, place.steps
        return state

    def restore(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Replace all the hits with those of `state()`."""
        for name, places in (("point", self.points), ("forward", self.forwards)):
            for index, place in enumerate(places):
                places[index] = HitSums.empty(*place.mean.shape)
                if f"{name}_{index}_mean" in state:
                    mean, steps = state[f"{name}_{index}_mean"], state[f"{name}_{index}_steps"]
                    places[index] = HitSums(len(steps) + 1, _checked(mean, place.mean.shape), steps)

    def _transformed(self, places: list[HitSums], lines: slice) -> Complex:
        means = np.array([place.mean[lines] for place in places])
        if not self._identity:
            lacking = np.array([not place.count for place in places])
            means[lacking] = 0
            flat = self.transform.T @ means.reshape(len(places), -1).view(np.float64)
            flat[self.transform[lacking].any(axis=0)] = np.nan
            means = flat.view(np.complex128).reshape(self.forces, *means.shape[1:])
        return np.ascontiguousarray(means.transpose(1, 2, 0))

    def _extend(self, point: int, columns: Iterable[Complex], *, keep: bool) -> None:
        _check_index(point, self.points)
        split, shared = self.indicators, self.forward == "shared" and self.responses > 0
        full = (self.lines, split + self.responses)
        short = full if shared else (self.lines, split)
        hits = [_checked(column, short if np.shape(column) == short else full) for column in columns]
        self.points[point] = _extended(self.points[point], [hit[:, :split] for hit in hits], keep)
        if shared:
            self.forwards[point] = _extended(self.forwards[point], [hit[:, split:] for hit in hits], keep)

    def _extend_forward(self, index: int, hits: Iterable[Complex], *, keep: bool) -> None:
        if self.forward == "shared":
            raise InputError("The forward FRFs are shared, so they come with each hit's column.")
        _check_index(index, self.forwards)
        place = self.forwards[index]
        self.forwards[index] = _extended(place, [_checked(hit, place.mean.shape) for hit in hits], keep)


def _extended(place: HitSums, hits: list[Complex], keep: bool) -> HitSums:
    return (place if keep else HitSums.empty(*place.mean.shape)).extended(hits)


def _check_index(index: int, places: list[HitSums]) -> None:
    if not 0 <= index < len(places):
        raise InputError(f"There are {len(places)} places to hit, counted from 0; got {index}.")


def _checked(values: Complex, shape: tuple[int, ...]) -> Complex:
    if np.shape(values) != shape:
        raise InputError(f"A hit must be lines × rows, {shape}; got {np.shape(values)}.")
    return np.asarray(values, dtype=np.complex128)
