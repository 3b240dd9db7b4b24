"""The sensors, impacts and virtual points of a plan, as things of one sort with a place and a direction."""

from dataclasses import dataclass
from typing import Literal

from livetpa.plan.directions import direction_code
from livetpa.plan.model import Plan, Vector
from livetpa.plan.units import MOTION_ORDER


@dataclass(frozen=True)
class Item:
    kind: Literal["sensor", "impact", "virtual point"]
    name: str
    role: str
    foot: str
    position_mm: Vector | None
    direction: Vector | None
    needs_direction: bool  # a microphone has none


def items_of(plan: Plan, setup: str = "") -> list[Item]:
    """The impacts, then the sensors of one set-up or of all, then the virtual points."""
    return [
        *(Item("impact", p.name, p.role, p.foot, p.position_mm, p.direction, True) for p in plan.points),
        *(
            Item("sensor", c.name, c.role, c.foot, c.position_mm, c.axis, c.quantity in MOTION_ORDER)
            for c in plan.channels
            if c.role not in ("hammer", "tacho") and c.is_in(setup)
        ),
        *(Item("virtual point", v.foot, "", v.foot, v.centre_mm, None, False) for v in plan.virtual_points),
    ]


def position_text(position_mm: Vector) -> str:
    return "({:g}, {:g}, {:g}) mm".format(*position_mm)


def direction_text(direction: Vector) -> str:
    if code := direction_code(direction):
        return f"{'+' if code > 0 else '-'}{'XYZ'[abs(code) - 1]}"
    return "({:.2f}, {:.2f}, {:.2f})".format(*direction)
