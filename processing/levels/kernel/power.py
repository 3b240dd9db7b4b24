"""The outputs' band power in every batch of windows."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from livetpa.processing.arrays import Complex
from livetpa.processing.levels.kernel.scratch import Scratch, Segments, pieces
from livetpa.processing.levels.measured import BandPower, band_power
from livetpa.processing.levels.windows import WindowSums, squared


class PowerSums:
    """The outputs' band power in each part of one set of windows."""

    def __init__(self, sums: WindowSums, bands: int, outputs: int) -> None:
        self.sums = sums
        self.coherent = np.zeros((bands, outputs))
        self.parts = np.zeros((sums.parts, bands, outputs))

    def void(self) -> None:
        self.coherent[:] = self.parts[:] = np.nan

    def result(self, kind: Literal["windows", "background"]) -> BandPower:
        return band_power(self.sums, self.parts, kind)


def add_power(
    powers: Sequence[PowerSums],
    a: Complex,
    lines: slice,
    segments: Segments,
    scratch: Scratch,
    *,
    single: bool,
) -> None:
    """Add |a v|² on a run of lines, for `a` of F×Q×M, to each set of windows' sums."""
    for power in powers:
        projected = squared(power.sums.mean_and_waiting(lines).swapaxes(0, 1) @ a.mT)
        for band, run in segments:
            total = projected[run].sum(axis=0)
            power.coherent[band] += total[0] / power.sums.noise_bandwidth
            power.parts[power.sums.folded_batches :, band] += total[1:]
    folded = [(p.parts, p.sums.batch_csd(lines, single=single)) for p in powers if p.sums.folded_batches]
    if not folded:
        return
    # With a = x + iy, a S aᴴ is the dot product of the packed S with xᵀ(x + y) + yᵀ(y − x).
    dtype, (_, outputs, indicators) = folded[0][1].dtype, a.shape
    left = np.ascontiguousarray(a[..., None].view(np.float64), dtype=dtype).swapaxes(0, 1)
    x, y = left[..., 0], left[..., 1]
    right = np.empty((len(a), outputs, 2, indicators), dtype=dtype).swapaxes(0, 1)
    np.add(x, y, out=right[:, :, 0])
    np.subtract(y, x, out=right[:, :, 1])
    for band, run in pieces(segments, dtype.itemsize * outputs * indicators**2):
        buffer = scratch.take((outputs, run.stop - run.start, indicators, indicators), dtype)
        gradient = np.matmul(left[:, run], right[:, run], out=buffer).reshape(outputs, -1)
        for parts, batches in folded:
            parts[: len(batches), band] += (gradient @ batches[:, run].reshape(len(batches), -1).T).T
