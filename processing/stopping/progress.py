"""Where a test stands: all that the stop rule, the advice and the notices look at."""

from dataclasses import dataclass
from typing import Literal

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


@dataclass(frozen=True)
class Point:
    """A place to hit. `source` is its index in `Levels.sources`; without one it only needs `min_hits`."""

    name: str
    hits: int
    foot: str = ""  # empty: a foot of its own
    source: int | None = None

    @property
    def place(self) -> tuple[str, str]:
        """Equal for the points that the operator reaches without moving."""
        return (self.foot, "") if self.foot else ("", self.name)


@dataclass(frozen=True)
class Quantity:
    """A column of `Levels`."""

    name: str
    kind: Literal["force", "moment", "target", "validation"]


@dataclass(frozen=True, eq=False)
class Condition:
    name: str
    kind: Literal["steady", "background", "runup", "impact"]
    windows: int
    bands: Levels | None = None  # None until there is an estimate
    history: Real | None = None  # W×B: each window's band power on the indicators


@dataclass(frozen=True, eq=False)
class Progress:
    goal: Goal
    points: tuple[Point, ...]
    conditions: tuple[Condition, ...]
    quantities: tuple[Quantity, ...]
    band_centre_hz: Real
    window_s: float  # the running time that one more window takes

    def of_kind(self, *kinds: str) -> tuple[Condition, ...]:
        return tuple(condition for condition in self.conditions if condition.kind in kinds)

    def hits_lacking(self, point: Point) -> int:
        """Hits short of the minimum, which is never under the two that show a scatter."""
        least = self.goal.min_hits if point.source is None else max(self.goal.min_hits, 2)
        return max(least - point.hits, 0)

    def windows_lacking(self, condition: Condition) -> int:
        return max(max(self.goal.min_windows, 2) - condition.windows, 0)
