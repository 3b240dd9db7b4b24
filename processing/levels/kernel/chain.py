"""The chain from the indicators to the outputs on a run of lines, and its derivatives.

An output is a row O of N factors on the forces: a unit row for a force, a row of H for a response, and
a part of that row for a path. With A = O P, its mean square on a line is A S Aᴴ. A change dY moves that by

    2 Re( −(A dY) · conj(O S_ff) + (V dY) · conj(O G) ),     V = (A S − O S_ff Yᴴ) W,

where W holds any weights, the dots sum over the forces, and a change dO moves it by 2 Re( dO · conj(O S_ff) ).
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

    @classmethod
    def of(cls, forces: int, responses: int, paths: Real | None = None) -> Self:
        """The forces, the responses, and then each response's G `paths` (G×N)."""
        paths = np.empty((0, forces)) if paths is None else paths
        rows = np.concatenate([np.arange(responses), np.arange(responses).repeat(len(paths))])
        return cls(forces, rows, np.vstack([np.ones((responses, forces)), np.tile(paths, (responses, 1))]))

    def __len__(self) -> int:
        return self.forces + len(self.rows)


@dataclass(frozen=True)
class Chain:
    """On F lines: the outputs' rows `o` (F×Q×N), `a` = O P and `og` = O G, each line's weight included."""

    inverse: Inverse
    outputs: Outputs
    amplitude: Real | None  # the root of each line's weight, F×1×1
    paths: Complex  # the rows of O that aren't forces, before the weight
    a: Complex
    og: Complex
    reproject: bool  # see `gradient_terms`

    @property
    def o(self) -> Complex:
        lines, _, forces = self.paths.shape
        unit = np.broadcast_to(np.eye(forces, dtype=np.complex128), (lines, forces, forces))
        return _rows(unit, self.paths, self.amplitude)

    @cached_property
    def single(self) -> tuple[Single, Single]:
        """`a` and `og` in single precision, which the conditions share."""
        return self.a.astype(np.complex64), self.og.astype(np.complex64)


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
    weight: Real | None = None,
    span: slice = slice(None),
) -> Iterator[tuple[slice, Chain]]:
    """Each run of lines in `span`, with its chain. `weight` (F) is the factor on each line's mean square."""
    step = max(32, _RUN_BYTES // (32 * frfs.indicators * len(outputs)))
    first, last, _ = span.indices(frfs.lines)
    for start in range(first, last, step):
        lines = slice(start, min(start + step, last))
        inverse, reproject = factorise(frfs.y(lines), method and method.on_lines(lines))
        paths = (frfs.h(lines) if forward is None else forward.value[lines])[:, outputs.rows] * outputs.masks
        amplitude = None if weight is None else np.sqrt(weight[lines, None, None])
        a, og = (_rows(factor, paths, amplitude) for factor in (inverse.p, inverse.g))
        yield lines, Chain(inverse, outputs, amplitude, paths, a, og, reproject)


def _rows(factor: Complex, paths: Complex, amplitude: Real | None) -> Complex:
    rows = np.concatenate([factor, paths @ factor], axis=1) if paths.size else factor
    # The rows are later viewed as real numbers, and the inverse of a wide Y comes transposed.
    return np.ascontiguousarray(rows if amplitude is None else rows * amplitude)


def gradient_terms(chain: Chain, a_s: Complex) -> GradientTerms:
    y, p = chain.inverse.y, chain.inverse.p
    o_sff = a_s @ hermitian(p)
    residual = chain.inverse.weighed(a_s - o_sff @ hermitian(y))
    if chain.reproject:  # V Y P is zero but for rounding, which G would magnify on ill-conditioned lines
        residual -= (residual @ y) @ p
    return GradientTerms(a_s, o_sff, residual)


def forward_gradient(chain: Chain, terms: GradientTerms) -> Complex:
    """W (F×Q×N, responses only) for which a change dH moves an output by 2 Re(dH[row] · conj W)."""
    gradient = terms.o_sff[:, chain.outputs.forces :] * chain.outputs.masks
    return gradient if chain.amplitude is None else gradient * chain.amplitude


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
