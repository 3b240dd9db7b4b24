"""The hits' influences on levels that were taken from waveforms.

Each such level is stood in for by steady tones on a few lines, which make up one band. Whatever is worked out
for a band from FRFs and windows is then worked out for it by the same functions.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.sample import fit_sample
from livetpa.processing.combined.terms import StatedErrors, with_systematics
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.levels.windows import WindowSums


@dataclass(frozen=True, eq=False)
class Tones:
    frfs: FrfSet
    windows: WindowSums
    bands: Bands
    lines: NDArray[np.intp]  # each tone's, among those of the FRFs that it was made from

    @staticmethod
    def of(
        frfs: FrfSet,
        frequency_hz: Real,
        band: NDArray[np.intp],
        lines: NDArray[np.intp],
        force: Complex,
        left: Complex,
    ) -> "Tones":
        """Tone j is in `band[j]`, on `lines[j]`. The sensors read what its `force` (N) gives, and `left` (M+L) more."""
        own = frfs.on_lines(lines)
        windows = WindowSums(own.lines, own.indicators, own.responses, noise_bandwidth=1.0, batches=2)
        windows.add((np.hstack([own.y(), own.h()]) @ force[:, :, None])[:, :, 0] + left)
        stop = np.cumsum(np.bincount(band))
        start, hz = np.append(0, stop[:-1]), frequency_hz[lines]
        edges = np.column_stack([hz[start], hz[stop - 1]])
        return Tones(own, windows, Bands(edges.mean(axis=1), start, stop, edges, ("",) * len(stop)), lines)

    def own(self, inverse: InverseMethod | None) -> InverseMethod | None:
        """The job's inverse, on the tones' lines."""
        return inverse and inverse.on_lines(self.lines)

    def levels(
        self,
        inverse: InverseMethod | None,
        paths: Real | None = None,
        stated: StatedErrors | None = None,
        forward: Frf | None = None,
    ) -> Levels:
        """With the terms of the combined uncertainty, unless `stated` is None. `forward` is on the job's lines."""
        forward = None if forward is None else forward.on_lines(self.lines)
        frfs, windows, bands, inverse = self.frfs, self.windows, self.bands, self.own(inverse)
        (levels,) = band_levels(frfs, [windows], bands, inverse=inverse, forward=forward, paths=paths)
        if stated is None:
            return levels
        sample = fit_sample(frfs, windows, bands, inverse=inverse, windows=np.inf)  # a tone is no random draw
        return with_systematics(
            levels, frfs, windows, bands, stated, sample, inverse=inverse, forward=forward, paths=paths
        )


def hit_sources(steady: Levels, scale: Real) -> list[Scatter]:
    """The sources of the tones' levels but for their one window, with each influence times `scale`."""
    return [
        replace(s, influence=s.influence * scale, forward=None if s.forward is None else s.forward * scale)
        for s in steady.sources
        if s.kind != "windows"
    ]


def ratio(mean_square: Real, steady: Levels) -> Real:
    """A level from the waveforms over that of its tones."""
    return np.divide(
        mean_square, steady.mean_square, out=np.zeros_like(mean_square), where=steady.mean_square != 0
    )
