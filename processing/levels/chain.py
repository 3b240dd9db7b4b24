"""The chain from the indicators to the outputs on a run of lines, and its derivatives.

An output is a row O of N factors on the forces: a unit row for a force, a row of H for a response, and
a part of that row for a path. With A = O P, its mean square on a line is A S Aᴴ. A change dY moves that by

    2 Re( −(A dY) · conj(O S_ff) + (V dY) · conj(O G) ),     V = A S − O S_ff Yᴴ,

where the dots sum over the forces, and a change dO moves it by 2 Re( dO · conj(O S_ff) ).
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.inverse.methods import Inverse, Regularisation, invert

# Condition numbers here are those of Y with unit columns, so that units don't enter.
NORMAL_EQUATIONS_CONDITION = 2e3  # up to here, (YᴴY)⁻¹Yᴴ is as good as QR
# A cross-spectrum's rounding grows with the square of the condition number, and past this reaches 0.01 dB.
MAX_LEVEL_CONDITION = 1e7


@dataclass(frozen=True)
class Outputs:
    """The first `forces` outputs are forces (all N, or none). The rest are responses to some forces."""

    forces: int
    rows: NDArray[np.intp]  # the response of each
    masks: Real  # 1 for each force that it takes in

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
    reproject: bool  # see `load`

    @property
    def o(self) -> Complex:
        lines, _, forces = self.paths.shape
        unit = np.broadcast_to(np.eye(forces, dtype=np.complex128), (lines, forces, forces))
        return _rows(unit, self.paths, self.outputs, self.amplitude)


@dataclass(frozen=True)
class Load:
    """A chain under one cross-spectrum S: `a_s` = A S, `o_sff` = O S_ff, and V of the equation above."""

    a_s: Complex
    o_sff: Complex
    residual: Complex


def chain(
    inverse: Inverse, h: Complex, outputs: Outputs, amplitude: Real | None, *, reproject: bool
) -> Chain:
    paths = h[:, outputs.rows] * outputs.masks
    a, og = (_rows(factor, paths, outputs, amplitude) for factor in (inverse.p, inverse.g))
    return Chain(inverse, outputs, amplitude, paths, a, og, reproject)


def _rows(factor: Complex, paths: Complex, outputs: Outputs, amplitude: Real | None) -> Complex:
    rows = factor[:, : outputs.forces]
    if len(outputs.rows):
        rows = np.concatenate([rows, paths @ factor], axis=1)
    # The rows are later viewed as real numbers, and the inverse of a wide Y comes transposed.
    return np.ascontiguousarray(rows if amplitude is None else rows * amplitude)


def load(through: Chain, a_s: Complex) -> Load:
    y, p = through.inverse.y, through.inverse.p
    o_sff = a_s @ hermitian(p)
    residual = a_s - o_sff @ hermitian(y)
    if through.reproject:  # V Y P is zero but for rounding, which G would magnify on ill-conditioned lines
        residual -= (residual @ y) @ p
    return Load(a_s, o_sff, residual)


def forward_gradient(through: Chain, under: Load) -> Complex:
    """W (F×Q×N, responses only) for which a change dH moves an output by 2 Re(dH[row] · conj W)."""
    gradient = under.o_sff[:, through.outputs.forces :] * through.outputs.masks
    return gradient if through.amplitude is None else gradient * through.amplitude


def factorise(y: Complex, regularisation: Regularisation | None) -> tuple[Inverse, bool]:
    """The inverse on each line, NaN where levels can't be had from it, and whether `load` must reproject."""
    y_h = hermitian(y)
    gram = y_h @ y
    squares = np.einsum("fnn->fn", gram).real
    g = _gram_inverse(gram) if regularisation is None and y.shape[1] >= y.shape[2] else None
    if g is None:
        return _resolved(invert(y, regularisation), squares), regularisation is None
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
