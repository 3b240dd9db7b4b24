"""Whether any path from the machine bypasses the plan's forces."""

from collections.abc import Collection

import numpy as np

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.frfs import Indices, band_medians
from livetpa.processing.checks.validation import interface_completeness
from livetpa.results.checks.frfs import CheckLayout, Frfs
from livetpa.results.checks.structure import at_band
from livetpa.results.estimate import Estimate
from livetpa.results.status import Check


def obstacle(layout: CheckLayout) -> str | None:
    """Why this plan can never give the criterion."""
    plan = layout.plan
    if plan.method.tpa == "classical":
        return "It needs FRFs of the assembly, and classical TPA hits the receiver alone."
    if len(plan.points_of("source")) < 2:
        return "Add several impacts of role source, spread over the machine."
    if not plan.indicators or (not plan.responses and len(plan.indicators) <= len(layout.forces)):
        return "Add a validation channel, or more indicators than forces."
    return None


def source_columns(estimate: Estimate, layout: CheckLayout, lines: Indices | slice) -> list[Complex]:
    """The mean columns of the source points that have enough hits."""
    names = [point.name for point in layout.plan.points_of("source")]
    return [
        estimate.source_frfs.column(name, lines)
        for name in names
        if len(estimate.hit_ids[name]) >= layout.least_hits
    ]


def line_completeness(y: Complex, h: Complex, sources: list[Complex], dead: Collection[int]) -> Real:
    """F: the criterion from the live responses or, with none, from the indicators."""
    columns, m = np.stack(sources, axis=2), y.shape[1]
    if remote := [row for row in range(h.shape[1]) if m + row not in dead]:
        return interface_completeness(y, columns[:, :m], h[:, remote], columns[:, m:][:, remote])
    if live := [row for row in range(m) if row not in dead]:
        return interface_completeness(y[:, live], columns[:, live])
    return np.full(len(y), np.nan)


def band_completeness(frfs: Frfs, sources: list[Complex], dead: Collection[int]) -> Real:
    layout = frfs.layout
    if obstacle(layout) or len(sources) < 2 or not frfs.all_ready:
        return np.full(len(layout.bands), np.nan)
    figures = line_completeness(frfs.y, frfs.h, sources, dead)
    return band_medians(figures, layout.bands)


def check(layout: CheckLayout, figures: Real) -> Check:
    name, limit = "completeness", layout.plan.checks.completeness
    if reason := obstacle(layout):
        return Check(name, None, reason)
    if np.isnan(figures).all():
        return Check(
            name, None, f"Needs {layout.least_hits} hits at every interface point and two source points."
        )
    band = int(np.nanargmin(figures))
    least = float(figures[band])
    if least >= limit:
        return Check(name, True, f"Lowest ICC {least:.2f}{at_band(layout, band, ',')}.", least)
    below = f"{np.count_nonzero(figures < limit)} of {len(figures)} bands"
    message = (
        f"ICC {least:.2f}{at_band(layout, band)}, and under {limit:g} in {below}: "
        "look for a foot, hose, direction or moment that the plan leaves out."
    )
    return Check(name, False, message, least)
