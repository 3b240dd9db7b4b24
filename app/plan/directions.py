"""Directions, as people type them."""

import math
import re

from livetpa.errors import InputError
from livetpa.plan.model import Vector

_AXIS = re.compile(r"([+-]?)([xyz])|([xyz])([+-])")


def parse_direction(text: str) -> Vector:
    """The unit vector of `+Z`, `Z+`, `z`, or three components such as `0.7 0 -0.7`."""
    plain = re.sub("[−–—]", "-", text).casefold().lstrip("='")
    if match := _AXIS.fullmatch(plain.replace(" ", "")):
        sign = -1.0 if "-" in (match[1], match[4]) else 1.0
        x, y, z = (sign if axis == (match[2] or match[3]) else 0.0 for axis in "xyz")
        return x, y, z
    if plain.startswith(("#", "err:")):
        raise InputError(
            f"a spreadsheet took the direction for a formula and saved {text!r}. "
            "Put the sign last, as in Z+ or Z-."
        )
    bare = plain.strip("()[] ")
    parts = [part.rstrip(",") for part in re.split(r"[;\s]+", bare)]
    try:
        x, y, z = (float(part.replace(",", ".")) for part in (parts if len(parts) > 1 else bare.split(",")))
    except ValueError:
        x = y = z = math.nan
    length = math.hypot(x, y, z)
    if not 0 < length < math.inf:
        raise InputError(
            f"{text!r} is not one direction. Write +Z, -X or three components such as 0.7 0 0.7. "
            "A triaxial sensor takes a row for each axis."
        )
    return x / length, y / length, z / length


def cosine(a: Vector, b: Vector) -> float:
    return sum(p * q for p, q in zip(a, b, strict=True))


def direction_code(vector: Vector | None) -> int:
    """±1 to 3 along an axis, and 0 for a scalar or a slanted direction."""
    return next((round(part) * axis for axis, part in enumerate(vector or (), 1) if abs(part) > 1 - 1e-9), 0)
