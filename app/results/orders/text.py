"""What the operator is told about the speed and the sweeps."""

from collections.abc import Iterator

import numpy as np

from livetpa.plan.model import Plan
from livetpa.plan.rotation import counts_pulses
from livetpa.processing.orders.gates import WIDEST_SPAN
from livetpa.processing.orders.speed import NoSpeed, Speed
from livetpa.results.orders.shaft import reads_rpm
from livetpa.results.orders.table import Orders
from livetpa.results.orders.takes import Take
from livetpa.text import counted, listed, some

_UNSTEADY = 1.05  # a steady condition's highest speed over its lowest
_UNLIKE = 1.002  # the same for its mean speeds in the set-ups of roving sensors
_MISLEADING = ("pulses_per_rev", "hum")  # faults that the other recordings may have too, unseen


def order_warnings(plan: Plan, orders: Orders) -> Iterator[str]:
    name = orders.condition.name
    said = (
        f"Recording {take.stretch.recording} of {name} {words}"
        for take in orders.takes
        for words in _of_take(plan, orders, take)
    )
    yield from dict.fromkeys(said)
    yield from _mended(orders)
    if not all(orders.setup_looks.values()):
        return  # The advice asks for the set-ups that are still to come.
    if not len(orders.cells):
        if orders.takes and all(isinstance(take.speed, Speed) for take in orders.takes):
            yield f"{name} has no orders: {_reached(orders)}, and no order was inside band_hz at a planned speed."
        return
    if orders.sweeps is None:
        speeds = [look.rpm for take in orders.takes for look in take.looks]
        means = [
            np.mean([x.rpm for each in own.values() for x in each]) for own in orders.setup_looks.values()
        ]
        if means and max(means) > _UNLIKE * min(means):
            yield (
                f"{name} ran at {min(means):.0f} rpm in one set-up and at {max(means):.0f} rpm in another. Joined at "
                "different speeds, its orders may be far outside their intervals: repeat it at one speed."
            )
        if max(speeds) > _UNSTEADY * min(speeds):
            yield (
                f"{name} is not steady: its orders are averaged over {min(speeds):.0f} to {max(speeds):.0f} rpm. "
                'Exclude the start and the stop, or give it kind = "runup".'
            )
        planned, found = orders.condition.rpm, orders.rpm[0]
        if planned and not _as_planned(found, planned):
            yield f"{name} ran at {found:.0f} rpm, which is not its planned rpm."
        return
    if orders.condition.rpm and (missing := orders.rpm[orders.missing.any(axis=0)]).size:
        yield (
            f"{name} lacks orders at {some([f'{rpm:.0f}' for rpm in missing], most=6)} rpm: {_reached(orders)}. "
            "A sweep must go a little past both ends of the planned speeds, and not be overloaded."
        )
    if (single := int(np.sum(orders.repeats.looks == 1))) and orders.known:
        where = "" if single == len(orders.cells) else f" at {counted(single, 'order level')}"
        yield (
            f"{name} has only one sweep{where}, so the intervals take its noise from beside each order, and don't "
            "cover a change from run to run. For that, record three or more (min_sweeps)."
        )


def speed_faults(plan: Plan, orders: Orders) -> Iterator[str]:
    """Why the speed is in doubt, or gives no orders. A good recording makes up for one that only lacks a signal."""
    name, tacho, planned = orders.condition.name, plan.tacho, orders.condition.rpm
    assert tacho is not None
    speeds = [take.speed for take in orders.takes if isinstance(take.speed, Speed)]
    has_orders = any(take.looks for take in orders.takes)
    for take in orders.takes:
        if isinstance(take.speed, NoSpeed) and (not has_orders or take.speed.reason in _MISLEADING):
            longer = ", for longer: it may hold too few turns" * (take.stretch.recording in orders.brief)
            yield (
                f"Recording {take.stretch.recording} of {name} gives no orders: {_no_speed(plan, take.speed)} "
                f"If the plan is right, exclude the recording and repeat it{longer}."
            )
    if other := max((speed.likelier_pulses for speed in speeds), default=0):
        yield (
            f"In {name}, more of the orders would be found with pulses_per_rev = {other}, and {_reached(orders)}. "
            "Correct it under [tacho] or, if it is right, give the condition the rpm and the orders that the "
            "machine has."
        )
    if speeds and not has_orders:
        cure = "Record for longer, or check" if orders.brief else "Check"
        yield f"{name} has no orders: {_reached(orders)}. {cure} [tacho], band_hz, and the condition's rpm and orders."
    elif has_orders and planned and orders.sweeps is None and counts_pulses(plan):
        found = orders.rpm[0]
        other = max(round(tacho.pulses_per_rev * found / np.mean(planned)), 1)
        if not _as_planned(found, planned) and _as_planned(found * tacho.pulses_per_rev / other, planned):
            yield (
                f"{name} ran at {found:.0f} rpm, and its planned rpm fits pulses_per_rev = {other}. "
                "Correct one of the two."
            )


def _as_planned(rpm: float, planned: tuple[float, float]) -> bool:
    return planned[0] / _UNSTEADY <= rpm <= planned[1] * _UNSTEADY


def _reached(orders: Orders) -> str:
    ranges = [take.speed.range_rpm for take in orders.takes if isinstance(take.speed, Speed)]
    return f"the speed went from {min(low for low, _ in ranges):.0f} to {max(high for _, high in ranges):.0f} rpm"


def _of_take(plan: Plan, orders: Orders, take: Take) -> Iterator[str]:
    if take.speed is None:
        yield "is damaged, and gives no orders. `livetpa verify` has the details."
    elif isinstance(take.speed, NoSpeed):
        part = "" if orders.sweeps or len(orders.takes) == 1 else ", in whole or in part"
        yield f"gives no orders{part}: {_no_speed(plan, take.speed)} The recording is kept."
    elif fast := [divmod(cell, len(take.rpm)) for gating in take.gatings for cell in gating.too_fast]:
        numbers = sorted({orders.condition.orders[order] for order, _ in fast})
        yield (
            f"sweeps too fast to part order{'s' * (len(numbers) > 1)} {listed(f'{k:g}' for k in numbers)} from the "
            f"next, up to {max(take.rpm[speed] for _, speed in fast):.0f} rpm: the speed changes by over "
            f"{WIDEST_SPAN:.0%} in the turns that this takes. Sweep more slowly. The recording is kept."
        )


def _no_speed(plan: Plan, fault: NoSpeed) -> str:
    tacho = plan.tacho
    assert tacho is not None
    low, high = fault.rpm
    match fault.reason:
        case "no_signal":
            reading = "no speed" if reads_rpm(plan) else "no pulses"
            return (
                f"there is no tacho signal ({tacho.channel} has {reading}). Check the sensor and its cable, "
                "or take the speed from the vibration, with from_order under [tacho]."
            )
        case "erratic":
            return (
                f"there is no usable tacho signal ({tacho.channel} has noise, or pulses too irregular to mend). "
                "Check the sensor, its mark and its unit, or take the speed from the vibration, with from_order."
            )
        case "no_order":
            return (
                f"order {tacho.from_order:g} can't be followed in the vibration. Check range_rpm under [tacho], "
                "or choose a stronger order."
            )
        case "hum":
            return (
                f"{tacho.channel} seems to have only mains hum, since none of the orders is found at its "
                f"{(low + high) / 2:.0f} rpm. Check the sensor and its cable."
            )
        case "no_sweep":
            return f"the speed stays at {(low + high) / 2:.0f} rpm. Is that mains hum, or a steady condition?"
    return (
        f"pulses_per_rev = {tacho.pulses_per_rev} puts the speed at {low:.0f} to {high:.0f} rpm, but the orders and "
        f"speeds fit {counted(round(fault.fits), 'pulse')} a turn. Correct it under [tacho] or, if it is right, "
        "give the condition the rpm and the orders that the machine has."
    )


def _mended(orders: Orders) -> Iterator[str]:
    name, speeds = (
        orders.condition.name,
        [take.speed for take in orders.takes if isinstance(take.speed, Speed)],
    )
    missing, spurious = sum(speed.missing for speed in speeds), sum(speed.spurious for speed in speeds)
    if missing or spurious:
        yield f"In {name}, {missing} missing and {spurious} spurious tacho pulses were mended."
    if gaps := sum(len(speed.unsure_s) for speed in speeds):
        yield f"In {name}, the tacho has {counted(gaps, 'gap')} too long to mend. No order is taken there."
    if gains := [speed.gain for speed in speeds if speed.gain != 1]:
        error = 1 / max(gains, key=lambda gain: abs(gain - 1)) - 1
        yield f"In {name}, the speed channel is off by {error:+.1%} against the orders, and was corrected by them."
