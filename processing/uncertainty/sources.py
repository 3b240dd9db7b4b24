"""Independent sources of scatter: one point's hits, the windows, or a stated covariance.

Each gives deviations whose outer products add up to the covariance of a single repeat. Propagation
pushes these through a calculation, so no Jacobian and no Kronecker product is ever built.
"""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, deinterleave
from livetpa.processing.frfs.averaged import Averaged, each_alone
from livetpa.processing.frfs.hit_sums import HitSums

Of: TypeAlias = Literal["mean", "single"]
Index: TypeAlias = NDArray[np.intp]
Lines: TypeAlias = slice | Index

# How far a stated correlation matrix may miss being one, as after storage in single precision.
_ROUNDING = 1e-5


@dataclass(frozen=True)
class _Keyed:
    """Equal only to itself and its copies, so that correlations survive pickling."""

    key: bytes = field(default_factory=lambda: uuid4().bytes, init=False, repr=False)


@dataclass(frozen=True, eq=False)
class Repeats(_Keyed):
    """F×D×R repeats of D complex numbers, and their F×D mean."""

    samples: Complex
    mean: Complex

    @classmethod
    def of(cls, samples: Complex) -> "Repeats":
        with np.errstate(invalid="ignore"):
            mean = samples @ np.full(samples.shape[2], 1 / samples.shape[2], dtype=np.complex128)
        mean[~np.isfinite(mean)] = complex(np.nan, np.nan)
        return cls(samples, mean)

    @property
    def shape(self) -> tuple[int, int]:
        return self.samples.shape[2], self.samples.shape[1]

    def deviations(self, lines: Lines) -> Complex:
        count = self.samples.shape[2]
        d = self.samples[lines] - self.mean[lines][:, :, None]
        d *= (count - 1) ** -0.5 if count > 1 else np.nan  # one repeat says nothing of the scatter
        return d.mT


@dataclass(frozen=True, eq=False)
class Averages(_Keyed):
    """The same R hits, as several sets of values side by side."""

    parts: tuple[HitSums, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return max(self.parts[0].count, 1), sum(part.mean.shape[1] for part in self.parts)

    def place(self, part: HitSums) -> slice:
        start = sum(other.mean.shape[1] for other in self.parts[: self.parts.index(part)])
        return slice(start, start + part.mean.shape[1])

    def deviations(self, lines: Lines) -> Complex:
        return np.concatenate([part.deviations(lines) for part in self.parts], axis=2)


@dataclass(frozen=True, eq=False)
class Entries(Averages):
    """Several sets of averaged FRFs side by side. Each entry has two deviations of its own."""

    parts: tuple[Averaged, ...]

    @property
    def shape(self) -> tuple[int, int]:
        return 2 * super().shape[1], super().shape[1]

    def deviations(self, lines: Lines) -> Complex:
        return each_alone(np.hstack([part.moves[lines] * part.averages**0.5 for part in self.parts]))


@dataclass(frozen=True, eq=False)
class Stated(_Keyed):
    """An F×2D×2D covariance of D complex numbers."""

    covariance: Real
    name: str

    @property
    def shape(self) -> tuple[int, int]:
        return self.covariance.shape[1], self.covariance.shape[1] // 2

    def deviations(self, lines: Lines) -> Complex:
        return deinterleave(square_root(self.covariance[lines], self.name)).mT


@dataclass(frozen=True)
class ScatterSource:
    """One independent source. Values that hold an equal source are correlated through it."""

    data: Repeats | Averages | Stated
    name: str = field(compare=False)
    active: bool = field(compare=False)  # the running machine's scatter, as against the FRFs' (2019 table 2)
    count: float = field(compare=False)  # how many independent repeats the mean is worth
    kept: bytes | None = None  # the indices of the lines in use, where that is not all

    @property
    def dof(self) -> float:
        if isinstance(self.data, Stated) and self.count == 1:
            return np.inf
        return max(self.count - 1, 1.0)

    def share(self, of: Of) -> float:
        """What a single repeat's covariance is multiplied by."""
        if of not in ("mean", "single"):
            raise InputError(f"`of` must be 'mean' or 'single'; got {of!r}.")
        return 1 / self.count if of == "mean" else 1.0

    def deviations(self, lines: Lines) -> Complex:
        """F×R×D."""
        return self.data.deviations(lines if self.kept is None else np.frombuffer(self.kept, np.intp)[lines])

    def on_lines(self, index: Index) -> "ScatterSource":
        kept = index if self.kept is None else np.frombuffer(self.kept, np.intp)[index]
        return ScatterSource(self.data, self.name, self.active, self.count, kept.tobytes())

    def draw(self, rng: np.random.Generator, draws: int, of: Of) -> Real:
        """S×R weights on the deviations, each row one imagined repeat of the measurement.

        Repeats are resampled with replacement, and widened by √(R/(R−1)) to their unbiased variance.
        A stated covariance is taken as normal.
        """
        size, scale = self.data.shape[0], np.sqrt(self.share(of))
        if isinstance(self.data, Stated | Entries):
            return np.asarray(rng.standard_normal((draws, size)) * scale)
        taken = size if of == "mean" else 1
        counts = rng.multinomial(taken, np.full(size, 1 / size), size=draws)
        return np.asarray(counts * (scale * np.sqrt(size / taken)))


def square_root(covariance: Real, name: str) -> Real:
    """A with A Aᵀ = `covariance` (F×n×n), which may be singular. NaN on lines that are not finite."""
    unknown = np.asarray(~np.isfinite(covariance).all(axis=(1, 2)))
    known = np.where(unknown[:, None, None], np.eye(covariance.shape[1]), covariance)
    spread = np.sqrt(np.abs(np.diagonal(known, axis1=1, axis2=2)))
    # Re and Im share a scale, so that rounding noise in a part that is really zero stays small.
    spread = np.repeat(np.maximum(spread[:, 0::2], spread[:, 1::2]), 2, axis=1)
    scale = np.where(spread > 0, spread, 1.0)
    scaled = known / scale[:, :, None] / scale[:, None, :]
    if np.abs(scaled - scaled.mT).max() > _ROUNDING:
        raise InputError(f"The covariance of {name} is not symmetric. Its order must be Re₁ Im₁ Re₂ Im₂ ….")
    try:
        root = np.linalg.cholesky(scaled)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(scaled)
        if values.min() < -_ROUNDING * scaled.shape[1]:
            raise InputError(
                f"The covariance of {name} has a negative eigenvalue, so it is not one."
            ) from None
        root = vectors * np.sqrt(values.clip(0))[:, None, :]
    root = root * spread[:, :, None]
    root[unknown] = np.nan
    return np.asarray(root, dtype=np.float64)
