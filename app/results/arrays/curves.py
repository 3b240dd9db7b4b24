"""The curves behind the checks, under their exported names."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from livetpa.plan.model import Condition
from livetpa.plan.units import DB_REFERENCE
from livetpa.processing.arrays import Real
from livetpa.processing.checks.validation import LevelErrors
from livetpa.processing.levels.levels import Levels, decibels
from livetpa.results.arrays.breakdown import Named
from livetpa.results.breakdown import feet
from livetpa.results.checks import completeness, predictions
from livetpa.results.checks.feet import Consistency
from livetpa.results.checks.fit.runs import unexplained_db
from livetpa.results.checks.frfs import Frfs
from livetpa.results.method import references
from livetpa.results.results import Results

_BY_RESPONSE = "band response_dof"


def _known(name: str, dims: str, values: ArrayLike) -> Named:
    return name, dims, lambda: values


def hit_curves(results: Results) -> Iterator[Named]:
    """Those that the plan and the records give data for."""
    layout, own, frfs = results.findings.layout, results.findings.hits, results.frfs
    if layout.has_bands:
        yield _known("band_condition_number", "band", own.condition_numbers)
    if own.consistency:
        yield from _feet(results, own.consistency)
    if np.isnan(own.completeness).all():
        return
    if layout.has_bands:
        yield _known("band_completeness", "band", own.completeness)
        yield from _left_out(results)
    sources = completeness.source_columns(results, layout, slice(None))
    yield (
        "completeness",
        "frequency",
        lambda: completeness.line_completeness(layout, frfs.y(), frfs.h(), sources, own.dead_rows),
    )


def _feet(results: Results, found: Consistency) -> Iterator[Named]:
    layout = results.findings.layout
    points = len(layout.points)
    yield _known("impact_consistency", "point", found.overall[:points])
    yield _known("sensor_consistency", "indicator", found.overall[points:])
    if not layout.has_bands:
        return
    yield _known("band_impact_consistency", "band point", found.bands[:, :points])
    yield _known("band_sensor_consistency", "band indicator", found.bands[:, points:])
    yield _known("virtual_point_names", "virtual_point", list(layout.virtual_feet))
    yield _known("band_foot_consistency", "band virtual_point", found.feet)
    runs = [found.rigid(foot, layout.plan.checks.consistency) for foot in range(len(layout.virtual_feet))]
    for name, end in (("rigid_from_hz", 0), ("rigid_to_hz", -1)):
        edges = [layout.bands.edges_hz[run[end], end] if run else np.nan for run in runs]
        yield _known(name, "virtual_point", edges)


def _left_out(results: Results) -> Iterator[Named]:
    layout, dead = results.findings.layout, results.findings.hits.dead_rows
    names, by_foot = zip(*feet(results.plan), strict=True)
    each = [[n] for n in range(len(layout.forces))]

    def without(groups: Iterable[list[int]]) -> Real:
        sources = completeness.source_columns(results, layout, layout.lines)
        return completeness.left_out(Frfs(results, layout), sources, dead, groups)

    yield _known("foot_names", "foot", names)
    yield "completeness_without_foot", "band foot", lambda: without(by_foot)
    yield "completeness_without_force", "band force_dof", lambda: without(each)


def condition_curves(results: Results, condition: Condition) -> Iterator[Named]:
    found, plan, name = results.findings, results.plan, condition.name
    confidence, n = plan.target.confidence, len(plan.forces)

    def levels(kind: str, of: Levels) -> Iterator[Named]:
        yield _known(f"{kind}_level_db", _BY_RESPONSE, of.level_db(references(plan)[n:]))
        yield _known(f"{kind}_half_width_db", _BY_RESPONSE, of.half_width_db(confidence))

    def errors(kind: str, of: LevelErrors) -> Iterator[Named]:
        yield _known(f"{kind}_error_db", _BY_RESPONSE, of.error_db)
        yield _known(f"{kind}_error_half_width_db", _BY_RESPONSE, of.half_width_db(confidence))
        yield _known(f"{kind}_judged", _BY_RESPONSE, of.judged)

    measured = found.measured[name]
    yield from levels("measured", measured.select(slice(len(plan.indicators), None)))
    if measured.has_background:
        yield _known("channel_margin_db", "band channel", measured.margin_db)
    if condition.kind == "steady":
        yield _known("coherent_share", "band force_dof", results.levels[name].coherent_share[:, :n])
    if len(plan.indicators) > n and results.frfs.fewest_hits:
        yield "unexplained_db", "band", lambda: unexplained_db(results, name)
    if name in found.on_board:
        yield from errors("validation", found.on_board[name])
    if name in found.transferred.levels:
        yield from levels("transfer", found.transferred.levels[name])
        yield from errors("transfer", found.transferred.comparisons[name])
    if name in found.known_forces:
        known = predictions.hammer_mean_square(results, found.layout, condition)
        yield _known("known_force_level_db", "band force_dof", decibels(known, DB_REFERENCE["force"]))
