"""One look at one order: what is kept of the recording, and the phasors that a filter makes of that."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex
from livetpa.processing.orders.filters import InverseFilter

# The last axis of spectra and phasors.
ORDER = 0
EMPTY = slice(1, 3)  # an empty order on either side, which shows the noise
GUESSED = 3  # the part of the order that comes from past the recording's ends


@dataclass(frozen=True, eq=False)
class Phasors:
    """A look's rms phasors.

    A swept resonance rings, and so spills into the empty orders of a response as if it were noise. `beside` gives
    a second opinion: the forces' empty orders, through the FRFs at the order itself.
    """

    force: Complex  # N×4
    paths: Complex  # L×N×4: what each force alone gives of each response
    measured: Complex  # (M+L)×4
    unexplained: Complex  # (M+L)×4: what the forces don't give of that
    beside: Complex  # (M+L)×N×2

    @classmethod
    def stacked(cls, each: list[Self]) -> Self:
        return cls(*(np.array([getattr(one, field.name) for one in each]) for field in fields(cls)))

    def times(self, factors: Complex) -> Self:
        """Stacked ones, each times its factor."""
        return type(self)(*((getattr(self, field.name).T * factors).T for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Look:
    """`spectra` is lines × (M+L) × 4, or × 3 far from the recording's ends.

    `passed` is the share of a steady noise's mean square, on each line, that the order takes in.
    """

    cell: int
    span: tuple[int, int]  # of samples
    rpm: float
    frequency_hz: float
    spread_hz: float  # the standard deviation of the order's frequency under the taper
    first_line: int
    spectra: NDArray[np.complex64]
    passed: NDArray[np.float32]

    @property
    def lines(self) -> slice:
        return slice(self.first_line, self.first_line + len(self.spectra))

    def among(self, lines: slice) -> slice:
        return slice(self.first_line - lines.start, self.first_line - lines.start + len(self.spectra))

    def through(self, filter: InverseFilter) -> Phasors:
        own, m = self.among(filter.lines), filter.indicators
        forces, frf = filter.p[own] @ self.spectra[:, :m], filter.frf[own]
        paths = (frf.transpose(2, 1, 0) @ forces.swapaxes(0, 1)).swapaxes(0, 1)
        force, measured = forces.sum(axis=0), np.tensordot(filter.gain[own], self.spectra, axes=1)
        quartiles = np.searchsorted(np.cumsum(self.passed), self.passed.sum() * np.array([0.25, 0.75]))
        beside = frf[quartiles].transpose(1, 2, 0) * force[:, EMPTY]
        unexplained = measured - paths.sum(axis=1)
        return Phasors(
            _four(force), _four(paths[m:]), _four(measured), _four(unexplained), beside.astype(np.complex128)
        )


def _four(phasors: NDArray[np.complexfloating]) -> Complex:
    whole = np.zeros((*phasors.shape[:-1], 4), dtype=np.complex128)
    whole[..., : phasors.shape[-1]] = phasors
    return whole
