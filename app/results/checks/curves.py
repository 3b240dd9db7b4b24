"""The curves behind the checks, under their exported names."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from livetpa.plan.model import Condition
from livetpa.plan.units import DB_REFERENCE
from livetpa.processing.arrays import Real
from livetpa.processing.checks.validation import Comparison
from livetpa.processing.levels.drift import allow_for_drift
from livetpa.processing.levels.levels import Levels
from livetpa.processing.uncertainty.intervals import half_width_db
from livetpa.results.analysis import Analysis
from livetpa.results.checks import Verdicts, completeness, predictions
from livetpa.results.checks.findings import Findings
from livetpa.results.checks.transfer import Transferred
from livetpa.results.ensembles import Hits

_BY_RESPONSE = "band response_dof"


@dataclass(frozen=True)
class Curve:
    """`make` doesn't look at the analysis, which may have moved on by the time that it is called."""

    name: str
    dims: str
    make: Callable[[], ArrayLike]


def _known(name: str, dims: str, values: ArrayLike) -> Curve:
    return Curve(name, dims, lambda: values)


def curves(
    analysis: Analysis, verdicts: Verdicts, hits: Hits, condition: Condition | None
) -> Iterator[Curve]:
    """Those that the plan and the records give data for."""
    found = verdicts.findings(analysis)
    yield from _of_hits(found, hits)
    if condition is not None and condition.name in found.measured:
        yield from _of_condition(found, condition, verdicts.transferred(found))


def _of_hits(found: Findings, hits: Hits) -> Iterator[Curve]:
    layout, own = found.layout, found.hits
    if layout.has_bands:
        yield _known("band_condition_number", "band", own.condition_numbers)
    if layout.virtual_feet:
        yield _known("impact_consistency", "point", own.consistency)
    if np.isnan(own.completeness).all():
        return
    if layout.has_bands:
        yield _known("band_completeness", "band", own.completeness)

    def on_every_line() -> Real:
        y = hits.mean_frf[:, : hits.indicators]
        return completeness.line_completeness(y, hits.mean_forward_frf, own.sources, own.dead_rows)

    yield Curve("completeness", "frequency", on_every_line)


def _of_condition(found: Findings, condition: Condition, transferred: Transferred) -> Iterator[Curve]:
    analysis, plan, name = found.analysis, found.layout.plan, condition.name
    references = np.array([DB_REFERENCE[channel.quantity] for channel in plan.responses])

    def levels(kind: str, of: Levels) -> Iterator[Curve]:
        width = half_width_db(of.mean_square, of.variances, of.dof, plan.target.confidence)
        yield _known(f"{kind}_level_db", _BY_RESPONSE, _decibels(of.mean_square / references**2))
        yield _known(f"{kind}_half_width_db", _BY_RESPONSE, width)

    def errors(kind: str, of: Comparison) -> Iterator[Curve]:
        yield _known(f"{kind}_error_db", _BY_RESPONSE, of.error_db)
        yield _known(f"{kind}_error_half_width_db", _BY_RESPONSE, of.half_width_db(plan.target.confidence))
        yield _known(f"{kind}_judged", _BY_RESPONSE, of.judged)

    measured = found.measured[name]
    if condition.kind == "steady":
        measured = allow_for_drift(measured, analysis.history(name))
    yield from levels("measured", measured.select(slice(len(plan.indicators), None)))
    if measured.has_background:
        yield _known("channel_margin_db", "band channel", measured.margin_db)
    if condition.kind == "steady":
        share = analysis.estimate[name].coherent_share
        yield _known("coherent_share", "band force_dof", share[:, : len(plan.forces)])
    if name in found.on_board:
        yield from errors("validation", found.on_board[name])
    if name in transferred.levels:
        yield from levels("transfer", transferred.levels[name])
        yield from errors("transfer", transferred.comparisons[name])
    if name in found.known_forces:
        known = predictions.hammer_mean_square(analysis, found.layout, condition)
        yield _known("known_force_level_db", "band force_dof", _decibels(known / DB_REFERENCE["force"] ** 2))


def _decibels(ratio: Real) -> Real:
    return np.asarray(10 * np.log10(np.where(ratio > 0, ratio, np.nan)))
