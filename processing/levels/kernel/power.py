"""The outputs' band power in every batch of windows."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from livetpa.processing.arrays import Complex
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.kernel.cells import BandCells, RunSums
from livetpa.processing.levels.kernel.scratch import Scratch, pieces
from livetpa.processing.levels.measured import BandPower, band_power
from livetpa.processing.levels.windows import WindowSums, squared


class PowerSums:
    """The outputs' band power in each part of one set of windows."""

    def __init__(self, sums: WindowSums, cells: BandCells, outputs: int) -> None:
        self.sums, self._cells = sums, cells
        self.coherent = np.zeros((len(cells), outputs))
        self.parts = np.zeros((len(cells), outputs, sums.parts))

    def void(self) -> None:
        self.coherent[:] = self.parts[:] = np.nan

    def result(self, bands: Bands, kind: Literal["windows", "background"]) -> BandPower:
        return band_power(self.sums, self._cells.in_bands(bands, self.parts).transpose(2, 0, 1), kind)


def add_power(
    powers: Sequence[PowerSums],
    a: Complex,
    lines: slice,
    run: RunSums,
    scratch: Scratch,
    *,
    single: bool,
) -> None:
    """Add |a v|² on a run of lines, for the chain's `a` of F×R×M, to each set of windows' sums."""
    for power in powers:
        projected = squared(a @ power.sums.mean_and_waiting(lines).transpose(1, 2, 0))
        run.add(power.coherent, projected[:, :, 0] / power.sums.noise_bandwidth)
        run.add(power.parts[:, :, power.sums.folded_batches :], projected[:, :, 1:])
    folded = [(p.parts, p.sums.batch_csd(lines, single=single)) for p in powers if p.sums.folded_batches]
    if not folded:
        return
    # With a = x + iy, a S aᴴ is the dot product of the packed S with xᵀ(x + y) + yᵀ(y − x).
    dtype, (count, rows, indicators) = folded[0][1].dtype, a.shape
    left = np.ascontiguousarray(a[..., None].view(np.float64), dtype=dtype)
    x, y = left[..., 0], left[..., 1]
    right = np.empty((count, rows, 2, indicators), dtype=dtype)
    np.add(x, y, out=right[:, :, 0])
    np.subtract(y, x, out=right[:, :, 1])
    found = [np.empty((count, rows, len(batches)), dtype) for _, batches in folded]
    for piece in pieces(count, dtype.itemsize * rows * indicators**2):
        buffer = scratch.take((piece.stop - piece.start, rows, indicators, indicators), dtype)
        gradient = np.matmul(left[piece], right[piece], out=buffer).reshape(len(buffer), rows, -1)
        for (_, batches), of_lines in zip(folded, found, strict=True):
            flat = batches[:, piece].reshape(len(batches), len(buffer), -1)
            np.matmul(gradient, flat.transpose(1, 2, 0), out=of_lines[piece])
    for (parts, batches), of_lines in zip(folded, found, strict=True):
        run.add(parts[:, :, : len(batches)], of_lines)
