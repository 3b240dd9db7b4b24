"""The largest forces of each condition, in newtons and in decibels."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from livetpa.plan.units import DB_REFERENCE
from livetpa.plots.subject import Subject
from livetpa.report.markup import UNKNOWN, Html, clipped, number, paragraph, remark, table, tag
from livetpa.report.sections.combined import combined_bounds
from livetpa.text import some

_MOST_ROWS = 6


@dataclass(frozen=True)
class _Headline:
    condition: str
    force: str
    where: str
    level_db: float
    low_db: float
    high_db: float
    exempt: bool = False


def largest_forces(subject: Subject) -> Iterator[Html]:
    running = subject.plan.conditions_of("steady", "impact", "runup")
    if not running:
        return
    by_condition = {c.name: sorted(_headlines(subject, c.name), key=_loudness) for c in running}
    # Each condition's largest comes before any condition's second.
    turns = itertools.zip_longest(*by_condition.values())
    every = [each for turn in turns for each in sorted(filter(None, turn), key=_loudness)]
    shown = sorted(every[:_MOST_ROWS], key=lambda each: list(by_condition).index(each.condition))
    yield tag("h2", f"Largest {subject.force_kind} forces")
    if shown:
        header = ["Condition", "Force", "At", "N, rms", "Interval, N", "dB re 1 µN", "Interval, dB"]
        yield table(header, map(_row, shown), numbers=range(3, 7))
        yield remark(" ".join(_notes(subject, shown, len(every))))
    if empty := [name for name, found in by_condition.items() if not found]:
        yield paragraph(f"There is no force to give for {clipped(some(empty), 100)}.")


def _loudness(headline: _Headline) -> float:
    return -headline.level_db


def _headlines(subject: Subject, condition: str) -> Iterator[_Headline]:
    """Totals over all lines or, for a run-up, each force's highest order. Moments have another unit."""
    forces = [(q, force.name) for q, force in enumerate(subject.plan.forces) if not force.is_moment]
    if condition in subject.breakdowns:
        totals, (low, *_, high) = subject.breakdowns[condition].totals("total"), subject.frequency_hz[[0, -1]]
        for q, name in forces:
            ends = totals.level_db[0, q], totals.combined_low_db[0, q], totals.combined_high_db[0, q]
            if np.isfinite(ends[0]):
                yield _Headline(condition, name, f"{low:.4g} to {high:.5g} Hz", *ends)
    elif orders := subject.status.orders.get(condition):
        for q, name in forces:
            if np.isfinite(orders.level_db[:, q]).any():
                at = int(np.nanargmax(orders.level_db[:, q])), q
                ends = orders.level_db[at], orders.combined_low_db[at], orders.combined_high_db[at]
                yield _Headline(condition, name, orders.bands[at[0]], *ends, bool(orders.exempt[at]))


def _row(each: _Headline) -> list[str]:
    known = not math.isnan(each.low_db + each.high_db)
    return [
        clipped(each.condition, 24),
        clipped(each.force, 24),
        each.where + " *" * each.exempt,
        _newtons(each.level_db, "round"),
        f"{_newtons(each.low_db, 'down')} to {_newtons(each.high_db, 'up')}" if known else "unknown",
        number(each.level_db),
        combined_bounds(each.level_db, each.low_db, each.high_db),
    ]


def _newtons(level_db: float, way: str) -> str:
    """Three digits. An interval's ends are rounded outwards."""
    force = DB_REFERENCE["force"] * 10 ** (level_db / 20)
    if not 0 < force < math.inf:
        return "0" if force == 0 else UNKNOWN
    decimals = 2 - math.floor(math.log10(force))
    whole = {"down": math.floor, "up": math.ceil}.get(way, round)(force * 10.0**decimals)
    return f"{whole / 10.0**decimals:.{max(decimals, 0)}f}"


def _notes(subject: Subject, shown: list[_Headline], count: int) -> Iterator[str]:
    status = subject.status
    if len(shown) < count:
        yield f"These are {len(shown)} of {count}; the report has them all."
    if any(force.is_moment for force in subject.plan.forces):
        yield "Moments are not listed here."
    kind = "only indicative" if status.precision.indicative else "combined"
    without = f", and leave out {some(list(status.left_out))}" if status.left_out else ""
    yield f"The {subject.confidence} confidence intervals are {kind}{without}."
    if not subject.results.background:
        yield "No background was taken off."
    if any(each.exempt for each in shown):
        yield "* Exempt from the Precision verdict."
