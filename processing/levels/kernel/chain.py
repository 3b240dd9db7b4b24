"""The chain from the indicators to the outputs on a run of lines, and its derivatives.

An output is a row O of N factors on the forces: a unit row for a force, a row of H for a response, and
a part of that row for a path. With A = O P, its mean square on a line is A S Aᴴ. A change dY moves that by

    2 Re( −(A dY) · conj(O S_ff) + (V dY) · conj(O G) ),     V = (A S − O S_ff Yᴴ) W,

where W holds any weights, the dots sum over the forces, and a change dO moves it by 2 Re( dO · conj(O S_ff) ).

The path of one force is that force times one entry h of H. Its mean square on a line, and every change of it
but dO's, is the force's own times |h|². So of the Q outputs only the R others have rows in a chain.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import Inverse, InverseMethod, Weighted, invert

Single = NDArray[np.complex64]

# Condition numbers here are those of Y with unit columns, so that units don't enter.
NORMAL_EQUATIONS_CONDITION = 2e3  # up to here, (YᴴY)⁻¹Yᴴ is as good as QR
# A cross-spectrum's rounding grows with the square of the condition number, and past this reaches 0.01 dB.
MAX_LEVEL_CONDITION = 1e7
_RUN_BYTES = 2**21  # lines are taken in runs whose matrices stay in the processor's cache


@dataclass(frozen=True)
class Outputs:
    """The N forces, and then responses to some of them."""

    forces: int
    rows: NDArray[np.intp]  # the response of each
    masks: Real  # 1 for each force that it takes in
    lone: NDArray[np.bool_]  # whether it is the path of one force

    @classmethod
    def of(cls, forces: int, responses: int, paths: Real | None = None) -> Self:
        """The forces, the responses, and then each response's G `paths` (G×N)."""
        paths = np.empty((0, forces)) if paths is None else paths
        rows = np.concatenate([np.arange(responses), np.arange(responses).repeat(len(paths))])
        masks = np.vstack([np.ones((responses, forces)), np.tile(paths, (responses, 1))])
        return cls(
            forces, rows, masks, (np.count_nonzero(masks, axis=1) == 1) & (np.arange(len(rows)) >= responses)
        )

    def __len__(self) -> int:
        return self.forces + len(self.rows)

    @cached_property
    def origin(self) -> NDArray[np.intp]:
        """Q: the chain's row that each output is a multiple of."""
        own = self.forces + np.cumsum(~self.lone) - 1
        own[self.lone] = np.nonzero(self.masks[self.lone])[1]
        return np.concatenate([np.arange(self.forces), own])

    @cached_property
    def turn(self) -> NDArray[np.intp]:
        """Q: how many earlier outputs have the same origin."""
        return np.asarray(np.tril(self.origin[:, None] == self.origin, -1).sum(axis=1))


@dataclass(frozen=True)
class Chain:
    """On F lines: the rows `o` (F×R×N), `a` = O P and `og` = O G."""

    inverse: Inverse
    outputs: Outputs
    paths: Complex  # the rows of O that aren't forces
    factors: Complex | None  # F×Q: each output over its origin; None if each has a row of its own
    a: Complex
    og: Complex
    reproject: bool  # see `gradient_terms`

    @property
    def o(self) -> Complex:
        lines, _, forces = self.paths.shape
        return _rows(
            np.broadcast_to(np.eye(forces, dtype=np.complex128), (lines, forces, forces)), self.paths
        )

    @cached_property
    def gains(self) -> Real | None:
        """F×Q: each output's mean square over its origin's."""
        return None if self.factors is None else self.factors.real**2 + self.factors.imag**2

    def every_row(self, rows: Complex) -> Complex:
        """F×R×X, linear in the rows of O, as F×Q×X for all the outputs."""
        return rows if self.factors is None else rows[:, self.outputs.origin] * self.factors[:, :, None]

    def every_power(self, powers: Real, at: slice | NDArray[np.intp] = slice(None)) -> Real:
        """The same for F×R×… mean squares or their changes, which may be `at` some of the lines."""
        return powers if self.gains is None else (powers[:, self.outputs.origin].T * self.gains[at].T).T

    @cached_property
    def single(self) -> tuple[Single, Single]:
        """Every output's `a` and `og` in single precision, which the conditions share."""
        return self.every_row(self.a).astype(np.complex64), self.every_row(self.og).astype(np.complex64)


@dataclass(frozen=True)
class GradientTerms:
    """A chain under one cross-spectrum S: `a_s` = A S, `o_sff` = O S_ff, and V of the equation above."""

    a_s: Complex
    o_sff: Complex
    residual: Complex


def chains(
    frfs: FrfSet,
    method: InverseMethod | None,
    outputs: Outputs,
    forward: Frf | None = None,
    span: slice = slice(None),
) -> Iterator[tuple[slice, Chain]]:
    """Each run of lines in `span`, with its chain."""
    step = max(32, _RUN_BYTES // (32 * frfs.indicators * (len(outputs) - int(outputs.lone.sum()))))
    first, last, _ = span.indices(frfs.lines)
    for start in range(first, last, step):
        lines = slice(start, min(start + step, last))
        inverse, reproject = factorise(frfs.y(lines), method and method.on_lines(lines))
        paths = (frfs.h(lines) if forward is None else forward.value[lines])[:, outputs.rows] * outputs.masks
        factors = None
        if outputs.lone.any():
            factors = np.ones((len(paths), len(outputs)), dtype=np.complex128)
            factors[:, outputs.forces :] = np.where(outputs.lone, paths.sum(axis=2), 1)
            paths = paths[:, ~outputs.lone]
        a, og = (_rows(factor, paths) for factor in (inverse.p, inverse.g))
        yield lines, Chain(inverse, outputs, paths, factors, a, og, reproject)


def _rows(factor: Complex, paths: Complex) -> Complex:
    # The rows are later viewed as real numbers, and the inverse of a wide Y comes transposed.
    return np.ascontiguousarray(np.concatenate([factor, paths @ factor], axis=1) if paths.size else factor)


def gradient_terms(chain: Chain, a_s: Complex) -> GradientTerms:
    y, p = chain.inverse.y, chain.inverse.p
    o_sff = a_s @ hermitian(p)
    residual = chain.inverse.weighed(a_s - o_sff @ hermitian(y))
    if chain.reproject:  # V Y P is zero but for rounding, which G would magnify on ill-conditioned lines
        residual -= (residual @ y) @ p
    return GradientTerms(a_s, o_sff, residual)


def forward_gradient(chain: Chain, terms: GradientTerms) -> Complex:
    """W (F×Q×N, responses only) for which a change dH moves an output by 2 Re(dH[row] · conj W)."""
    return chain.every_row(terms.o_sff)[:, chain.outputs.forces :] * chain.outputs.masks


def factorise(y: Complex, method: InverseMethod | None) -> tuple[Inverse, bool]:
    """The inverse on each line, NaN where levels can't be had from it, and whether `gradient_terms` must reproject."""
    if isinstance(method, Weighted):
        plain, reproject = factorise(method.whitened(y), None)
        return method.restored(plain, y), reproject
    y_h = hermitian(y)
    gram = y_h @ y
    squares = np.einsum("fnn->fn", gram).real
    g = _gram_inverse(gram) if method is None and y.shape[1] >= y.shape[2] else None
    if g is None:
        return _resolved(invert(y, method), squares), method is None
    diagonal = np.einsum("fnn->fn", g).real
    hard = ~(np.abs(diagonal * squares).sum(axis=1) < NORMAL_EQUATIONS_CONDITION**2)
    p, failed = g @ y_h, np.zeros(len(y), dtype=np.bool_)
    if hard.any():
        careful = _resolved(invert(y[hard]), squares[hard])
        p[hard], g[hard], failed[hard] = careful.p, careful.g, careful.failed
    return Inverse(y, p, g, failed), bool(hard.any())


def _gram_inverse(gram: Complex) -> Complex | None:
    try:
        return np.asarray(np.linalg.inv(gram), dtype=np.complex128)
    except np.linalg.LinAlgError:  # some line is exactly singular: the careful route finds which
        return None


def _resolved(inverse: Inverse, squares: Real) -> Inverse:
    gain = np.vecdot(np.vecdot(inverse.p, inverse.p).real, squares)
    inverse.failed[~(gain < MAX_LEVEL_CONDITION**2)] = True
    inverse.p[inverse.failed] = inverse.g[inverse.failed] = complex(np.nan, np.nan)
    return inverse
