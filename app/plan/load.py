"""Read a job folder's plan and tables, and check that they agree with each other."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import get_args

import numpy as np

from livetpa.errors import InputError
from livetpa.plan import arrangements, geometry, rotation, settings
from livetpa.plan.limits import read_limits
from livetpa.plan.lines import check_band
from livetpa.plan.model import Channel, Condition, ConditionKind, Cover, Plan, Point, VirtualPoint
from livetpa.plan.tables import Cells, read_channels, read_either, read_points
from livetpa.plan.toml_file import Section, read_toml
from livetpa.plan.units import MOTION_ORDER
from livetpa.storage.readers.text import tidy
from livetpa.text import listed, suggest

MAX_FRFS = 50_000
MAX_CONDITIONS = 1000

_KEYS = (
    *("name", "band_hz", "acquisition", "target", "conditions", "virtual_points"),
    *("method", "hits", "checks", "hammer", "transfer", "tacho", "uncertainty", "frfs", "serial", "operator"),
    *("tips", "unit", "customer", "photographs"),
)


def load_plan(folder: Path | str, *, uncalibrated: bool = False) -> Plan:
    """`uncalibrated` lets sensitivities be missing. Such a plan serves only to ask the sensors for them."""
    folder = Path(folder)
    if folder.is_file():
        raise InputError(f"{folder} is a file, and a job is a folder. Name the folder that holds plan.toml.")
    if not (folder / "plan.toml").exists():
        if '"' in str(folder):  # how Windows passes on "my job\"
            raise InputError(f"{folder} is not a job. Leave out the \\ at the end of the folder's name.")
        raise InputError(f'{folder} is not a job: it has no plan.toml. Start one: livetpa init "{folder}"')
    top = read_toml(folder / "plan.toml").only(_KEYS)
    channel_rows = read_either(
        folder, "channels", lambda path: read_channels(path, uncalibrated=uncalibrated)
    )
    point_rows = read_either(folder, "impacts", read_points)
    if len(channel_rows) * len(point_rows) > MAX_FRFS:
        raise InputError(
            f"{folder}: {len(channel_rows)} channels and {len(point_rows)} impact points make more than "
            f"{MAX_FRFS} FRFs, the limit for one job. Split the job."
        )
    virtual = dict(top.section("virtual_points").sections())

    # A foot is the same foot however its letters are cased.
    feet = {foot.casefold(): foot for foot in virtual}
    points = [replace(p, foot=feet.setdefault(p.foot.casefold(), p.foot)) for _, p in point_rows]
    channels = [replace(c, foot=feet.setdefault(c.foot.casefold(), c.foot)) for _, c in channel_rows]
    channels = arrangements.with_setups_alike(channels)
    _check_roles(folder, channels, points)
    placed = [
        (cells, _linked(cells, point, points, channels))
        for (cells, _), point in zip(point_rows, points, strict=True)
    ]

    conditions = _conditions(top.section("conditions"), channels, points, settings.band(top))
    plan = Plan(
        folder=folder,
        name=top.text("name") or folder.resolve().name,
        band_hz=settings.band(top),
        channels=tuple(channels),
        points=tuple(point for _, point in placed),
        conditions=conditions,
        virtual_points=tuple(_virtual_point(foot, section, placed) for foot, section in virtual.items()),
        acquisition=settings.acquisition(top.section("acquisition")),
        target=settings.target(top.section("target")),
        method=settings.method(top.section("method")),
        checks=settings.checks(top.section("checks")),
        uncertainty=settings.uncertainty(top.section("uncertainty")),
        frfs=settings.frfs(top.section("frfs")),
        serial=top.text("serial") or "",
        operator=top.text("operator") or "",
        cover=Cover(top.text("unit") or "", top.text("customer") or "", top.texts("photographs")),
        hit_rules=settings.hit_rules(top.section("hits")),
        hammer=settings.hammer(top.section("hammer")) if "hammer" in top else None,
        transfer=settings.transfer(top.section("transfer"), [c.name for c in conditions])
        if "transfer" in top
        else None,
        tips=arrangements.read_tips(top.section("tips"), settings.band(top)),
        tacho=rotation.tacho(top.section("tacho"), channels, conditions),
    )
    if plan.checks.mass_channel:
        name = _named(top.section("checks"), "mass_channel", plan.channel_names, "channels.csv")
        plan = replace(plan, checks=replace(plan.checks, mass_channel=name))
    if plan.acquisition.sample_rate_hz:
        check_band(plan, plan.acquisition.sample_rate_hz, plan.acquisition.block)
    arrangements.check_setups(plan)
    _check_forward(plan, top.section("method"))
    plan = replace(plan, limits=read_limits(plan))
    if plan.target.stop == "limits" and not plan.limits:
        raise top.section("target").fail("stop", "the job has no limits.csv. Add it, or remove this.")
    return plan


def _match(text: str, names: Iterable[str]) -> str | None:
    wanted = tidy(text).casefold()
    return next((name for name in names if name.casefold() == wanted), None)


def _named(section: Section, key: str, names: Sequence[str], file: str) -> str:
    """The name in a table that a key of the plan refers to; "" if the key is absent."""
    text = section.text(key)
    name = _match(text, names) if text else ""
    if name is None:
        raise section.fail(key, f"{text!r} is not in {file}. {suggest(text or '', names)}")
    return name


def _check_roles(folder: Path, channels: list[Channel], points: list[Point]) -> None:
    hammers = [channel.name for channel in channels if channel.role == "hammer"]
    if len(hammers) != 1:
        found = f"{listed(hammers)} all have" if hammers else "no channel has"
        raise InputError(f"{folder / 'channels.csv'}: {found} the role hammer. Give it to exactly one.")
    if not any(channel.role in ("indicator", "target", "validation") for channel in channels):
        raise InputError(f"{folder / 'channels.csv'}: no channel has the role indicator. Add a sensor's row.")
    if not any(point.role == "interface" for point in points):
        raise InputError(f"{folder / 'impacts.csv'}: no row has the role interface. Add one for each force.")


def _linked(cells: Cells, point: Point, points: list[Point], channels: list[Channel]) -> Point:
    """The point with the channels and points that it names resolved."""

    def resolve(column: str, names: list[str], what: str) -> str:
        name = _match(cells.row.get(column), names)
        if name is None:
            text = cells.row.get(column)
            raise cells.fail(column, f"name {what} here, not {text!r}. {suggest(text, names)}")
        return name

    moving = [channel for channel in channels if channel.quantity in MOTION_ORDER]
    if point.role == "forward":
        interface = [other.name for other in points if other.role == "interface"]
        return replace(point, paired_with=resolve("paired_with", interface, "the interface point it repeats"))
    if point.role == "reciprocal":
        targets = [channel.name for channel in moving if channel.role in ("target", "validation")]
        what = "the vibration target or validation channel at which it is hit"
        return replace(point, paired_with=resolve("paired_with", targets, what))
    if point.paired_with:
        raise cells.fail(
            "paired_with", "only a forward or reciprocal row is paired. Set its role, or empty this."
        )
    if point.sensor:
        sensors = [c.name for c in moving if c.role in ("indicator", "target", "validation")]
        return replace(point, sensor=resolve("sensor", sensors, "the vibration sensor at this point"))
    if point.role == "interface":
        return replace(point, sensor=geometry.driving_sensor(point, points, channels))
    return point


def _conditions(
    table: Section, channels: list[Channel], points: list[Point], band_hz: tuple[float, float]
) -> tuple[Condition, ...]:
    kinds: tuple[ConditionKind, ...] = get_args(ConditionKind)
    indicators = [channel.name for channel in channels if channel.role == "indicator"]
    setups = {name for channel in channels for name in channel.setups}
    staying = [channel for channel in channels if all(map(channel.is_in, setups))]
    roles = ("reference", "indicator", "target", "validation", "tacho")
    references = [channel.name for role in roles for channel in staying if channel.role == role] + indicators
    if len(table.values) > MAX_CONDITIONS:
        raise table.fail("", f"there are more than {MAX_CONDITIONS}, the limit for one job. Split the job.")
    conditions: list[Condition] = []
    for name, section in table.sections():
        kind = section.word("kind", kinds, "steady")
        section.only(
            ("kind", "hint", "point" if kind == "impact" else "reference", *rotation.ORDER_KEYS.get(kind, ()))
        )
        if not indicators:
            raise section.fail("", "forces need an indicator. Give a sensor that role in channels.csv.")
        if kind == "background" and any(other.kind == kind for other in conditions):
            raise section.fail("kind", "a job has one background. Record more into that one.")
        if name == "background" and "kind" not in section:
            raise section.fail("kind", 'the default is "steady". Write kind = "background" if you mean that.')
        usable = [channel.name for channel in channels if channel.role != "hammer"]
        reference = _named(section, "reference", usable, "channels.csv as a sensor") or references[0]
        interface = [point.name for point in points if point.role == "interface"]
        point = _named(section, "point", interface, "impacts.csv as an interface point")
        hint = section.text("hint") or ""
        condition = Condition(name, kind, "" if kind == "impact" else reference, point, hint)
        conditions.append(rotation.with_orders(condition, section, band_hz))
    return tuple(conditions)


def _virtual_point(foot: str, section: Section, placed: list[tuple[Cells, Point]]) -> VirtualPoint:
    virtual = settings.virtual_point(foot, section)
    on_foot = [(cells, p) for cells, p in placed if p.role == "interface" and p.foot == foot]
    if not on_foot:
        feet = dict.fromkeys(point.foot for _, point in placed if point.foot)
        raise section.fail("", f"no interface row of impacts.csv has this foot. {suggest(foot, feet)}")
    for cells, point in on_foot:
        if point.position_mm is None or point.direction is None:
            raise cells.fail(None, f"{foot} is a virtual point, so give x_mm, y_mm, z_mm and direction.")
    for cells, point in placed:
        if point.name in (f"{foot}:{dof}" for dof in virtual.dofs):
            raise cells.fail("name", f"{point.name!r} is the name of a virtual point's force. Rename it.")
    try:
        geometry.foot_transform(virtual, [point for _, point in on_foot])
    except InputError as error:
        raise section.fail("dofs", f"this foot's rows in impacts.csv don't span them. {error}") from None
    return virtual


def _check_forward(plan: Plan, method: Section) -> None:
    """The rows that separate or reciprocal forward FRFs need are there, and no others."""
    forward = plan.method.forward
    for role, kind in (("forward", "separate"), ("reciprocal", "reciprocal")):
        paired = [point.paired_with for point in plan.points if point.role == role]
        if forward != kind:
            if paired:
                raise method.fail(
                    "forward", f'impacts.csv has {role} rows. Set forward = "{kind}" to use them.'
                )
            continue
        if not plan.responses:
            raise method.fail("forward", "there is no target or validation channel. Add one, or remove this.")
        needed = plan.points_of("interface") if kind == "separate" else plan.responses
        if wrong := [each.name for each in needed if paired.count(each.name) != 1]:
            raise method.fail(
                "forward", f"impacts.csv needs exactly one {role} row paired_with each of: {listed(wrong)}."
            )
    if forward == "reciprocal":
        motion = geometry.interface_motion(plan)
        unseen = np.isnan(motion).any(axis=1) | motion[:, len(plan.indicators) :].any(axis=1)
        if blind := [plan.forces[n].name for n in np.flatnonzero(unseen)]:
            raise method.fail(
                "forward",
                f"reciprocal FRFs need the motion at {listed(blind)}. Put indicators there, with foot, axes "
                "and position in channels.csv, or name them in the sensor column of impacts.csv.",
            )
