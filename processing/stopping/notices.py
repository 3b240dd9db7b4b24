"""Signs that an interval can't be taken at its word."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Literal

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.levels.drift import LEAST_WINDOWS, find_drift
from livetpa.processing.levels.levels import Levels
from livetpa.processing.stopping.progress import Condition, Progress
from livetpa.processing.stopping.rule import MARGIN_DB, Mask, Precision, precision
from livetpa.processing.stopping.wording import counted, hertz, some
from livetpa.processing.uncertainty.intervals import DB_PER_RELATIVE_POWER

LINEAR_DB = 2.0  # past this scatter of one hit at each point, the mean of many hits is visibly biased
KNOCK_DB = 6.0
DRIFT_DB = 0.5


@dataclass(frozen=True)
class Notice:
    kind: Literal["drift", "knock", "scatter", "margin", "no_background"]
    condition: str | None
    text: str

    def to_dict(self) -> dict[str, object]:
        return asdict(self)


def notices(progress: Progress) -> tuple[Notice, ...]:
    found: list[Notice] = []
    recorded = [condition for condition in progress.of_kind("steady") if condition.windows]
    if recorded and not any(condition.windows for condition in progress.of_kind("background")):
        text = (
            "No background has been recorded, so noise counts as force and levels may read high. "
            "Record a condition of kind background, with the machine off."
        )
        found.append(Notice("no_background", None, text))
    verdict = precision(progress)
    for condition in progress.of_kind("steady", "background"):
        found += _unsteadiness(progress, condition)
        if condition.kind == "steady" and condition.bands is not None:
            found += _doubts(progress, condition.name, condition.bands, verdict)
    return tuple(found)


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


def _unsteadiness(progress: Progress, condition: Condition) -> Iterator[Notice]:
    power, name = condition.history, condition.name
    if power is None or len(power) < LEAST_WINDOWS or power.size == 0:
        return
    knocked = np.flatnonzero(knocks(power).any(axis=1))
    if len(knocked):
        times = some([f"{s} s" for s in dict.fromkeys(round(w * progress.window_s) for w in knocked)])
        text = (
            f"{name} has a knock in {counted(len(knocked), 'window')}, near {times} of its running time. "
            "Unless that is the machine's own sound, exclude them: `livetpa records JOB --knocks` lists them."
        )
        yield Notice("knock", name, text)
    drift = find_drift(power)
    if drift and drift.range_db > DRIFT_DB:
        amount = f"by {drift.range_db:.1f} dB" if np.isfinite(drift.range_db) else "to or from silence"
        where = "" if drift.band is None else f" at {hertz(progress.band_centre_hz[drift.band])}"
        meaning = (
            "Its intervals allow for that, but can't cover a change that is slower than the recording: "
            "let the machine settle, or record several cycles of it."
            if condition.kind == "steady"
            else "Levels close to the background are less sure than their intervals say."
        )
        text = f"{name} drifts {amount}{where}. {meaning}"
        yield Notice("drift", name, text)


def _doubts(progress: Progress, name: str, levels: Levels, verdict: Precision) -> Iterator[Notice]:
    judged = verdict.judged[name]
    buried = [item for item in verdict.exempt if item.condition == name and item.reason == "background"]
    if buried:
        bands = sum(len(item.bands_hz) for item in buried)
        text = (
            f"{name} is less than {MARGIN_DB:g} dB above the background in {counted(bands, 'band')} of "
            f"{some([item.quantity for item in buried])}. The stop rule leaves them out, and their levels "
            "hold only if the background stays as it was recorded."
        )
        yield Notice("margin", name, text)
    wide = judged & (one_hit_db(levels) > LINEAR_DB)
    if wide.any() and not any(progress.hits_lacking(point) for point in progress.points):
        names = [progress.quantities[column].name for column in np.flatnonzero(wide.any(axis=0))]
        text = (
            f"In {name}, single hits scatter by more than {LINEAR_DB:g} dB in {counted(int(wide.sum()), 'band')} "
            f"of {some(names)}. That much scatter also biases the mean FRFs, which the intervals cover only "
            "in part and no repeat mends: mark the spots or use a guide for the hammer."
        )
        yield Notice("scatter", name, text)


def one_hit_db(levels: Levels) -> Real:
    """B×Q: the standard deviation that the levels would have with one hit at each point."""
    variance = sum(
        source.variance * source.count for source in levels.sources if source.kind in ("point", "forward")
    )
    return (
        DB_PER_RELATIVE_POWER
        * np.sqrt(variance)
        / np.where(levels.mean_square > 0, levels.mean_square, np.nan)
    )
