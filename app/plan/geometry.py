"""What follows from the positions and directions in the tables."""

import math
from collections.abc import Sequence
from itertools import islice

import numpy as np

from livetpa.plan.directions import cosine
from livetpa.plan.model import Channel, Plan, Point, VirtualPoint
from livetpa.plan.units import MOTION_ORDER
from livetpa.processing.arrays import Real
from livetpa.processing.frfs.virtual_point import force_transform, sensor_transform

DRIVING_POINT_MM = 20.0


def driving_sensor(point: Point, points: Sequence[Point], channels: Sequence[Channel]) -> str:
    """The channel that measures motion where `point` is hit and along the same line, or "".

    With positions it is the nearest within 20 mm. Without, the two must be their foot's only point
    and only sensor in that direction.
    """
    direction = point.direction
    if direction is None:
        return ""
    along = [
        channel
        for channel in channels
        if channel.role in ("indicator", "target", "validation")
        and channel.quantity in MOTION_ORDER
        and channel.axis is not None
        and abs(cosine(channel.axis, direction)) > 0.99
        and channel.foot == point.foot
    ]
    place = point.position_mm
    apart = {c.name: math.dist(c.position_mm, place) for c in along if c.position_mm and place}
    if apart:
        nearest = min(apart, key=apart.__getitem__)
        return nearest if apart[nearest] <= DRIVING_POINT_MM else ""
    if not point.foot or len(along) != 1:
        return ""
    rivals = (
        other
        for other in points
        if (other.role, other.foot) == ("interface", point.foot)
        and (other.direction is None or abs(cosine(other.direction, direction)) > 0.99)
    )
    return along[0].name if len(list(islice(rivals, 2))) == 1 else ""


def polarity(point: Point, channel: Channel) -> float:
    """-1 if the channel counts motion as positive against the point's force, else 1."""
    opposed = point.direction and channel.axis and cosine(point.direction, channel.axis) < 0
    return -1.0 if opposed else 1.0


def _metres(vectors: Sequence[object]) -> Real:
    return np.array(vectors, dtype=np.float64) / 1000


def foot_transform(virtual: VirtualPoint, points: Sequence[Point]) -> Real:
    """K×D for one foot's interface points."""
    return force_transform(
        _metres([point.position_mm for point in points]),
        np.array([point.direction for point in points]),
        centre_m=_metres(virtual.centre_mm),
        dofs=virtual.dofs,
    )


def transform(plan: Plan) -> Real:
    """K×N: the interface points' FRF columns times this are the FRFs of the plan's forces."""
    points, forces = plan.points_of("interface"), plan.forces
    matrix = np.array([[float(point.name == force.name) for force in forces] for point in points])
    for virtual in plan.virtual_points:
        rows = [k for k, point in enumerate(points) if point.foot == virtual.foot]
        columns = [n for n, force in enumerate(forces) if force.foot == virtual.foot]
        matrix[np.ix_(rows, columns)] = foot_transform(virtual, [points[k] for k in rows])
    return matrix


def interface_motion(plan: Plan) -> Real:
    """N×(M+L): this times the sensors' readings is the motion along each force.

    A row is NaN where the sensors can't tell. The readings must first be of one kind of motion.
    """
    sensors = plan.indicators + plan.responses
    names, forces = [sensor.name for sensor in sensors], plan.forces
    matrix = np.full((len(forces), len(sensors)), np.nan)
    points = {point.name: point for point in plan.points_of("interface")}
    for n, force in enumerate(forces):
        if force.name in points and (point := points[force.name]).sensor:
            row = names.index(point.sensor)
            matrix[n] = polarity(point, sensors[row]) * np.eye(len(sensors))[row]
    for virtual in plan.virtual_points:
        on_foot = [
            row
            for row, sensor in enumerate(sensors)
            if sensor.foot == virtual.foot
            and sensor.quantity in MOTION_ORDER
            and sensor.axis
            and sensor.position_mm
        ]
        try:
            part = sensor_transform(
                _metres([sensors[row].position_mm for row in on_foot]),
                np.array([sensors[row].axis for row in on_foot]),
                centre_m=_metres(virtual.centre_mm),
                dofs=virtual.dofs,
            )
        except ValueError:  # too few sensors on this foot: its rows stay unknown
            continue
        rows = [n for n, force in enumerate(forces) if force.foot == virtual.foot]
        matrix[rows] = 0
        matrix[np.ix_(rows, on_foot)] = part
    return matrix
