"""The simply supported plates of Meggitt et al., J. Sound Vib. 483 (2020) 115425, Table 1.

The paper gives no positions. Here they are measured from a corner of the source plate, which overlies
either receiver 130 mm and 110 mm in from the receiver's own corner.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from livetpa.daq.rig.modal import Damping, rigid_load
from livetpa.daq.rig.spec import Real, RigSpec, Site

MODES_UP_TO_HZ = 2500.0
DAMPING = Damping(alpha=57.0, beta=1.45e-5)
"""A loss factor of 0.1 at 100 Hz and at 1 kHz, and of 0.057 between: the paper has 0.05 and 0.1."""
EXCITATION = (Site("a", (0.215, 0.140, 0.0), on_source=True), Site("b", (0.335, 0.205, 0.0), on_source=True))
EXTRA_FOOT = Site("extra foot", (0.265, 0.115, 0.0))

_EDGE = 0.01
_CLOSEST_FEET = 0.05
_SHORTEST_BLOCK_S = 0.4
"""The slowest mode decays by 99 dB in this time."""


@dataclass(frozen=True)
class Plate:
    length: float
    width: float
    thickness: float
    youngs_modulus: float
    density: float
    poisson: float
    loss_factor: float
    corner: tuple[float, float] = (0.0, 0.0)

    def modes(self, up_to_hz: float = MODES_UP_TO_HZ) -> "PlateModes":
        rigidity = self.youngs_modulus * self.thickness**3 / (12 * (1 - self.poisson**2))
        speed = math.sqrt(rigidity / (self.density * self.thickness))
        highest = math.sqrt(2 * math.pi * up_to_hz / speed)
        kx, ky = np.meshgrid(*(np.arange(np.pi / side, highest, np.pi / side) for side in self.sides))
        kept = np.hypot(kx, ky) <= highest
        return PlateModes(self, speed * (kx[kept] ** 2 + ky[kept] ** 2), kx[kept], ky[kept])

    @property
    def sides(self) -> tuple[float, float]:
        return self.length, self.width

    def holds(self, site: Site) -> bool:
        return site.position is not None and all(
            _EDGE <= place - corner <= side - _EDGE
            for place, corner, side in zip(site.position, self.corner, self.sides, strict=False)
        )


SOURCE = Plate(0.51, 0.33, 0.0015, 69e9, 2700.0, 0.3, 0.05)
RECEIVER_1 = Plate(1.0, 1.3, 0.005, 3.2e9, 1163.0, 0.3, 0.1, corner=(-0.13, -0.11))
RECEIVER_2 = Plate(0.8, 0.6, 0.005, 3.2e9, 1163.0, 0.3, 0.1, corner=(-0.13, -0.11))


@dataclass(frozen=True, eq=False)
class PlateModes:
    """Sine-sine modes, mass-normalised."""

    plate: Plate
    omega: Real
    kx: Real
    ky: Real

    @property
    def _amplitude(self) -> float:
        return 2 / math.sqrt(self.plate.density * self.plate.thickness * self.plate.length * self.plate.width)

    def shapes(self, x_m: Real | float, y_m: Real | float) -> Real:
        """…×R deflections, at positions measured from this plate's own corner."""
        along, across = np.multiply.outer(x_m, self.kx), np.multiply.outer(y_m, self.ky)
        return np.asarray(self._amplitude * np.sin(along) * np.sin(across))

    def shape(self, site: Site, miss: Real | None = None) -> Real:
        x, y = np.asarray(site.position)[:2] - self.plate.corner
        if not site.foot_dofs:
            dx, dy = (0.0, 0.0) if miss is None else miss[:2]
            return site.direction[2] * self.shapes(x + dx, y + dy)
        slope_x = self._amplitude * self.kx * np.cos(self.kx * x) * np.sin(self.ky * y)
        slope_y = self._amplitude * self.ky * np.sin(self.kx * x) * np.cos(self.ky * y)
        force, about_x, about_y = rigid_load(site, miss)[2:5]
        return np.asarray(force * self.shapes(x, y) + about_x * slope_y - about_y * slope_x)


def misfit(spec: RigSpec) -> str:
    """Why the plates can't stand for this test, or "" if they can. It must fit on either receiver."""
    if not 20 <= spec.band_hz[0] < spec.band_hz[1] <= MODES_UP_TO_HZ / 2:
        return f"the band must lie within 20 to {MODES_UP_TO_HZ / 2:g} Hz"
    if spec.block / spec.sample_rate_hz < _SHORTEST_BLOCK_S:
        return f"the block must last at least {_SHORTEST_BLOCK_S} s"
    sensors = [channel.site for channel in spec.channels if channel.site]
    for site in (*spec.interface, *sensors, *(point.site for point in spec.points)):
        if not (SOURCE if site.on_source else RECEIVER_2).holds(site):
            return f"{site.node} has no position on its plate"
        if not set(site.foot_dofs) <= {2, 3, 4} or not (site.turns or abs(site.direction[2]) > 0.999):
            return f"{site.node} moves in the plates' plane"
    feet = {site.node: site.position for site in spec.interface if site.position and SOURCE.holds(site)}
    if len(feet) < len({site.node for site in spec.interface}) or len(feet) > 8:
        return "there may be up to 8 feet, all on the source plate"
    if any(math.dist(a[:2], b[:2]) < _CLOSEST_FEET for a, b in itertools.combinations(feet.values(), 2)):
        return f"the feet must be {1000 * _CLOSEST_FEET:g} mm apart"
    return ""
