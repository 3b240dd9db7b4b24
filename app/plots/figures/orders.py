"""Orders against speed, with their intervals and limits, and Campbell plots."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.errors import InputError
from livetpa.plots.bands import (
    draw_limit,
    limit_rows,
    limited_feet,
    limited_levels,
    mark_hollow,
    resultant,
    table_words,
    why_no_levels,
)
from livetpa.plots.chart import RANGE_DB, Chart, Mask, Panel, axis, named_axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.style import GREY, series_style
from livetpa.plots.subject import Glance, Output, Subject
from livetpa.plots.wording import add_newtons, interval_note
from livetpa.processing.arrays import Real
from livetpa.results.status import LevelTable, LimitRow

_COLOUR_RANGE_DB = 60.0


@dataclass(frozen=True)
class _Cut:
    """One order at its speeds."""

    rpm: Real
    level_db: Real
    half_width_db: Real
    low_db: Real  # combined
    high_db: Real
    exempt: Mask
    words: list[str]

    def broken(self, step_rpm: float) -> "_Cut":
        """With an unknown level wherever a speed is missing, so that no line is drawn across it."""
        gaps = np.flatnonzero(np.diff(self.rpm) > 1.001 * step_rpm) + 1
        levels = self.level_db, self.half_width_db, self.low_db, self.high_db
        level, width, low, high = (np.insert(own, gaps, np.nan) for own in levels)
        rpm = np.insert(self.rpm, gaps, self.rpm[gaps - 1] + step_rpm)
        words = np.insert(np.array(self.words, dtype=object), gaps, "").tolist()
        return _Cut(rpm, level, width, low, high, np.insert(self.exempt, gaps, False), words)


def _names(glance: Glance) -> list[str]:
    """The responses first."""
    return glance.names[len(glance.plan.forces) :] + glance.names[: len(glance.plan.forces)]


def _with_orders(glance: Glance, names: list[str]) -> list[str]:
    return [name for name in names if glance.plan.condition(name).orders]


def _cut_choices(glance: Glance) -> Choices:
    conditions = _with_orders(glance, glance.recorded("runup") + glance.recorded("steady"))
    return {"condition": conditions, "name": _names(glance) + limited_feet(glance, by_order=True)}


def _table_cut(table: LevelTable, output: Output, order: float, words: list[str]) -> _Cut:
    """A table's rows tell their order only by their labels."""
    ending, q = f"(order {order:g})", table.names.index(output.name)
    rows = [row for row, label in enumerate(table.bands) if label.endswith(ending)]
    return _Cut(
        60 * table.centre_hz[rows] / order,
        table.level_db[rows, q],
        table.half_width_db[rows, q],
        table.combined_low_db[rows, q],
        table.combined_high_db[rows, q],
        table.exempt[rows, q],
        [words[row] for row in rows],
    )


def _foot_cut(rows: Sequence[LimitRow]) -> _Cut:
    level, width, words = limited_levels(rows)
    rpm = np.array([row.rpm for row in rows], dtype=float)
    return _Cut(
        rpm, level, level * np.nan, level - width, level + width, np.zeros(len(rows), np.bool_), words
    )


def order_cuts(glance: Glance, condition: str, name: str, orders: Sequence[float] | None = None) -> Chart:
    """Of all the condition's `orders`, unless some are given. A steady condition's stand side by side."""
    planned, limits = glance.plan.condition(condition), limit_rows(glance, condition, name, by_order=True)
    if condition not in glance.status.orders:
        raise InputError(
            f"No order of {condition} has a level. That takes a hit at every point and a tracked speed."
        )
    orders, table = planned.orders if orders is None else orders, glance.status.orders[condition]
    limited = {order: [row for row in limits if row.order == order] for order in orders}
    if name in table.names:
        output = glance.outputs[table.names.index(name)]
        words = table_words(table, output)
        cuts = {order: _table_cut(table, output, order, words) for order in orders}
    else:
        output, cuts = resultant(name), {order: _foot_cut(rows) for order, rows in limited.items() if rows}
        if not cuts:
            raise InputError(f"{name} has no order level against a limit in {condition}.")
    levels = [cut.level_db for cut in cuts.values()]
    levels += [np.array([row.level_db for row in rows], dtype=float) for rows in limited.values()]
    if np.isnan(np.concatenate(levels)).all():
        raise why_no_levels(glance, name, condition)
    swept = planned.kind == "runup"
    x = axis("Speed, rpm") if swept else named_axis("Order", [f"{order:g}" for order in orders])
    speed = "" if swept else f"at {np.concatenate([cut.rpm for cut in cuts.values()])[0]:.0f} rpm"
    chart = Chart(name, output.what, f"in {condition}", speed, interval_note(glance), x=x, height_px=380)
    panel = chart.panel(axis(output.unit))
    for order, cut in cuts.items():
        index, rows = list(orders).index(order), limited[order]
        colour, marker = series_style(index)
        if swept:
            _against_speed(panel, cut.broken(planned.rpm_step), f"order {order:g}", colour, marker)
        else:
            _at_one_speed(panel, cut, index, f"order {order:g}", colour, marker)
        places = np.array([row.rpm if swept else index for row in rows], dtype=float)
        draw_limit(
            panel,
            places,
            rows,
            colour,
            f"limit, order {order:g}",
            f"{marker}-open" if len(rows) > 1 else "line-ew-open",
        )
    _explain(panel, list(cuts.values()), swept)
    panel.fit_levels(
        *levels, np.array([row.limit_db for rows in limited.values() for row in rows]), span_db=70
    )
    add_newtons(panel, output.load_unit)
    return chart


def _floor(cut: _Cut) -> Real:
    """A level that could be nothing runs off the plot."""
    return np.maximum(cut.low_db, cut.level_db - 2 * RANGE_DB)


def _against_speed(panel: Panel, cut: _Cut, name: str, colour: str, marker: str) -> None:
    level, width = cut.level_db, cut.half_width_db
    with panel.grouped(name):
        panel.shade(cut.rpm, _floor(cut), cut.high_db, colour, opacity=0.15)
        panel.shade(cut.rpm, level - width, level + width, colour, opacity=0.35)
        panel.points(cut.rpm, level, colour, name, marker=marker, size=5, joined=True, hover=cut.words)
        mark_hollow(panel, cut.rpm, level, cut.exempt, colour, "", cut.words, marker)


def _at_one_speed(panel: Panel, cut: _Cut, place: int, name: str, colour: str, marker: str) -> None:
    x = np.full(len(cut.rpm), float(place))
    with panel.grouped(name):
        if len(x):
            panel.shade(
                place + np.array([-0.08, 0.08]),
                _floor(cut).repeat(2),
                cut.high_db.repeat(2),
                colour,
                opacity=0.15,
            )
        panel.points(
            x, cut.level_db, colour, name, marker=marker, half_width=cut.half_width_db, hover=cut.words
        )
        mark_hollow(panel, x, cut.level_db, cut.exempt, colour, "", cut.words, marker)


def _explain(panel: Panel, cuts: list[_Cut], swept: bool) -> None:
    """In grey, what each order has in its own colour."""
    if swept and any(np.isfinite(cut.half_width_db).any() for cut in cuts):
        panel.key("repeatability", marker={"symbol": "square", "size": 12, "color": GREY, "opacity": 0.6})
    panel.key("combined", marker={"symbol": "square", "size": 12, "color": GREY, "opacity": 0.2})
    if any((cut.exempt & np.isfinite(cut.level_db)).any() for cut in cuts):
        panel.key("exempt", marker={"symbol": "circle-open", "size": 7, "color": GREY})


def _campbell_choices(glance: Glance) -> Choices:
    return {"condition": _with_orders(glance, glance.recorded("runup")), "name": _names(glance)}


def _edges(centres: Real, step: float) -> Real:
    return np.concatenate([centres[:1] - step / 2, (centres[1:] + centres[:-1]) / 2, centres[-1:] + step / 2])


def campbell(subject: Subject, condition: str, name: str) -> Chart:
    subject.need_forces(condition)
    if subject.plan.roves:
        raise InputError(
            "With roving sensors no window has all the indicators, so there is no Campbell plot."
        )
    planned, arrays, hz = subject.plan.condition(condition), subject.arrays(condition), subject.frequency_hz
    rpm, q = arrays["rpm"], subject.names.index(name)
    if len(rpm) < 2:
        raise InputError(f"A Campbell plot takes two speeds or more, and {condition} has {len(rpm)}.")
    level = subject.kept(
        ("campbell", condition),
        lambda: np.hstack([arrays[f"campbell_{side}_level_db"] for side in ("force", "response")]),
    )[:, q].T
    if not np.isfinite(level).any():
        raise InputError(f"No window of {condition} has both a speed and a level of {name}.")
    lines, output, top = subject.results.view.lines, subject.outputs[q], float(np.nanmax(level))
    across, up = _edges(hz, lines.sample_rate_hz / lines.length), _edges(rpm, planned.rpm_step)
    x = axis("Frequency, Hz", range=across[[0, -1]].tolist(), showgrid=False)
    chart = Chart(
        name,
        output.what,
        f"in {condition}",
        "the level on each line, with the tracked orders dotted",
        x=x,
        height_px=340,
    )
    panel = chart.panel(axis("Speed, rpm", range=up[[0, -1]].tolist(), showgrid=False))
    panel.colours(across, up, level, (top - _COLOUR_RANGE_DB, top), output.unit)
    for order in planned.orders:
        dotted = {"mode": "lines", "line": {"color": "white", "width": 1, "dash": "dot"}}
        panel.add({"x": order * rpm / 60, "y": rpm, "name": f"order {order:g}", **dotted})
    return chart


ORDER_CUTS = Drawing[Glance]("Order cuts", _cut_choices, order_cuts, needs_results=False)
CAMPBELL = Drawing[Subject]("Campbell plot", _campbell_choices, campbell)
