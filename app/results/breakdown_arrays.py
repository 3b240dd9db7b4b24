"""The totals, paths and budget under their exported names."""

import copy
import functools
from collections.abc import Callable, Iterator
from dataclasses import fields

from numpy.typing import ArrayLike

from livetpa.processing.arrays import Real
from livetpa.processing.levels.windows import BACKGROUND_BATCHES, BATCHES, WindowSums
from livetpa.results.analysis import Analysis
from livetpa.results.breakdown import BUDGET_TERMS, Breakdown, Paths, Span, feet, is_sound, level_budget
from livetpa.results.ensembles import Windows

Named = tuple[str, str, Callable[[], ArrayLike]]  # the name, its dimensions, and what makes it
_Tables = dict[str, Real]


def breakdown_arrays(analysis: Analysis, windows: Windows, noise: Windows | None) -> Iterator[Named]:
    """Each is of the records as they are now, whenever it is made."""
    plan, n = analysis.plan, len(analysis.plan.forces)
    sides = (("force", "force_dof", slice(n)), ("response", "response_dof", slice(n, None)))
    spans: list[Span] = ["bands", "total", "total_a"] if any(is_sound(plan)) else ["bands", "total"]
    make = _frozen(analysis, windows, noise)

    @functools.cache
    def tables() -> _Tables:
        """All at once, since they share the windows' sums, which are then let go."""
        breakdown = make()
        found: _Tables = {}
        for span in spans:
            parts: dict[str, object] = {} if span == "bands" else {"": breakdown.outcome(span)}
            parts |= {"path": breakdown.paths(span, "force"), "foot_path": breakdown.paths(span, "foot")}
            for kind, part in parts.items():
                found |= {f"{kind}/{span}/{name}": table for name, table in vars(part).items()}
        return found

    def entry(key: str, index: tuple[int | slice, ...]) -> Callable[[], Real]:
        return lambda: tables()[key][index]

    figures = ["level_db", "half_width_db", *(["calibration_db"] if analysis.has_calibration else [])]
    for span in spans[1:]:
        for side, dim, columns in sides[span == "total_a" :]:
            for figure in figures:
                yield f"{side}_{span}_{figure}", dim, entry(f"/{span}/{figure}", (0, columns))

    yield "foot_names", "foot", lambda: [name for name, _ in feet(plan)]
    for span in spans if plan.responses else ():
        infix, band, index = ("", "band ", ()) if span == "bands" else (f"{span}_", "", (0,))
        for kind, dim in (("path", "force_dof"), ("foot_path", "foot")):
            for field in fields(Paths):
                table = entry(f"{kind}/{span}/{field.name}", index)
                yield f"{kind}_{infix}{field.name}", f"{band}response_dof {dim}", table

    levels = analysis.levels(windows.condition.name)
    assert levels is not None
    budget = functools.cache(lambda: level_budget(levels))

    def share(field: str, columns: slice) -> Callable[[], Real]:
        return lambda: getattr(budget(), field)[:, columns]

    yield "budget_terms", "budget_term", lambda: BUDGET_TERMS
    for side, dim, columns in sides:
        yield f"{side}_budget_db2", f"band {dim} budget_term", share("terms", columns)
        yield f"{side}_point_budget_db2", f"band {dim} point", share("points", columns)


def _frozen(analysis: Analysis, windows: Windows, noise: Windows | None) -> Callable[[], Breakdown]:
    """A point's hit sums never change, so they are shared. The windows' do, so they are summed again."""
    plan, frequency_hz = analysis.plan, analysis.frequency_hz
    estimator = copy.copy(analysis.estimator)
    estimator.points, estimator.forwards = list(estimator.points), list(estimator.forwards)
    reciprocal = analysis.reciprocal_channels() if plan.method.forward == "reciprocal" else None
    history = analysis.history(windows.condition.name) if windows.condition.kind == "steady" else None
    own = _summing(analysis, windows, BATCHES)
    background = _summing(analysis, noise, BACKGROUND_BATCHES) if noise else lambda: None
    return lambda: Breakdown(plan, frequency_hz, estimator, own(), background(), history, reciprocal)


def _summing(analysis: Analysis, windows: Windows, batches: int) -> Callable[[], WindowSums]:
    live = analysis.running[windows.condition.name].sums
    (lines, rows), m, bandwidth, overlap = live.shape, live.indicators, live.noise_bandwidth, live.overlap

    def summed() -> WindowSums:
        sums = WindowSums(lines, m, rows - m, noise_bandwidth=bandwidth, overlap=overlap, batches=batches)
        for spectrum in windows.spectra():
            sums.add(spectrum)
        return sums

    return summed
