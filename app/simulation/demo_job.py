"""The demo's plan and tables, and variants of them that show the other methods."""

import csv
import itertools
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from livetpa.errors import InputError

VARIANTS = (
    "plates",
    "virtual",
    "classical",
    "reciprocal",
    "separate",
    "six_dof",
    "large",
    "compressor",
    "triaxial",
)

_FEET = {
    "front-left": ("FL", 90, 70),
    "front-right": ("FR", 410, 85),
    "rear-left": ("RL", 105, 255),
    "rear-right": ("RR", 425, 245),
}
_SPARE_INDICATORS = ((35, 20), (470, 30), (45, 310), (480, 300))
_RESPONSES = (("seat", "target", 590, 400), ("check", "validation", 250, 410))
_SOURCE_HITS = ((170, 110), (300, 95), (255, 215), (365, 170))
_AROUND_A_FOOT = ((25, 0), (0, 25), (-25, 0), (0, -25))
_PLACE = ("foot", "x_mm", "y_mm", "z_mm")

# On a cube of 60 mm: where, from its centre, and along which axis. The first six span all six motions.
_ON_A_CUBE = (
    ((20, 20, 30), "Z"),
    ((-20, 20, 30), "Z"),
    ((0, -20, 30), "Z"),
    ((30, 20, 0), "X"),
    ((30, -20, 0), "X"),
    ((0, 30, 0), "Y"),
    ((20, 30, -20), "Y"),
    ((30, 0, -20), "X"),
    ((-20, 30, 20), "Y"),
    ((30, 20, 20), "X"),
    ((20, -20, 30), "Z"),
    ((-20, 30, -20), "Y"),
    ((30, -20, -20), "X"),
    ((-20, -20, 30), "Z"),
    ((20, 30, 20), "Y"),
)

_CUBES = {"six_dof": (2, 9), "compressor": (3, 9), "large": (4, 15)}  # feet, and points on each
_SWEEP = """[tacho]
pulses_per_rev = 2

[conditions.sweep]
kind = "runup"
orders = [1, 2, 7]
rpm = [1500, 5800]
rpm_step = 100"""

# By order: the limit on each foot's resultant force, as (rpm, dB re 1 µN).
_LIMITS = {
    1: ((1500, 80), (2500, 89), (3800, 97), (5800, 99)),
    2: ((1500, 93), (5800, 97)),
    7: ((1500, 95), (5800, 97)),
}

Row = tuple[object, ...]


@dataclass
class _Job:
    name: str
    band_hz: tuple[int, int] = (80, 1000)
    sample_rate_hz: int = 5120
    block: int = 4096
    sensors: list[Row] = field(default_factory=list)  # name, role, axes, foot, x, y, z
    points: list[Row] = field(default_factory=list)  # name, role, direction, foot, x, y, z, hint, paired_with
    tables: list[str] = field(default_factory=list)
    running: str = '[conditions.running]\nkind = "steady"'
    has_tacho: bool = False
    limits: list[Row] = field(default_factory=list)  # name, condition, order, rpm, level

    def add_virtual_point(self, foot: str, x: int, y: int, dofs: str) -> None:
        self.tables.append(f"[virtual_points.{foot}]\ncentre_mm = [{x}, {y}, 0]\ndofs = {dofs}")


def write_demo_job(
    folder: Path, variant: str = "plates", *, block: int | None = None, half_width_db: float | None = None
) -> None:
    """Write plan.toml, channels.csv and impacts.csv. The conditions are `background` and `running`.

    The compressor has a run-up, `sweep`, in place of `running`, and a limits.csv.
    """
    if variant not in VARIANTS:
        raise InputError(f"there is no demo variant {variant!r}; choose from {', '.join(VARIANTS)}")
    job = (
        _on_cubes(variant)
        if variant in _CUBES
        else _triaxial()
        if variant == "triaxial"
        else _on_plates(variant)
    )
    folder.mkdir(parents=True, exist_ok=True)
    plan = [
        f'name = "{job.name}"\nband_hz = {list(job.band_hz)}',
        f"[acquisition]\nsample_rate_hz = {job.sample_rate_hz}\nblock = {block or job.block}",
        f"[target]\nhalf_width_db = {half_width_db or 1.0}"
        + '\nstop = "limits"\nmin_sweeps = 3' * bool(job.limits),
        '[conditions.background]\nkind = "background"',
        job.running,
        *job.tables,
    ]
    (folder / "plan.toml").write_text("\n\n".join(plan) + "\n", encoding="utf-8")
    inputs = _inputs()
    channels: list[Row] = [("hammer", next(inputs), 2.25, "mV/N", "hammer", "", "", "", "", "")]
    channels += [(name, next(inputs), 10.2, "mV/g", *rest) for name, *rest in job.sensors]
    if job.has_tacho:
        channels.append(("tacho", next(inputs), "", "V", "tacho", "", "", "", "", ""))
    _write(
        folder / "channels.csv", ("name", "input", "sensitivity", "unit", "role", "axes", *_PLACE), channels
    )
    _write(folder / "impacts.csv", ("name", "role", "direction", *_PLACE, "hint", "paired_with"), job.points)
    if job.limits:
        _write(folder / "limits.csv", ("name", "condition", "order", "rpm", "level_db"), job.limits)


def _on_plates(variant: str) -> _Job:
    job = _Job("Source plate on a receiver plate")
    for foot, (short, x, y) in _FEET.items():
        hint = f"top of the {foot} foot"
        if variant == "virtual":
            job.add_virtual_point(foot, x, y, '["z", "rx", "ry"]')
            for number, (dx, dy) in enumerate(_AROUND_A_FOOT, 1):
                place = (foot, x + dx, y + dy, 0)
                job.sensors.append((f"a-{short}{number}", "indicator", "+Z", *place))
                job.points.append(
                    (f"{short}-{number}", "interface", "-Z", *place, f"mark {number}, {hint}", "")
                )
            continue
        job.sensors.append((f"a-{short}", "indicator", "+Z", foot, x, y, 0))
        job.points.append((f"{short}-z", "interface", "-Z", foot, x, y, 0, hint, ""))
        if variant == "separate":
            job.points.append((f"{short}-z-again", "forward", "-Z", foot, x, y, 0, hint, f"{short}-z"))
    for number, (x, y) in enumerate(_SPARE_INDICATORS, 1):
        job.sensors.append((f"a-spare{number}", "indicator", "+Z", "", x, y, 0))
    for name, role, x, y in _RESPONSES:
        job.sensors.append((name, role, "+Z", "", x, y, 0))
        if variant == "reciprocal":
            job.points.append((f"at-{name}", "reciprocal", "-Z", "", x, y, 0, f"beside {name}", name))
    if variant == "classical":
        job.tables.append('[method]\ntpa = "classical"')
    elif variant in ("reciprocal", "separate"):
        job.tables.append(f'[method]\nforward = "{variant}"')
    else:
        for number, (x, y) in enumerate(_SOURCE_HITS, 1):
            job.points.append((f"casing-{number}", "source", "-Z", "", x, y, 0, f"mark {number} on top", ""))
    return job


def _on_cubes(variant: str) -> _Job:
    """Feet with all six degrees of freedom: two, a compressor's three, or a large test's four, on 64 channels."""
    large = variant == "large"
    job = _Job("Machine on four feet", (200, 13000), 51200, 16384) if large else _Job("Machine on two feet")
    if variant == "compressor":
        job = _Job("Compressor on three feet", (20, 800), 2560, 2048, running=_SWEEP, has_tacho=True)
    feet, points = _CUBES[variant]
    for foot, (short, x, y) in itertools.islice(_FEET.items(), feet):
        job.add_virtual_point(foot, x, y, '["x", "y", "z", "rx", "ry", "rz"]')
        for number, ((dx, dy, z), axis) in enumerate(_ON_A_CUBE[:points], 1):
            place = (foot, x + dx, y + dy, z)
            job.sensors.append((f"a-{short}{number}", "indicator", f"+{axis}", *place))
            job.points.append((f"{short}-{number}", "interface", f"-{axis}", *place, f"mark {number}", ""))
    job.sensors += [(name, role, "+Z", "", x, y, 0) for name, role, x, y in _RESPONSES]
    if variant == "compressor":
        curves = itertools.product(itertools.islice(_FEET, feet), _LIMITS.items())
        job.limits = [(foot, "sweep", order, *point) for foot, (order, curve) in curves for point in curve]
    if large:
        job.sensors.append(("floor", "target", "+Z", "", 600, 100, 0))
    return job


def _triaxial() -> _Job:
    """Two feet with three forces each, and a triaxial sensor on each of them and on the frame."""
    job = _Job("Machine with triaxial sensors")
    places = {"front-left": _FEET["front-left"], "rear-right": _FEET["rear-right"], "": ("frame", 250, 160)}
    for (foot, (short, x, y)), axis in itertools.product(places.items(), "xyz"):
        job.sensors.append((f"a-{short}-{axis}", "indicator", f"+{axis.upper()}", foot, x, y, 0))
        if foot:
            job.points.append((f"{short}-{axis}", "interface", f"-{axis.upper()}", foot, x, y, 0, "", ""))
    job.sensors += [(name, role, "+Z", "", x, y, 0) for name, role, x, y in _RESPONSES]
    return job


def _inputs() -> Iterator[str]:
    """Four channels to a module."""
    return (f"{module}/{channel}" for module in itertools.count(1) for channel in range(4))


def _write(path: Path, header: Row, rows: list[Row]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])
