"""The FRFs, the windows and the levels of one state of a job."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from livetpa.job.ledger import Hit, Ledger, Window
from livetpa.job.records import View
from livetpa.plan.model import Arrangement, Plan, Point
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.sample import FitSample, fit_sample
from livetpa.processing.combined.misfit import unpredicted_variance, with_unpredicted
from livetpa.processing.combined.terms import StatedErrors, with_systematics
from livetpa.processing.frfs.averaged import STAND_INS
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.methods import InverseMethod
from livetpa.processing.inverse.weights import indicator_power, indicator_weights
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.estimate import force_csd, summed_levels
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.measured import measured_levels
from livetpa.processing.levels.tangent import Tangent
from livetpa.processing.levels.windows import WindowSums
from livetpa.results.cores import give_way, side_by_side
from livetpa.results.elsewhere.imported import Imported
from livetpa.results.memo import Memo
from livetpa.results.method import inverse_method
from livetpa.results.records.copies import Copies
from livetpa.results.records.frf_quality import FrfQuality, frf_quality
from livetpa.results.stated import stated_errors
from livetpa.text import counted, listed

TANGENT = "tangent"  # with a condition's name, its place in the memo


@dataclass(frozen=True, eq=False)
class Running:
    """One condition's windows that are in use and whole."""

    ids: tuple[int, ...]
    silent: NDArray[np.bool_]  # M + L: the sensors that read nothing but zero
    hammer_power: Real  # F: Σ |hammer|², the known force of an `impact` condition
    sums: WindowSums | None  # None for a run-up, which has no meaningful mean
    stamp: object  # differs whenever the windows do


@dataclass(frozen=True)
class PointHits:
    """One point's hits in one set-up, with one tip."""

    point: Point
    arrangement: Arrangement
    ids: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Estimate:
    """It never changes, and can be read from any thread and after the job is closed."""

    view: View
    bands: Bands
    frfs: FrfSet
    source_frfs: FrfSet  # from the points of role source
    hit_ids: Mapping[str, tuple[int, ...]]  # in use and whole, at each point
    hits_stamp: object
    running: Mapping[str, Running]  # of the conditions that have windows
    unreadable: Mapping[int, str]  # what is wrong with each record that failed its checksum
    bench: "Estimate | str | None"  # the job that [transfer] names, or why it can't be read
    memo: Memo
    wider_frfs: Callable[[View], tuple[Real, FrfSet]]  # with their lines, which go past the band for a filter
    copies: Copies
    imported: Imported | None  # averaged FRFs, in place of hits
    followed_live: bool  # whether its levels leave what provisional ones need

    @property
    def plan(self) -> Plan:
        return self.view.plan

    @property
    def ledger(self) -> Ledger:
        return self.view.ledger

    @cached_property
    def frequency_hz(self) -> Real:
        return self.view.lines.frequency_hz

    def inverse_of(self, condition: str | None) -> InverseMethod | None:
        """Of a condition's band levels and lines or, for None, of waveforms and orders."""
        return inverse_method(self.plan, partial(self.weights, condition))

    def weights(self, condition: str | None) -> Real:
        """F×M, for the weighted inverse. Without steady or impact windows, from the hits and the background."""
        name = condition if condition in self.conditions else None

        def make() -> Real:
            signal, noise = indicator_power(self.windows.get(name or "")), indicator_power(self.background)
            return indicator_weights(self.frequency_hz, self.frfs, signal, noise)

        return self.memo.get(("weights", name), self.stamp(name), make)

    @cached_property
    def damaged(self) -> tuple[int, ...]:
        """The records that would be in use, and are left out."""
        records = map(self.ledger.by_id.get, self.unreadable)
        return tuple(record.id for record in records if isinstance(record, Hit | Window) and record.used)

    def hits_at(self, point: str) -> int:
        """For the checks: the fewest of any set-up and tip. Imported FRFs count as their stand-in hits."""
        if self.imported and point in self.imported.quality:
            return STAND_INS
        own = (self.series.get(each.label(point)) for each in self.plan.arrangements)
        return min((len(series.ids) for series in own if series), default=0)

    def quality(self, point: str) -> FrfQuality:
        if self.imported and point in self.imported.quality:
            return self.imported.quality[point]
        return frf_quality(self.view, self.hit_ids[point])

    @cached_property
    def series(self) -> dict[str, PointHits]:
        """The hits that are averaged together, by the name of their source: arrangement by arrangement."""
        plan, ids = self.plan, defaultdict(list)
        plain = not (plan.roves or plan.tips)
        for point, own in self.hit_ids.items():
            for id in own:
                ids[point, Arrangement() if plain else self.view.arrangement_of(id)].append(id)
        # A set-up without a response has no use for a forward point, for one.
        useful = {block.source for frfs in (self.frfs, self.source_frfs) for block in frfs.blocks}
        return {
            each.label(point.name): PointHits(point, each, tuple(ids[point.name, each]))
            for each in plan.arrangements
            for point in plan.points
            if plain or each.label(point.name) in useful
        }

    def setup_windows(self, condition: str) -> dict[str, int]:
        """How many each set-up has. Empty unless the sensors rove."""
        if not self.plan.roves:
            return {}
        counts = Counter(self.ledger.taken_with(id).setup for id in self.window_ids(condition))
        return {setup: counts[setup] for setup in self.plan.setups}

    def window_ids(self, condition: str) -> tuple[int, ...]:
        return self.running[condition].ids if condition in self.running else ()

    @cached_property
    def windows(self) -> dict[str, WindowSums]:
        """The sums of every condition that has any."""
        return {name: running.sums for name, running in self.running.items() if running.sums}

    @cached_property
    def background_name(self) -> str | None:
        """With roving sensors it counts only once every set-up has it."""
        names = (c.name for c in self.plan.conditions_of("background") if c.name in self.running)
        return next((name for name in names if not self.why_not_joined(name)), None)

    @property
    def background(self) -> WindowSums | None:
        return None if self.background_name is None else self.windows[self.background_name]

    @cached_property
    def conditions(self) -> list[str]:
        """The steady and impact conditions that have windows."""
        return [c.name for c in self.plan.conditions_of("steady", "impact") if c.name in self.running]

    def windows_stamp(self, condition: str | None) -> object:
        """For the memo: it differs whenever the condition's windows or the background do."""
        return [self.running[name].stamp for name in (condition, self.background_name) if name]

    def stamp(self, condition: str | None) -> object:
        """The same with the hits."""
        return self.hits_stamp, self.windows_stamp(condition)

    def has_forces(self, condition: str) -> bool:
        if not self.window_ids(condition) or self.why_not_joined(condition):
            return False
        return self.frfs.can_invert(self.running[condition].silent)

    def why_not_joined(self, condition: str) -> str | None:
        """A regression on R references needs more than R windows."""
        counts = self.setup_windows(condition)
        least = len(self.plan.reference_rows) + 1 if counts else 0
        if short := [setup for setup, count in counts.items() if count < least]:
            return f"{condition} needs {counted(least, 'window')} or more in set-up {listed(short)}"
        return None

    def why_no_forces(self, condition: str) -> str:
        if not self.window_ids(condition):
            return f"there is no usable recording of {condition}"
        if not self.plan.indicators:
            return "there is no indicator"
        if unjoined := self.why_not_joined(condition):
            return unjoined
        empty = {name: s.point for name, s in self.series.items() if not s.ids}
        if unhit := [name for name, p in empty.items() if p.role == "interface" and not self.hits_at(p.name)]:
            return f"the forces need a hit at every point, and there is none at {listed(unhit)}"
        pairs = zip(self.plan.indicators, self.frfs.silent, self.running[condition].silent, strict=False)
        faults = [
            f"{sensor.name} read nothing in {'the hits' if in_hits else condition}"
            for sensor, in_hits, in_windows in pairs
            if in_hits != in_windows
        ]
        return f"{listed(faults, 4)}, so the FRFs and the operational data don't belong together"

    @cached_property
    def levels(self) -> dict[str, Levels]:
        """Of the N forces and then the L responses, in each of the `conditions`."""
        names = self.conditions if self.plan.indicators else []
        stale = [name for name in names if not self.memo.holds(("levels", name), self.stamp(name))]
        fresh = dict(zip(stale, self.levels_of(stale, self.bands), strict=True)) if stale else {}

        def make(name: str) -> Levels:  # another thread's results may have taken the memo's place meanwhile
            return fresh[name] if name in fresh else self.levels_of([name], self.bands)[0]

        return {
            name: self.memo.get(("levels", name), self.stamp(name), partial(make, name)) for name in names
        }

    def tangent(self, condition: str) -> Tangent | None:
        """Of its `levels`. Only a large job is worth one, and orders and FRFs from elsewhere can't follow it."""
        if not (self.followed_live and self.windows[condition].large):
            return None
        if self.view.foreign or any(c.orders for c in self.plan.conditions):
            return None
        return self.memo.get((TANGENT, condition), self.windows_stamp(condition), partial(Tangent, give_way))

    def levels_of(
        self,
        conditions: Sequence[str],
        bands: Bands,
        *,
        forward: Frf | None = None,
        paths: Real | None = None,
    ) -> list[Levels]:
        """`band_levels` on this job's records, with the terms of the combined uncertainty."""
        return [levels for (levels,) in self.levels_in(conditions, [bands], forward=forward, paths=paths)]

    def levels_in(
        self,
        conditions: Sequence[str],
        summings: Sequence[Bands],
        *,
        forward: Frf | None = None,
        paths: Real | None = None,
    ) -> list[list[Levels]]:
        """The same in several sets of bands for each condition, from one pass over the lines."""
        found: list[list[Levels]] = []
        usual = list(summings) == [self.bands] and forward is None and paths is None
        for inverse, alike in groupby(conditions, self.inverse_of):  # those with one inverse share its work
            names = list(alike)
            found += summed_levels(
                self.frfs,
                [self.windows[name] for name in names],
                summings,
                background=self.background,
                inverse=inverse,
                forward=forward,
                paths=paths,
                each=side_by_side,
                tangents=[self.tangent(name) for name in names if usual],
            )
        return [
            [
                self._combined(levels, name, bands, forward, paths)
                for levels, bands in zip(own, summings, strict=True)
            ]
            for name, own in zip(conditions, found, strict=True)
        ]

    def _combined(
        self, levels: Levels, name: str, bands: Bands, forward: Frf | None, paths: Real | None
    ) -> Levels:
        levels = with_systematics(
            levels,
            self.frfs,
            self.windows[name],
            bands,
            self.stated,
            self.fit_sample(name, bands),
            background=self.background,
            inverse=self.inverse_of(name),
            forward=forward,
            paths=paths,
        )
        if not self.stated.validation:
            return levels
        # It is judged in the job's own bands, with its own forward FRFs.
        own = levels if bands is self.bands and forward is None else self.levels[name]
        missed = unpredicted_variance(own, self.measured(name), self.frfs, self.stated.validation)
        return with_unpredicted(levels, missed)

    def measured(self, condition: str) -> Levels:
        """What the M + L sensors read."""
        make = partial(measured_levels, self.bands, self.windows[condition], self.background)
        return self.memo.get(("measured", condition), self.windows_stamp(condition), make)

    def force_csd(self, condition: str) -> Complex:
        sums, inverse = self.windows[condition], self.inverse_of(condition)
        return force_csd(self.frfs, sums, self.background, inverse, side_by_side)

    @cached_property
    def stated(self) -> StatedErrors:
        return self.memo.get("stated errors", None, partial(stated_errors, self.plan))

    def fit_sample(self, condition: str, bands: Bands | None = None) -> FitSample | None:
        """The misfit, which the `fit` check and the combined uncertainty share. By default in the job's bands."""
        chosen, sums = self.bands if bands is None else bands, self.windows[condition]

        def make() -> FitSample | None:
            if self.followed_live and sums.large:  # one takes 0.1 GB, so only the latest is kept
                self.forget_fit_samples()
            return fit_sample(
                self.frfs, sums, chosen, background=self.background, inverse=self.inverse_of(condition)
            )

        return (
            self.memo.get(("fit sample", condition), self.stamp(condition), make)
            if chosen is self.bands
            else make()
        )

    def forget_fit_samples(self) -> None:
        for condition in self.conditions:
            self.memo.forget(("fit sample", condition))
