"""The combined uncertainty: its intervals as numbers, and its budget."""

import math
from collections.abc import Iterator

import numpy as np

from livetpa.plots.subject import Subject
from livetpa.report.markup import UNKNOWN, Html, bullets, number, paragraph, remark, table, tag
from livetpa.results.status import LevelTable
from livetpa.text import about

# By the names of `COMBINED_TERMS`.
_TERMS = {
    "repeatability": "What varies from one hit or window to the next. It is taken apart below.",
    "misfit": "What the forces don't explain of the spare indicators and the validation sensors.",
    "calibration": "The sensitivities' uncertainties, as the channel table states them.",
    "aim": "Hits that always land off their marks, or at a slant, by as much as the plan states.",
    "regularisation": "How far the plain inverse's level is from this one, and its further scatter.",
}


def combined_bounds(level_db: float, low_db: float, high_db: float) -> str:
    below, above = level_db - low_db, high_db - level_db
    return UNKNOWN if math.isnan(below + above) else about(below, above).replace("inf", "∞")


def combined_budget(subject: Subject) -> Iterator[Html]:
    status = subject.status
    tables = {(name, "bands"): status.levels[name] for name in subject.breakdowns}
    tables |= {(name, "orders"): levels for name, levels in status.orders.items()}
    tables = {key: levels for key, levels in tables.items() if levels.bands}
    if not tables:
        return
    present = [term for term in _TERMS if any(term in each.combined_budget_db for each in tables.values())]
    yield tag("h3", "Combined uncertainty")
    yield paragraph(f"The combined intervals are at {subject.confidence}, and take in these terms.")
    yield tag(
        "div", table([], ([tag("b", term.capitalize()), _TERMS[term]] for term in present)), kind="terms"
    )
    if status.left_out:
        yield paragraph("Left out:")
        yield bullets(
            [tag("b", f"{term.capitalize()}:"), f" {why}."] for term, why in status.left_out.items()
        )
    yield remark(
        "Each result's widest combined interval, exempt ones aside, with its standard uncertainties in dB."
    )
    for (condition, rows), levels in tables.items():
        yield tag("h4", f"The {rows} of ", tag("bdi", condition))
        yield _widest(levels, present)


def _widest(levels: LevelTable, terms: list[str]) -> Html:
    widths, absent = np.where(levels.exempt, np.nan, levels.combined_half_width_db), levels.level_db * np.nan
    rows = []
    for q, name in enumerate(levels.names):
        if np.isnan(widths[:, q]).all():
            rows.append([name, *[UNKNOWN] * (len(terms) + 3)])
            continue
        at = int(np.nanargmax(widths[:, q])), q
        bounds = combined_bounds(levels.level_db[at], levels.combined_low_db[at], levels.combined_high_db[at])
        parts = (number(levels.combined_budget_db.get(term, absent)[at], 2) for term in terms)
        rows.append([name, levels.bands[at[0]], number(levels.level_db[at]), bounds, *parts])
    header = ["Name", "At", "Level, dB", "Combined", *map(str.capitalize, terms)]
    return table(header, rows, numbers=range(1, len(header)))
