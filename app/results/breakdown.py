"""One condition's levels taken apart and added up: totals, paths with their ranks, and the budget."""

from collections.abc import Hashable, Iterable
from dataclasses import astuple, dataclass, fields
from typing import Literal

import numpy as np

from livetpa.plan.model import Plan
from livetpa.processing.arrays import Real
from livetpa.processing.combined.interval import calibration_db, combined_interval
from livetpa.processing.levels.bands import Bands, a_weighting_db, whole_band
from livetpa.processing.levels.levels import Levels, budget
from livetpa.processing.levels.ranking import rank
from livetpa.results.estimate import Estimate
from livetpa.results.method import references

# The job's bands, or one band of all the lines, plain or A-weighted.
Summing = Literal["bands", "total", "total_a"]


@dataclass(frozen=True)
class Totals:
    """Overall levels of the N forces and then the L responses, each 1×Q. NaN is unknown."""

    level_db: Real
    half_width_db: Real
    calibration_db: Real | None
    combined_half_width_db: Real
    combined_low_db: Real
    combined_high_db: Real


@dataclass(frozen=True)
class Paths:
    """What each of G forces or feet would give alone at each response, B×L×G.

    Rank 1 is the strongest. A path that doesn't rise above the background has no level and no rank.
    """

    level_db: Real
    half_width_db: Real
    rank: Real
    rank_probability: Real
    combined_half_width_db: Real
    combined_low_db: Real
    combined_high_db: Real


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


def level_budget(estimate: Estimate, levels: Levels) -> Budget:
    to_db = levels.db_slope**2
    names = [point.name for point in estimate.plan.points_of("interface")]
    of_source = {block.source: block.point for block in estimate.frfs.blocks}
    points = np.zeros((*to_db.shape, len(names)))
    for source in (source for source in levels.sources if source.kind == "point"):
        points[..., names.index(of_source[source.key])] += source.variance
    return Budget(budget(levels) * to_db[..., None], points * to_db[..., None])


def path_groups(plan: Plan) -> Real:
    """G×N: each force, and then each foot."""
    single = np.eye(len(plan.forces))
    return np.vstack([single, *(single[forces].sum(axis=0) for _, forces in feet(plan))])


def ranked_paths(plan: Plan, every: Levels, by: Literal["force", "foot"], responses: Iterable[int]) -> Paths:
    """From levels with the `path_groups`. Paths interfere, so their mean squares don't add up to the response's."""
    n, groups = len(plan.forces), len(plan.forces) + len(feet(plan))
    own = np.arange(n) if by == "force" else np.arange(n, groups)
    tables = np.full((len(fields(Paths)), len(every.mean_square), len(plan.responses), len(own)), np.nan)
    for response in responses:
        levels = every.select(n + len(plan.responses) + response * groups + own)
        ranking = rank(levels)
        place = np.argsort(ranking.order, axis=1)
        known = np.isfinite(levels.mean_square).all(axis=1, keepdims=True) & (levels.mean_square > 0)
        tables[:, :, response] = (
            levels.level_db(references(plan)[n + response]),
            levels.half_width_db(plan.target.confidence),
            np.where(known, place + 1, np.nan),
            np.where(known, np.take_along_axis(ranking.probability, place, axis=1), np.nan),
            *astuple(combined_interval(levels, references(plan)[n + response], plan.target.confidence)),
        )
    return Paths(*tables)


class Breakdown:
    """One pass over the lines serves every way of summing, when the first is asked for.

    That pass also serves the conditions in `together`, for less than their own would cost.
    """

    def __init__(self, estimate: Estimate, condition: str, together: Iterable[str] = ()) -> None:
        self._together = [name for name in together if name != condition]
        self._estimate, self._condition, self._plan = estimate, condition, estimate.plan
        self._forces, self._responses = estimate.frfs.forces, estimate.frfs.responses
        hz = estimate.frequency_hz
        self._bands: dict[Summing, Bands] = {"bands": estimate.bands, "total": whole_band(hz)}
        if any(is_sound(self._plan)):
            self._bands["total_a"] = whole_band(hz, a_weighting_db(hz))

    def totals(self, summing: Summing) -> Totals:
        levels, shown = (
            self._levels(summing).select(slice(self._forces + self._responses)),
            self._shown(summing),
        )
        reference, confidence = references(self._plan), self._plan.target.confidence
        calibration = calibration_db(levels, confidence)
        return Totals(
            levels.level_db(reference) * shown,
            levels.half_width_db(confidence) * shown,
            None if calibration is None else calibration * shown,
            *(table * shown for table in astuple(combined_interval(levels, reference, confidence))),
        )

    def paths(self, summing: Summing, by: Literal["force", "foot"], response: int | None = None) -> Paths:
        """To one `response`, with NaN for the others, or else to all."""
        shown = np.flatnonzero(~np.isnan(self._shown(summing)[self._forces :])).tolist()
        wanted = [l for l in shown if response in (None, l)]
        return ranked_paths(self._plan, self._levels(summing), by, wanted)

    def _shown(self, summing: Summing) -> Real:
        """1 for each output that it applies to, else NaN: only sound is A-weighted."""
        sound = np.array([False] * self._forces + is_sound(self._plan))
        return np.where(sound | (summing != "total_a"), 1.0, np.nan)

    def _levels(self, summing: Summing) -> Levels:
        """The forces, the responses, and then each response's groups: each force, and then each foot."""
        estimate, memo = self._estimate, self._estimate.memo

        def key(name: str) -> tuple[Hashable, object]:
            return ("paths", name), estimate.stamp(name)

        def make() -> list[Levels]:
            others = [name for name in self._together if not memo.holds(*key(name))]
            own, *rest = estimate.levels_in(
                [self._condition, *others], list(self._bands.values()), paths=path_groups(self._plan)
            )
            for name, levels in zip(others, rest, strict=True):
                memo.put(*key(name), levels)
            return own

        found = dict(zip(self._bands, memo.get(*key(self._condition), make), strict=True))
        return found.get(summing, found["total"])  # without sound, `_shown` hides all that is A-weighted
