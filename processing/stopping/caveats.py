"""Signs that an interval can't be taken at its word."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.levels.drift import LEAST_WINDOWS, Drift, across_edges, find_drift
from livetpa.processing.levels.levels import EdgeTone, Levels
from livetpa.processing.stopping.edges import split_by
from livetpa.processing.stopping.progress import Progress
from livetpa.processing.stopping.rule import Mask, StopVerdict, exempt_rows
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER

LINEAR_DB = 2.0  # past this scatter of one hit at each point, the mean of many hits is visibly biased
KNOCK_DB = 6.0
DRIFT_DB = 0.5


@dataclass(frozen=True, eq=False)
class Caveat:
    kind: Literal["drift", "knock", "scatter", "margin", "edge", "no_background"]
    condition: str = ""
    where: Mask | None = None  # the W windows of a knock; the R×Q levels for scatter, margin and edge
    drift: Drift | None = None
    tones: tuple[EdgeTone, ...] = ()


def caveats(progress: Progress, verdict: StopVerdict) -> Iterator[Caveat]:
    recorded = {condition.kind for condition in progress.conditions if condition.windows}
    if "steady" in recorded and "background" not in recorded:
        yield Caveat("no_background")
    for condition in (c for c in progress.conditions if c.kind == "background" or c in progress.judged):
        power, name = condition.history, condition.name
        if power is not None and len(power) >= LEAST_WINDOWS and power.size:
            power = across_edges(power, condition.levels.edge_tones if condition.levels else ())
            if (knocked := np.asarray(knocks(power).any(axis=1))).any():
                yield Caveat("knock", name, knocked)
            if (drift := find_drift(power, condition.overlap)) and drift.range_db > DRIFT_DB:
                yield Caveat("drift", name, drift=drift)
        if condition.kind != "background" and condition.levels is not None:
            exempt, target = exempt_rows(progress, condition), progress.target_db(condition)
            if exempt["background"].any():
                yield Caveat("margin", name, exempt["background"])
            if exempt["edge"].any():
                tones = tuple(
                    tone
                    for tone in condition.levels.edge_tones
                    if (split_by(tone, condition.levels, target) & exempt["edge"][tone.band :][:2]).any()
                )
                yield Caveat("edge", name, exempt["edge"], tones=tones)
            wide = verdict.judged[name] & (one_hit_db(verdict.levels[name]) > LINEAR_DB)
            hit = any(point.hits for point in progress.points)  # and not averaged elsewhere
            if wide.any() and hit and not any(map(progress.lacking, progress.points)):
                yield Caveat("scatter", name, wide)


def knocks(power: Real) -> Mask:
    """W×B: where a window's band power (W×B) stands far out of the others'.

    The cube root makes the power of a narrow band of noise nearly normal (Wilson and Hilferty).
    """
    root = np.cbrt(power)
    middle = np.median(root, axis=0)
    spread = 1.4826 * np.median(np.abs(root - middle), axis=0)
    # A spread from few windows is itself uncertain, and the limit allows for that.
    limit = 6 + 80 / len(power)
    return np.asarray((root > middle + limit * spread) & (power > middle**3 * 10 ** (KNOCK_DB / 10)))


def one_hit_db(levels: Levels) -> Real:
    """R×Q: the standard deviation that the levels would have with one hit at each point."""
    variance = sum(
        source.variance * source.count for source in levels.sources if source.kind in ("point", "forward")
    )
    return (
        DB_PER_RELATIVE_POWER
        * np.sqrt(variance)
        / np.where(levels.mean_square > 0, levels.mean_square, np.nan)
    )
