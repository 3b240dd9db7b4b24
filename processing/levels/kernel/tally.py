"""One condition's levels, gathered a run of lines at a time."""

from collections.abc import Callable

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import HANN_BANDWIDTH, HANN_LEAK, Bands
from livetpa.processing.levels.joined import JoinedSums
from livetpa.processing.levels.kernel.cells import BandCells, RunSums
from livetpa.processing.levels.kernel.chain import Chain, Outputs, gradient_terms
from livetpa.processing.levels.kernel.influences import HitInfluences
from livetpa.processing.levels.kernel.joined_power import JoinedPower
from livetpa.processing.levels.kernel.power import PowerSums
from livetpa.processing.levels.kernel.scratch import Scratch
from livetpa.processing.levels.kernel.slopes import Slopes
from livetpa.processing.levels.leakage import EXACT_DOF, tone_leaks
from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.levels.windows import WindowSums, net_csd

_SINGLE_CANCELLATION = 3e3  # up to here, float32's rounding moves a half-width by less than 0.002 dB


class Tally:
    """`power` is the caller's to fill, unless it is a `JoinedPower`. Lines that are never added stay NaN."""

    def __init__(
        self,
        frfs: FrfSet,
        forward: Frf | None,
        sums: WindowSums,
        background: WindowSums | None,
        cells: BandCells,
        outputs: Outputs,
        keep: Callable[[Slopes], None] | None = None,
    ) -> None:
        shape = cells, len(outputs)
        self.power = JoinedPower(sums, *shape) if isinstance(sums, JoinedSums) else PowerSums(sums, *shape)
        self._background, self._cells, self._keep = background, cells, keep
        self._tapered = sums.noise_bandwidth == HANN_BANDWIDTH
        self._hits = HitInfluences(frfs, forward, cells, outputs)
        self._own = np.full((frfs.lines, len(outputs)), np.nan)  # A S Aᴴ
        self._beside = np.full_like(self._own, np.nan)  # the same with the sum of the neighbours' S
        self._leaks = {
            bands: (leaks, np.zeros((len(leaks.line), len(outputs))))
            for bands in cells.summings
            if (leaks := tone_leaks(sums, background, bands))
        }

    def add(self, chain: Chain, lines: slice, run: RunSums, scratch: Scratch) -> bool:
        """Returns whether so little cancelled on this run that float32 will do for its batches."""
        first, last = max(lines.start - 1, 0), min(lines.stop + 1, len(self._own))
        if not self._cells.reach(slice(first, last)):
            return True
        wide = net_csd(self.power.sums, self._background, slice(first, last))
        csd = wide[lines.start - first : lines.stop - first]
        a_s, a = chain.a @ csd, chain.a.view(np.float64)
        own = np.vecdot(a, a_s.view(np.float64))
        self._own[lines] = chain.every_power(own)
        for leaks, leaked in self._leaks.values():
            leaks.fill(leaked, chain, lines)
        if not run.segments:
            return True
        terms = gradient_terms(chain, a_s)
        self._hits.add(chain, terms, lines, run, scratch)
        if self._keep:
            self._keep(Slopes.of(chain, terms, lines, run))
        if isinstance(self.power, JoinedPower):
            self.power.add(chain.a, lines, run)
        diagonal = np.abs(np.einsum("fmm->fm", csd).real).repeat(2, axis=1)
        excess = np.zeros((len(self._cells), len(chain.outputs)))
        run.add(excess, ((a * a) @ diagonal[:, :, None])[:, :, 0] - _SINGLE_CANCELLATION * np.abs(own))
        benign = not (excess > 0).any()
        if self._tapered:
            inner, beside = slice(first + 1 - lines.start, last - 1 - lines.start), np.full_like(own, np.nan)
            rows = chain.a[inner]
            if benign:
                rows, wide = rows.astype(np.complex64), wide.astype(np.complex64)
            beside[inner] = np.vecdot(rows, rows @ (wide[:-2] + wide[2:])).real
            self._beside[lines] = chain.every_power(beside)
        return benign

    def levels(self, bands: Bands, noise: PowerSums | None) -> Levels:
        """In one of the cells' sets of bands."""
        weights = bands.weights(len(self._own))[:, None]
        mean_square = bands.sum(self._own * weights)
        if isinstance(self.power, JoinedPower):
            background, running = self.power.result(bands)
        else:
            background, running = np.zeros_like(mean_square), [self.power.result(bands, "windows").scatter]
        sources = [*self._hits.sources(bands, np.isnan(mean_square)), *running]
        if noise is not None:
            subtracted = noise.result(bands, "background")
            background = np.maximum(subtracted.mean_square, 0)
            sources.append(subtracted.scatter)
        if self._tapered:
            leakage = bands.sum(self._leakage(weights))
            sources.append(Scatter("resolution", "", 1, EXACT_DOF, leakage[None], np.ones(1)))
        levels = Levels(
            mean_square, background, self._cells.in_bands(bands, self.power.coherent), tuple(sources)
        )
        if bands not in self._leaks:
            return levels
        leaks, leaked = self._leaks[bands]
        return leaks.allow(levels, leaked * weights[leaks.line], bands)

    def _leakage(self, weights: Real) -> Real:
        """The bias, F×Q, from power that the taper moves to the next line, where another inverse meets it.

        Lines that lack a neighbour with a known level add nothing. A line of weight 0 is as unknown.
        """
        known, bias = np.where(weights > 0, self._own, np.nan), np.zeros_like(self._own)
        bias[1:-1] = (self._beside[1:-1] - known[:-2] - known[2:]) * weights[1:-1]
        return HANN_LEAK * np.where(np.isnan(bias), 0, bias)
