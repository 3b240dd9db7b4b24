"""Positions and directions in the tables that look mistyped. They are suspects: a real rig may be built so."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.plan.directions import cosine
from livetpa.plan.geometry import DRIVING_POINT_MM
from livetpa.plan.items import Item, direction_text, items_of, position_text
from livetpa.plan.model import Plan
from livetpa.processing.arrays import Real

_SMALLEST_RIG_MM = 10.0  # and no rig is more metres than this from its origin
_LEAST_RADIUS_MM = 150.0
# How many of the rig's radii away a thing may lie. A target is often far off, and a microphone further.
_RADII, _RESPONSE_RADII, _MICROPHONE_RADII = 6.0, 15.0, 50.0
_FOOT_SIZES = 2.5
_THICKEST_MM = 100.0  # a driving-point sensor may sit this far along the hit's line, on the other face
_ALONG = 0.99  # the cosine that a driving point needs
_LEAST_ON_A_BLOCK = 6  # hits


@dataclass(frozen=True)
class Misplaced:
    items: tuple[Item, ...]  # two, where the tables can't say which is wrong
    text: str


def misplaced(plan: Plan) -> list[Misplaced]:
    """Each item is blamed once, for the plainest reason, and is then no yardstick for the others."""
    left = [item for item in items_of(plan) if item.position_mm]
    found: list[Misplaced] = []
    for rule in (_in_metres, _far_from_the_rig, _far_from_its_foot, _off_its_hit, _pulling, _copied):
        found += rule(plan, left) if left else ()
        blamed = {item for each in found for item in each.items}
        left = [item for item in left if item not in blamed]
    return found


def twin_points(plan: Plan) -> Iterator[tuple[str, str]]:
    """Each interface point that repeats an earlier one's foot, position and direction, after that one."""
    places: dict[object, str] = {}
    for point in plan.points_of("interface"):
        if point.position_mm and point.direction:
            twin = places.setdefault((point.foot, point.position_mm, point.direction), point.name)
            if twin != point.name:
                yield twin, point.name


def _places(items: Sequence[Item]) -> Real:
    return np.array([item.position_mm for item in items], dtype=float).reshape(-1, 3)


def _named(item: Item) -> str:
    assert item.position_mm
    name = f"The virtual point {item.name}" if item.kind == "virtual point" else item.name
    return f"{name} at {position_text(item.position_mm)}"


def _feet(items: Sequence[Item]) -> dict[str, list[Item]]:
    feet = defaultdict(list)
    for item in items:
        if item.foot and item.role not in ("source", "reciprocal"):
            feet[item.foot].append(item)
    return feet


def _in_metres(_: Plan, items: list[Item]) -> Iterator[Misplaced]:
    places = _places(items)
    small = np.abs(places).max(axis=1) < _SMALLEST_RIG_MM
    fractional = (places != np.round(places)).any(axis=1)
    if small.all():
        if fractional.any():
            yield Misplaced(
                tuple(items),
                "The whole rig is within 10 mm of the origin. Are the positions in m, and not mm?",
            )
        return
    low, high = places[~small].min(axis=0), places[~small].max(axis=0)
    reach = max(float((high - low).max()), _LEAST_RADIUS_MM)
    on_the_rig = ((low - reach <= 1000 * places) & (1000 * places <= high + reach)).all(axis=1)
    for index in np.flatnonzero(small & fractional & on_the_rig):
        yield Misplaced((items[index],), f"{_named(items[index])} looks typed in m, and not mm.")


def _far_from_the_rig(plan: Plan, items: list[Item]) -> Iterator[Misplaced]:
    places = _places(items)
    # Each foot counts once, or the one with most rows would be taken for the rig.
    spots = [np.median(_places(own), axis=0) for own in _feet(items).values()]
    spots += [place for item, place in zip(items, places, strict=True) if not item.foot]
    if len(spots) < 3:
        return
    middle = np.median(spots, axis=0)
    radius = max(float(np.median(np.linalg.norm(spots - middle, axis=1))), _LEAST_RADIUS_MM)
    away = np.linalg.norm(places - middle, axis=1)
    for item, distance in zip(items, away, strict=True):
        radii = (
            _RADII if item.role in ("interface", "forward", "source", "indicator", "") else _RESPONSE_RADII
        )
        if item.kind == "sensor" and plan.channel(item.name).quantity == "pressure":
            radii = _MICROPHONE_RADII
        if distance > radii * radius:
            yield Misplaced((item,), f"{_named(item)} is {distance:.0f} mm from the middle of the rig.")


def _far_from_its_foot(plan: Plan, items: list[Item]) -> Iterator[Misplaced]:
    feet, rigid = _feet(items), {virtual.foot for virtual in plan.virtual_points}
    centres = {foot: np.median(_places(own), axis=0) for foot, own in feet.items()}
    for foot, own in feet.items():
        apart = [math.dist(centres[foot], centre) for other, centre in centres.items() if other != foot]
        halfway = min(apart, default=4 * _LEAST_RADIUS_MM) / 2
        places, far = _places(own), []
        for index, item in enumerate(own if len(own) > 1 else ()):
            others = np.delete(places, index, axis=0)
            middle = np.median(others, axis=0)
            size = float(np.quantile(np.linalg.norm(others - middle, axis=1), 0.6))
            # An indicator may be spread over the receiver, and a virtual point may lie in the mount.
            close = foot in rigid and item.kind == "impact" and len(own) > 4
            reach = max(_FOOT_SIZES * size, 2 * DRIVING_POINT_MM, 0 if close else halfway)
            if (distance := math.dist(places[index], middle)) > reach:
                far.append((item, distance))
        if len(own) == len(far) == 2:
            text = f"{_named(own[0])} and {_named(own[1])} are both on {foot}, but {far[0][1]:.0f} mm apart."
            yield Misplaced(tuple(own), text)
            continue
        for item, distance in far:
            yield Misplaced((item,), f"{_named(item)} is {distance:.0f} mm from the rest of {foot}.")


def _off_its_hit(plan: Plan, items: list[Item]) -> Iterator[Misplaced]:
    by_name = {(item.kind, item.name): item for item in items}
    for point, sensor in _driving_points(plan):
        hit, own = by_name.get(("impact", point)), by_name.get(("sensor", sensor))
        if not (hit and own):
            continue
        offset = np.subtract(*_places([own, hit]))
        distance = float(np.linalg.norm(offset))
        along = abs(float(offset @ hit.direction)) if hit.direction else 0.0
        named = plan.point(point).sensor or plan.point(point).paired_with
        across = math.sqrt(max(distance**2 - along**2, 0)) if named else distance
        if across > DRIVING_POINT_MM or along > _THICKEST_MM:
            yield Misplaced((hit, own), f"{_named(own)} is {distance:.0f} mm from its hit, {_named(hit)}.")
        elif hit.direction and own.direction and abs(cosine(hit.direction, own.direction)) <= _ALONG:
            yield Misplaced(
                (hit, own),
                f"{sensor} measures along {direction_text(own.direction)}, but its hit, {point}, is along "
                f"{direction_text(hit.direction)}.",
            )


def _driving_points(plan: Plan) -> Iterator[tuple[str, str]]:
    """Points with their sensors. Where most have one, a foot's one point without goes with its one free sensor."""
    points = plan.points_of("interface")
    paired = [(point.name, point.sensor) for point in points if point.sensor]
    yield from paired
    yield from ((point.name, point.paired_with) for point in plan.points_of("reciprocal"))
    if 2 * len(paired) <= len(points):
        return
    taken = {sensor for _, sensor in paired}
    for foot in dict.fromkeys(point.foot for point in points if point.foot):
        lone = [point for point in points if point.foot == foot and not point.sensor]
        free = [c for c in plan.indicators if c.foot == foot and c.axis and c.name not in taken]
        if len(lone) == len(free) == 1:
            yield lone[0].name, free[0].name


def _pulling(plan: Plan, items: list[Item]) -> Iterator[Misplaced]:
    """A hammer only pushes. On a block whose other hits all push inwards, one that points out has a wrong sign."""
    for virtual in plan.virtual_points:
        hits = [i for i in items if i.foot == virtual.foot and i.role == "interface" and i.direction]
        if len(hits) < _LEAST_ON_A_BLOCK:
            continue
        arms = _places(hits) - virtual.centre_mm
        outwards = np.vecdot(arms, np.array([hit.direction for hit in hits]))
        if (outwards < 0).sum() == len(hits) - 1 and outwards.max() > 0:
            hit = hits[int(outwards.argmax())]
            assert hit.direction
            yield Misplaced(
                (hit,),
                f"{_named(hit)} pushes along {direction_text(hit.direction)}, away from the centre of "
                f"{virtual.foot}, and every other hit there pushes towards it.",
            )


def _copied(plan: Plan, items: list[Item]) -> Iterator[Misplaced]:
    hits = {item.name: item for item in items if item.kind == "impact"}
    pairs = [(hits[a], hits[b]) for a, b in twin_points(plan) if a in hits and b in hits]
    first: dict[object, Item] = {}
    for item in items:
        if item.kind == "sensor" and item.direction and item.role != "spare":
            channel = plan.channel(item.name)
            twin = first.setdefault(
                (item.position_mm, item.direction, channel.quantity, channel.setups), item
            )
            pairs += [(twin, item)] * (twin is not item)
    for a, b in pairs:
        yield Misplaced((a, b), f"{a.name} and {b.name} have the same position and direction.")
