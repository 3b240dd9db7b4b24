"""Order levels from repeated looks: their mean, the noise in it, and the running's term in its variance."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.levels.windows import BATCHES
from livetpa.processing.orders.looks import EMPTY, GUESSED, ORDER

Index = NDArray[np.intp]
Inexact = TypeVar("Inexact", np.float64, np.complex128)

_CLEARLY = 3.0
_WRONG = 0.7  # the standard uncertainty of what is predicted past a recording's ends, as a share of it
_EXACT_DOF = 10**6
_POOLED = 2  # speeds to either side whose empty orders show a cell's noise too
_INDEPENDENT = 0.6  # gates that are this share of their length apart share hardly any noise


@dataclass(frozen=True, eq=False)
class OrderRepeats:
    """Which cell of the table each of K looks belongs to, in the order of time. Its C rows are those that have any."""

    of_looks: Index
    speeds: int  # R
    count: int  # the sweeps, or the windows of a steady condition, that the looks came from
    apart: float  # the usual distance between the gates of two speeds, as a share of their length

    @cached_property
    def cells(self) -> Index:
        return np.unique(self.of_looks)

    @cached_property
    def _members(self) -> list[Index]:
        return [np.flatnonzero(self.of_looks == cell) for cell in self.cells]

    @property
    def looks(self) -> Index:
        return np.array([len(members) for members in self._members], dtype=np.intp)

    def mean(self, values: NDArray[Inexact]) -> NDArray[Inexact]:
        """From K×… to C×…."""
        return np.array([values[members].mean(axis=0) for members in self._members])

    def turns_to_first(self, phasors: Complex) -> Complex:
        """K unit factors that turn each look's phasors (K×M) to the phase of its cell's first.

        With more than one pulse a turn, or none, each recording has a zero of its own.
        """
        first = np.array([members[0] for members in self._members])[
            np.searchsorted(self.cells, self.of_looks)
        ]
        return np.asarray(np.exp(-1j * np.angle(np.vecdot(phasors[first], phasors))))

    def noise(self, empty: Complex) -> Real:
        """C×Q: the mean square of the K×Q×2 empty orders, over each cell and the speeds next to it."""
        beside = self.mean((np.abs(empty) ** 2).mean(axis=2))
        return np.array([beside[pool].mean(axis=0) for pool in self._pools])

    def with_quieter(self, phasors: Complex, empty: Complex) -> Complex:
        """K×Q×4 phasors, with these other `empty` orders where they show clearly less noise."""
        quieter = _CLEARLY * self.noise(empty) < self.noise(phasors[..., EMPTY])
        chosen = phasors.copy()
        np.copyto(
            chosen[..., EMPTY], empty, where=quieter[np.searchsorted(self.cells, self.of_looks), :, None]
        )
        return chosen

    def levels(self, phasors: Complex, background: "QuietLooks | None" = None) -> Levels:
        """From K×Q×4 phasors. The noise in the empty orders is subtracted, or the background if that is more."""
        power = np.abs(phasors[..., ORDER]) ** 2
        floor = noise = self.noise(phasors[..., EMPTY])
        sources = self._scatter(power)
        if background is not None:
            floor = np.maximum(noise, recorded := self.mean(background.mean_square))
            doubt = np.where(recorded > noise, recorded, 0)[None]
            weight = np.array([1 / background.windows])
            sources.append(
                Scatter("background", "", background.windows, max(background.windows - 1, 1), doubt, weight)
            )
        if (self.looks == 1).any():
            scale = np.sqrt(np.divide(floor, noise, out=np.ones_like(floor), where=noise > 0))
            sources.insert(0, self._one_look(phasors, scale))
        guessed = 2 * _WRONG * self.mean(np.abs(phasors[..., ORDER] * phasors[..., GUESSED]))
        sources.append(Scatter("resolution", "", 1, _EXACT_DOF, guessed[None], np.ones(1)))
        mean = self.mean(power) - floor
        return Levels(mean, floor, mean, tuple(sources))

    @cached_property
    def _pools(self) -> list[Index]:
        orders = self.cells // self.speeds
        return [
            np.flatnonzero((np.abs(self.cells - c) <= _POOLED) & (orders == c // self.speeds))
            for c in self.cells
        ]

    def _scatter(self, power: Real) -> list[Scatter]:
        """Between the looks, in consecutive batches. Cells with other numbers of them have a source of their own."""
        batches = np.minimum(self.looks, BATCHES)
        sources = []
        for count in np.unique(batches[batches > 1]).tolist():
            influence = np.zeros((count, len(self.cells), power.shape[1]))
            for row in np.flatnonzero(batches == count):
                own = power[self._members[row]]
                for batch, part in enumerate(np.array_split(own, count)):
                    influence[batch, row] = (part.mean(axis=0) - own.mean(axis=0)) * np.sqrt(
                        len(part) * count / len(own)
                    )
            weight = np.full(count, 1 / (count * (count - 1)))
            sources.append(Scatter("windows", f"{count} repeats", self.count, count - 1, influence, weight))
        return sources

    def _one_look(self, phasors: Complex, scale: Real) -> Scatter:
        """For cells with one look: what the empty orders' noise would do to its mean square."""
        most = 2 * (2 * _POOLED + 1)
        moved = np.zeros((most, len(self.cells), phasors.shape[1]), dtype=np.complex128)
        for row in np.flatnonzero(self.looks == 1).tolist():
            empty = np.concatenate([phasors[self._members[near][0], :, EMPTY].T for near in self._pools[row]])
            moved[: len(empty), row] = (
                2 * phasors[self._members[row][0], :, ORDER].conj() * empty * np.sqrt(most / len(empty))
            )
        influence = np.concatenate([moved.real, moved.imag]) * scale
        dof = 4 * (1 + min(2 * _POOLED, self.speeds - 1) * min(self.apart / _INDEPENDENT, 1))
        return Scatter("windows", "noise", self.count, dof, influence, np.full(2 * most, 1 / (2 * most)))


@dataclass(frozen=True, eq=False)
class QuietLooks:
    """K×Q: what each look would have read with the machine off."""

    mean_square: Real
    windows: int
