"""Whether any path from the machine bypasses the plan's forces.

The source points are hit on the assembly. With the receiver's own FRFs, as in classical TPA, the forces that
stand for such a blow are contact forces, and the criterion is the same.
"""

from collections.abc import Collection, Iterable

import numpy as np

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.frfs import Indices, band_medians
from livetpa.processing.checks.validation import completeness_without, interface_completeness
from livetpa.results.breakdown import feet
from livetpa.results.checks.frfs import CheckLayout, Frfs
from livetpa.results.checks.structure import at_band, sensor_scale
from livetpa.results.estimate import Estimate
from livetpa.results.status import Check


def obstacle(layout: CheckLayout) -> str | None:
    """Why this plan can never give the criterion."""
    plan = layout.plan
    if len(plan.points_of("source")) < 2:
        mounted = ", to be hit while it is mounted" if plan.method.tpa == "classical" else ""
        return f"Add several impacts of role source, spread over the machine{mounted}."
    if not plan.indicators or (not plan.responses and len(plan.indicators) <= len(layout.forces)):
        return "Add a validation channel, or more indicators than forces."
    return None


def source_columns(estimate: Estimate, layout: CheckLayout, lines: Indices | slice) -> list[Complex]:
    """The mean columns of the source points that have enough hits."""
    names = [point.name for point in layout.plan.points_of("source")]
    return [
        estimate.source_frfs.column(name, lines)
        for name in names
        if estimate.hits_at(name) >= layout.least_hits
    ]


def _compared(
    layout: CheckLayout, y: Complex, h: Complex, sources: list[Complex], dead: Collection[int]
) -> tuple[Complex, Complex, tuple[Complex, Complex] | None]:
    """The FRFs from the interface and from the source: the indicators', then any live responses'."""
    columns, m, scale = np.stack(sources, axis=2), y.shape[1], sensor_scale(layout, y * layout.levers_m)
    y, y_a = y * scale, columns[:, :m] * scale
    if remote := [row for row in range(h.shape[1]) if m + row not in dead]:
        return y, y_a, (h[:, remote], columns[:, m:][:, remote])
    live = [row for row in range(m) if row not in dead]
    return y[:, live], y_a[:, live], None


def line_completeness(
    layout: CheckLayout, y: Complex, h: Complex, sources: list[Complex], dead: Collection[int]
) -> Real:
    """F: the criterion from the live responses or, with none, from the indicators."""
    y, y_a, remote = _compared(layout, y, h, sources, dead)
    return interface_completeness(y, y_a, *remote or ()) if y.size else np.full(len(y), np.nan)


def band_completeness(frfs: Frfs, sources: list[Complex], dead: Collection[int]) -> Real:
    layout = frfs.layout
    if obstacle(layout) or len(sources) < 2 or not frfs.all_ready:
        return np.full(len(layout.bands), np.nan)
    return band_medians(line_completeness(layout, frfs.y, frfs.h, sources, dead), layout.bands)


def left_out(frfs: Frfs, sources: list[Complex], dead: Collection[int], groups: Iterable[list[int]]) -> Real:
    """B×G: the criterion without each group of forces. Only where `band_completeness` is known."""
    compared = _compared(frfs.layout, frfs.y, frfs.h, sources, dead)
    return band_medians(completeness_without(list(groups), *compared), frfs.layout.bands)


def _sensitivity(frfs: Frfs, sources: list[Complex], dead: Collection[int]) -> str:
    """Whether a pass means much: would the check have missed one of the feet that the plan does have?"""
    (names, groups), limit = zip(*feet(frfs.layout.plan), strict=True), frfs.layout.plan.checks.completeness
    lowest = np.fmin.reduce(left_out(frfs, sources, dead, groups), axis=0)
    if np.isnan(lowest).any():
        return ""
    if unseen := [foot for foot, least in zip(names, lowest, strict=True) if least >= limit]:
        return (
            f" It also passes without {' or '.join(unseen)}: that path is weak, or the source points miss it."
        )
    return f" With any one foot left out it falls to {lowest.max():.2f} or less."


def check(frfs: Frfs, sources: list[Complex], dead: Collection[int], figures: Real) -> Check:
    layout = frfs.layout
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
        message = f"Lowest ICC {least:.2f}{at_band(layout, band, ',')}."
        return Check(name, True, message + _sensitivity(frfs, sources, dead), least)
    below = f"{np.count_nonzero(figures < limit)} of {len(figures)} bands"
    message = (
        f"ICC {least:.2f}{at_band(layout, band)}, and under {limit:g} in {below}: "
        "look for a foot, hose, direction or moment that the plan leaves out."
    )
    if layout.plan.method.tpa == "classical":
        message += " The source points must have been hit with the machine mounted."
    return Check(name, False, message, least)
