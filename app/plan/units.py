"""Engineering units and sensitivities, as people type them."""

import re
import unicodedata
from dataclasses import dataclass

from livetpa.errors import InputError
from livetpa.plan.model import Quantity

_G = 9.80665
_INCH = 0.0254
_POUND_FORCE = 0.45359237 * _G

SI_UNIT: dict[Quantity, str] = {
    "force": "N",
    "acceleration": "m/s2",
    "velocity": "m/s",
    "displacement": "m",
    "pressure": "Pa",
    "voltage": "V",
}
# The references of ISO 1683, and 1 µV for a plain voltage.
DB_REFERENCE: dict[Quantity, float] = {
    "force": 1e-6,
    "acceleration": 1e-6,
    "velocity": 1e-9,
    "displacement": 1e-12,
    "pressure": 20e-6,
    "voltage": 1e-6,
}
# How many times displacement is differentiated to give each kind of motion.
MOTION_ORDER: dict[Quantity, int] = {"displacement": 0, "velocity": 1, "acceleration": 2}

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": _INCH, "ft": 12 * _INCH}
_SIZES: dict[Quantity, dict[str, float]] = {
    "force": {
        "n": 1.0,
        "newton": 1.0,
        "newtons": 1.0,
        "kn": 1e3,
        "dan": 10.0,
        "kgf": _G,
        "lbf": _POUND_FORCE,
        "lb": _POUND_FORCE,
        "lbs": _POUND_FORCE,
    },
    "acceleration": {"g": _G, "gn": _G, "g's": _G, "mg": 1e-3 * _G}
    | {f"{name}/s2": size for name, size in _LENGTHS.items()},
    "velocity": {"ips": _INCH} | {f"{name}/s": size for name, size in _LENGTHS.items()},
    "displacement": {"mil": 1e-3 * _INCH} | _LENGTHS,
    "pressure": {"pa": 1.0, "pascal": 1.0, "hpa": 1e2, "kpa": 1e3, "ubar": 0.1, "bar": 1e5}
    | {"psi": _POUND_FORCE / _INCH**2},
    "voltage": {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "uv": 1e-6},
}


@dataclass(frozen=True)
class Unit:
    quantity: Quantity
    si_per_unit: float


_UNITS = {name: Unit(quantity, size) for quantity, sizes in _SIZES.items() for name, size in sizes.items()}


def _plain(text: str) -> str:
    """One spelling for m/s², m/s^2, m s-2, m/sec**2, (m/s/s) and the like."""
    plain = unicodedata.normalize("NFKC", text).casefold().replace("μ", "u").replace("−", "-")
    plain = re.sub(r"[\s()\[\]^*·.]", "", plain).replace("sec", "s")
    for typed, meant in (("/s/s", "/s2"), ("s-2", "/s2"), ("s-1", "/s")):
        plain = plain.replace(typed, meant)
    return plain


def parse_unit(text: str) -> Unit:
    """An engineering unit such as `g`, `m/s²` or `lbf`."""
    unit = _UNITS.get(_plain(text))
    if unit is None:
        raise InputError(
            f"the unit {text!r} is not known. Use one such as N, lbf, g, m/s2, mm/s, um, Pa or V, "
            "or with a sensitivity one such as mV/N, mV/g or mV/Pa."
        )
    return unit


def scaling(unit: str, sensitivity: float | None) -> tuple[Quantity, float]:
    """A channel's quantity, and its raw samples per SI unit."""
    top, _, bottom = _plain(unit).partition("/")
    if top == "pc":
        raise InputError(
            f"{unit!r} is a charge sensitivity, and the input sees volts. Give the sensitivity at the "
            "charge amplifier's output, such as mV/g."
        )
    if not bottom or top not in _SIZES["voltage"]:
        plain = parse_unit(unit)
        if sensitivity is not None:
            raise InputError(
                f"there is a sensitivity, but the unit {unit!r} is not one of a sensitivity. Write the "
                f"unit in full, such as mV/{unit}, or empty the sensitivity if the samples are in {unit}."
            )
        return plain.quantity, 1 / plain.si_per_unit
    measured = parse_unit(bottom)
    if not sensitivity:
        raise InputError(
            f"the unit {unit!r} needs a sensitivity other than zero. Copy it from the sensor's "
            f"calibration sheet, or write the unit as {unit.partition('/')[2]} if the samples are scaled."
        )
    return measured.quantity, sensitivity * _SIZES["voltage"][top] / measured.si_per_unit
