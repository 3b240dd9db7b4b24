"""What the plan states for the combined uncertainty, and so what that leaves out."""

import math
from collections.abc import Iterator

import numpy as np

from livetpa.plan.model import Plan, Point
from livetpa.processing.arrays import Real
from livetpa.processing.combined.aim import Aim
from livetpa.processing.combined.terms import StatedErrors
from livetpa.processing.frfs.virtual_point import DOFS, load_slopes
from livetpa.text import some

_UNSEEN = 0.05  # of a miss's load, which may lie outside the foot's degrees of freedom


def stated_errors(plan: Plan) -> StatedErrors:
    calibration = np.array([plan.channels[row].calibration for row in (*plan.sensor_rows, plan.hammer_row)])
    given, aims = plan.uncertainty, {}
    for point in _aimed(plan) if given.aim_mm or given.aim_deg else ():
        offsets, tilts = _slopes(plan, point)
        loads = [np.empty((0, len(plan.forces)))]
        if given.aim_mm and offsets is not None:
            loads.append(offsets * given.aim_mm / 1000)
        if given.aim_deg and tilts is not None:
            loads.append(tilts * math.radians(given.aim_deg))
        by_scatter = offsets is None and given.aim_mm and given.hand_scatter_mm
        ratio = (given.aim_mm or 0) / (given.hand_scatter_mm or 1) if by_scatter else 0.0
        aims[point.name] = Aim(np.concatenate(loads), ratio)
    validation = tuple(row for row, channel in enumerate(plan.responses) if channel.role == "validation")
    return StatedErrors(calibration if calibration.any() else None, aims, validation)


def left_out(plan: Plan) -> dict[str, str]:
    """Why each term is missing from the combined intervals, wholly or in part."""
    if not plan.conditions:
        return {}
    reasons = {}
    if len(plan.indicators) <= len(plan.forces):
        reasons["misfit"] = "there is no spare indicator" + ", so only the validation sensors' counts" * bool(
            plan.rows("validation")
        )
    channels = [plan.channels[row] for row in (plan.hammer_row, *plan.sensor_rows)]
    if unstated := [channel.name for channel in channels if not channel.calibration]:
        whose = "" if len(unstated) == len(channels) else f" for {some(unstated)}"
        reasons["calibration"] = f"calibration_percent is not stated{whose}"
    if aim := "; ".join(_aim_left_out(plan)):
        reasons["aim"] = aim
    return reasons


def _aim_left_out(plan: Plan) -> Iterator[str]:
    given = plan.uncertainty
    if given.aim_mm is None and given.aim_deg is None:
        yield "[uncertainty] aim_mm and aim_deg are not stated"
        return
    slopes = {point.name: _slopes(plan, point) for point in _aimed(plan)}
    no_offset, no_tilt = ([name for name, both in slopes.items() if both[k] is None] for k in range(2))
    if given.aim_mm is None:
        yield "[uncertainty] aim_mm is not stated"
    elif given.aim_mm and no_offset and given.hand_scatter_mm is None:
        yield f"[uncertainty] hand_scatter_mm is not stated, which the offset at {some(no_offset)} needs"
    if given.aim_deg is None:
        yield "[uncertainty] aim_deg is not stated"
    elif given.aim_deg and no_tilt:
        yield f"the tilt at {some(no_tilt)} needs a virtual point with all the directions that it loads"


def _aimed(plan: Plan) -> list[Point]:
    return [point for point in plan.points if point.role != "source"]


def _slopes(plan: Plan, point: Point) -> tuple[Real | None, Real | None]:
    """2×N loads per metre of offset and per radian of tilt, or None where no virtual point takes them up."""
    place = plan.point(point.paired_with) if point.role == "forward" else point
    virtual = next((each for each in plan.virtual_points if each.foot == place.foot), None)
    if virtual is None or place.role != "interface":
        return None, None
    assert place.position_mm is not None
    assert place.direction is not None
    arm_m = (np.array(place.position_mm) - virtual.centre_mm) / 1000
    kept = [DOFS.index(dof) for dof in virtual.dofs]
    onto = np.eye(len(plan.forces))[[force.foot == virtual.foot for force in plan.forces]]

    def taken_up(loads: Real) -> Real | None:
        parts = (loads * ~np.isin(range(6), kept)).reshape(2, 2, 3), loads.reshape(2, 2, 3)
        lost, whole = (np.linalg.norm(part, axis=(0, 2)) for part in parts)  # of the forces, and the moments
        return loads[:, kept] @ onto if (lost <= _UNSEEN * whole).all() else None

    offsets, tilts = load_slopes(arm_m, np.array(place.direction))
    return taken_up(offsets), taken_up(tilts)
