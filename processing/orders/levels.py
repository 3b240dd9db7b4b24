"""Orders of the forces, the responses and the paths, as `Levels` with the same sources as band levels."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from livetpa.processing.arrays import Complex, Real, hermitian, line_chunks
from livetpa.processing.checks.misfit import Misfit
from livetpa.processing.checks.sample import FitSample, fit_sample
from livetpa.processing.combined.misfit import unpredicted_variance, with_unpredicted
from livetpa.processing.combined.terms import StatedErrors
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.kernel.chain import Outputs, chains
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.orders.filters import PADDING, InverseFilter, between_lines
from livetpa.processing.orders.looks import EMPTY, GUESSED, ORDER, Look, Phasors
from livetpa.processing.orders.repeats import OrderRepeats, QuietLooks
from livetpa.processing.orders.tones import Tones, hit_sources, ratio

_FEW_LOOKS = 1 / 3  # with so few, a residual may be several times its noise by chance
# The middles of five equal parts of a Hann taper, in its standard deviations.
_QUINTILES = np.array([-1.33, -0.57, 0.0, 0.57, 1.33])


@dataclass(frozen=True, eq=False)
class OrderEstimate:
    """Its C rows are the `repeats.cells`. `frequency_hz` are the lines of the `frfs` and the `background`."""

    looks: Sequence[Look]
    repeats: OrderRepeats
    through: InverseFilter
    frfs: FrfSet
    frequency_hz: Real
    inverse: InverseMethod | None
    background: WindowSums | None
    stated: StatedErrors = field(default_factory=StatedErrors)

    @cached_property
    def _phasors(self) -> Phasors:
        """Those of all K looks, on a first axis, turned to one phase in each cell."""
        return self._turned([look.through(self.through) for look in self.looks])

    def _phasors_with(self, forward: Frf) -> Phasors:
        """The same for another assembly's responses, which no sensor read."""
        through, m = self.through, self.frfs.indicators
        hz = np.arange(through.lines.start, through.lines.stop) * through.framing.line_hz
        places = np.interp(hz, self.frequency_hz, np.arange(self.frfs.lines))
        fine = np.concatenate([between_lines(forward.value, places[run]) for run in line_chunks(len(hz))])
        through = replace(through, frf=np.hstack([through.frf[:, :m], fine.astype(np.complex64)]))
        room = (0, 0), (0, fine.shape[1]), (0, 0)
        looks = (replace(look, spectra=np.pad(look.spectra[:, :m], room)) for look in self.looks)
        return self._turned([look.through(through) for look in looks])

    def _turned(self, each: list[Phasors]) -> Phasors:
        every = Phasors.stacked(each)
        if not self.frfs.can_invert(np.asarray(~every.measured.any(axis=(0, 2)))):
            every.force[:] = every.paths[:] = every.unexplained[:] = every.beside[:] = np.nan
        return every.times(self.repeats.turns_to_first(every.measured[:, : self.frfs.indicators, ORDER]))

    @property
    def force(self) -> Complex:
        """C×N."""
        return self.repeats.mean(self._phasors.force[..., ORDER])

    @property
    def paths(self) -> Complex:
        """C×L×N. They add up to the responses."""
        return self.repeats.mean(self._phasors.paths[..., ORDER])

    @property
    def sensors(self) -> Complex:
        """C×(M+L), as measured."""
        return self.repeats.mean(self._phasors.measured[..., ORDER])

    def levels(self, paths: Real | None = None, forward: Frf | None = None) -> Levels:
        """Of the N forces and the L responses; with `paths` (G×N), then of those, as `band_levels` has them.

        `forward`, on the lines of the `frfs`, replaces their own forward FRFs.
        """
        count = self.frfs.responses if forward is None else forward.value.shape[1]
        outputs = Outputs.of(self.frfs.forces, count, paths)
        own, m = self._phasors if forward is None else self._phasors_with(forward), self.frfs.indicators
        responses = np.einsum("kqnj,qn->kqj", own.paths[:, outputs.rows], outputs.masks)
        beside = np.einsum("kqnj,qn->kqj", own.beside[:, m + outputs.rows], outputs.masks)
        phasors = np.hstack([own.force, self.repeats.with_quieter(responses, beside)])
        running = self.repeats.levels(phasors, self._quiet(outputs, forward))
        steady = self.tones.levels(self.inverse, paths, self.stated, forward)
        # A swept response is not quite what a steady one would be, and an influence goes with its amplitude.
        scale = np.sqrt(ratio(running.mean_square + running.background, steady))
        terms = tuple(term.times(np.abs(ratio(running.mean_square, steady))) for term in steady.systematics)
        levels = replace(running, sources=(*hit_sources(steady, scale), *running.sources), systematics=terms)
        if not self.stated.validation:
            return levels
        validated = levels if forward is None else self.levels()
        missed = unpredicted_variance(validated, self.measured(), self.frfs, self.stated.validation)
        return with_unpredicted(levels, missed)

    def measured(self) -> Levels:
        """What each of the M + L sensors read."""
        quiet = None
        if self.background is not None and self.background.count:
            quiet = self._heard(self.background.power / self.background.noise_bandwidth)
        own = self._phasors
        beside = own.beside.sum(axis=2) + own.unexplained[..., EMPTY]
        return self.repeats.levels(self.repeats.with_quieter(own.measured, beside), quiet)

    @property
    def unexplained(self) -> Real:
        """C: the share of the indicators' power that no force explains, less the noise, and at least its doubt.

        Each indicator is first divided by its mean level, so that units don't enter.
        """
        m, own = self.frfs.indicators, self._phasors
        whole = self.repeats.mean(np.abs(own.measured[:, :m, ORDER]) ** 2)
        left = self.repeats.levels(own.unexplained[:, :m])
        weight = np.divide(1, usual := whole.mean(axis=0), out=np.zeros(m), where=usual > 0)
        doubt = left.background @ weight / np.sqrt(self.repeats.looks * max(m - self.frfs.forces, 1))
        return np.asarray(np.clip(np.maximum(left.mean_square @ weight, doubt) / (whole @ weight), 1e-16, 1))

    def fit_sample(self, bands: Bands) -> FitSample | None:
        """The orders' misfit, with each cell in the nearest of the `bands`.

        A sweep's windows mix the lines of a sharp resonance, which can hide a fault. The orders don't.
        """
        tones, own, m = self.tones, self._phasors, self.frfs.indicators
        sample = fit_sample(
            tones.frfs, tones.windows, tones.bands, inverse=tones.own(self.inverse), windows=np.inf
        )
        if sample is None:
            return None
        empty = (own.beside.sum(axis=2) + own.unexplained[..., EMPTY])[:, :m] / np.sqrt(2)
        noise = self.repeats.mean(empty @ hermitian(empty)) / self.repeats.looks[:, None, None]
        guessed = self.repeats.mean(own.unexplained[:, :m, GUESSED, None])
        noise = (noise + guessed @ hermitian(guessed)) / (tones.bands.stop - tones.bands.start)[:, None, None]
        data, hz = sample.misfit.data, tones.bands.centre_hz
        nearest = np.abs(np.log(hz[:, None] / bands.centre_hz)).argmin(axis=1)
        data = replace(
            data, band=nearest[data.band], background=noise[data.band], background_windows=_FEW_LOOKS
        )
        return FitSample(bands, tones.lines[sample.lines], Misfit(data, len(bands)), sample.inverse)

    @cached_property
    def tones(self) -> Tones:
        """The hits' influences are taken at the order's frequencies, for its forces and its residual."""
        mean = self.repeats.mean
        centre, spread = mean(np.array([(look.frequency_hz, look.spread_hz) for look in self.looks])).T
        hz = self.frequency_hz
        places = np.rint(np.interp(centre, hz, np.arange(len(hz))))[:, None] + np.rint(
            np.outer(spread, _QUINTILES) / self._line_hz
        )
        lines, counts = zip(
            *(np.unique(row, return_counts=True) for row in np.clip(places, 0, len(hz) - 1).astype(np.intp)),
            strict=True,
        )
        cell = np.arange(len(lines)).repeat([len(row) for row in lines])
        left = mean(self._phasors.unexplained[..., ORDER])
        share = np.sqrt(np.concatenate(counts) / len(_QUINTILES))[:, None]
        return Tones.of(
            self.frfs,
            self.frequency_hz,
            cell,
            np.concatenate(lines),
            self.force[cell] * share,
            left[cell] * share,
        )

    @property
    def _line_hz(self) -> float:
        return PADDING * self.through.framing.line_hz

    def _quiet(self, outputs: Outputs, forward: Frf | None) -> QuietLooks | None:
        if self.background is None or not self.background.count:
            return None
        power = np.empty((self.frfs.lines, len(outputs)))
        for lines, chain in chains(self.frfs, self.inverse, outputs, forward):
            heard = np.vecdot(chain.a, chain.a @ self.background.scaled_csd(lines)).real
            power[lines] = chain.every_power(heard)
        return self._heard(power)

    def _heard(self, power: Real) -> QuietLooks:
        """From the background's mean square on each line, F×Q."""
        assert self.background is not None
        hz, fine_hz = self.frequency_hz, self.through.framing.line_hz
        line_hz = self._line_hz
        nearest = np.clip(
            np.rint((np.arange(self.through.lines.stop) * fine_hz - hz[0]) / line_hz), 0, len(hz) - 1
        )
        heard = [look.passed @ power[nearest[look.lines].astype(np.intp)] for look in self.looks]
        return QuietLooks(np.array(heard) * fine_hz / line_hz, self.background.count)
