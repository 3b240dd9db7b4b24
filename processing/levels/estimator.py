"""The live estimate: band levels of the forces and responses from the hits and windows so far."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.frfs.frf_sums import Forward, FrfSums
from livetpa.processing.inverse.methods import Regularisation
from livetpa.processing.levels.band_sums import PowerSums, Scratch, add_power
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.chain import Chain, Outputs, chain, factorise
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.measured import line_weights
from livetpa.processing.levels.tally import Tally, net_csd
from livetpa.processing.levels.windows import LARGE_ENTRIES, WindowSums

_RUN_BYTES = 2**21  # lines are taken in runs whose matrices stay in the processor's cache

Each = Callable[[Callable[[slice], None], Sequence[slice]], None]
"""Does some work on each span of lines. Spans share no sums, so the order is free and threads will do."""


def in_turn(work: Callable[[slice], None], spans: Sequence[slice]) -> None:
    for span in spans:
        work(span)


class Estimator(FrfSums):
    """The hits of a test, and the levels that they give with any windows. Use it from one thread."""

    def __init__(
        self,
        bands: Bands,
        lines: int,
        indicators: int,
        responses: int,
        transform: Real,
        *,
        forward: Forward = "shared",
        inverse: Regularisation | None = None,
        each: Each = in_turn,
    ) -> None:
        super().__init__(lines, indicators, responses, transform, forward=forward)
        self.bands = bands
        self.regularisation = inverse
        self.each = each
        self.outputs = Outputs(self.forces, np.arange(responses), np.ones((responses, self.forces)))

    def estimate(
        self,
        conditions: Mapping[str, WindowSums],
        background: WindowSums | None = None,
        *,
        bands: Bands | None = None,
        weight_db: Real | None = None,
        outputs: Outputs | None = None,
    ) -> dict[str, Levels]:
        """Each condition's levels of the N forces and then the L responses, from one factorisation.

        `bands` and `outputs` replace the usual ones, and `weight_db` (F) weights the lines.
        """
        bands = self.bands if bands is None else bands
        outputs = self.outputs if outputs is None else outputs
        self.check(bands, *conditions.values(), background)
        weights = line_weights(weight_db, self.lines)
        tallies = {name: Tally(self, sums, background, bands, outputs) for name, sums in conditions.items()}
        usable = [tally for tally in tallies.values() if self.can_estimate(tally.power.sums)]
        noise = None
        if background is not None and background.count:
            noise = PowerSums(background, len(bands), len(outputs))
        powers = [tally.power for tally in usable] + ([noise] if noise and usable else [])

        def add(span: slice) -> None:
            scratch = Scratch()
            for lines, through in self.chains(outputs, weight_db, span):
                segments = list(bands.within(lines))
                benign = [tally.add(through, lines, segments, scratch) for tally in usable]
                if segments:
                    add_power(powers, through.a, lines, segments, scratch, single=all(benign))

        if usable:
            self.each(add, self._spans(bands))
        if noise and not usable:
            noise.void()
        for tally in tallies.values():
            if tally not in usable:
                tally.power.void()
        return {name: tally.levels(noise, weights) for name, tally in tallies.items()}

    def force_csd(self, sums: WindowSums, background: WindowSums | None = None) -> Complex:
        """E[f fᴴ] on each line, F×N×N, less the background's if one is given."""
        self.check(self.bands, sums, background)
        csd = np.full((self.lines, self.forces, self.forces), complex(np.nan, np.nan))
        if self.can_estimate(sums):
            for lines, through in self.chains(self.outputs, None):
                p = through.inverse.p
                csd[lines] = p @ net_csd(sums, background, lines) @ hermitian(p) * sums.noise_bandwidth
        return csd

    def can_estimate(self, sums: WindowSums) -> bool:
        """Whether there are hits and windows, and no indicator is silent in only one of the two."""
        if not sums.count or not all(point.count for point in self.points):
            return False
        silent = np.all([point.silent for point in self.points], axis=0)
        return np.array_equal(silent, sums.silent[: self.indicators])

    def _spans(self, bands: Bands) -> list[slice]:
        """All lines at once; for a large job, cut between the bands, with the widest first."""
        if self.lines * self.indicators**2 <= LARGE_ENTRIES:
            return [slice(0, self.lines)]
        edges = [0, *bands.start[1:].tolist(), self.lines]
        return [slice(*ends) for ends in pairwise(edges)][::-1]

    def chains(
        self, outputs: Outputs, weight_db: Real | None, span: slice = slice(None)
    ) -> Iterator[tuple[slice, Chain]]:
        """Each run of lines, with its chain. There are none while hits are lacking."""
        amplitude = None if weight_db is None else np.sqrt(line_weights(weight_db, self.lines))[:, None, None]
        if not all(point.count for point in self.points):
            return
        step = max(32, _RUN_BYTES // (32 * self.indicators * max(self.forces, len(outputs))))
        first, last, _ = span.indices(self.lines)
        for start in range(first, last, step):
            lines = slice(start, min(start + step, last))
            inverse, reproject = factorise(self.frf(lines), self.regularisation)
            weight = None if amplitude is None else amplitude[lines]
            yield lines, chain(inverse, self.forward_frf(lines), outputs, weight, reproject=reproject)

    def check(self, bands: Bands, *windows: WindowSums | None) -> None:
        if len(bands) and bands.stop[-1] > self.lines:
            raise InputError(f"The bands need {bands.stop[-1]} lines, and the hits have {self.lines}.")
        for sums in windows:
            if sums is not None and (sums.shape[0], sums.indicators) != (self.lines, self.indicators):
                raise InputError(
                    f"The windows have {sums.shape[0]} lines and {sums.indicators} indicators, "
                    f"and the hits {self.lines} and {self.indicators}."
                )
