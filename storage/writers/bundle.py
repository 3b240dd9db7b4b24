"""What the array formats write: named arrays, the large ones a piece at a time."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Entry:
    """An array that comes in pieces, which join along its last axis."""

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    pieces: Callable[[], Iterator[Array]]
    streamed: bool = True
    attributes: Mapping[str, str] = field(default_factory=dict)  # only zarr has a place for them

    @classmethod
    def of(cls, array: Array, dims: tuple[str, ...]) -> "Entry":
        return cls(dims, array.shape, array.dtype, lambda: iter([array]), streamed=False)

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    def placed_pieces(self) -> Iterator[tuple[slice, Array]]:
        """Each piece with its place on the last axis."""
        start = 0
        for piece in self.pieces():
            yield slice(start, start + piece.shape[-1]), piece
            start += piece.shape[-1]
        if start != self.shape[-1]:
            raise ValueError(f"pieces of length {start} for the shape {self.shape}")

    def whole(self) -> Array:
        if not self.streamed:
            return next(self.pieces())
        array = np.empty(self.shape, self.dtype, order="F")
        for place, piece in self.placed_pieces():
            array[..., place] = piece
        return array


def strict_json(metadata: Mapping[str, Any]) -> dict[str, Any]:
    """Strict JSON, which MATLAB and zarr's other readers need, has no NaN or infinity."""
    return dict(json.loads(json.dumps(metadata), parse_constant=lambda _: None))


@dataclass(frozen=True)
class Bundle:
    entries: Mapping[str, Entry]
    metadata: Mapping[str, Any]  # fit for JSON
    groups: Mapping[str, "Bundle"] = field(default_factory=dict)

    @property
    def nbytes(self) -> int:
        return sum(entry.nbytes for entry in self.entries.values()) + sum(
            g.nbytes for g in self.groups.values()
        )
