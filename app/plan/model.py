"""What a job's plan and tables say, once read and checked."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Literal

from livetpa.errors import InputError
from livetpa.processing.limits.curves import LimitCurve
from livetpa.storage.readers.units import Quantity as Quantity
from livetpa.text import suggest

Vector = tuple[float, float, float]
ChannelRole = Literal["hammer", "indicator", "target", "validation", "reference", "tacho", "spare"]
PointRole = Literal["interface", "source", "forward", "reciprocal"]
ConditionKind = Literal["steady", "background", "runup", "impact"]

DOFS = ("x", "y", "z", "rx", "ry", "rz")


@dataclass(frozen=True)
class Channel:
    """A row of channels.csv."""

    name: str
    role: ChannelRole
    unit: str  # as typed: "mV/g", "m/s2"
    quantity: Quantity
    raw_per_si: float  # a raw sample is the SI value times this
    sensitivity: float | None = None  # as typed; where there is one, raw samples are volts
    input: str = ""
    axis: Vector | None = None  # unit vector along which the response is positive
    foot: str = ""
    position_mm: Vector | None = None
    iepe: bool | None = None  # None leaves these three to the hardware profile
    coupling: Literal["ac", "dc"] | None = None
    range_v: float | None = None
    limit_v: float | None = None  # the sensor's rated output; None is 5 V for IEPE, and otherwise no limit
    calibration: float = 0.0  # relative standard uncertainty of the sensitivity
    setups: tuple[str, ...] = ()  # those that a roving sensor is in; empty is all

    def is_in(self, setup: str) -> bool:
        return not (setup and self.setups) or setup in self.setups

    @property
    def in_volts(self) -> bool:
        return self.sensitivity is not None or self.quantity == "voltage"


@dataclass(frozen=True)
class Point:
    """A row of impacts.csv.

    `interface` points give the FRFs that are inverted, and `source` points serve the completeness
    criterion. A `forward` point repeats the interface point `paired_with`, for the forward FRFs
    alone. A `reciprocal` point is a hit at the response channel `paired_with`.
    """

    name: str
    role: PointRole = "interface"
    foot: str = ""
    position_mm: Vector | None = None
    direction: Vector | None = None  # unit vector along which the force is positive
    hint: str = ""
    sensor: str = ""  # the driving-point channel: named in the table, or found by its place and axis
    paired_with: str = ""


@dataclass(frozen=True)
class Condition:
    name: str
    kind: ConditionKind = "steady"
    reference: str = ""  # the phase reference's channel; empty for `impact`, which has none
    point: str = ""  # `impact` only: where the blow lands, if that is one of the points
    hint: str = ""
    orders: tuple[float, ...] = ()
    rpm: tuple[float, float] | None = None  # the first and last centre; if steady, where the speed should lie
    rpm_step: float = 100.0


@dataclass(frozen=True)
class Tacho:
    """Where the speed comes from: a channel of pulses or in rpm, or else an order in the vibration."""

    channel: str = ""
    pulses_per_rev: int = 1
    from_order: float | None = None
    range_rpm: tuple[float, float] | None = None


@dataclass(frozen=True)
class Tip:
    """A hammer tip, and the frequencies that it serves."""

    name: str
    band_hz: tuple[float, float]
    force_factor: float = 1.0  # on the hammer's reading, whose sensitivity changes with the tip


@dataclass(frozen=True)
class Arrangement:
    """What is in place for a record: one set-up of the sensors, and one tip. Empty where there is no choice."""

    setup: str = ""
    tip: str = ""

    def label(self, name: str) -> str:
        """The name of a point's hits, or of a condition's windows, in this arrangement."""
        parts = [f"set-up {self.setup}"] * bool(self.setup) + [f"tip {self.tip}"] * bool(self.tip)
        return f"{name} ({', '.join(parts)})" if parts else name


@dataclass(frozen=True)
class VirtualPoint:
    foot: str
    centre_mm: Vector
    dofs: tuple[str, ...] = DOFS


@dataclass(frozen=True)
class Acquisition:
    block: int = 8192
    sample_rate_hz: float | None = None
    overlap: float = 0.5
    profile: str | None = None  # a shipped profile or a plug-in by name, or a file relative to the job
    device: str | None = None  # the chassis that inputs such as 1/0 are in
    server: str | None = None  # host:port of NI's gRPC device server
    settle_s: float | None = None
    oversample: bool = False  # look for clipping at the device's top rate, and decimate
    options: Mapping[str, object] = field(default_factory=dict)  # handed to a plug-in as they are


@dataclass(frozen=True)
class HammerSettings:
    """An automatic hammer."""

    profile: str
    port: str | None = None
    max_strikes: int = 30  # per point
    options: Mapping[str, object] = field(default_factory=dict)


@dataclass(frozen=True)
class Target:
    half_width_db: float = 1.0
    confidence: float = 0.95
    min_hits: int = 5
    min_windows: int = 32
    max_hits: int = 40  # per point
    max_windows: int = 4096  # per condition
    min_sweeps: int = 1
    max_sweeps: int = 10  # per run-up with orders
    simultaneous: bool = False  # the confidence is for all judged levels together
    bands: Literal["third", "octave", "twelfth"] = "third"
    stop: Literal["precision", "limits"] = "precision"

    @property
    def fraction(self) -> int:
        """So many bands make an octave."""
        return {"third": 3, "octave": 1, "twelfth": 12}[self.bands]


@dataclass(frozen=True)
class Uncertainty:
    """Standard uncertainties, in each direction across a hit. None is not stated."""

    aim_mm: float | None = None  # of where the hits at a point land on average
    aim_deg: float | None = None
    hand_scatter_mm: float | None = None  # from one hit to the next


@dataclass(frozen=True)
class Method:
    tpa: Literal["blocked", "classical"] = "blocked"
    forward: Literal["shared", "separate", "reciprocal"] = "shared"
    inverse: Literal["plain", "weighted", "tikhonov", "tsvd"] = "plain"
    regularisation: float | None = None  # relative to each line's largest singular value


@dataclass(frozen=True)
class Checks:
    """Limits of the Validation and Set-up verdicts."""

    validation_db: float = 3.0
    completeness: float = 0.9
    condition_number: float = 1000.0
    reciprocity_db: float = 3.0
    consistency: float = 0.9
    background_margin_db: float = 10.0
    coherent_share: float = 0.1
    mass_kg: float | None = None  # the known mass of the mass check, with its sensor
    mass_channel: str | None = None
    fit_db: float = 3.0


@dataclass(frozen=True)
class Transfer:
    """Forces from another job, to be checked against this assembly's own response."""

    job: str  # relative to this job's folder
    conditions: Mapping[str, str] = field(default_factory=dict)  # ours to theirs, where names differ


@dataclass(frozen=True)
class FrfSettings:
    """FRFs from elsewhere, and the hits that check them."""

    job: str | None = None  # whose hits are reused, relative to this job's folder
    check_hits: int = 3  # advised at one point of each foot
    check_db: float = 1.5  # how far they may differ


@dataclass(frozen=True)
class Cover:
    """For the report's first page. It bears on no record and no result."""

    unit: str = ""  # what is under test, such as its make and model
    customer: str = ""
    photographs: tuple[str, ...] = ()  # files or folders as typed, relative to the job; they need not exist


@dataclass(frozen=True)
class Force:
    """One unknown of the inverse: an interface point, or a degree of freedom of a virtual point."""

    name: str
    foot: str
    is_moment: bool = False


@dataclass(frozen=True)
class Plan:
    folder: Path
    name: str
    band_hz: tuple[float, float]
    channels: tuple[Channel, ...]
    points: tuple[Point, ...]
    conditions: tuple[Condition, ...] = ()
    virtual_points: tuple[VirtualPoint, ...] = ()
    acquisition: Acquisition = Acquisition()
    target: Target = Target()
    method: Method = Method()
    checks: Checks = Checks()
    uncertainty: Uncertainty = Uncertainty()
    limits: tuple[LimitCurve, ...] = ()
    hit_rules: Mapping[str, float] = field(default_factory=dict)  # [hits]: keywords of daq's HitRules
    hammer: HammerSettings | None = None
    transfer: Transfer | None = None
    tacho: Tacho | None = None  # None if no condition has orders
    frfs: FrfSettings = FrfSettings()
    serial: str = ""  # of the unit under test
    operator: str = ""
    tips: tuple[Tip, ...] = ()
    cover: Cover = Cover()

    @cached_property
    def setups(self) -> tuple[str, ...]:
        """In the order in which channels.csv first names them."""
        return tuple(dict.fromkeys(name for channel in self.channels for name in channel.setups))

    @property
    def roves(self) -> bool:
        return len(self.setups) > 1

    @property
    def arrangements(self) -> list[Arrangement]:
        """Every tip in every set-up."""
        tips = [tip.name for tip in self.tips] or [""]
        return [Arrangement(setup, tip) for setup in (self.setups if self.roves else [""]) for tip in tips]

    @property
    def staying(self) -> list[Channel]:
        """The channels that are in every set-up."""
        return [channel for channel in self.channels if all(map(channel.is_in, self.setups))]

    @property
    def reference_rows(self) -> list[int]:
        """The sensors that join the set-ups, in the order of `sensor_rows` and then the role reference."""
        rows = self.sensor_rows + self.rows("reference")
        return [row for row in rows if all(map(self.channels[row].is_in, self.setups))]

    @property
    def channel_names(self) -> tuple[str, ...]:
        return tuple(channel.name for channel in self.channels)

    def rows(self, *roles: ChannelRole) -> list[int]:
        """Places in channels.csv of the channels with one of these roles."""
        return [row for row, channel in enumerate(self.channels) if channel.role in roles]

    @property
    def hammer_row(self) -> int:
        return self.rows("hammer")[0]

    @property
    def indicators(self) -> tuple[Channel, ...]:
        return tuple(self.channels[row] for row in self.rows("indicator"))

    @property
    def responses(self) -> tuple[Channel, ...]:
        return tuple(self.channels[row] for row in self.rows("target", "validation"))

    @property
    def sensor_rows(self) -> list[int]:
        """The rows of every spectrum: M indicators, then L responses."""
        return self.rows("indicator") + self.rows("target", "validation")

    def points_of(self, role: PointRole) -> tuple[Point, ...]:
        return tuple(point for point in self.points if point.role == role)

    def conditions_of(self, *kinds: ConditionKind) -> tuple[Condition, ...]:
        return tuple(condition for condition in self.conditions if condition.kind in kinds)

    @property
    def forces(self) -> tuple[Force, ...]:
        """The N unknowns, in the order in which impacts.csv first meets them."""
        virtual = {point.foot: point for point in self.virtual_points}
        forces: dict[str, Force] = {}
        for point in self.points_of("interface"):
            if point.foot not in virtual:
                forces[point.name] = Force(point.name, point.foot)
                continue
            for dof in virtual[point.foot].dofs:
                name = f"{point.foot}:{dof}"
                forces[name] = Force(name, point.foot, dof.startswith("r"))
        return tuple(forces.values())

    def channel(self, name: str) -> Channel:
        return self.channels[self._find(name, self.channel_names, "channel", "channels.csv")]

    def point(self, name: str) -> Point:
        return self.points[self._find(name, tuple(p.name for p in self.points), "point", "impacts.csv")]

    def condition(self, name: str) -> Condition:
        names = tuple(condition.name for condition in self.conditions)
        return self.conditions[self._find(name, names, "condition", "plan.toml")]

    def _find(self, name: str, names: tuple[str, ...], what: str, file: str) -> int:
        if name not in names:
            raise InputError(f"{self.folder / file}: there is no {what} {name!r}. {suggest(name, names)}")
        return names.index(name)
