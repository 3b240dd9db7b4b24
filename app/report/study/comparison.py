"""Several jobs on one page."""

from collections.abc import Iterator

import numpy as np

from livetpa.plots.figures.overlay import Places, overlay
from livetpa.report.markup import (
    UNKNOWN,
    Content,
    Html,
    bullets,
    folded,
    number,
    plot,
    plus_minus,
    remark,
    table,
    tag,
    with_interval,
)
from livetpa.report.study.page import study_page
from livetpa.study.compare import ComparedLevels, Comparison
from livetpa.study.comparison_files import findings, statuses
from livetpa.text import some


def comparison_page(comparison: Comparison) -> str:
    labels = [entrant.label for entrant in comparison.entrants]
    what = (
        f"Levels in dB, and differences from {labels[0]}, each with a {100 * comparison.confidence:g}% confidence "
        "interval of its own."
    )
    sections: list[tuple[str, str, list[Content]]] = [
        ("findings", "Differences and outliers", [bullets([*findings(comparison), *comparison.notes])])
    ]
    sections += [(kind, kind.title(), [*_levels(comparison, own)]) for kind, own in comparison.tables.items()]
    return study_page(f"Comparison of {some(labels)}", what, statuses(comparison), sections)


def _levels(comparison: Comparison, levels: ComparedLevels) -> Iterator[Html]:
    labels = [entrant.label for entrant in comparison.entrants]
    yield remark(
        "The spread is the standard deviation over the jobs. A difference in bold lies outside its interval, "
        f"as {100 - 100 * comparison.confidence:.2g}% do by chance."
    )
    for q, name in enumerate(comparison.names):
        yield tag("h3", tag("bdi", name), f", dB re {comparison.reference[q]:g} {comparison.units[q]}")
        yield from _overlays(comparison, levels, q)
        rows = [
            [
                place.label,
                *(_level(levels, (j, r, q)) for j in range(len(labels))),
                number(levels.spread_db[r, q], 2),
            ]
            for r, place in enumerate(levels.places)
        ]
        marked = bool(levels.outlier[..., q].any() or (levels.outcome[..., q] == "fail").any())
        header = ["", *labels, "Spread"]
        yield folded(
            "Levels, limits and spread", table(header, rows, numbers=range(1, len(header))), shown=marked
        )
        apart = [
            [place.label, *(_difference(levels, (j, r, q)) for j in range(1, len(labels)))]
            for r, place in enumerate(levels.places)
        ]
        yield folded(
            f"Differences from {labels[0]}", table(["", *labels[1:]], apart, numbers=range(1, len(labels)))
        )


def _overlays(comparison: Comparison, levels: ComparedLevels, q: int) -> Iterator[Html]:
    """One for the bands, or one for each order."""
    hz, order, rpm = np.array([(place.frequency_hz, place.order, place.rpm) for place in levels.places]).T
    by_speed = bool(np.isfinite(order).all())
    for own in np.unique(order).tolist() if by_speed else [None]:
        rows = np.flatnonzero(order == own if by_speed else hz > 0)
        chart = overlay(
            Places([levels.places[row].label for row in rows], (rpm if by_speed else hz)[rows], own),
            [entrant.label for entrant in comparison.entrants],
            (levels.level_db[:, rows, q], levels.half_width_db[:, rows, q]),
            np.fmin.reduce(levels.limit_db[:, rows, q]),
            reference=comparison.reference[q],
            unit=comparison.units[q],
            differences=(levels.difference_db[:, rows, q], levels.difference_half_width_db[:, rows, q]),
        )
        yield plot(chart)


def _level(levels: ComparedLevels, cell: tuple[int, int, int]) -> Content:
    marks = ["outlier"] * bool(levels.outlier[cell])
    if np.isfinite(limit := levels.limit_db[cell]):
        marks.append(f"limit {number(limit)}: {levels.outcome[cell]}")
    text = with_interval(levels.level_db[cell], levels.half_width_db[cell])
    return [text, " ", tag("small", ", ".join(marks))] if marks else text


def _difference(levels: ComparedLevels, cell: tuple[int, int, int]) -> Content:
    apart, width = levels.difference_db[cell], levels.difference_half_width_db[cell]
    text = f"{number(apart, 2)} {plus_minus(width)}" if np.isfinite(apart) else UNKNOWN
    return tag("b", text) if abs(apart) > width else text
