"""Array types, and the checks and reshapes that the per-line methods share."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.errors import InputError

Complex: TypeAlias = NDArray[np.complex128]
Real: TypeAlias = NDArray[np.float64]
Each: TypeAlias = Callable[[Callable[[slice], None], Sequence[slice]], None]
"""Does some work on each span of lines. Spans share no sums, so the order is free and threads will do."""


def hermitian(a: Complex) -> Complex:
    """The conjugate transpose of each line's matrix."""
    return a.conj().swapaxes(-1, -2)


def deinterleave(a: Real) -> Complex:
    """Turn …×2Q×R real, with rows Re₁ Im₁ Re₂ Im₂ … (2020 eq. 53), into …×Q×R complex."""
    return np.asarray(a[..., 0::2, :] + 1j * a[..., 1::2, :], dtype=np.complex128)


def line_chunks(lines: int, size: int = 128) -> Iterator[slice]:
    """Runs of lines, short enough for the work on one to stay in the processor's cache."""
    for start in range(0, lines, size):
        yield slice(start, min(start + size, lines))


def in_turn(work: Callable[[slice], None], spans: Sequence[slice]) -> None:
    for span in spans:
        work(span)


def as_complex(a: ArrayLike, name: str, shape: str) -> Complex:
    """`a` as a complex array with the axes of `shape` (such as "F×M×R"), none of them empty."""
    try:
        array = np.asarray(a, dtype=np.complex128)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a {shape} array of numbers: {error}") from error
    if array.ndim != shape.count("×") + 1 or 0 in array.shape:
        raise InputError(f"{name} must be {shape} with no empty axis; got shape {array.shape}.")
    return array
