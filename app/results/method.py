"""What the plan asks of the mathematics: its FRF blocks, its inverse and its dB references."""

import itertools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from livetpa.plan import geometry
from livetpa.plan.lines import Lines
from livetpa.plan.model import Arrangement, Plan, Point
from livetpa.plan.units import DB_REFERENCE, MOTION_ORDER
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.frfs.merging import Contribution, divided, sensor_shares, tip_weights
from livetpa.processing.inverse.methods import InverseMethod, Regularisation, Weighted


def inverse_method(plan: Plan, weights: Callable[[], Real]) -> InverseMethod | None:
    method = plan.method
    if method.inverse == "weighted":
        return Weighted(weights())
    if method.inverse == "plain" or method.regularisation is None:
        return None
    return Regularisation(method.inverse, method.regularisation)


def references(plan: Plan) -> Real:
    """The dB reference of each force and then each response."""
    forces = [DB_REFERENCE["force"]] * len(plan.forces)
    return np.array(forces + [DB_REFERENCE[channel.quantity] for channel in plan.responses])


def forward_points(plan: Plan) -> list[Point]:
    """The points that give the forward FRFs, in the order of what they are paired with. None if shared."""
    paired = {point.paired_with: point for point in plan.points if point.paired_with}
    partners = plan.responses if plan.method.forward == "reciprocal" else plan.points_of("interface")
    return [paired[partner.name] for partner in partners if partner.name in paired]


def setup_sensors(plan: Plan) -> NDArray[np.bool_]:
    """J×(M+L): which sensors each set-up has."""
    setups = plan.setups if plan.roves else [""]
    return np.array([[c.is_in(setup) for c in plan.indicators + plan.responses] for setup in setups])


def setup_rows(plan: Plan, setup: str) -> NDArray[np.intp]:
    """For a set-up's sensors in the table's order, their places among the M + L and then the role reference."""
    rows = plan.sensor_rows + plan.rows("reference")
    return np.array([place for place in np.argsort(rows) if plan.channels[rows[place]].is_in(setup)])


def contributions(plan: Plan, lines: Lines) -> dict[Arrangement, Contribution]:
    weights: list[Real | None] = [*tip_weights(lines.frequency_hz, [tip.band_hz for tip in plan.tips])]
    pairs = itertools.product(sensor_shares(setup_sensors(plan)), weights if len(weights) > 1 else [None])
    return {
        each: Contribution(each.label(""), shares, weight)
        for each, (shares, weight) in zip(plan.arrangements, pairs, strict=True)
    }


def planned_frfs(plan: Plan, lines: Lines) -> tuple[FrfSet, FrfSet]:
    """With no hits yet: the FRFs of the forces, and those of the source points."""
    forces, sources = undivided_frfs(plan, lines)
    if not (plan.roves or plan.tips):
        return forces, sources
    parts = list(contributions(plan, lines).values())
    return divided(forces, parts), divided(sources, parts)


def undivided_frfs(plan: Plan, lines: Lines) -> tuple[FrfSet, FrfSet]:
    """The same as if all sensors were in place at once, with one tip."""
    shape = len(lines), len(plan.indicators), len(plan.responses)
    interface, forward, sources = (
        [point.name for point in points]
        for points in (plan.points_of("interface"), forward_points(plan), plan.points_of("source"))
    )
    motion = geometry.interface_motion(plan)[:, : shape[1]] if plan.method.forward == "reciprocal" else None
    return (
        FrfSet.planned(*shape, interface, geometry.transform(plan), plan.method.forward, forward, motion),
        FrfSet.planned(*shape, sources, np.eye(len(sources))),
    )


def as_blocks_take_it(plan: Plan, lines: Lines, point: Point, column: Complex) -> Complex:
    """A hit's F×(M+L) column. A reciprocal one is put in the quantity and sense of the response it stands for."""
    if point.role != "reciprocal":
        return column
    target = plan.channel(point.paired_with)
    order = MOTION_ORDER[target.quantity]
    steps = [order - MOTION_ORDER.get(sensor.quantity, order) for sensor in plan.indicators + plan.responses]
    factor = (2j * np.pi * lines.frequency_hz[:, None]) ** np.array(steps) * geometry.polarity(point, target)
    return np.asarray(column * factor)
