"""The sensors, impacts and virtual points where the tables put them, with what looks mistyped marked."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.errors import InputError
from livetpa.plan.items import Item, direction_text, items_of, position_text
from livetpa.plan.misplaced import Misplaced, misplaced
from livetpa.plan.model import Plan, Vector
from livetpa.plots.chart import Figure
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.labelling import Tag
from livetpa.plots.scene import NARROWEST_PX, Marks, Scene
from livetpa.plots.style import ALERT, BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RUST, SKY
from livetpa.plots.subject import Glance
from livetpa.processing.arrays import Real
from livetpa.text import listed, suggest

WHOLE_RIG = "whole rig"
SOLID, FLAT = VIEWS = ("3-D", "plan and elevation")

_SENSOR_ARROW = 0.65  # of a hit's, so that both heads show at a driving point
_MARKED_ARROW = 1.8
_MOST_TAGS = 24
_MOST_SUSPECTS = 6


@dataclass(frozen=True)
class _Look:
    name: str
    colour: str
    symbol: str
    size: float


# Impacts are small and filled, and sensors large and open, so that one shows inside the other.
_LOOKS = {
    "interface": _Look("impact", RUST, "circle", 6),
    "source": _Look("source impact", ORANGE, "diamond", 8),
    "forward": _Look("forward impact", PURPLE, "square", 7),
    "reciprocal": _Look("reciprocal impact", PURPLE, "square", 7),
    "indicator": _Look("indicator", BLUE, "square-open", 10),
    "target": _Look("target", GREEN, "diamond-open", 13),
    "validation": _Look("validation", SKY, "circle-open", 12),
    "reference": _Look("other sensor", GREY, "x", 9),
    "spare": _Look("other sensor", GREY, "x", 9),
    "": _Look("virtual point", INK, "cross", 10),
}


def layout(
    plan: Plan,
    *,
    marked: str = "",
    foot: str = "",
    setup: str = "",
    flat: bool = False,
    width_px: int = NARROWEST_PX,
) -> Figure:
    """Of one `foot` or the whole rig, with the sensors of one `setup` or of all. `flat` needs no WebGL.

    `marked` names a point or a sensor. One that is not in view is named in the notes. The rig is drawn as large
    as fits `width_px`, the least width at which the figure will be shown.
    """
    for what, name, names in (("foot", foot, _feet(plan)), ("set-up", setup, plan.setups)):
        if name and name not in names:
            raise InputError(f"Layout: there is no {what} {name!r} to draw. {suggest(name, names)}")
    items = [item for item in items_of(plan, setup) if not foot or item.foot == foot]
    placed = {item: item.position_mm for item in items if item.position_mm}
    if not placed:
        raise InputError(
            "Layout: no sensor or impact has a position. Give x_mm, y_mm and z_mm in channels.csv and impacts.csv."
        )
    suspects = [each for each in misplaced(plan) if any(item in placed for item in each.items)]
    doubted = [item for each in suspects for item in each.items if item in placed]
    chosen = [item for item in placed if item.name == marked and item.kind != "virtual point"]
    length = _arrow_mm(placed)
    marks = [*_by_role(placed, length)]
    if doubted:
        marks.append(Marks("suspect", ALERT, "circle-open", 24, [placed[item] for item in doubted]))
    if chosen:
        arrows = _arrows(chosen, _MARKED_ARROW * length)
        marks.append(
            Marks("", INK, "circle", 16, [placed[i] for i in chosen], [*map(_told, chosen)], arrows, 4)
        )
    notes = [*_alarms(suspects), *_unknown(items)]
    if marked and not chosen:
        notes.insert(0, f"{marked} is not drawn: it has no position, or is not in this view.")
    if not marked:
        notes.append(
            "A hit's arrow ends at its point. A sensor's starts at it, and shows its positive direction."
        )
    title = ", ".join(filter(None, ["Sensors and impacts", foot, setup and f"set-up {setup}"]))
    tags = _tags(placed, chosen, doubted, by_foot=not foot)
    return Scene(
        title,
        tuple(notes),
        marks,
        tags,
        _box(placed, length),
        flat,
        f"layout {foot} {flat}",
        max(width_px, NARROWEST_PX),
    )


def _feet(plan: Plan) -> list[str]:
    return list(dict.fromkeys(item.foot for item in items_of(plan) if item.foot and item.position_mm))


def _arrow_mm(placed: dict[Item, Vector]) -> float:
    """Long enough to see, and where several places share a foot, short enough to tell them apart."""
    size = float(np.linalg.norm(np.ptp(list(placed.values()), axis=0))) or 100.0
    return size * (0.05 if _is_crowded(placed) else 0.2 if len({item.foot for item in placed}) == 1 else 0.1)


def _is_crowded(placed: dict[Item, Vector]) -> bool:
    """Whether several feet are in view, with several places on each."""
    feet = {item.foot for item in placed if item.foot}
    return len(feet) > 1 and len({place for item, place in placed.items() if item.foot}) > 2 * len(feet)


def _arrows(items: Sequence[Item], length_mm: float) -> list[tuple[Real, Real]]:
    arrows = []
    for item in items:
        if item.direction:
            place, reach = np.array(item.position_mm), length_mm * np.array(item.direction)
            arrows.append(
                (place - reach, place) if item.kind == "impact" else (place, place + _SENSOR_ARROW * reach)
            )
    return arrows


def _box(placed: dict[Item, Vector], length_mm: float) -> Real:
    """It has room for any item's marked arrow, so that the view stands still as the mark moves."""
    ends = [end for arrow in _arrows(list(placed), _MARKED_ARROW * length_mm) for end in arrow]
    places = np.array([*placed.values(), *ends])
    low, high = places.min(axis=0), places.max(axis=0)
    half = np.maximum((high - low) / 2 + length_mm / 2, (high - low).max() / 8)
    return np.array([(low + high) / 2 - half, (low + high) / 2 + half])


def _told(item: Item) -> str:
    assert item.position_mm
    direction = direction_text(item.direction) if item.direction else "no direction" * item.needs_direction
    parts = [_LOOKS[item.role].name, position_text(item.position_mm), direction]
    return f"{item.name}: {', '.join(filter(None, parts))}"


def _by_role(placed: dict[Item, Vector], length_mm: float) -> Iterator[Marks]:
    """Only one of several marks at a place can be pointed at, so each tells of them all."""
    at = defaultdict(list)
    for item, place in placed.items():
        at[place].append(_told(item))
    for look in dict.fromkeys(_LOOKS.values()):
        if own := [item for item in placed if _LOOKS[item.role] == look]:
            places = [placed[item] for item in own]
            hover = ["\n".join(at[place][:12]) for place in places]
            width = 1.3 if own[0].kind == "impact" else 2.2
            size = look.size * (0.65 if _is_crowded(placed) and look.name in ("impact", "indicator") else 1)
            yield Marks(
                look.name, look.colour, look.symbol, size, places, hover, _arrows(own, length_mm), width
            )


def _tags(
    placed: dict[Item, Vector], chosen: list[Item], doubted: list[Item], *, by_foot: bool
) -> list[tuple[Vector, Tag]]:
    """The marked item and the suspects come first. In the whole rig, a foot's name stands for all that is on it.

    Beside a marked item, only those are named.
    """
    tags = [(placed[item], Tag((item.name,), 22, bold=True)) for item in chosen[:1]]
    for place, names in list(_names_at(placed, doubted).items())[:_MOST_SUSPECTS]:
        tags.append((place, Tag(_lines([f"{name} ?" for name in names]), 12, ALERT, bold=True)))
    rest = [item for item in placed if item not in {*chosen, *doubted}]
    if by_foot:
        for foot in dict.fromkeys(item.foot for item in rest if item.foot):
            x, y, z = np.median([placed[item] for item in rest if item.foot == foot], axis=0).tolist()
            tags.append(((x, y, z), Tag((foot,), 13)))
        rest = [item for item in rest if not item.foot]
    rest = [] if chosen else rest
    rest.sort(key=lambda item: item.role not in ("interface", "target", "validation"))
    named = _names_at(placed, [item for item in rest if item.kind != "virtual point"])
    return [*tags, *((place, Tag(_lines(names))) for place, names in named.items())][:_MOST_TAGS]


def _names_at(placed: dict[Item, Vector], items: Sequence[Item]) -> dict[Vector, list[str]]:
    names = defaultdict(list)
    for item in items:
        names[placed[item]].append(item.name)
    return names


def _lines(names: list[str], most: int = 6) -> tuple[str, ...]:
    return (*names[: most - 1], f"and {len(names) - most + 1} more") if len(names) > most else tuple(names)


def _alarms(suspects: list[Misplaced]) -> Iterator[str]:
    yield from (f"Check: {each.text}" for each in suspects[:_MOST_SUSPECTS])
    if more := [item.name for each in suspects[_MOST_SUSPECTS:] for item in each.items]:
        yield f"Check too: {listed(more, 12)}."


def _unknown(items: list[Item]) -> Iterator[str]:
    if names := [item.name for item in items if not item.position_mm]:
        yield f"No position, so not drawn: {listed(names, 12)}."
    if names := [item.name for item in items if item.needs_direction and not item.direction]:
        yield f"No direction, so no arrow: {listed(names, 12)}."


def _choices(glance: Glance) -> Choices:
    return {"foot": list(dict.fromkeys([WHOLE_RIG, *_feet(glance.plan)])), "view": list(VIEWS)}


def _draw(glance: Glance, foot: str, view: str) -> Figure:
    return layout(glance.plan, foot="" if foot == WHOLE_RIG else foot, flat=view == FLAT)


LAYOUT: Drawing[Glance] = Drawing("Sensors and impacts", _choices, _draw, needs_results=False)
