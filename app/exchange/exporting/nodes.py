"""The nodes and directions of a universal file. A triaxial sensor is one node with three directions."""

import re
from collections.abc import Hashable

from livetpa.plan.directions import direction_code
from livetpa.plan.model import DOFS, Plan, Vector
from livetpa.plan.units import SI_UNIT
from livetpa.storage.writers.uff import Place

_FIRST_POINT_NODE = 1001
_FIRST_FOOT_NODE = 2001
_AXIS_ENDING = re.compile(r"(.+?)[\s_:.+-]*[xyz][+-]?", re.IGNORECASE)


def channel_places(plan: Plan) -> dict[str, Place]:
    nodes, places = _Nodes(), {}
    for own, channel in enumerate(plan.channels, 1):
        direction, unit = direction_code(channel.axis), SI_UNIT[channel.quantity]
        spot = _spot(channel.name, channel.foot, channel.position_mm)
        places[channel.name] = Place(channel.name, nodes.at((spot, unit), direction, own), direction, unit)
    return places


def force_places(plan: Plan) -> dict[str, Place]:
    """A point with a driving-point sensor shares that sensor's node, as modal analysis expects."""
    channels, nodes, places = channel_places(plan), _Nodes(), {}
    for own, point in sorted(enumerate(plan.points, _FIRST_POINT_NODE), key=lambda row: not row[1].sensor):
        direction, spot = direction_code(point.direction), _spot(point.name, point.foot, point.position_mm)
        sensor = channels[point.sensor].node if point.sensor else None
        shared = nodes.at(spot, direction, sensor or own)
        places[point.name] = Place(point.name, sensor or shared, direction, "N")
    for node, foot in enumerate(plan.virtual_points, _FIRST_FOOT_NODE):
        for dof in foot.dofs:
            name = f"{foot.foot}:{dof}"
            places[name] = Place(name, node, DOFS.index(dof) + 1, "N m" if dof.startswith("r") else "N")
    return places


class _Nodes:
    """Rows at one spot share the first one's node, as long as each has an axis of its own."""

    def __init__(self) -> None:
        self._spots: dict[Hashable, list[tuple[int, set[int]]]] = {}

    def at(self, spot: Hashable, direction: int, own: int) -> int:
        if not direction:
            return own
        nodes = self._spots.setdefault(spot, [])
        for node, axes in nodes:
            if abs(direction) not in axes:
                axes.add(abs(direction))
                return node
        nodes.append((own, {abs(direction)}))
        return own


def _spot(name: str, foot: str, position_mm: Vector | None) -> Hashable:
    """Without a position, names that differ only in a last x, y or z are of one spot."""
    stem = _AXIS_ENDING.fullmatch(name)
    return foot, position_mm or ((stem[1],) if stem else name)
