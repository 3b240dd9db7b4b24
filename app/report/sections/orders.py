"""Orders against speed, with their intervals and limits, and Campbell plots."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from livetpa.plots.subject import Output, Subject
from livetpa.processing.arrays import Real
from livetpa.report import plots
from livetpa.report.markup import (
    Content,
    Html,
    figure,
    folded,
    key,
    pairs,
    paragraph,
    remark,
    table,
    tag,
    with_interval,
)
from livetpa.report.sections.levels import why_unknown
from livetpa.results.arrays import Arrays
from livetpa.results.status import LimitRow

_COLOUR_RANGE_DB = 60
_MAP_ROWS = 200
_FIGURES = ("level_db", "half_width_db", "combined_low_db", "combined_high_db", "exempt")


def orders(subject: Subject) -> Iterator[Html]:
    conditions = [condition for condition in subject.plan.conditions if condition.orders]
    if conditions:
        yield paragraph(
            "An order is the part of a signal at a multiple of the shaft's speed. The indicators are first "
            "filtered into force waveforms, and the orders are tracked in those. Levels are rms."
        )
    for condition in conditions:
        name = condition.name
        yield tag("h3", "Condition: ", tag("bdi", name))
        if not subject.results.has_forces(name):
            yield paragraph(why_unknown(subject, name))
        elif name not in subject.status.orders:
            yield paragraph("No order could be tracked. The warnings say why.")
        else:
            yield from _condition(subject, subject.arrays(name))


def _condition(subject: Subject, arrays: Arrays) -> Iterator[Html]:
    rpm, numbers, n = arrays["rpm"], arrays["order"], len(subject.plan.forces)
    tables = {
        name: np.concatenate([arrays[f"order_{side}_{name}"] for side in ("force", "response")], axis=2)
        for name in _FIGURES
    }
    limits = [
        r for r in subject.status.limits.rows if r.condition == arrays.condition and r.order is not None
    ]
    responses_first = [*range(n, len(subject.outputs)), *range(n)]
    for first in range(0, len(numbers) * (len(rpm) > 1), len(plots.COLOURS)):
        shown = slice(first, first + len(plots.COLOURS))
        yield _key(numbers[shown], bool(limits))
        cuts = [
            _cut(
                subject.outputs[q],
                rpm,
                numbers[shown],
                {k: t[shown, :, q] for k, t in tables.items()},
                limits,
            )
            for q in responses_first
        ]
        names = {output.name for output in subject.outputs}
        feet = dict.fromkeys(row.name for row in limits if row.name not in names)
        yield pairs([*(_foot_cut(foot, rpm, numbers[shown], limits) for foot in feet), *cuts])
    yield folded(
        "Order levels as numbers",
        remark("In dB, with the repeatability. * marks an exempt level."),
        (
            _numbers(subject, rpm, numbers, tables, responses_first[first : first + 6])
            for first in range(0, len(responses_first), 6)
        ),
        shown=len(rpm) == 1,
    )
    if len(rpm) > 1 and "campbell_force_level_db" in arrays:
        levels = np.concatenate(
            [arrays[f"campbell_{side}_level_db"] for side in ("force", "response")], axis=1
        )
        draw = partial(_campbell, subject.frequency_hz, rpm, numbers)
        yield tag("h4", "Campbell plots")
        yield remark("The level on each line, with the tracked orders dotted. Each has its own colour scale.")
        yield pairs(draw(subject.outputs[q], levels[:, q]) for q in responses_first)


def _key(numbers: Real, limits: bool) -> Html:
    entries = [("line", colour, f"order {k:g}") for k, colour in zip(numbers, plots.COLOURS, strict=False)]
    entries += [("area", plots.GREY, "repeatability"), ("area", plots.PALE, "combined interval")]
    entries += [("ring", plots.GREY, "exempt")]
    if limits:
        entries += [("dashed", plots.GREY, "that order's limit"), ("down", plots.ALERT, "over the limit")]
    return key(entries)


def _cut(
    output: Output, rpm: Real, numbers: Real, tables: dict[str, Real], limits: Sequence[LimitRow]
) -> Html:
    sheet = plots.sheet(plots.HALF, 2.3)
    (axes,) = plots.stack(sheet, [output.unit], [1])
    level, width, low, high, exempt = (tables[name] for name in _FIGURES)
    for o, colour in zip(range(len(numbers)), plots.COLOURS, strict=False):
        floor = np.maximum(
            low[o], level[o] - plots.RANGE_DB
        )  # a level that could be nothing runs off the plot
        axes.fill_between(rpm, floor, high[o], color=colour, alpha=0.15, linewidth=0)
        axes.fill_between(
            rpm, level[o] - width[o], level[o] + width[o], color=colour, alpha=0.35, linewidth=0
        )
        axes.plot(rpm, level[o], color=colour)
        axes.plot(rpm[exempt[o]], level[o][exempt[o]], "o", color=colour, markerfacecolor="white", ms=3)
    _finish(axes, rpm, numbers, level.ravel(), [row for row in limits if row.name == output.name])
    return figure(plots.picture(sheet, f"Orders of {output.name} against speed"), output.name, output.what)


def _foot_cut(foot: str, rpm: Real, numbers: Real, limits: Sequence[LimitRow]) -> Html:
    sheet, rows = plots.sheet(plots.HALF, 2.3), [row for row in limits if row.name == foot]
    (axes,) = plots.stack(sheet, ["dB re 1 µN"], [1])
    for number, colour in zip(numbers, plots.COLOURS, strict=False):
        own = [(row.rpm, row.level_db, row.half_width_db) for row in rows if row.order == number]
        speed, level, width = np.array(own, dtype=float).reshape(-1, 3).T
        axes.fill_between(speed, level - width, level + width, color=colour, alpha=0.15, linewidth=0)
        axes.plot(speed, level, color=colour)
    _finish(axes, rpm, numbers, np.array([row.level_db for row in rows], dtype=float), rows)
    return figure(plots.picture(sheet, f"Orders of {foot} against speed"), foot, "resultant force")


def _finish(axes: Axes, rpm: Real, numbers: Real, level_db: Real, limits: Sequence[LimitRow]) -> None:
    for number, colour in zip(numbers, plots.COLOURS, strict=False):
        plots.limit_curve(axes, [row for row in limits if row.order == number], colour)
    plots.fit_levels(axes, level_db, np.array([row.limit_db for row in limits]), span_db=70)
    axes.set(xlim=(rpm[0], rpm[-1]))
    axes.set_xlabel("Speed, rpm", labelpad=2)


def _numbers(subject: Subject, rpm: Real, numbers: Real, tables: dict[str, Real], columns: list[int]) -> Html:
    def cell(*at: int) -> Content:
        words = with_interval(tables["level_db"][at], tables["half_width_db"][at])
        return tag("span", words, " *", kind="exempt") if tables["exempt"][at] else words

    rows = (
        [f"{number:g}", f"{speed:.0f}", *(cell(o, r, q) for q in columns)]
        for o, number in enumerate(numbers)
        for r, speed in enumerate(rpm)
    )
    header = ["Order", "rpm", *(subject.outputs[q].name for q in columns)]
    return table(header, rows, numbers=range(len(header)))


def _campbell(frequency_hz: Real, rpm: Real, numbers: Real, output: Output, level_db: Real) -> Html:
    """`level_db` is F×R. A row of the picture keeps the highest of its lines, so that no order is lost."""
    rows = np.fmax.reduceat(level_db, np.arange(0, len(level_db), -(-len(level_db) // _MAP_ROWS)))
    top = float(np.max(rows, where=np.isfinite(rows), initial=0.0))
    sheet, half = plots.sheet(plots.HALF, 2.3), (rpm[1] - rpm[0]) / 2
    (axes,) = plots.stack(sheet, ["Frequency, Hz"], [1], right=0.86)
    extent = (rpm[0] - half, rpm[-1] + half, frequency_hz[0], frequency_hz[-1])
    plots.colour_map(sheet, axes, rows, extent, Normalize(top - _COLOUR_RANGE_DB, top), output.unit)
    axes.plot(rpm, np.outer(rpm / 60, numbers), ":", color="white", linewidth=0.7)
    axes.set(xlim=extent[:2], ylim=extent[2:])
    axes.set_xlabel("Speed, rpm", labelpad=2)
    return figure(plots.picture(sheet, f"Campbell plot of {output.name}"), output.name, output.what)
