"""The plan's keys for a rotating machine: [tacho], and a condition's orders and speeds."""

from collections.abc import Sequence
from dataclasses import replace

from livetpa.plan.model import Channel, Condition, Plan, Tacho
from livetpa.plan.toml_file import Section
from livetpa.storage.readers.text import tidy
from livetpa.text import listed, suggest

ORDER_KEYS = {"steady": ("orders", "rpm"), "runup": ("orders", "rpm", "rpm_step")}
MAX_ORDERS = 100
MAX_CELLS = 10_000  # orders × speeds

_RPM = (30.0, 1e6)


def with_orders(condition: Condition, section: Section, band_hz: tuple[float, float]) -> Condition:
    if "orders" not in section:
        if key := next((key for key in ("rpm", "rpm_step") if key in section), None):
            raise section.fail(key, "this goes with orders. Add them, as in orders = [1, 2, 7].")
        return condition
    orders = section.series("orders", 0.05, 10_000, MAX_ORDERS, "[1, 2, 7]")
    if len(set(orders)) < len(orders):
        raise section.fail("orders", "an order is there twice. Remove one.")
    step = section.number("rpm_step", 1, 1e5, Condition.rpm_step)
    if "rpm" not in section:
        return replace(condition, orders=tuple(orders), rpm_step=step)
    low, high = _range(section, "rpm", or_one=condition.kind == "steady")
    if condition.kind == "runup" and len(orders) * (high - low) / step > MAX_CELLS:
        raise section.fail("rpm_step", f"orders × speeds come to more than {MAX_CELLS}. Take a larger step.")
    if not any(order * low / 60 <= band_hz[1] and order * high / 60 >= band_hz[0] for order in orders):
        raise section.fail(
            "orders",
            f"at these speeds they lie from {min(orders) * low / 60:.4g} to {max(orders) * high / 60:.4g} Hz, "
            "and none is inside band_hz. Widen the band, or check rpm.",
        )
    return replace(condition, orders=tuple(orders), rpm=(low, high), rpm_step=step)


def _range(section: Section, key: str, *, or_one: bool = False) -> tuple[float, float]:
    speeds = section.series(key, *_RPM, 2, "[1500, 5800]")
    if len(speeds) < 2 and not or_one:
        raise section.fail(key, f"give the lowest and the highest speed, as in {key} = [1500, 5800].")
    return min(speeds), max(speeds)


def tacho(section: Section, channels: Sequence[Channel], conditions: Sequence[Condition]) -> Tacho | None:
    """None if no condition has orders."""
    section.only(("channel", "pulses_per_rev", "from_order", "range_rpm"))
    tracked = [condition for condition in conditions if condition.orders]
    if "from_order" in section:
        if key := next((key for key in ("channel", "pulses_per_rev") if key in section), None):
            raise section.fail(
                key, "from_order takes the speed from the vibration instead. Remove one of the two."
            )
        order = section.number("from_order", 0.05, 10_000, 1)
        span = _range(section, "range_rpm") if "range_rpm" in section else None
        if span is None and any(condition.rpm is None for condition in tracked):
            raise section.fail(
                "range_rpm", "say where to look for the speed, as in range_rpm = [1000, 6500]."
            )
        if span is not None and not 1.02 < span[1] / span[0] <= 100:
            raise section.fail("range_rpm", "the highest speed must be 1.02 to 100 times the lowest.")
        return Tacho(from_order=order, range_rpm=span) if tracked else None
    if "range_rpm" in section:
        raise section.fail("range_rpm", "this goes with from_order. A condition's own speeds are its rpm.")
    pulses = section.whole("pulses_per_rev", 1, 10_000, Tacho.pulses_per_rev)
    names = [channel.name for channel in channels if channel.role == "tacho"]
    if text := section.text("channel"):
        if not (named := [name for name in names if name.casefold() == tidy(text).casefold()]):
            raise section.fail("channel", f"no channel {text!r} has the role tacho. {suggest(text, names)}")
        names = named
    if not tracked:
        return None
    if not names:
        raise section.fail(
            "",
            f"the orders of {tracked[0].name} need the speed. Give a channel the role tacho, "
            "or follow a strong order in the vibration with from_order and range_rpm.",
        )
    if len(names) > 1:
        raise section.fail("channel", f"{listed(names)} all have the role tacho. Name the one to use.")
    return Tacho(names[0], pulses)


def counts_pulses(plan: Plan) -> bool:
    """Whether the speed rests on pulses_per_rev."""
    return bool(plan.tacho and plan.tacho.channel and plan.channel(plan.tacho.channel).quantity != "speed")
