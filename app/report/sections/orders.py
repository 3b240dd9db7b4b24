"""Orders against speed, with their intervals and limits, and Campbell plots."""

from collections.abc import Iterator

import numpy as np

from livetpa.plan.model import Condition
from livetpa.plots.bands import limit_rows, limited_feet
from livetpa.plots.figures.orders import campbell, order_cuts
from livetpa.plots.style import COLOURS
from livetpa.plots.subject import Subject
from livetpa.plots.wording import in_newtons
from livetpa.report.markup import (
    Content,
    Html,
    folded,
    pairs,
    paragraph,
    remark,
    table,
    tag,
    with_interval,
)
from livetpa.report.sections.drawn import drawn
from livetpa.report.sections.levels import starred, why_unknown
from livetpa.results.arrays import Arrays

_COLUMNS_TO_A_TABLE = 5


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
            yield from _condition(subject, condition)


def _condition(subject: Subject, condition: Condition) -> Iterator[Html]:
    name, arrays, n = condition.name, subject.arrays(condition.name), len(subject.plan.forces)
    rpm, responses_first = arrays["rpm"], [*range(n, len(subject.outputs)), *range(n)]
    names = [subject.names[q] for q in responses_first]
    for first in range(0, len(condition.orders), len(COLOURS)):
        shown = condition.orders[first : first + len(COLOURS)]
        feet = [
            foot
            for foot in limited_feet(subject, by_order=True)
            if any(row.order in shown for row in limit_rows(subject, name, foot, by_order=True))
        ]
        yield pairs(drawn(order_cuts, subject, name, each, shown) for each in feet + names)
    yield folded(
        "Order levels as numbers",
        remark("In dB, with the repeatability, and forces also as rms values. * marks an exempt level."),
        _numbers(subject, arrays, responses_first),
        shown=len(rpm) == 1,
    )
    if len(rpm) > 1:
        yield tag("h4", "Campbell plots")
        if subject.plan.roves:
            yield drawn(campbell, subject, name, names[0])
        else:
            yield remark("Each has its own colour scale.")
            yield pairs(drawn(campbell, subject, name, each) for each in names)


def _numbers(subject: Subject, arrays: Arrays, outputs: list[int]) -> Iterator[Html]:
    level, width, exempt = (
        np.concatenate([arrays[f"order_{side}_{name}"] for side in ("force", "response")], axis=2).tolist()
        for name in ("level_db", "half_width_db", "exempt")
    )
    numbers, speeds = arrays["order"].tolist(), arrays["rpm"].tolist()

    def cell(o: int, r: int, q: int) -> Content:
        force = in_newtons(level[o][r][q], subject.outputs[q].load_unit)
        words = starred(with_interval(level[o][r][q], width[o][r][q]), exempt[o][r][q])
        return [words, tag("small", f" {force}") if force else None]

    for first in range(0, len(outputs), _COLUMNS_TO_A_TABLE):
        columns = outputs[first : first + _COLUMNS_TO_A_TABLE]
        rows = (
            [f"{number:g}", f"{speed:.0f}", *(cell(o, r, q) for q in columns)]
            for o, number in enumerate(numbers)
            for r, speed in enumerate(speeds)
        )
        header = ["Order", "rpm", *(subject.outputs[q].name for q in columns)]
        yield table(header, rows, numbers=range(len(header)))
