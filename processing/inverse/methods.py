"""The inverse of the FRF matrix on every line, and how it moves when the matrix does.

For a change dY, every kind of inverse here moves by

    δP = −P dY P + G dYᴴ W (I − Y P) + extra.

W holds the indicators' weights, which count as fixed; it is I for all but the weighted inverse.
`extra` is zero for the plain inverse of a tall or square matrix and for Tikhonov's at a fixed λ.
"""

import warnings
from dataclasses import dataclass, replace
from typing import Literal, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, hermitian

# Past this condition number, rounding alone reaches the fourth digit of the answer.
MAX_CONDITION = 1e12


class InverseWarning(UserWarning):
    """The inverse has no answer on some lines, or no unique one."""


class InverseMethod(Protocol):
    """A way to invert FRFs. Wherever one is asked for, None stands for the plain least-squares inverse."""

    def solve(self, y: Complex) -> "Inverse":
        """Of F×M×N FRFs that are finite, and not zero, on every line."""

    def on_lines(self, lines: slice | NDArray[np.intp]) -> Self:
        """The method for FRFs that hold only those of the lines."""


class Plain:
    """Least squares or, for a wide matrix, the least norm."""

    def solve(self, y: Complex) -> "Inverse":
        if y.shape[1] >= y.shape[2]:
            p, root, failed = _by_qr(y)
            return Inverse(y, p, root @ hermitian(root), failed)
        transposed, _, failed = _by_qr(hermitian(y))
        p = hermitian(transposed)
        return Inverse(y, p, p @ transposed, failed, null=np.eye(y.shape[2]) - p @ y)

    def on_lines(self, lines: slice | NDArray[np.intp]) -> Self:
        return self


@dataclass(frozen=True, eq=False)
class Weighted:
    """Weighted least squares, P = (Yᴴ W Y)⁻¹ Yᴴ W. It has no bias, and takes sensors of different kinds.

    `weights` (F×M) are the diagonal of W on each line: at best, one over each indicator's error variance.
    """

    weights: Real

    def __post_init__(self) -> None:
        weights = np.asarray(self.weights)
        if (
            weights.ndim != 2
            or weights.dtype.kind not in "fiu"
            or not ((weights > 0) & (weights < np.inf)).all()
        ):
            raise InputError(
                f"The weights must be F×M real numbers, finite and above 0; got shape {weights.shape}."
            )
        object.__setattr__(self, "weights", weights.astype(np.float64, copy=False))

    def solve(self, y: Complex) -> "Inverse":
        return self.restored(Plain().solve(self.whitened(y)), y)

    def on_lines(self, lines: slice | NDArray[np.intp]) -> Self:
        try:
            return replace(self, weights=self.weights[lines])
        except IndexError as error:
            raise InputError(f"The weights have {len(self.weights)} lines, and the FRFs more.") from error

    def whitened(self, y: Complex) -> Complex:
        """√W Y, whose rows have no unit and errors of one size."""
        if self.weights.shape != y.shape[:2]:
            raise InputError(
                f"The weights have (lines, indicators) = {self.weights.shape}, the FRFs {y.shape[:2]}."
            )
        return np.asarray(y * np.sqrt(self.weights)[:, :, None])

    def restored(self, plain: "Inverse", y: Complex) -> "Inverse":
        """The inverse of `y`, from the plain one of `whitened(y)`."""
        return replace(plain, y=y, p=plain.p * np.sqrt(self.weights)[:, None], metric=self.weights)


@dataclass(frozen=True)
class Regularisation:
    """A regularised inverse. Its uncertainty leaves out the bias that regularising brings.

    With σ₁ a line's largest singular value, "tikhonov" uses λ = (strength·σ₁)², and "tsvd" drops the
    singular values below strength·σ₁. With `relative=False`, σ₁ is replaced by 1, in the FRFs' unit.
    `rank`, for "tsvd" and in place of `strength`, keeps that many singular values on every line.
    """

    kind: Literal["tikhonov", "tsvd"]
    strength: float | None = None
    rank: int | None = None
    relative: bool = True

    def __post_init__(self) -> None:
        if self.kind not in ("tikhonov", "tsvd"):
            raise InputError(f"The regularisation must be 'tikhonov' or 'tsvd'; got {self.kind!r}.")
        if self.rank is not None:
            if self.kind != "tsvd" or self.strength is not None:
                raise InputError("`rank` goes with 'tsvd' only, and in place of `strength`.")
            if not isinstance(self.rank, int | np.integer) or self.rank < 1:
                raise InputError(f"`rank` must be a whole number, 1 or more; got {self.rank!r}.")
        elif self.strength is None or not 0 < self.strength < (1 if self.relative else np.inf):
            limit = " and below 1 (a fraction of the largest singular value)" if self.relative else ""
            raise InputError(f"The regularisation's strength must be above 0{limit}; got {self.strength!r}.")

    def solve(self, y: Complex) -> "Inverse":
        return _tikhonov(y, self) if self.kind == "tikhonov" else _truncated(y, self)

    def on_lines(self, lines: slice | NDArray[np.intp]) -> Self:
        return self


@dataclass(frozen=True)
class _Spectral:
    """A part of δP of the form V (a∘E + b∘Eᴴ) Uᴴ, with Y = U S Vᴴ and E = Uᴴ dY V."""

    u: Complex
    v: Complex
    a: Real
    b: Real


@dataclass(frozen=True)
class _Strength:
    """The part of δP that comes from λ following σ₁: dp · Re(uᴴ dY v)."""

    u: Complex
    v: Complex
    dp: Complex


@dataclass(frozen=True)
class Inverse:
    """`p` (F×N×M) and `g` (F×N×N) of `y` (F×M×N). Both are NaN on the `failed` lines (F)."""

    y: Complex
    p: Complex
    g: Complex
    failed: NDArray[np.bool_]
    null: Complex | None = None  # I − P Y, where it enters δP
    spectral: _Spectral | None = None
    strength: _Strength | None = None
    metric: Real | None = None  # W, F×M

    @property
    def has_extra(self) -> bool:
        return not (self.null is None and self.spectral is None and self.strength is None)

    def on_lines(self, lines: slice | NDArray[np.intp]) -> "Inverse":
        s, k = self.spectral, self.strength
        return Inverse(
            self.y[lines],
            self.p[lines],
            self.g[lines],
            self.failed[lines],
            None if self.null is None else self.null[lines],
            None if s is None else _Spectral(s.u[lines], s.v[lines], s.a[lines], s.b[lines]),
            None if k is None else _Strength(k.u[lines], k.v[lines], k.dp[lines]),
            None if self.metric is None else self.metric[lines],
        )

    def weighed(self, residual: Complex) -> Complex:
        """F×Q×M rows of residuals times W, as they enter δP."""
        return residual if self.metric is None else residual * self.metric[:, None]

    def extra(self, d: Complex, t: Real | Complex, left: Complex, right: Complex) -> Complex:
        """The diagonal of `left · extra · right`, F×Q×R, for each of the R changes dY = d[:, :, r] tᵀ.

        `d` is F×M×R, `t` is the point's row of the transform (N, or F×N), `left` is F×Q×N and
        `right` is F×M×Q. A `right` of F×M×1 stands for Q equal columns, which gives the vector
        `left · extra · right`.
        """
        total = np.zeros((*left.shape[:2], d.shape[2]), dtype=np.complex128)
        t = np.broadcast_to(np.asarray(t, np.complex128), (len(d), left.shape[2]))
        if self.null is not None:
            along = left @ (self.null @ t.conj()[:, :, None])
            total += along * ((hermitian(self.p) @ (self.p @ right)).mT @ d.conj())
        if self.spectral is not None:
            s = self.spectral
            ud, tv = hermitian(s.u) @ d, (t[:, None, :] @ s.v)[:, 0]
            lv, ur = left @ s.v, hermitian(s.u) @ right
            total += (lv * (s.a @ (tv[:, :, None] * ur)).mT) @ ud
            total += (((lv * tv.conj()[:, None, :]) @ s.b) * ur.mT) @ ud.conj()
        if self.strength is not None:
            k = self.strength
            moved = ((k.u.conj()[:, None, :] @ d) * (k.v * t).sum(axis=1)[:, None, None]).real
            total += ((left @ k.dp) * right.mT).sum(axis=2, keepdims=True) * moved
        return total


def invert(
    y: Complex, method: InverseMethod | None = None, lines: slice | NDArray[np.intp] = slice(None)
) -> Inverse:
    """Invert `y` (F×M×N; tall, square or wide) line by line. Never warns: see `warn_about`.

    `lines` says which of the method's lines `y` holds, if not all.

    A line that is not finite, is zero or, without regularisation, is rank-deficient gives NaN. Its
    least-norm solution would look like a force and not be one.
    """
    y = np.asarray(y, dtype=np.complex128)
    unusable = np.asarray(~np.isfinite(y).all(axis=(1, 2)) | ~y.any(axis=(1, 2)))
    safe = np.where(unusable[:, None, None], np.eye(*y.shape[1:]), y) if unusable.any() else y
    inverse = (method or Plain()).on_lines(lines).solve(safe)
    failed = inverse.failed | unusable
    inverse.p[failed] = inverse.g[failed] = complex(np.nan, np.nan)
    if inverse.null is not None:
        inverse.null[failed] = complex(np.nan, np.nan)
    return replace(inverse, y=y, failed=failed)


def warn_about(shape: tuple[int, ...], failed: NDArray[np.bool_]) -> None:
    """Warn the caller's caller about an FRF matrix of `shape` (F×M×N) that is wide or has failed lines."""
    lines, sensors, forces = shape
    if sensors < forces:
        message = (
            f"There are fewer indicators ({sensors}) than forces ({forces}), so the forces are not unique: "
            "these are the smallest that fit. Add indicators."
        )
        warnings.warn(message, InverseWarning, stacklevel=3)
    if failed.any():
        message = (
            f"The FRF matrix is rank-deficient, zero or not finite on {failed.sum()} of {lines} lines "
            f"(the first has index {failed.argmax()}); the results are NaN there. "
            "Look for a dead channel or a repeated point."
        )
        warnings.warn(message, InverseWarning, stacklevel=3)


def _by_qr(y: Complex) -> tuple[Complex, Complex, NDArray[np.bool_]]:
    """Y⁺ and R⁻¹ of a tall Y = Q R. Rank is judged on unit columns, so that units don't enter."""
    q, r = np.linalg.qr(y)
    lengths = np.linalg.norm(r, axis=1)
    failed = (np.abs(np.diagonal(r, axis1=1, axis2=2)) * MAX_CONDITION <= lengths).any(axis=1)
    r[failed] = np.eye(r.shape[1])
    root = np.asarray(np.linalg.inv(r), dtype=np.complex128)
    failed |= ~(np.linalg.norm(root * lengths[:, :, None], axis=(1, 2)) < MAX_CONDITION)
    return root @ hermitian(q), root, failed


def _svd(y: Complex) -> tuple[Complex, Real, Complex]:
    u, s, vh = np.linalg.svd(y, full_matrices=False)
    return u, np.asarray(s, dtype=np.float64), hermitian(vh)


def _cut(s: Real, how: Regularisation) -> Real:
    """The singular value, F×1, at which the regularisation sets in."""
    assert how.strength is not None
    return how.strength * (s[:, :1] if how.relative else np.ones_like(s[:, :1]))


def _tikhonov(y: Complex, how: Regularisation) -> Inverse:
    u, s, v = _svd(y)
    lam = _cut(s, how) ** 2
    gain = 1 / (s**2 + lam)
    p = (v * (gain * s)[:, None, :]) @ hermitian(u)
    g = (v * gain[:, None, :]) @ hermitian(v)
    if y.shape[1] < y.shape[2]:
        g += (np.eye(y.shape[2]) - v @ hermitian(v)) / lam[:, :, None]
    failed = (s[:, -1] ** 2 + lam[:, 0]) * MAX_CONDITION**2 <= s[:, 0] ** 2
    if not how.relative:
        return Inverse(y, p, g, failed)
    dp = (v * (-2 * lam / s[:, :1] * gain**2 * s)[:, None, :]) @ hermitian(u)
    return Inverse(y, p, g, failed, strength=_Strength(u[:, :, 0], v[:, :, 0], dp))


def _truncated(y: Complex, how: Regularisation) -> Inverse:
    """The dropped singular values are not zero, so dY turns the kept vectors towards the dropped ones.

    With i kept and j dropped, that adds σᵢσⱼ·c to `a` and σⱼ²·c to `b`, at (i, j) and (j, i), where
    c = 1 / (σᵢ² (σᵢ² − σⱼ²)). The number kept is taken as fixed.
    """
    u, s, v = _svd(y)
    if how.rank is not None and how.rank > s.shape[1]:
        raise InputError(f"`rank` is {how.rank}, but the FRF matrix has only {s.shape[1]} singular values.")
    kept = (
        s >= _cut(s, how) if how.rank is None else np.broadcast_to(np.arange(s.shape[1]) < how.rank, s.shape)
    )
    si, sj = s[:, :, None], s[:, None, :]
    across = kept[:, :, None] & ~kept[:, None, :]
    tied = (across & ((si - sj) * MAX_CONDITION <= si)).any(axis=(1, 2))
    failed = tied | ~kept[:, 0] | (kept & (s * MAX_CONDITION <= s[:, :1])).any(axis=1)
    gain = np.divide(1, s**2, out=np.zeros_like(s), where=kept & ~failed[:, None])
    c = np.divide(
        gain[:, :, None], si**2 - sj**2, out=np.zeros(across.shape), where=across & ~failed[:, None, None]
    )
    a, b = c * si * sj, c * sj**2
    p = (v * (gain * s)[:, None, :]) @ hermitian(u)
    g = (v * gain[:, None, :]) @ hermitian(v)
    null = np.eye(y.shape[2]) - p @ y
    return Inverse(y, p, g, failed, null=null, spectral=_Spectral(u, v, a + a.mT, b + b.mT))
