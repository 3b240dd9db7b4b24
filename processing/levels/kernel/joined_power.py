"""How every batch of every set-up moves the outputs' band power, through the joined cross-spectrum.

In joined.py's letters, an output's power is A X K Xᴴ Aᴴ, with K = (S̄ − N_rr)⁺. With b = A X K, it moves by

    2 Re(A δT S̄ bᴴ) + Re((2 A T − b) δS̄ bᴴ) − Re((2 A δN_vr − b δN_rr) bᴴ),     δTⱼ = (δS_vr − Tⱼ δS_rr) S_rr⁻¹.

Each term is a product with the references' columns of one set-up's cross-spectrum.
"""

from functools import partial

import numpy as np

from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.joined import LOST, JoinedSums, SetupSums
from livetpa.processing.levels.kernel.cells import BandCells, RunSums
from livetpa.processing.levels.leakage import EXACT_DOF
from livetpa.processing.levels.levels import Scatter
from livetpa.processing.levels.measured import joined_power
from livetpa.processing.levels.windows import squared


class JoinedPower:
    """What `PowerSums` is to the windows of one set-up. The background's influence depends on the condition."""

    def __init__(self, sums: JoinedSums, cells: BandCells, outputs: int) -> None:
        self.sums, self._cells, shape = sums, cells, (len(cells), outputs)
        self.coherent, self._background = np.zeros((2, *shape))
        self._lost = np.zeros((len(sums.setups), *shape))
        noise = sums.background.setups if sums.background else ()
        self._running = [np.zeros((*shape, each.sums.parts)) for each in sums.setups]
        self._quiet = [np.zeros((*shape, each.sums.parts)) for each in noise]
        self._mean = sums.mean[:, : sums.indicators, None]

    def void(self) -> None:
        for table in (self.coherent, self._background, self._lost, *self._running, *self._quiet):
            table[:] = np.nan

    def add(self, a: Complex, lines: slice, run: RunSums) -> None:
        """For the chain's `a` on a run of lines."""
        sums, noise = self.sums, self.sums.background
        coherent = squared(a @ self._mean[lines])[:, :, 0] / sums.noise_bandwidth
        quiet = np.vecdot(a, a @ noise.scaled_csd(lines)).real if noise else np.zeros(a.shape[:2])
        a = np.pad(a, ((0, 0), (0, 0), (0, sums.shares.shape[1] - a.shape[2])))
        seen = a @ sums.factor[lines]
        run.add(self.coherent, coherent)
        run.add(self._background, quiet)

        b = seen @ hermitian(sums.root[lines])
        pooled, followed = 2 * a @ sums.regression[lines] - b, b @ sums.pooled[lines]
        for j, setup in enumerate(sums.setups):
            places, count = sums.places(setup), setup.sums.count
            own = a[:, :, setup.rows] * sums.shares[j, setup.rows]
            run.add(self._lost[j], np.vecdot(own, own @ sums.lost_in(j, lines)).real)
            own[:, :, places] -= own @ sums.regressions[j][lines]
            own *= 2 * _widening(count, len(places))
            gradient = _outer(own, followed @ sums.inverses[j][lines])
            gradient[:, :, places] += _outer(sums.pooling[j] * pooled, b)
            _add_parts(self._running[j], gradient, sums, setup, lines, run)
        for j, setup in enumerate(noise.setups if noise else ()):
            assert noise is not None
            own = 2 * a[:, :, setup.rows] * noise.shares[j, setup.rows]
            own[:, :, noise.places(setup)] -= noise.pooling[j] * b
            _add_parts(self._quiet[j], _outer(own, b), noise, setup, lines, run)

    def result(self, bands: Bands) -> tuple[Real, list[Scatter]]:
        """The background's mean square, and the sources.

        Each set-up shows its own share of the power that is left out, but not how the shares go together. In phase
        they give the most that it can be, and half of that counts as a standard uncertainty.
        """
        sums, in_bands = self.sums, partial(self._cells.in_bands, bands)
        running, quiet = (
            [in_bands(t).transpose(2, 0, 1) for t in each] for each in (self._running, self._quiet)
        )
        sources = joined_power(sums, running, sums.pooling[:, None], "windows")[1]
        if sums.background:
            sources += joined_power(sums.background, quiet, None, "background")[1]
        lost = np.sqrt(np.maximum([*map(in_bands, self._lost)], 0)).sum(axis=0, keepdims=True) ** 2 / 2
        sources.append(Scatter("resolution", LOST, 1, EXACT_DOF, lost, np.ones(1)))
        return np.maximum(in_bands(self._background), 0), sources


def _widening(windows: int, references: int) -> float:
    """A fit's residuals are smaller than its errors, by this factor."""
    return float(np.sqrt(windows / (windows - references)))


def _outer(left: Complex, right: Complex) -> Complex:
    return left[..., None] * right.conj()[..., None, :]


def _add_parts(
    parts: Real, gradient: Complex, sums: JoinedSums, setup: SetupSums, lines: slice, run: RunSums
) -> None:
    """Add Re Σ gradient · S_vr for each part of a set-up's windows. The gradient is F×Q×C×R."""
    columns = setup.sums.part_columns(lines, sums.places(setup))
    flat = columns.reshape(*columns.shape[:2], -1).transpose(1, 2, 0)
    run.add(parts, (gradient.reshape(*gradient.shape[:2], -1) @ flat).real)
