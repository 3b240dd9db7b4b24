"""Engineering units, as people type them and as files label them."""

import math
import re
import unicodedata
from dataclasses import dataclass
from typing import Literal

Quantity = Literal[
    "force", "acceleration", "velocity", "displacement", "pressure", "voltage", "moment", "strain", "speed"
]

_G = 9.80665
_INCH = 0.0254
_POUND_FORCE = 0.45359237 * _G
_LONGEST = 60

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "nm": 1e-9, "in": _INCH, "ft": 12 * _INCH}
_POUNDS = {"lbf": 1.0, "lb": 1.0, "lbs": 1.0, "ozf": 1 / 16, "kip": 1e3}
_FORCES = {"n": 1.0, "kn": 1e3, "dan": 10.0, "kgf": _G, "kp": _G} | {
    n: s * _POUND_FORCE for n, s in _POUNDS.items()
}
_ARMS = [(force, arm) for force in _FORCES for arm in ("m", "cm", "mm", "in", "ft")]
_SIZES: dict[Quantity, dict[str, float]] = {
    "force": _FORCES,
    "moment": {force + arm: _FORCES[force] * _LENGTHS[arm] for force, arm in _ARMS}
    | {arm + force: _FORCES[force] * _LENGTHS[arm] for force, arm in _ARMS if force.startswith("lb")},
    "acceleration": {"g": _G, "gn": _G, "g's": _G, "gs": _G, "mg": 1e-3 * _G, "ug": 1e-6 * _G, "gal": 0.01}
    | {f"{name}/s2": size for name, size in _LENGTHS.items()},
    "velocity": {"ips": _INCH} | {f"{name}/s": size for name, size in _LENGTHS.items()},
    "displacement": {"mil": 1e-3 * _INCH, "mils": 1e-3 * _INCH} | _LENGTHS,
    "pressure": {"pa": 1.0, "upa": 1e-6, "hpa": 1e2, "kpa": 1e3, "ubar": 0.1, "mbar": 1e2, "bar": 1e5}
    | {"n/m2": 1.0, "n/mm2": 1e6, "psi": _POUND_FORCE / _INCH**2},
    "voltage": {"v": 1.0, "mv": 1e-3, "uv": 1e-6},
    "strain": {"ε": 1.0, "m/m": 1.0, "in/in": 1.0, "mε": 1e-3, "mm/m": 1e-3}
    | dict.fromkeys(("uε", "ue", "um/m", "uin/in"), 1e-6),
    "speed": dict.fromkeys(("rpm", "r/min", "rev/min", "1/min", "u/min", "tr/min"), 1.0)
    | {"rps": 60.0, "rev/s": 60.0, "rad/s": 30 / math.pi},
}
_WORDS = {
    "mega": "M",
    "kilo": "k",
    "hecto": "h",
    "centi": "c",
    "milli": "m",
    "micro": "u",
    "nano": "n",
    "microns?": "um",
    "newtons?": "N",
    "pascals?": "Pa",
    "volts?": "V",
    "strain": "ε",
    "pounds?([ -]force)?": "lbf",
    "met(er|re)s?": "m",
    "inch(es)?": "in",
    "f(oo|ee)t": "ft",
    "sec(ond)?s?": "s",
    "minutes?": "min",
    "revolutions?": "rev",
    "radians?": "rad",
    r"\bper\b": "/",
    "squared": "2",
}


@dataclass(frozen=True)
class Unit:
    """A shaft's speed is kept in rpm, and everything else in SI units."""

    quantity: Quantity
    si_per_unit: float


_UNITS = {name: Unit(quantity, size) for quantity, sizes in _SIZES.items() for name, size in sizes.items()}
# Letter case alone tells these apart, so they count only as they are spelled here.
_CASED = {
    "Nm": Unit("moment", 1.0),
    "nm": Unit("displacement", 1e-9),
    "mN": Unit("force", 1e-3),
    "MN": Unit("force", 1e6),
    "mNm": Unit("moment", 1e-3),
    "MNm": Unit("moment", 1e6),
    "mPa": Unit("pressure", 1e-3),
    "MPa": Unit("pressure", 1e6),
}


def find_unit(text: str) -> Unit | None:
    """The unit that `g`, `m/s²`, `N·m` or `Pounds` stands for, if it stands for exactly one."""
    plain = symbols(text)
    return _CASED.get(plain) if readings(text) else _UNITS.get(plain.casefold())


def readings(text: str) -> list[str]:
    """The units that differ from `text` at most in letter case, where that case matters."""
    plain = symbols(text).casefold()
    return [name for name in _CASED if name.casefold() == plain]


def symbols(text: str) -> str:
    """One spelling for m/s², m/s^2, m s-2, m/sec**2, (m/s/s), metres per second squared and the like."""
    if len(text) > _LONGEST:
        return ""
    plain = unicodedata.normalize("NFKC", text).replace("μ", "u").replace("Μ", "u").replace("−", "-")
    for word, symbol in reversed(_WORDS.items()):
        plain = re.sub(word, symbol, plain, flags=re.IGNORECASE)
    plain = re.sub(r"[\s()\[\]^*·⋅._]|-(?!\d)", "", plain)
    for typed, meant in (("/s/s", "/s2"), ("s-2", "/s2"), ("s-1", "/s"), ("^min-1", "1/min")):
        plain = re.sub(typed, meant, plain, flags=re.IGNORECASE)
    return plain
