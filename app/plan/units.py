"""The units of a job's quantities, and the scaling that a channel's unit and sensitivity give."""

from livetpa.errors import InputError
from livetpa.storage.readers.units import Quantity, Unit, find_unit, readings, symbols

SI_UNIT: dict[Quantity, str] = {
    "force": "N",
    "acceleration": "m/s2",
    "velocity": "m/s",
    "displacement": "m",
    "pressure": "Pa",
    "voltage": "V",
    "moment": "N m",
    "strain": "m/m",
    "speed": "rpm",
}
# The references of ISO 1683, and for what it leaves out 1 µV, 1 µN m, 1 µm/m and 1 rpm.
DB_REFERENCE: dict[Quantity, float] = {
    "force": 1e-6,
    "acceleration": 1e-6,
    "velocity": 1e-9,
    "displacement": 1e-12,
    "pressure": 20e-6,
    "voltage": 1e-6,
    "moment": 1e-6,
    "strain": 1e-6,
    "speed": 1.0,
}
# How many times displacement is differentiated to give each kind of motion.
MOTION_ORDER: dict[Quantity, int] = {"displacement": 0, "velocity": 1, "acceleration": 2}


def parse_unit(text: str) -> Unit:
    """An engineering unit such as `g`, `m/s²` or `lbf`."""
    unit = find_unit(text)
    if unit is None and (meant := readings(text)):
        raise InputError(f"letter case matters in the unit {text!r}. Write {' or '.join(meant)}.")
    if unit is None:
        raise InputError(
            f"the unit {text!r} is not known. Use one such as N, lbf, g, m/s2, mm/s, um, Pa, Nm, um/m, rpm or V, "
            "or with a sensitivity one such as mV/N, mV/g or mV/Pa."
        )
    return unit


def scaling(unit: str, sensitivity: float | None) -> tuple[Quantity, float]:
    """A channel's quantity, and its raw samples per SI unit."""
    top, _, bottom = symbols(unit).partition("/")
    if top.casefold() == "pc":
        raise InputError(
            f"{unit!r} is a charge sensitivity, and the input sees volts. Give the sensitivity at the "
            "charge amplifier's output, such as mV/g."
        )
    volts = find_unit(top)
    if not bottom or volts is None or volts.quantity != "voltage":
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
    return measured.quantity, sensitivity * volts.si_per_unit / measured.si_per_unit
