"""Build the simulated rig that a plan describes."""

import itertools
import math
from dataclasses import replace

from livetpa.daq.rig import Rig, RigOptions
from livetpa.daq.rig.spec import RigChannel, RigCondition, RigPoint, RigSpec, Site
from livetpa.plan.geometry import polarity
from livetpa.plan.lines import check_band
from livetpa.plan.model import DOFS, Channel, Plan, Point, Vector
from livetpa.plan.units import MOTION_ORDER

DEMO_OPTIONS = RigOptions(scatter_mm=1.3, foot_scatter_mm={"rear-right": 2.6}, bounce=0.05)
"""An ordinary operator, and one foot that is hard to reach."""

_UP = (0.0, 0.0, 1.0)
_AXES = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), _UP)
_SMALLEST_FOOT_M = 0.01


def build_rig(plan: Plan, options: RigOptions | None = None, *, sample_rate_hz: float | None = None) -> Rig:
    """The rig for any valid plan. Without a rate here or in the plan, it samples at 2.56 × the band's top."""
    rate = sample_rate_hz or plan.acquisition.sample_rate_hz or math.ceil(2.56 * plan.band_hz[1])
    check_band(plan, rate, plan.acquisition.block)
    classical = plan.method.tpa == "classical"
    feet = {virtual.foot: _foot(plan, virtual.foot) for virtual in plan.virtual_points}
    points = {p.name: _point_site(p, feet) for p in plan.points if p.role in ("interface", "source")}
    interface = _interface(plan, feet, points)
    sensors = _sensor_sites(plan, feet, points, interface)

    def aim(point: Point) -> RigPoint:
        if point.role == "source":
            return RigPoint(point.name, points[point.name], point.foot)
        if point.role == "reciprocal":
            site = _signed(sensors[point.paired_with], polarity(point, plan.channel(point.paired_with)))
            return RigPoint(point.name, site, point.foot, not classical)
        original = plan.point(point.paired_with or point.name)
        site = replace(points[original.name], on_source=not classical)
        if point.direction and math.dist(point.direction, site.direction) > math.sqrt(2):
            site = _signed(site, -1)
        return RigPoint(point.name, site, original.foot, not classical)

    softest_n = max(plan.hit_rules.get("min_force_n", 0), plan.hit_rules.get("trigger_n", 0))
    spec = RigSpec(
        sample_rate_hz=float(rate),
        block=plan.acquisition.block,
        band_hz=plan.band_hz,
        channels=tuple(
            RigChannel(c.name, c.role, c.quantity, c.raw_per_si, sensors.get(c.name), c.setups)
            for c in plan.channels
        ),
        points=tuple(aim(point) for point in plan.points),
        interface=interface,
        conditions=tuple(RigCondition(c.name, c.kind, c.point, c.orders, c.rpm) for c in plan.conditions),
        classical=classical,
        tips=tuple((tip.name, min(tip.band_hz[1], plan.band_hz[1])) for tip in plan.tips),
        peak_n=max(RigSpec.peak_n, 3 * softest_n),
        pulses_per_rev=plan.tacho.pulses_per_rev if plan.tacho else 1,
        range_rpm=plan.tacho.range_rpm if plan.tacho else None,
        band_fraction=plan.target.fraction,
    )
    return Rig(spec, options or RigOptions())


def _metres(position_mm: Vector, origin: Vector = (0.0, 0.0, 0.0)) -> Vector:
    x, y, z = (place / 1000 - start for place, start in zip(position_mm, origin, strict=True))
    return x, y, z


def _signed(site: Site, sign: float) -> Site:
    x, y, z = site.direction
    return replace(site, direction=(sign * x, sign * y, sign * z))


def _foot(plan: Plan, foot: str) -> Site:
    """The centre of a virtual point, as a rigid foot that is as large as its impacts are spread."""
    virtual = next(each for each in plan.virtual_points if each.foot == foot)
    places = [point.position_mm for point in plan.points_of("interface") if point.foot == foot]
    reach = max(math.dist(place, virtual.centre_mm) for place in places if place) / 1000
    return Site(
        f"foot {foot}",
        _metres(virtual.centre_mm),
        foot_dofs=tuple(DOFS.index(dof) for dof in virtual.dofs),
        foot_size=max(reach, _SMALLEST_FOOT_M),
    )


def _on_foot(foot: Site, position_mm: Vector, direction: Vector) -> Site:
    assert foot.position is not None
    return replace(foot, arm=_metres(position_mm, foot.position), direction=direction)


def _point_site(point: Point, feet: dict[str, Site]) -> Site:
    if point.role == "interface" and point.foot in feet and point.position_mm and point.direction:
        return _on_foot(feet[point.foot], point.position_mm, point.direction)
    position = _metres(point.position_mm) if point.position_mm else None
    return Site(f"point {point.name}", position, point.direction or _UP, on_source=point.role == "source")


def _interface(plan: Plan, feet: dict[str, Site], points: dict[str, Site]) -> tuple[Site, ...]:
    """One site for each of the plan's forces, in their order."""
    sites = []
    for force in plan.forces:
        if force.foot in feet:
            dof = DOFS.index(force.name.rpartition(":")[2])
            sites.append(replace(feet[force.foot], direction=_AXES[dof % 3], turns=dof >= 3))
        else:
            sites.append(points[force.name])
    return tuple(sites)


def _sensor_sites(
    plan: Plan, feet: dict[str, Site], points: dict[str, Site], interface: tuple[Site, ...]
) -> dict[str, Site]:
    """A sensor sits on a rigid foot, at its driving point, or by itself on the receiver."""
    driven = {point.sensor: point for point in reversed(plan.points_of("interface")) if point.sensor}
    sites: dict[str, Site] = {}
    loose: list[Channel] = []
    for channel in plan.channels:
        if channel.role in ("hammer", "tacho"):
            continue
        if channel.foot in feet and channel.quantity in MOTION_ORDER and channel.axis and channel.position_mm:
            sites[channel.name] = _on_foot(feet[channel.foot], channel.position_mm, channel.axis)
        elif point := driven.get(channel.name):
            sites[channel.name] = _signed(points[point.name], polarity(point, channel))
        else:
            loose.append(channel)

    # Indicators with no place of their own go near the forces, first those that no other indicator is on.
    watched = [sites[channel.name].node for channel in plan.indicators if channel.name in sites]
    neighbours = itertools.cycle(sorted(interface, key=lambda site: watched.count(site.node)))
    # In SI units accelerations outweigh other readings in the inverse, so they are handed out first.
    for channel in sorted(loose, key=lambda channel: channel.quantity != "acceleration"):
        sites[channel.name] = Site(
            f"channel {channel.name}",
            _metres(channel.position_mm) if channel.position_mm else None,
            channel.axis or _UP,
            on_source=channel.role == "reference",
            near=next(neighbours) if channel.role == "indicator" else None,
        )
    return sites
