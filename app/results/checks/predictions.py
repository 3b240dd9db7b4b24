"""Predicted levels against measured ones: on the same assembly, and for a known force."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from livetpa.plan.model import Condition, Plan
from livetpa.processing.arrays import Real
from livetpa.processing.checks.validation import LevelErrors, compare
from livetpa.processing.levels.levels import Levels
from livetpa.results.checks.frfs import CheckLayout
from livetpa.results.estimate import Estimate
from livetpa.results.status import Check
from livetpa.text import counted

_LEAST_LOAD = 0.3  # of a blow's largest: a shorter lever is mostly the operator's aim


Compared = Sequence[tuple[str, Sequence[str], LevelErrors]]  # each with its condition, and its rows' labels


def in_bands(layout: CheckLayout, found: Mapping[str, LevelErrors]) -> Compared:
    return [(condition, layout.bands.labels, each) for condition, each in found.items()]


def has_enough(estimate: Estimate, layout: CheckLayout, condition: Condition) -> bool:
    counts = estimate.setup_windows(condition.name).values() or [len(estimate.window_ids(condition.name))]
    least = 1 if condition.kind == "impact" else layout.least_windows
    return min(counts) >= least and not estimate.why_not_joined(condition.name)


def on_board(plan: Plan, levels: Levels, measured: Levels) -> LevelErrors:
    """Of all L responses; only the validation channels are judged."""
    found = compare(
        levels.select(slice(len(plan.forces), None)),
        measured.select(slice(len(plan.indicators), None)),
        plan.checks.background_margin_db,
        shared=True,
    )
    held_out = np.array([channel.role == "validation" for channel in plan.responses], dtype=np.bool_)
    return replace(found, judged=found.judged & held_out)


def hammer_mean_square(estimate: Estimate, layout: CheckLayout, condition: Condition) -> Real:
    """B×N: what the hammer itself measured, as the plan's forces. NaN for those that it hardly loads."""
    running = estimate.running[condition.name]
    load = layout.loads[[point.name for point in layout.points].index(condition.point)]
    size = np.abs(load) / layout.levers_m
    loaded = np.where(size >= _LEAST_LOAD * size.max(), load**2, np.nan)
    return np.outer(estimate.bands.sum(running.hammer_power) / len(running.ids), loaded)


def known_force(estimate: Estimate, layout: CheckLayout, condition: Condition) -> LevelErrors:
    found = estimate.levels[condition.name].select(slice(len(layout.forces)))
    # A harder blow raises the known force alike, so the blows' own scatter is no excuse.
    found = replace(found, sources=tuple(source for source in found.sources if source.kind != "windows"))
    known = hammer_mean_square(estimate, layout, condition)
    exact = Levels(known, np.zeros_like(known), known, ())
    return compare(found, exact, layout.plan.checks.background_margin_db, shared=False)


def agreement(name: str, layout: CheckLayout, compared: Compared, columns: Sequence[str], cure: str) -> Check:
    """One check from each condition's comparison. `columns` name what was compared."""
    plan, found = layout.plan, {key: each for key, (_, _, each) in enumerate(compared)}
    row = "band" if all(labels == layout.bands.labels for _, labels, _ in compared) else "level"
    tolerance, confidence = plan.checks.validation_db, plan.target.confidence
    bands = sum(int(each.judged.sum()) for each in found.values())
    if not bands:
        return Check(name, None, f"No {row} has a prediction that stands above the background.")
    failed = {key: each.failed(tolerance, confidence, bands) for key, each in found.items()}
    failures = sum(int(mask.sum()) for mask in failed.values())
    sizes = {
        key: np.where(failed[key] if failures else each.judged, np.abs(each.error_db), -1)
        for key, each in found.items()
    }
    largest = max(sizes, key=lambda key: sizes[key].max(initial=-1))
    condition, labels, comparison = compared[largest]
    band, column = divmod(int(sizes[largest].argmax()), len(columns))
    error = float(comparison.error_db[band, column])
    where = f"{columns[column]} at {labels[band]} in {condition}"
    worst = f"Largest error of {counted(bands, row)}: {error:+.1f} dB, {where}"
    if failures:
        message = f"{worst}. The tolerance of {tolerance:g} dB is exceeded in {failures}: {cure}."
        return Check(name, False, message, abs(error))
    excuse = ", which is within its confidence interval" if abs(error) > tolerance else ""
    return Check(name, True, f"{worst}{excuse}.", abs(error))


def waiting(layout: CheckLayout) -> str:
    windows = counted(layout.least_windows, "window")
    return f"Needs {layout.least_hits} hits at every point and {windows} of operational data."


def on_board_check(layout: CheckLayout, found: Compared, *, has_background: bool) -> Check:
    name, plan = "on-board validation", layout.plan
    if not plan.rows("validation"):
        return Check(name, None, "Give a sensor on the receiver the role validation.")
    if not found:
        return Check(name, None, waiting(layout))
    cure = "look for a path that the plan leaves out, or a change since the hits"
    if not has_background:
        cure = f"record a background, since noise can't be predicted; then {cure}"
    return agreement(name, layout, found, [channel.name for channel in plan.responses], cure)


def known_force_check(layout: CheckLayout, found: Mapping[str, LevelErrors]) -> Check:
    name, plan = "known force", layout.plan
    if plan.method.tpa == "classical":
        return Check(name, None, "A blow on the assembly is not a contact force, so classical TPA has none.")
    if not any(condition.point for condition in plan.conditions):
        return Check(name, None, 'Add a condition with kind = "impact" and the point where its blow lands.')
    if not found:
        return Check(name, None, f"Needs {layout.least_hits} hits at every point, and a blow.")
    cure = "check that the blow landed on its point, and that no sensor has changed since the hits"
    return agreement(name, layout, in_bands(layout, found), [force.name for force in layout.forces], cure)
