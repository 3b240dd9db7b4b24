"""The totals, paths and budget under their exported names."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import fields

import numpy as np
from numpy.typing import ArrayLike

from livetpa.processing.arrays import Real
from livetpa.processing.combined.interval import COMBINED_TERMS
from livetpa.processing.levels.levels import BUDGET_TERMS
from livetpa.results.breakdown import Breakdown, Paths, Summing, feet, is_sound, level_budget
from livetpa.results.estimate import Estimate
from livetpa.results.status import LevelTable

Named = tuple[str, str, Callable[[], ArrayLike]]  # the name, its dimensions, and what makes it


def level_figures(estimate: Estimate) -> list[str]:
    """What is exported of every level, by its name in a `LevelTable` or in `Totals`."""
    calibration = [] if estimate.stated.calibration is None else ["calibration_db"]
    combined = ["combined_half_width_db", "combined_low_db", "combined_high_db"]
    return ["level_db", "half_width_db", *calibration, *combined]


def combined_budget_db(table: LevelTable) -> Real:
    """B×Q×terms, by `COMBINED_TERMS`. A term that is left out, or doesn't apply, is NaN."""
    absent = np.full_like(table.level_db, np.nan)
    return np.stack([table.combined_budget_db.get(term, absent) for term in COMBINED_TERMS], axis=-1)


def breakdown_arrays(estimate: Estimate, condition: str) -> Iterator[Named]:
    plan, n, breakdown = estimate.plan, len(estimate.plan.forces), Breakdown(estimate, condition)
    sides = (("force", "force_dof", slice(n)), ("response", "response_dof", slice(n, None)))
    ways: list[Summing] = ["bands", "total", "total_a"] if any(is_sound(plan)) else ["bands", "total"]
    totals, paths = functools.cache(breakdown.totals), functools.cache(breakdown.paths)
    budget = functools.cache(lambda: level_budget(estimate, estimate.levels[condition]))

    def entry(make: Callable[[], object], field: str, *index: int | slice) -> Callable[[], ArrayLike]:
        return lambda: getattr(make(), field)[index]

    for way in ways[1:]:
        for side, dim, columns in sides[way == "total_a" :]:
            for figure in level_figures(estimate):
                yield f"{side}_{way}_{figure}", dim, entry(functools.partial(totals, way), figure, 0, columns)

    yield "foot_names", "foot", lambda: [name for name, _ in feet(plan)]
    for way in ways if plan.responses else ():
        infix, band, index = ("", "band ", ()) if way == "bands" else (f"{way}_", "", (0,))
        for kind, by, dim in (("path", "force", "force_dof"), ("foot_path", "foot", "foot")):
            for field in fields(Paths):
                table = entry(functools.partial(paths, way, by), field.name, *index)
                yield f"{kind}_{infix}{field.name}", f"{band}response_dof {dim}", table

    yield "budget_terms", "budget_term", lambda: BUDGET_TERMS
    for side, dim, columns in sides:
        yield f"{side}_budget_db2", f"band {dim} budget_term", entry(budget, "terms", slice(None), columns)
        yield f"{side}_point_budget_db2", f"band {dim} point", entry(budget, "points", slice(None), columns)
