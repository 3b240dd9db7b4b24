"""limits.csv, or the workbook of that name: limit curves, point by point."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from livetpa.plan.model import Condition, Plan
from livetpa.plan.tables import Cells, read_either, read_rows
from livetpa.processing.limits.curves import LimitCurve
from livetpa.storage.readers.table import table_files
from livetpa.text import suggest

MAX_CURVES = 5000  # with a curve for all conditions counted once for each

_COLUMNS = ("name", "condition", "order", "frequency_hz", "rpm", "level_db")
_ALIASES = {"frequency": "frequency_hz", "hz": "frequency_hz", "speed_rpm": "rpm"}
_MOST_DB = 400


@dataclass(frozen=True)
class LimitPoint:
    name: str
    condition: str  # empty for all
    order: float | None
    place: float | None  # in Hz, or in rpm for an order
    level_db: float


def resultants(plan: Plan) -> dict[str, list[int]]:
    """Each foot's forces, without its moments, whose unit is another."""
    feet: dict[str, list[int]] = {}
    for index, force in enumerate(plan.forces):
        if force.foot and not force.is_moment:
            feet.setdefault(force.foot, []).append(index)
    return feet


def limit_names(plan: Plan) -> list[str]:
    """What can have a limit: the N forces, the L responses, and then the feet."""
    return [*(each.name for each in plan.forces), *(each.name for each in plan.responses), *resultants(plan)]


def read_limits(plan: Plan, path: Path | None = None) -> tuple[LimitCurve, ...]:
    """The curves in `path`, or else in any such table of the plan's folder, each for one condition."""
    if path is None and not table_files(plan.folder, "limits"):
        return ()
    groups: dict[tuple[str, str, float | None], list[tuple[Cells, LimitPoint]]] = {}
    read = (
        _points(path, plan) if path else read_either(plan.folder, "limits", lambda own: [*_points(own, plan)])
    )
    for cells, point in read:
        groups.setdefault((point.name, point.condition, point.order), []).append((cells, point))
    curves: list[LimitCurve] = []
    for rows in groups.values():
        cells, first = rows[0]
        points = _in_order(rows)
        places = tuple(point.place for point in points if point.place is not None)
        levels = tuple(point.level_db for point in points)
        curves += [
            LimitCurve(first.name, condition.name, first.order, places, levels)
            for condition in _conditions(cells, first, plan)
        ]
        if len(curves) > MAX_CURVES:
            raise cells.fail(
                None, f"that makes over {MAX_CURVES} curves, the limit for one job. Split the job."
            )
    return tuple(curves)


def _points(path: Path, plan: Plan) -> Iterator[tuple[Cells, LimitPoint]]:
    names, conditions = limit_names(plan), [condition.name for condition in plan.conditions]
    # A foot with one force may go by that force's name.
    twins = {foot for foot, own in resultants(plan).items() if [foot] == [names[n] for n in own]}
    for cells in read_rows(path, ("name", "level_db"), _COLUMNS, _ALIASES):
        found = _matches(cells, "name", names, "a force, a target or a foot")
        if len(found) - (found[0] in twins) > 1:
            raise cells.fail("name", f"{found[0]!r} names more than one force, target or foot. Rename one.")
        condition = cells.row.get("condition") and _matches(cells, "condition", conditions, "in plan.toml")[0]
        order, hz, rpm, level = map(cells.number, _COLUMNS[2:])
        if level is None or abs(level) > _MOST_DB:
            raise cells.fail("level_db", "give the limit in dB, such as 95 for a force in dB re 1 µN.")
        if order is None and rpm is not None:
            raise cells.fail("rpm", "a speed goes with an order. Give that, or frequency_hz for a band.")
        if order is not None and hz is not None:
            raise cells.fail(
                "frequency_hz", "an order's limit goes against rpm. Empty this cell, or the order."
            )
        if order is None and hz is None:
            raise cells.fail(
                None, "give frequency_hz for a limit on bands, or order and rpm for one on an order."
            )
        column, place = ("frequency_hz", hz) if order is None else ("rpm", rpm)
        if place is not None and place <= 0:
            raise cells.fail(column, f"{place:g} is not above zero.")
        yield cells, LimitPoint(found[0], condition, order, place, level)


def _matches(cells: Cells, column: str, names: list[str], what: str) -> list[str]:
    text = cells.row.get(column)
    found = [name for name in names if name == text] or [n for n in names if n.casefold() == text.casefold()]
    if not found:
        raise cells.fail(column, f"{text!r} is not {what}. {suggest(text, names)}")
    return found


def _in_order(rows: list[tuple[Cells, LimitPoint]]) -> list[LimitPoint]:
    """Ascending. Which side of a step is which follows from the rows' own order."""
    points = [rows[0][1], *(point for (_, before), (_, point) in pairwise(rows) if point != before)]
    places = [point.place or 0.0 for point in points]
    if len(points) > 1 and not all(places):
        cells = next(cells for cells, point in rows if point.place is None)
        raise cells.fail("rpm", "give the speed. Only a curve of one row may leave it out, for any speed.")
    distinct = list(dict.fromkeys(points))
    ascending = sorted(distinct, key=lambda point: point.place or 0.0)
    steps = [point for before, point in pairwise(ascending) if point.place == before.place]
    if not steps:
        return ascending
    is_ordered = places in (sorted(places), sorted(places, reverse=True)) and places[0] != places[-1]
    if not is_ordered or len({step.place for step in steps}) < len(steps):
        cells = next(cells for cells, point in rows if point == steps[-1])
        raise cells.fail(
            None,
            f"this curve has another level at {steps[-1].place:g} already. Remove one. For a step, give "
            "two levels there, and list the curve's points in order.",
        )
    return points if places[0] < places[-1] else points[::-1]


def _conditions(cells: Cells, point: LimitPoint, plan: Plan) -> list[Condition]:
    named = [plan.condition(point.condition)] if point.condition else plan.conditions
    fitting = [c for c in named if (c.kind == "steady" if point.order is None else point.order in c.orders)]
    if fitting:
        return fitting
    subject = f"{point.condition} is not" if point.condition else "no condition is"
    if point.order is None:
        raise cells.fail("condition", f"a limit on bands needs a steady condition, and {subject} one.")
    raise cells.fail("order", f"{subject} tracked at order {point.order:g}. Add it to orders in plan.toml.")
