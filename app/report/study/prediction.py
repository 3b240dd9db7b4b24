"""A prediction on one page."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from livetpa.plots.figures.overlay import Places, overlay
from livetpa.processing.arrays import Real
from livetpa.processing.combined.interval import combined_interval
from livetpa.processing.levels.levels import Levels
from livetpa.processing.stopping.rule import MARGIN_DB
from livetpa.report.markup import (
    UNKNOWN,
    Html,
    bullets,
    folded,
    number,
    paragraph,
    percent,
    plot,
    probability,
    remark,
    table,
    tag,
    with_interval,
)
from livetpa.report.study.page import study_page
from livetpa.results.breakdown import feet
from livetpa.results.wording.limits import by_curve
from livetpa.study.outcome import StudyOutcome
from livetpa.study.prediction_files import coarse_bands, db_references

_TITLES = {"bands": "Bands", "orders": "Orders", "total": "Overall", "total_a": "Overall, dB(A)"}


def prediction_page(outcome: StudyOutcome, title: str) -> str:
    kind = "indicative" if outcome.built.indicative else "confidence"
    what = (
        f"The response of an assembly to the blocked forces of {outcome.plan.name}, in "
        f"{outcome.built.forces.condition.name}, with {100 * outcome.confidence:g}% {kind} intervals."
    )
    sections = [
        ("assembly", "The assembly, and what the intervals leave out", iter([bullets(outcome.notes)])),
        ("levels", "Predicted levels", _responses(outcome)),
        ("limits", "Limits", _limits(outcome)),
        ("paths", "Path ranking", _paths(outcome)),
        ("budget", "Uncertainty budget by part", _budget(outcome)),
        ("contacts", "Contact forces", _contacts(outcome)),
    ]
    return study_page(f"Prediction: {title}", what, outcome.built.jobs, sections)


def _kinds(outcome: StudyOutcome, column: int) -> list[str]:
    is_sound = outcome.contact_plan.responses[column].quantity == "pressure"
    return [kind for kind in outcome.rows if is_sound or kind != "total_a"]


def _label(outcome: StudyOutcome, kind: str, row: int) -> str:
    label = outcome.rows[kind].labels[row]
    return f"{_TITLES[kind]}, {label}" if kind.startswith("total") else label


def _heading(outcome: StudyOutcome, column: int) -> Html:
    name, reference = outcome.contact_plan.responses[column].name, db_references(outcome)[column]
    return tag("h3", tag("bdi", name), f", dB re {reference:g} {outcome.units[column]}")


def _level_rows(outcome: StudyOutcome, kind: str, levels: Levels, reference: float) -> list[list[str]]:
    """Of one output."""
    level, width = levels.level_db(reference)[:, 0], levels.half_width_db(outcome.confidence)[:, 0]
    combined = combined_interval(levels, reference, outcome.confidence)
    return [
        [
            _label(outcome, kind, row),
            with_interval(level[row], width[row]),
            f"{number(combined.low_db[row, 0])} to {number(combined.high_db[row, 0])}",
            f"under {MARGIN_DB:g} dB above the background. " * bool(levels.margin_db[row, 0] < MARGIN_DB),
        ]
        for row in range(len(level))
    ]


def _responses(outcome: StudyOutcome) -> Iterator[Html]:
    header = ["", "Level", "Combined interval", "Note"]
    for column, reference in enumerate(db_references(outcome)[: len(outcome.plan.responses)]):
        yield _heading(outcome, column)
        yield from _overlays(outcome, column, reference)
        rows = []
        for kind in _kinds(outcome, column):
            levels = outcome.rows[kind].responses.select(column)
            own = _level_rows(outcome, kind, levels, reference)
            if kind == "bands" and (doubts := outcome.doubts) is not None:
                reach = zip(doubts.below_db[:, column], doubts.above_db[:, column], strict=True)
                for row, (below, above), coarse in zip(own, reach, coarse_bands(outcome), strict=True):
                    row[-1] += "interpolated from lines that are too far apart. " * bool(coarse)
                    if not np.isnan(below):
                        row[-1] += f"not linear: Monte Carlo gives −{below:.1f}/+{above:.1f} dB."
            rows += own
        yield folded("Levels", table(header, rows, numbers=[1, 2]), shown=len(rows) < 40)


def _overlays(outcome: StudyOutcome, column: int, reference: float) -> Iterator[Html]:
    """An output with what each foot gives alone: in bands, and at each order."""
    name, orders = outcome.plan.responses[column].name, outcome.built.forces.orders
    labels = [name, *(f"only {foot}" for foot, _ in feet(outcome.plan))]

    def drawn(kind: str, order: float | None, rows: NDArray[np.intp], places: Real) -> Html:
        own, paths = outcome.rows[kind], outcome.rows[kind].paths["foot"]
        level = np.vstack([own.responses.level_db(reference)[:, column], paths.level_db[:, column].T])
        width = np.full(level.shape, np.nan)
        width[0] = own.responses.half_width_db(outcome.confidence)[:, column]
        limits = {r.label: r.limit_db for r in outcome.limits.rows if (r.name, r.order) == (name, order)}
        limit_db = np.array([limits.get(own.labels[row], np.nan) for row in rows])
        where = Places([own.labels[row] for row in rows], places, order)
        shown = level[:, rows], width[:, rows]
        return plot(overlay(where, labels, shown, limit_db, reference=reference, unit=outcome.units[column]))

    if outcome.prediction is not None and len(hz := outcome.prediction.bands.centre_hz):
        yield drawn("bands", None, np.arange(len(hz)), hz)
    if orders is not None:
        of_cell, speed = np.divmod(orders.cells, len(orders.rpm))
        for place in np.unique(of_cell):
            rows = np.flatnonzero(of_cell == place)
            yield drawn("orders", orders.condition.orders[place], rows, orders.rpm[speed[rows]])


def _limits(outcome: StudyOutcome) -> Iterator[Html]:
    if not (limits := outcome.limits).count:
        return
    yield paragraph(tag("b", limits.word), f": {limits.message}.")
    yield bullets(limits.notes)
    for title, rows in by_curve(limits.rows).items():
        cells = [
            [
                r.label,
                *(
                    UNKNOWN if x is None else number(x)
                    for x in (r.level_db, r.limit_db, r.margin_db, r.guard_db)
                ),
                r.outcome,
            ]
            for r in rows
        ]
        header = ["", "Level, dB", "Limit", "Margin", "Guard band", "Outcome"]
        yield folded(
            title, table(header, cells, numbers=range(1, 5)), shown=any(r.outcome != "pass" for r in rows)
        )
    yield remark(limits.rule)


def _paths(outcome: StudyOutcome) -> Iterator[Html]:
    yield remark(
        "What each foot or force would give alone, with its rank and the probability of that rank. "
        "Paths interfere, so they don't add up to the level."
    )
    groups = {
        "foot": [name for name, _ in feet(outcome.plan)],
        "force": [f.name for f in outcome.plan.forces],
    }
    for column in range(len(outcome.plan.responses)):
        yield _heading(outcome, column)
        for by, names in groups.items():
            rows = []
            for kind in _kinds(outcome, column):
                paths = outcome.rows[kind].paths[by]
                figures = np.stack(
                    [paths.level_db, paths.half_width_db, paths.rank, paths.rank_probability], -1
                )
                rows += [
                    [_label(outcome, kind, r), *map(_path, own)] for r, own in enumerate(figures[:, column])
                ]
            yield folded(f"By {by}", table(["", *names], rows, numbers=range(1, len(names) + 1)))


def _path(figures: Real) -> str:
    level, width, rank, chance = figures
    return with_interval(level, width) + (
        f" (#{rank:.0f}, {probability(chance)})" if np.isfinite(rank) else ""
    )


def _budget(outcome: StudyOutcome) -> Iterator[Html]:
    yield remark("Each part's share of a level's variance. A part that counts as exact has none.")
    for column, channel in enumerate(outcome.plan.responses):
        rows = [
            [_label(outcome, kind, r), *(percent(term / (own.sum() or np.nan)) for term in own)]
            for kind in _kinds(outcome, column)
            for r, own in enumerate(outcome.rows[kind].part_budget_db2[:, column])
        ]
        header = ["", *outcome.budget_parts]
        yield folded(channel.name, table(header, rows, numbers=range(1, len(header))), shown=len(rows) < 40)


def _contacts(outcome: StudyOutcome) -> Iterator[Html]:
    first = len(outcome.plan.responses)
    for joint, reference in enumerate(db_references(outcome)[first:]):
        rows = [
            row
            for kind in _kinds(outcome, first + joint)
            for row in _level_rows(outcome, kind, outcome.rows[kind].contacts.select(joint), reference)
        ]
        yield _heading(outcome, first + joint)
        yield folded("Levels", table(["", "Level", "Combined interval", "Note"], rows, numbers=[1, 2]))
