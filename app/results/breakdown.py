"""One condition's levels taken apart and added up: totals, paths with their ranks, and the budget."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from livetpa.plan.model import Plan
from livetpa.processing.arrays import Real
from livetpa.processing.levels.bands import Bands, a_weighting_db, whole_band
from livetpa.processing.levels.calibration import ReciprocalChannels, calibration_floor
from livetpa.processing.levels.chain import Outputs
from livetpa.processing.levels.contributions import rank
from livetpa.processing.levels.drift import allow_for_drift
from livetpa.processing.levels.estimator import Estimator
from livetpa.processing.levels.levels import Levels, budget
from livetpa.processing.levels.spread import allow_for_spread
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER, half_width_db
from livetpa.results.assess import decibels, references

# The third-octave bands, or one band of all the lines, plain or A-weighted.
Span = Literal["bands", "total", "total_a"]
BUDGET_TERMS = ("inverse", "forward", "cross", "windows", "background", "resolution")


@dataclass(frozen=True)
class Outcome:
    """Levels of the N forces and then the L responses, each B×Q. NaN is unknown."""

    level_db: Real
    half_width_db: Real
    calibration_db: Real | None


@dataclass(frozen=True)
class Paths:
    """What each of G forces or feet would give alone at each response, B×L×G.

    Rank 1 is the strongest. A path that doesn't rise above the background has no level and no rank.
    """

    level_db: Real
    half_width_db: Real
    rank: Real
    rank_probability: Real


@dataclass(frozen=True)
class Budget:
    """Each band level's variance, in dB²."""

    terms: Real  # B×Q×6, by `BUDGET_TERMS`; they add up to it
    points: Real  # B×Q×K: all that each point's hits add, with their forward and cross terms if shared


def feet(plan: Plan) -> list[tuple[str, list[int]]]:
    """Each foot's name and forces. A force that has no foot stands for itself."""
    groups: dict[tuple[str, bool], list[int]] = {}
    for index, force in enumerate(plan.forces):
        groups.setdefault((force.foot or force.name, bool(force.foot)), []).append(index)
    return [(name, forces) for (name, _), forces in groups.items()]


def is_sound(plan: Plan) -> list[bool]:
    return [channel.quantity == "pressure" for channel in plan.responses]


def level_budget(levels: Levels) -> Budget:
    split = budget(levels)
    to_db = (DB_PER_RELATIVE_POWER / np.where(levels.mean_square > 0, levels.mean_square, np.nan)) ** 2
    terms = [split.points.sum(axis=0), *(getattr(split, name) for name in BUDGET_TERMS[1:])]
    points = [source.variance for source in levels.sources if source.kind == "point"]
    return Budget(np.moveaxis(terms * to_db, 0, -1), np.moveaxis(points * to_db, 0, -1))


class Breakdown:
    """Each span costs one pass over the lines, when it is first asked for. The sums must not change.

    `history` is a steady condition's W×B band powers, from which a slow drift widens the intervals.
    """

    def __init__(
        self,
        plan: Plan,
        frequency_hz: Real,
        estimator: Estimator,
        sums: WindowSums,
        background: WindowSums | None,
        history: Real | None,
        reciprocal: ReciprocalChannels | None,
    ) -> None:
        self._plan, self._frequency_hz, self._estimator = plan, frequency_hz, estimator
        self._sums, self._background, self._reciprocal = sums, background, reciprocal
        self._history = history
        self._forces, self._responses = len(plan.forces), len(plan.responses)
        self._passes: dict[Span, Levels] = {}

    def outcome(self, span: Span) -> Outcome:
        plan = self._plan
        levels = self._levels(span).select(slice(self._forces + self._responses))
        shown = self._shown(span)
        calibration = None
        if any(channel.calibration for channel in plan.channels):
            bands, weight_db = self._weighing(span)
            floor = calibration_floor(
                self._estimator,
                self._sums,
                self._background,
                [plan.channels[row].calibration for row in plan.sensor_rows],
                plan.channels[plan.hammer_row].calibration,
                reciprocal=self._reciprocal,
                bands=bands,
                weight_db=weight_db,
            )
            width = half_width_db(levels.mean_square, floor[None] ** 2, [np.inf], plan.target.confidence)
            calibration = width * shown
        level_db = decibels(levels.mean_square, references(plan))
        return Outcome(level_db * shown, self._half_width(levels) * shown, calibration)

    def paths(self, span: Span, by: Literal["force", "foot"]) -> Paths:
        """Paths interfere, so their mean squares don't add up to the response's."""
        n, every = self._forces, self._levels(span)
        own = np.arange(n) if by == "force" else np.arange(n, len(self._groups))
        tables = np.full((4, len(every.mean_square), self._responses, len(own)), np.nan)
        for response in np.flatnonzero(~np.isnan(self._shown(span)[n:])):
            levels = every.select(n + self._responses + response * len(self._groups) + own)
            ranking = rank(levels)
            place = np.argsort(ranking.order, axis=1)
            known = np.isfinite(levels.mean_square).all(axis=1, keepdims=True) & (levels.mean_square > 0)
            tables[:, :, response] = (
                decibels(levels.mean_square, references(self._plan)[n + response]),
                self._half_width(levels),
                np.where(known, place + 1, np.nan),
                np.where(known, np.take_along_axis(ranking.probability, place, axis=1), np.nan),
            )
        return Paths(*tables)

    def budget(self) -> Budget:
        return level_budget(self._levels("bands").select(slice(self._forces + self._responses)))

    def _shown(self, span: Span) -> Real:
        """1 for each output that the span applies to, else NaN: only sound is A-weighted."""
        sound = np.array([False] * self._forces + is_sound(self._plan))
        return np.where(sound | (span != "total_a"), 1.0, np.nan)

    def _half_width(self, levels: Levels) -> Real:
        return half_width_db(levels.mean_square, levels.variances, levels.dof, self._plan.target.confidence)

    def _weighing(self, span: Span) -> tuple[Bands, Real | None]:
        bands = self._estimator.bands if span == "bands" else whole_band(self._frequency_hz)
        return bands, a_weighting_db(self._frequency_hz) if span == "total_a" else None

    @cached_property
    def _groups(self) -> Real:
        """A mask of the forces for each force, and then for each foot."""
        single = np.eye(self._forces)
        return np.vstack([single, *(single[forces].sum(axis=0) for _, forces in feet(self._plan))])

    def _levels(self, span: Span) -> Levels:
        """The forces, the responses, and then each response's groups."""
        if span not in self._passes:
            usual, (bands, weight_db) = self._estimator.outputs, self._weighing(span)
            outputs = Outputs(
                usual.forces,
                np.concatenate([usual.rows, usual.rows.repeat(len(self._groups))]),
                np.vstack([usual.masks, np.tile(self._groups, (self._responses, 1))]),
            )
            estimate = self._estimator.estimate(
                {"": self._sums}, self._background, bands=bands, weight_db=weight_db, outputs=outputs
            )
            self._passes[span] = self._with_drift(allow_for_spread(estimate[""], self._forces), span)
        return self._passes[span]

    def _with_drift(self, levels: Levels, span: Span) -> Levels:
        if self._history is None:
            return levels
        if span == "bands":
            return allow_for_drift(levels, self._history)
        weight_db = a_weighting_db(self._estimator.bands.centre_hz) * (span == "total_a")
        return allow_for_drift(levels, self._history @ 10 ** (weight_db[:, None] / 10))
