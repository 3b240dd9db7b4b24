"""Whether each virtual point's impacts and sensors agree, and in which bands its foot is rigid."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from livetpa.plan.model import Channel, Point
from livetpa.plan.units import MOTION_ORDER
from livetpa.processing.arrays import Real
from livetpa.processing.checks.frfs import band_medians, longest_run, median
from livetpa.processing.frfs.virtual_point import impact_consistency, load_matrix
from livetpa.results.checks.frfs import CheckLayout, Frfs
from livetpa.results.checks.structure import sensor_scale
from livetpa.results.status import Check
from livetpa.text import listed


@dataclass(frozen=True, eq=False)
class Consistency:
    """Of the K impacts and then the M indicators, each with the rest of its foot. NaN is unknown."""

    overall: Real  # K + M: the median over the lines
    bands: Real  # B×(K+M)
    feet: Real  # B×V: the lowest on each virtual point

    def rigid(self, foot: int, limit: float) -> range | None:
        """The longest run of bands in which nothing on that virtual point is under `limit`, if it is known."""
        return None if np.isnan(self.feet[:, foot]).all() else longest_run(self.feet[:, foot] >= limit)


def _owners(layout: CheckLayout) -> tuple[Point | Channel, ...]:
    return *layout.points, *layout.plan.indicators


def consistency_of(frfs: Frfs, dead: Collection[int]) -> Consistency | None:
    layout = frfs.layout
    if not layout.virtual_feet:
        return None
    lines = np.hstack([_of_impacts(frfs), _of_sensors(frfs, dead)])
    bands, owners = band_medians(lines, layout.bands), _owners(layout)
    feet = [
        np.fmin.reduce(bands[:, [owner.foot == foot for owner in owners]], axis=1)
        for foot in layout.virtual_feet
    ]
    return Consistency(median(lines), bands, np.column_stack(feet))


def _of_impacts(frfs: Frfs) -> Real:
    """F×K."""
    layout = frfs.layout
    figures = np.full((len(layout.lines), len(layout.points)), np.nan)
    for foot in layout.virtual_feet:
        points = [k for k, point in enumerate(layout.points) if point.foot == foot]
        if layout.points[points[0]].name in frfs.projected:
            continue
        if frfs.ready[points].all() and layout.plan.indicators:
            forces = [n for n, force in enumerate(layout.forces) if force.foot == foot]
            columns = frfs.columns[:, : len(layout.plan.indicators), points]
            figures[:, points] = impact_consistency(
                columns * sensor_scale(layout, columns), layout.transform[np.ix_(points, forces)]
            )
    return figures


def _of_sensors(frfs: Frfs, dead: Collection[int]) -> Real:
    """F×M, over the points that have been hit."""
    layout = frfs.layout
    indicators = layout.plan.indicators
    figures = np.full((len(layout.lines), len(indicators)), np.nan)
    for foot, virtual in layout.virtual_feet.items():
        on_foot = {
            row: (sensor.position_mm, sensor.axis)
            for row, sensor in enumerate(indicators)
            if sensor.foot == foot and sensor.quantity in MOTION_ORDER and sensor.position_mm and sensor.axis
            if row not in dead
        }
        own = [k for k, point in enumerate(layout.points) if point.foot == foot]
        if len(on_foot) <= len(virtual.dofs) or not frfs.ready[own].all():
            continue
        rows, (places, axes) = list(on_foot), zip(*on_foot.values(), strict=True)
        centre_m = np.array(virtual.centre_mm) / 1000
        loads = load_matrix(np.array(places) / 1000, axes, centre_m=centre_m, dofs=virtual.dofs)
        velocities = frfs.columns[:, rows][:, :, frfs.ready] * layout.to_velocity[layout.lines][:, rows, None]
        figures[:, rows] = impact_consistency(velocities.mT, loads)
    return figures


def rigidity(layout: CheckLayout, found: Consistency) -> str:
    """A sentence on the bands in which each foot is rigid, with the feet that are alike together."""
    labels, feet = layout.bands.labels, dict[str, list[str]]()
    for index, foot in enumerate(layout.virtual_feet):
        if layout.has_bands and (run := found.rigid(index, layout.plan.checks.consistency)) is not None:
            if len(run) in (0, len(labels)):
                span = "in every band" if run else "in no band"
            else:
                span = f"only {f'from {labels[run[0]]}' if run[0] else 'up'} to {labels[run[-1]]}"
            feet.setdefault(span, []).append(foot)
    parts = [f"{span}: {listed(names, 8)}." for span, names in feet.items()]
    return " ".join(f"Rigid {part}" for part in parts)


def check(frfs: Frfs, found: Consistency | None) -> Check:
    name, layout = "virtual points", frfs.layout
    if found is None:
        return Check(name, None, "The plan has no virtual points.")
    if np.isnan(found.overall).all():
        if frfs.projected:
            return Check(name, None, "The FRFs were imported as the virtual points', without their impacts'.")
        if frfs.ready.all():
            return Check(name, None, "Add more impacts to a foot than it has degrees of freedom.")
        return Check(name, None, f"Needs {layout.least_hits} hits at every point of a foot.")
    worst, least = int(np.nanargmin(found.overall)), float(np.nanmin(found.overall))
    is_impact, culprit = worst < len(layout.points), _owners(layout)[worst]
    what, limit = f"{'impact' if is_impact else 'sensor'} {culprit.name}", layout.plan.checks.consistency
    message = (
        f"Lowest consistency {least:.2f}, {what}."
        if least >= limit
        else f"The {what} has a consistency of {least:.2f} with the rest of {culprit.foot}, against {limit:g}: "
        f"check its position and {'direction' if is_impact else 'axes'}, and that the foot is rigid."
    )
    return Check(name, least >= limit, f"{message} {rigidity(layout, found)}".rstrip(), least)
