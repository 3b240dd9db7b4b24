"""One condition's levels, gathered a run of lines at a time."""

from collections.abc import Callable

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import HANN_BANDWIDTH, HANN_LEAK, Bands
from livetpa.processing.levels.joined import JoinedSums
from livetpa.processing.levels.kernel.chain import Chain, Outputs, gradient_terms
from livetpa.processing.levels.kernel.influences import HitInfluences
from livetpa.processing.levels.kernel.joined_power import JoinedPower
from livetpa.processing.levels.kernel.power import PowerSums
from livetpa.processing.levels.kernel.scratch import Scratch, Segments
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
        bands: Bands,
        outputs: Outputs,
        keep: Callable[[Slopes], None] | None = None,
    ) -> None:
        shape = len(bands), len(outputs)
        self.power = JoinedPower(sums, *shape) if isinstance(sums, JoinedSums) else PowerSums(sums, *shape)
        self._background, self._bands, self._keep = background, bands, keep
        self._tapered = sums.noise_bandwidth == HANN_BANDWIDTH
        self._hits = HitInfluences(frfs, forward, len(bands), outputs)
        self._own = np.full((frfs.lines, len(outputs)), np.nan)  # A S Aᴴ
        self._beside = np.full_like(self._own, np.nan)  # the same with the sum of the neighbours' S
        self._leaks = tone_leaks(sums, background, bands)
        self._leaked = np.zeros((len(self._leaks.line) if self._leaks else 0, len(outputs)))

    def add(self, chain: Chain, lines: slice, segments: Segments, scratch: Scratch) -> bool:
        """Returns whether so little cancelled on this run that float32 will do for its batches."""
        first, last = max(lines.start - 1, 0), min(lines.stop + 1, len(self._own))
        if not any(self._bands.within(slice(first, last))):
            return True
        wide = net_csd(self.power.sums, self._background, slice(first, last))
        csd = wide[lines.start - first : lines.stop - first]
        a_s, a = chain.a @ csd, chain.a.view(np.float64)
        self._own[lines] = own = np.vecdot(a, a_s.view(np.float64))
        if self._leaks:
            self._leaks.fill(self._leaked, chain.a, lines)
        if not segments:
            return True
        terms = gradient_terms(chain, a_s)
        self._hits.add(chain, terms, lines, segments, scratch)
        if self._keep:
            self._keep(Slopes.of(chain, terms, lines, segments))
        if isinstance(self.power, JoinedPower):
            self.power.add(chain.a, lines, segments)
        diagonal = np.abs(np.einsum("fmm->fm", csd).real).repeat(2, axis=1)
        excess = ((a * a) @ diagonal[:, :, None])[:, :, 0] - _SINGLE_CANCELLATION * np.abs(own)
        benign = not any((excess[run].sum(axis=0) > 0).any() for _, run in segments)
        if self._tapered:
            rows = chain.a[first + 1 - lines.start : last - 1 - lines.start]
            if benign:
                rows, wide = rows.astype(np.complex64), wide.astype(np.complex64)
            self._beside[first + 1 : last - 1] = np.vecdot(rows, rows @ (wide[:-2] + wide[2:])).real
        return benign

    def levels(self, noise: PowerSums | None) -> Levels:
        mean_square = self._bands.sum(self._own)
        if isinstance(self.power, JoinedPower):
            background, running = self.power.result()
        else:
            background, running = np.zeros_like(mean_square), [self.power.result("windows").scatter]
        sources = [*self._hits.sources(np.isnan(mean_square)), *running]
        if noise is not None:
            subtracted = noise.result("background")
            background = np.maximum(subtracted.mean_square, 0)
            sources.append(subtracted.scatter)
        if self._tapered:
            sources.append(Scatter("resolution", "", 1, EXACT_DOF, self._leakage()[None], np.ones(1)))
        levels = Levels(mean_square, background, self.power.coherent, tuple(sources))
        return self._leaks.allow(levels, self._leaked, self._bands) if self._leaks else levels

    def _leakage(self) -> Real:
        """The bias, B×Q, from power that the taper moves to the next line, where another inverse meets it.

        Lines that lack a neighbour with a known level add nothing.
        """
        weights = self._bands.weights(len(self._own))
        with np.errstate(invalid="ignore"):  # a line of weight 0 is as unknown
            unweighted = self._own / weights[:, None]
        bias = np.zeros_like(self._own)
        bias[1:-1] = self._beside[1:-1] - (unweighted[:-2] + unweighted[2:]) * weights[1:-1, None]
        return HANN_LEAK * self._bands.sum(np.where(np.isnan(bias), 0, bias))
