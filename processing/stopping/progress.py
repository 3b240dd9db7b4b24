"""Where a test stands: all that the stop rule, the advice and the caveats look at."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Levels


@dataclass(frozen=True)
class Goal:
    """The precision asked for, and the least and the most that may be measured for it."""

    half_width_db: float = 1.0
    confidence: float = 0.95
    min_hits: int = 5
    min_windows: int = 32
    max_hits: int = 40  # per point
    max_windows: int = 4096  # per condition
    min_sweeps: int = 1
    max_sweeps: int = 10
    simultaneous: bool = False  # the confidence is for all judged levels together


@dataclass(frozen=True)
class HitSeries:
    """The hits that are averaged together: those at one point, with one tip and one set of sensors."""

    name: str
    hits: int
    foot: str = ""  # empty: a foot of its own
    source: Hashable = None  # which of `Levels.sources` it is; None if it enters no level
    setup: str = ""  # of the roving sensors
    tip: str = ""
    closed: bool = False  # measured elsewhere, so that no hit can be added

    @property
    def place(self) -> Hashable:
        """Equal for the series that the operator reaches without moving."""
        return (self.setup, self.tip, self.foot, "" if self.foot else self.name)


@dataclass(frozen=True)
class Quantity:
    """A column of `Levels`."""

    name: str
    kind: Literal["force", "moment", "target", "validation"]


@dataclass(frozen=True)
class Sweeps:
    """A run-up with orders is repeated in sweeps, as a steady condition is in windows."""

    seconds: float  # what one takes
    tried: int  # with those that gave no orders
    covered: bool  # whether they reach the planned speeds


@dataclass(frozen=True, eq=False)
class WindowSeries:
    """The windows of one operating condition. Its levels have R rows: adjoining bands, and then any orders."""

    name: str
    kind: Literal["steady", "background", "runup", "impact"]
    windows: int
    levels: Levels | None = None  # None until there is an estimate
    history: Real | None = None  # W×B: each window's band power on the indicators
    orders: int = 0  # how many of the rows are orders
    target_db: Real | None = None  # R×Q or R×1 half-widths, in place of the goal's
    sweeps: Sweeps | None = None  # with these, `windows` counts the sweeps
    by_setup: Mapping[str, int] = field(default_factory=dict)  # with roving sensors; `windows` is their least
    overlap: float = 0.0  # of the windows in `history`


Activity = HitSeries | WindowSeries


@dataclass(frozen=True, eq=False)
class Progress:
    goal: Goal
    points: tuple[HitSeries, ...]
    conditions: tuple[WindowSeries, ...]
    quantities: tuple[Quantity, ...]
    window_s: float  # the running time that one more window takes
    setup: str = ""  # the one that is in place

    def of_kind(self, *kinds: str) -> tuple[WindowSeries, ...]:
        return tuple(condition for condition in self.conditions if condition.kind in kinds)

    @property
    def judged(self) -> tuple[WindowSeries, ...]:
        """The conditions that enter the stop rule."""
        return tuple(c for c in self.conditions if c.kind == "steady" or c.sweeps)

    def seconds(self, condition: WindowSeries) -> float:
        """The running time of one more window, or sweep."""
        return condition.sweeps.seconds if condition.sweeps else self.window_s

    def most(self, activity: Activity) -> int:
        if isinstance(activity, HitSeries):
            return activity.hits if activity.closed else self.goal.max_hits
        return self.goal.max_sweeps if activity.sweeps else self.goal.max_windows

    def lacking(self, activity: Activity) -> int:
        """Hits or windows short of the minimum, which is never under the two that show a scatter."""
        if isinstance(activity, WindowSeries) and (sweeps := activity.sweeps):
            wanted = max(self.goal.min_sweeps - activity.windows, int(not sweeps.covered))
            return max(min(wanted, self.goal.max_sweeps - sweeps.tried), 0)
        if isinstance(activity, WindowSeries):
            return max(max(self.goal.min_windows, 2) - activity.windows, 0)
        least = self.goal.min_hits if activity.source is None else max(self.goal.min_hits, 2)
        return 0 if activity.closed else max(least - activity.hits, 0)

    def target_db(self, condition: WindowSeries) -> Real:
        """R×Q: the half-width that each of the condition's levels must reach."""
        assert condition.levels is not None
        own = self.goal.half_width_db if condition.target_db is None else condition.target_db
        return np.broadcast_to(own, condition.levels.mean_square.shape)
