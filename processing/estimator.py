"""The live estimate: band levels of the forces and responses from the hits and windows so far."""

from collections.abc import Iterator, Mapping

import numpy as np

from livetpa.errors import InputError
from livetpa.processing.arrays import Complex, Real, hermitian
from livetpa.processing.band_sums import PowerSums, Scratch, add_power
from livetpa.processing.bands import Bands
from livetpa.processing.chain import Chain, Outputs, chain, factorise
from livetpa.processing.frf_sums import Forward, FrfSums
from livetpa.processing.inverse import Regularisation
from livetpa.processing.levels import Levels
from livetpa.processing.measured import line_weights
from livetpa.processing.tally import Tally, net_csd
from livetpa.processing.windows import WindowSums

_RUN_BYTES = 2**21  # lines are taken in runs whose matrices stay in the processor's cache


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
    ) -> None:
        super().__init__(lines, indicators, responses, transform, forward=forward)
        self.bands = bands
        self.regularisation = inverse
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
        scratch, weights = Scratch(), line_weights(weight_db, self.lines)
        tallies = {
            name: Tally(self, sums, background, bands, outputs, scratch) for name, sums in conditions.items()
        }
        usable = [tally for tally in tallies.values() if self.can_estimate(tally.power.sums)]
        noise = None
        if background is not None and background.count:
            noise = PowerSums(background, len(bands), len(outputs))
        powers = [tally.power for tally in usable] + ([noise] if noise and usable else [])
        for lines, through in self.chains(outputs, weight_db):
            segments = list(bands.within(lines))
            for tally in usable:
                tally.add(through, lines, segments)
            if segments:
                single = all(tally.benign for tally in usable)
                add_power(powers, through.a, lines, segments, scratch, single=single)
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

    def chains(self, outputs: Outputs, weight_db: Real | None) -> Iterator[tuple[slice, Chain]]:
        """Each run of lines, with its chain. There are none while hits are lacking."""
        amplitude = None if weight_db is None else np.sqrt(line_weights(weight_db, self.lines))[:, None, None]
        if not all(point.count for point in self.points):
            return
        step = max(32, _RUN_BYTES // (32 * self.indicators * max(self.forces, len(outputs))))
        for start in range(0, self.lines, step):
            lines = slice(start, min(start + step, self.lines))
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
