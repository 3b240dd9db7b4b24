"""A recording's speed, by the way that the plan names, and checked against its orders."""

import numpy as np

from livetpa.plan.model import Condition, Plan
from livetpa.processing.orders.frames import SampleStream
from livetpa.processing.orders.pulses import speed_from_pulses
from livetpa.processing.orders.speed import NoSpeed, Speed, speed_from_rpm
from livetpa.processing.orders.survey import OrderSurvey, is_mains_hum, with_pulses_checked
from livetpa.processing.orders.vibration import recalibrated, refined, speed_from_vibration

_LEAST_SWEEP = 1.03  # the highest speed over the lowest
_SEARCH = (0.7, 1.25)  # without range_rpm, the speed is looked for this far around the condition's own


def reads_rpm(plan: Plan) -> bool:
    return bool(plan.tacho and plan.tacho.channel and plan.channel(plan.tacho.channel).quantity == "speed")


def shaft_speed(plan: Plan, condition: Condition, recording: SampleStream) -> Speed | NoSpeed:
    """`recording` has all the channels of the table, in SI units."""
    tacho, sweeps = plan.tacho, condition.kind == "runup"
    assert tacho is not None
    sensors = recording.rows(plan.rows("indicator", "reference"))
    if tacho.from_order is not None:
        span = tacho.range_rpm or _search_range(condition)
        speed = speed_from_vibration(sensors, tacho.from_order, condition.orders, span, sweeps=sweeps)
        if (
            isinstance(speed, Speed)
            and not OrderSurvey(sensors, speed).present(np.array([tacho.from_order])).all()
        ):
            return NoSpeed("no_order")
    else:
        channel = recording.rows([plan.channel_names.index(tacho.channel)])
        speed = (
            speed_from_rpm(channel) if reads_rpm(plan) else speed_from_pulses(channel, tacho.pulses_per_rev)
        )
    if isinstance(speed, NoSpeed):
        return speed
    low, high = speed.range_rpm
    if sweeps and high < _LEAST_SWEEP * low:
        return NoSpeed("no_sweep", rpm=(low, high))
    if tacho.from_order is not None:
        return speed
    if reads_rpm(plan):
        return (recalibrated if sweeps else refined)(speed, sensors, condition.orders)
    survey = OrderSurvey(sensors, speed)
    checked = with_pulses_checked(survey, speed, tacho.pulses_per_rev, condition.orders, condition.rpm)
    if (
        not sweeps
        and isinstance(checked, Speed)
        and is_mains_hum(sensors, speed, tacho.pulses_per_rev, condition.orders)
    ):
        return NoSpeed("hum", rpm=(low, high))
    return checked


def _search_range(condition: Condition) -> tuple[float, float]:
    assert condition.rpm is not None
    return _SEARCH[0] * condition.rpm[0], _SEARCH[1] * condition.rpm[1]
