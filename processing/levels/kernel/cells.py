"""From each line's figures to their sums: in several sets of bands at once, each with its own weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Real
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.kernel.chain import Outputs


@dataclass(frozen=True, eq=False)
class RunSums:
    """Adds the figures of one run of F lines to tables that have a row for each cell."""

    segments: list[
        tuple[int, slice, Real]
    ]  # each cell, its lines counted from the run's first, their weights
    outputs: Outputs
    gains: Real | None  # the chain's

    def add(self, table: Real, values: NDArray[Any]) -> None:
        """F×R×… powers of the chain's rows, or changes of those, to a cells×Q×… table of all the outputs."""
        if self.gains is None:
            self.add_as_given(table, values)
            return
        by_row = values.reshape(*values.shape[:2], -1).swapaxes(0, 1)
        for cell, run, weight in self.segments:
            summed = (self._by_row[:, :, run] * weight).astype(values.dtype) @ by_row[:, run]
            table[cell] += summed[self.outputs.origin, self.outputs.turn].reshape(table.shape[1:])

    def add_as_given(self, table: Real, values: NDArray[Any]) -> None:
        """F×… values to a cells×… table."""
        flat = values.reshape(len(values), -1)
        for cell, run, weight in self.segments:
            table[cell] += (weight.astype(values.dtype) @ flat[run]).reshape(table.shape[1:])

    @cached_property
    def _by_row(self) -> Real:
        """R×turns×F: the gains of the outputs that come from each row."""
        assert self.gains is not None
        origin, turn = self.outputs.origin, self.outputs.turn
        gains = np.zeros((origin.max() + 1, turn.max() + 1, len(self.gains)))
        gains[origin, turn] = self.gains.T
        return gains


class BandCells:
    """A cell is the part of one band that lies in one of the `spans` of lines, so that spans share no sum."""

    def __init__(self, summings: Sequence[Bands], spans: Sequence[slice], lines: int) -> None:
        self.summings = summings
        self._weights = {bands: bands.weights(lines) for bands in summings}
        self._cells = [
            (bands, band, span.start + own.start, span.start + own.stop)
            for bands in self._weights
            for span in spans
            for band, own in bands.within(span)
        ]

    def __len__(self) -> int:
        return len(self._cells)

    def reach(self, lines: slice) -> bool:
        return any(start < lines.stop and stop > lines.start for *_, start, stop in self._cells)

    def on_run(self, lines: slice, outputs: Outputs, gains: Real | None) -> RunSums:
        segments = []
        for cell, (bands, _, start, stop) in enumerate(self._cells):
            if (first := max(start, lines.start)) < (last := min(stop, lines.stop)):
                run = slice(first - lines.start, last - lines.start)
                segments.append((cell, run, self._weights[bands][first:last]))
        return RunSums(segments, outputs, gains)

    def in_bands(self, bands: Bands, table: Real) -> Real:
        """cells×… to B×…, for one of the `summings`."""
        total = np.zeros((len(bands), *table.shape[1:]))
        for (own, band, *_), row in zip(self._cells, table, strict=True):
            if own is bands:
                total[band] += row
        return total
