"""What the simulated rig is asked to be. Everything is in SI units."""

import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, get_args

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError

Real = NDArray[np.float64]
Complex = NDArray[np.complex128]
Vector = tuple[float, float, float]
SourceKind = Literal["mixed", "tonal", "random", "two", "drifting", "slow"]


@dataclass(frozen=True)
class Site:
    """One degree of freedom: where a force acts or a motion is measured, and along which line."""

    node: str
    """Sites of one node move together."""
    position: Vector | None = None
    direction: Vector = (0.0, 0.0, 1.0)
    on_source: bool = False
    foot_dofs: tuple[int, ...] = ()
    """If the node is a rigid foot, which of x, y, z, rx, ry, rz it has."""
    foot_size: float = 0.0
    arm: Vector = (0.0, 0.0, 0.0)
    """From the rigid foot's centre, which is at `position`, to the site."""
    turns: bool = False
    """A moment or a rotation about `direction`, rather than a force or a translation."""
    near: "Site | None" = None
    """On the generic structure, which has no geometry, a site that this one is close to."""

    def load(self) -> Real:
        """The three forces and three moments at the node, for a unit load at this site."""
        if self.turns:
            return np.concatenate([np.zeros(3), self.direction])
        load = np.concatenate([self.direction, np.cross(self.arm, self.direction)])
        if not self.foot_dofs:
            return load
        within = np.where(np.isin(range(6), self.foot_dofs), load, 0.0)
        return within if within.any() else load


@dataclass(frozen=True)
class RigChannel:
    name: str
    role: str
    quantity: str
    raw_per_si: float
    site: Site | None
    """None for the hammer and a tacho."""
    setups: tuple[str, ...] = ()
    """Those that a roving sensor is in; empty is all."""


@dataclass(frozen=True)
class RigPoint:
    name: str
    site: Site
    foot: str = ""
    on_assembly: bool = True
    """False: the machine is taken off for this hit, as in classical TPA."""


@dataclass(frozen=True)
class RigCondition:
    name: str
    kind: str = "steady"
    point: str = ""
    """Where the blow of an `impact` condition lands. If empty, on the machine."""
    orders: tuple[float, ...] = ()
    rpm: tuple[float, float] | None = None


@dataclass(frozen=True)
class RigSpec:
    """The test: what is measured, where it is hit, and what joins the machine to the receiver."""

    sample_rate_hz: float
    block: int
    band_hz: tuple[float, float]
    channels: tuple[RigChannel, ...]
    points: tuple[RigPoint, ...]
    interface: tuple[Site, ...]
    """The N degrees of freedom that carry the forces."""
    conditions: tuple[RigCondition, ...] = ()
    classical: bool = False
    peak_n: float = 30.0
    """The operator's usual blow."""
    pulses_per_rev: int = 1
    range_rpm: tuple[float, float] | None = None
    """The speeds of a condition that has orders, and no `rpm` of its own."""
    band_fraction: int = 3
    """So many bands make an octave."""
    tips: tuple[tuple[str, float], ...] = ()
    """Each hammer tip's name, and the highest frequency that it serves."""

    def setup_rows(self, setup: str | None) -> list[int]:
        """The channels of one set-up; with None, all."""
        if setup is not None:
            _find("set-up", setup, list(dict.fromkeys(name for c in self.channels for name in c.setups)))
        return [row for row, c in enumerate(self.channels) if not (setup and c.setups) or setup in c.setups]

    def tip_hz(self, tip: str) -> float:
        return self.tips[_find("tip", tip, [name for name, _ in self.tips])][1]

    def rows(self, *roles: str) -> list[int]:
        return [row for row, channel in enumerate(self.channels) if channel.role in roles]

    @property
    def hammer(self) -> int:
        return self.rows("hammer")[0]

    @property
    def sensor_rows(self) -> list[int]:
        """The M indicators, then the L targets and validation channels."""
        return self.rows("indicator") + self.rows("target", "validation")

    def row(self, name: str) -> int:
        return _find("channel", name, [channel.name for channel in self.channels])

    def point(self, name: str) -> RigPoint:
        return self.points[_find("point", name, [point.name for point in self.points])]

    def condition(self, name: str) -> RigCondition:
        return self.conditions[_find("condition", name, [each.name for each in self.conditions])]


@dataclass(frozen=True)
class Faults:
    """What is otherwise while the machine runs than when the structure is hit. Keys are names in the tables."""

    gains: Mapping[str, float] = field(default_factory=dict)
    """−1 is a reversed sensor, and 0 one that has fallen off."""
    swapped: tuple[str, str] | None = None
    turned: tuple[str, str, float] | None = None
    """Two axes of one sensor, and the degrees by which the first has turned towards the second."""
    since_s: float = 0.0
    """The running time at which those three begin."""
    loose_hz: Mapping[str, float] = field(default_factory=dict)
    """The resonance of a loose sensor on its mounting."""
    late_s: Mapping[str, float] = field(default_factory=dict)
    shift: float = 0.0
    """The share by which every resonance has risen; a warm structure's is negative."""
    shift_when_hit: float = 0.0
    """The same for the structure as it is hit."""
    flanking_db: float | None = None
    """What reaches the indicators past the feet, relative to what goes through them."""
    misplaced_mm: Mapping[str, float] = field(default_factory=dict)
    """How far from its mark a point is always hit."""
    tip_gains: Mapping[str, float] = field(default_factory=dict)
    """The factor on the hammer's reading with that tip."""
    gain_spread: float = 0.0
    cross_axis: float = 0.0
    """The standard deviations of every sensor's change in gain, and in its pick-up across its axis."""


IMPERFECTIONS = Faults(gain_spread=0.015, cross_axis=0.01, flanking_db=-35.0, shift=-0.001)
"""What no real rig is free of."""


@dataclass(frozen=True)
class RigOptions:
    """The structure, the operator, the machine and any faults."""

    seed: int = 0
    """Seeds the operator, the machine and the noise. The structure doesn't depend on it."""
    structure: Literal["auto", "plates", "generic"] = "auto"
    receiver: int = 1
    """Receiver 2 carries the same source."""
    scatter_mm: float = 1.3
    """The standard deviation of a hit's position, in each direction across the surface."""
    foot_scatter_mm: Mapping[str, float] = field(default_factory=dict)
    bounce: float = 0.08
    """The chance that the hammer bounces."""
    snr_db: float = 40.0
    """Each sensor's broadband response to the running machine, over its background, at any frequency."""
    source: SourceKind = "mixed"
    """A steady condition's internal force.

    "mixed" is white noise and up to seven shaft orders, and "tonal" up to 40 orders over noise 20 dB weaker.
    "random" and "two" are white noise at one place, or independently at two. "drifting" and "slow" are "mixed",
    wandering by 1 dB over about four blocks, or forty.
    """
    left_out_foot: bool = False
    """Gives the machine one more foot than the plan knows of."""
    reversed: tuple[str, ...] = ()
    dead: tuple[str, ...] = ()
    """This and `reversed` name faulty channels."""
    damping: float = 1.0
    """A factor on the structure's damping."""
    sweep_s: float = 20.0
    """How long a run-up with orders takes. One without sweeps between half and full speed every 30 s."""
    run_to_run_db: float = 0.1
    """The standard deviation of its level from one sweep to the next."""
    faults: Faults = field(default_factory=Faults)

    def __post_init__(self) -> None:
        choices = {
            "structure": ("auto", "plates", "generic"),
            "receiver": (1, 2),
            "source": get_args(SourceKind),
        }
        for name, allowed in choices.items():
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} is {getattr(self, name)!r}; choose from {allowed}")
        if self.seed < 0:
            raise InputError(f"seed is {self.seed}; give a whole number, zero or more")
        if not 0 < self.damping < math.inf:
            raise InputError(f"damping is {self.damping!r}; give a factor above 0")
        if not 0 < self.sweep_s < math.inf:
            raise InputError(f"sweep_s is {self.sweep_s!r}; give a time above 0")
        if not 0 <= self.bounce <= 1:
            raise InputError(f"bounce is {self.bounce!r}; give a chance from 0 to 1")
        for scatter in (self.scatter_mm, *self.foot_scatter_mm.values()):
            if not 0 <= scatter < math.inf:
                raise InputError(f"a scatter is {scatter!r}; give it in mm, zero or more")


def generator(seed: int, *labels: str) -> np.random.Generator:
    """A random stream of its own for each use, so that one doesn't depend on how far another has got."""
    return np.random.default_rng([seed, *(zlib.crc32(label.encode()) for label in labels)])


def _find(what: str, name: str, names: list[str]) -> int:
    if name not in names:
        raise InputError(f"the simulated rig has no {what} {name!r}; it has {', '.join(names) or 'none'}")
    return names.index(name)
