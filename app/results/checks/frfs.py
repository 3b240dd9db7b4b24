"""What the checks need of the plan's geometry and of the mean FRFs.

They run after every hit, so most look at a few lines of each band, not at all of them.
"""

import math
from functools import cached_property

import numpy as np

from livetpa.plan import geometry
from livetpa.plan.units import MOTION_ORDER
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.frfs import Indices, spread_lines
from livetpa.processing.levels.bands import whole_band
from livetpa.results.estimate import Estimate

_LINES_PER_BAND = 9
_FEWEST_LINES = 72
_HITS, _WINDOWS = 3, 16  # with fewer, a sound set-up could fail by chance


class CheckLayout:
    """What no record changes. K interface points, N forces, and M + L sensors."""

    def __init__(self, estimate: Estimate) -> None:
        self.plan = plan = estimate.plan
        self.points, self.sensors = plan.points_of("interface"), plan.indicators + plan.responses
        self.forces, self.transform = plan.forces, geometry.transform(plan)
        self.frequency_hz = estimate.frequency_hz
        self.has_bands = len(estimate.bands) > 0
        bands = estimate.bands if self.has_bands else whole_band(self.frequency_hz)
        self.lines, self.bands = spread_lines(bands, max(_LINES_PER_BAND, _FEWEST_LINES // len(bands)))
        self.least_hits = min(_HITS, plan.target.min_hits)
        self.least_windows = min(_WINDOWS, plan.target.min_windows)
        self.virtual_feet = {virtual.foot: virtual for virtual in plan.virtual_points}

    @cached_property
    def levers_m(self) -> Real:
        """N: the size of a moment's foot, and 1 for a force. A load over this is in newtons."""
        levers = np.ones(len(self.forces))
        for n, force in enumerate(self.forces):
            if force.is_moment:
                centre = self.virtual_feet[force.foot].centre_mm
                places = [p.position_mm for p in self.points if p.foot == force.foot and p.position_mm]
                levers[n] = max(math.dist(place, centre) for place in places) / 1000
        return levers

    @cached_property
    def loads(self) -> Real:
        """K×N: the forces and moments of a unit blow at each point."""
        loads = np.linalg.pinv(self.transform * self.levers_m).T
        return np.asarray(np.where(np.abs(loads) > 1e-9, loads, 0) * self.levers_m)

    @cached_property
    def driving(self) -> Real:
        """K×(M+L): this times the sensors' velocities is that of each point, along its blow. NaN is unknown."""
        motion = geometry.interface_motion(self.plan)
        rows = np.array([load[load != 0] @ motion[load != 0] for load in self.loads])
        for k, point in enumerate(self.points):
            if point.sensor and np.isnan(rows[k]).any():  # too few sensors for the foot's virtual point
                sensor = self.plan.channel(point.sensor)
                rows[k] = [geometry.polarity(point, sensor) * (each == sensor) for each in self.sensors]
        return np.where(np.abs(rows) < 1e-9, 0.0, rows)

    @cached_property
    def signed(self) -> list[bool]:
        """Whether the tables give each point's sense relative to its sensor's."""
        return [
            bool(point.direction) and (not point.sensor or bool(self.plan.channel(point.sensor).axis))
            for point in self.points
        ]

    @cached_property
    def to_velocity(self) -> Complex:
        """F×(M+L): the factor on each sensor's reading."""
        steps = [1 - MOTION_ORDER.get(sensor.quantity, 1) for sensor in self.sensors]
        return np.asarray((2j * np.pi * self.frequency_hz[:, None]) ** np.array(steps))

    def sensor_at(self, point: int) -> str:
        """The sensor that tells most about a point's motion."""
        return self.sensors[int(np.abs(self.driving[point]).argmax())].name


class Frfs:
    """The mean FRFs of one set of hits, on the layout's lines."""

    def __init__(self, estimate: Estimate, layout: CheckLayout) -> None:
        self.layout, self._frfs = layout, estimate.frfs
        self.counts = np.array([estimate.hits_at(point.name) for point in layout.points])
        parts = estimate.view.foreign.parts if estimate.view.foreign else []
        self.projected = {part["point"] for part in parts if part.get("projected")}  # from a virtual point
        self.ready = self.counts >= layout.least_hits
        self.all_ready = bool(self.ready.all()) and all(
            b.hits.count >= layout.least_hits for b in self._frfs.blocks
        )
        self.columns = np.stack([self.column(k, layout.lines) for k in range(len(self.counts))], axis=2)

    def column(self, point: int, lines: Indices | slice) -> Complex:
        """F×(M+L). The responses' rows are NaN unless they come from the same hits."""
        return self._frfs.column(self.layout.points[point].name, lines)

    @cached_property
    def y(self) -> Complex:
        return self._frfs.y(self.layout.lines)

    @cached_property
    def h(self) -> Complex:
        return self._frfs.h(self.layout.lines)
