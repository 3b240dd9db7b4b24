"""Roving set-ups and hammer tips: reading them, and the plan as one set-up sees it."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, zip_longest

from livetpa.errors import InputError
from livetpa.plan import settings
from livetpa.plan.model import Arrangement, Channel, Condition, Plan, Tip
from livetpa.plan.tables import MAX_SETUPS
from livetpa.plan.toml_file import Section
from livetpa.text import listed, suggest

MAX_TIPS = 8


def read_tips(table: Section, band_hz: tuple[float, float]) -> tuple[Tip, ...]:
    """In the plan's order. Between them they cover its band."""
    if len(table.values) > MAX_TIPS:
        raise table.fail("", f"there are more than {MAX_TIPS}, the limit for one job.")
    tips = []
    for name, section in table.sections():
        low, high = settings.band(section.only(("band_hz", "force_factor")))
        if high <= band_hz[0] or low >= band_hz[1]:
            raise section.fail("band_hz", "it lies outside the job's band_hz. Remove this tip.")
        tips.append(Tip(name, (low, high), section.number("force_factor", 0.1, 10, 1.0)))
    rising = sorted(tips, key=lambda tip: tip.band_hz)
    for soft, hard in pairwise(rising):
        if soft.band_hz[0] == hard.band_hz[0] or hard.band_hz[1] <= soft.band_hz[1]:
            raise table.fail(
                "",
                f"of {soft.name} and {hard.name}, one's band_hz lies within the other's. Let the softer tip's "
                "end where the harder one's has begun, as in [20, 300] and [200, 2000].",
            )
    edges = [band_hz[0], *(edge for tip in rising for edge in tip.band_hz), band_hz[1]]
    for reached, begun in zip(edges[::2], edges[1::2], strict=True) if tips else ():
        if begun > reached:
            raise table.fail("", f"no tip serves {reached:g} to {begun:g} Hz. Widen a tip's band_hz.")
    return tuple(tips)


def with_setups_alike(channels: Sequence[Channel]) -> list[Channel]:
    """A set-up is the same however its letters are cased."""
    names: dict[str, str] = {}
    named = [
        tuple(dict.fromkeys(names.setdefault(name.casefold(), name) for name in channel.setups))
        for channel in channels
    ]
    return [replace(channel, setups=setups) for channel, setups in zip(channels, named, strict=True)]


def check_setups(plan: Plan) -> None:
    """What joins the set-ups is in every one of them."""
    if not plan.roves:
        return
    path, everywhere = plan.folder / "channels.csv", {channel.name for channel in plan.staying}
    if len(plan.setups) > MAX_SETUPS:
        raise InputError(f"{path}: there are more than {MAX_SETUPS} set-ups, the limit for one job.")
    for channel in plan.channels:
        if channel.role in ("hammer", "tacho", "reference") and channel.name not in everywhere:
            raise InputError(
                f"{path}: {channel.name} has the role {channel.role}, so it belongs in every set-up. "
                "Empty its cell in the column setups."
            )
    for setup in plan.setups:
        if not wired(plan, setup).sensor_rows:
            raise InputError(f"{path}: set-up {setup} has no indicator, target or validation channel.")
    for condition in plan.conditions:
        place = f"{plan.folder / 'plan.toml'}, [conditions.{condition.name}]"
        if condition.orders and not (
            set(plan.sensor_rows) & set(plan.reference_rows) or _has_zero(plan, condition)
        ):
            raise InputError(
                f"{place}: the tacho alone joins the set-ups only with one pulse a turn, and whole orders. Keep an "
                f"indicator in every set-up: empty its cell in the column setups of {path.name}."
            )
        by_tacho = condition.kind == "background" and plan.rows("tacho")
        if not plan.reference_rows and not (condition.orders or by_tacho):
            raise InputError(
                f"{path}: no reference stays in every set-up, so nothing joins {listed(plan.setups)} in "
                f"{condition.name}. Empty the cell in setups for at least as many sensors as the machine has "
                "independent sources."
            )
        if condition.reference and condition.reference not in everywhere:
            raise InputError(
                f"{place} reference: {condition.reference} is not in every set-up. Choose one that is."
            )
        if condition.kind == "runup" and not condition.orders:
            raise InputError(f"{place}: set-ups can be joined in a run-up only by its orders. Give it some.")


def _has_zero(plan: Plan, condition: Condition) -> bool:
    """Whether every recording counts its orders' phases from the same angle of the shaft."""
    tacho = plan.tacho
    if not (tacho and tacho.channel) or plan.channel(tacho.channel).quantity == "speed":
        return False
    return tacho.pulses_per_rev == 1 and all(order % 1 == 0 for order in condition.orders)


def chosen(plan: Plan, setup: str | None, tip: str | None, *, needs_tip: bool) -> Arrangement:
    """The arrangement that a user names. Where the plan has only one set-up or tip, it may go unnamed."""

    def match(name: str | None, names: Sequence[str], what: str, file: str, needed: bool) -> str:
        if name is None and (len(names) < 2 or not needed):
            return names[0] if len(names) == 1 else ""
        place = plan.folder / file
        if name is None:
            raise InputError(f"{place} has the {what}s {listed(names)}. Say which this record has.")
        for known in names:
            if known.casefold() == str(name).strip().casefold():
                return known
        cure = suggest(str(name), names) if names else f"It names no {what}s."
        raise InputError(f"{place}: there is no {what} {name!r}. {cure}")

    named = match(setup, plan.setups, "set-up", "channels.csv", True)
    tips = [each.name for each in plan.tips]
    return Arrangement(named if plan.roves else "", match(tip, tips, "tip", "plan.toml", needs_tip))


def wired(plan: Plan, setup: str) -> Plan:
    """The plan with only the channels of one set-up, as acquisition and import see it."""
    if not setup:
        return plan
    channels = tuple(replace(c, setups=()) for c in plan.channels if c.is_in(setup))
    names = {channel.name for channel in channels}
    points = tuple(point if point.sensor in names else replace(point, sensor="") for point in plan.points)
    checks = plan.checks
    if checks.mass_channel and checks.mass_channel not in names:
        checks = replace(checks, mass_kg=None, mass_channel=None)
    return replace(plan, channels=channels, points=points, checks=checks)


def band_of(plan: Plan, tip: str) -> tuple[float, float]:
    """The part of the plan's band in which a hit with that tip is judged."""
    low, high = next((each.band_hz for each in plan.tips if each.name == tip), plan.band_hz)
    return max(low, plan.band_hz[0]), min(high, plan.band_hz[1])


def moves(plan: Plan, before: str, after: str) -> list[tuple[Channel | None, Channel | None]]:
    """The channels that one set-up gives up and the next takes on, paired by their input, or else in turn."""
    old = [c for c in plan.channels if c.is_in(before) and not c.is_in(after)]
    new = [c for c in plan.channels if c.is_in(after) and not c.is_in(before)]
    freed = {c.input.casefold().replace(" ", ""): c for c in old if c.input}
    pairs = {c: freed[key] for c in new if (key := c.input.casefold().replace(" ", "")) in freed}
    left = zip_longest([c for c in old if c not in pairs.values()], [c for c in new if c not in pairs])
    return [*((given_up, taken) for taken, given_up in pairs.items()), *left]
