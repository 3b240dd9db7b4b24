"""A force or a prediction in a steady or impact condition: in bands, and line by line."""

import numpy as np

from livetpa.errors import InputError
from livetpa.plots.bands import (
    band_axis,
    band_edges,
    draw_limit,
    limit_rows,
    limited_feet,
    limited_levels,
    mark_hollow,
    resultant,
    table_words,
    why_no_levels,
)
from livetpa.plots.chart import RANGE_DB, Chart, Panel, Spec, axis, frequency_axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.style import ALERT, BLUE, GREY, INK, ORANGE, PALE, SKY
from livetpa.plots.subject import Glance, Output, Subject
from livetpa.plots.wording import add_newtons, interval_note
from livetpa.processing.uncertainty.resampling import LINEAR_LIMIT
from livetpa.results.narrow_band import NarrowBand, doubtful_lines
from livetpa.results.status import LevelTable
from livetpa.text import counted

WIDEST_PHASE_DEG = 45.0  # noise alone gives a narrower interval on a few lines in a hundred


def _choices(glance: Glance) -> Choices:
    return {"condition": glance.recorded("steady", "impact"), "name": glance.names}


def _band_choices(glance: Glance) -> Choices:
    return {**_choices(glance), "name": glance.names + limited_feet(glance, by_order=False)}


def band_levels(glance: Glance, condition: str, name: str) -> Chart:
    if condition not in glance.status.levels:
        raise why_no_levels(glance, name, condition)
    table, limits = glance.status.levels[condition], limit_rows(glance, condition, name, by_order=False)
    is_foot, x = name not in table.names, band_axis(table.centre_hz)
    if is_foot and not limits:
        raise InputError(f"{name} has no band level against a limit in {condition}.")
    output = resultant(name) if is_foot else glance.outputs[table.names.index(name)]
    aside = "a validation sensor, outside the Precision verdict" * output.held_out
    chart = Chart(name, output.what, f"in {condition}", interval_note(glance), aside, x=x, height_px=420)
    upper, limited_hz = chart.panel(axis(output.unit), 3), np.array([row.frequency_hz for row in limits])
    if is_foot:
        level, width, words = limited_levels(limits)
        upper.points(
            limited_hz, level, BLUE, "level, combined interval", joined=True, half_width=width, hover=words
        )
    else:
        level = table.level_db[:, table.names.index(name)]
        if np.isnan(level).all() and all(row.level_db is None for row in limits):
            raise why_no_levels(glance, name, condition)
        _levels(upper, table, output)
        is_judged = glance.plan.condition(condition).kind == "steady" and not output.held_out
        _half_widths(
            chart.panel(axis("± dB", nticks=4)), table, name, glance.plan.target.half_width_db, is_judged
        )
    draw_limit(upper, limited_hz, limits, ALERT, "limit")
    upper.fit_levels(level, np.array([(row.limit_db, row.level_db) for row in limits], dtype=float))
    add_newtons(upper, output.load_unit)
    return chart


def _levels(panel: Panel, table: LevelTable, output: Output) -> None:
    q, x, words = table.names.index(output.name), table.centre_hz, table_words(table, output)
    level, high = table.level_db[:, q], table.combined_high_db[:, q]
    low = np.maximum(table.combined_low_db[:, q], level - 2 * RANGE_DB)  # it may be nothing: off the plot
    if np.isfinite(low + high).any():
        ends = np.column_stack([low, np.minimum(high, level + 2 * RANGE_DB), low * np.nan]).ravel()
        stroke = {"mode": "lines", "line": {"color": PALE, "width": 8}, "hoverinfo": "skip"}
        panel.add({"x": x.repeat(3), "y": ends, "name": "combined", "showlegend": True, **stroke})
    panel.points(
        x, level, BLUE, "level, interval", joined=True, half_width=table.half_width_db[:, q], hover=words
    )
    mark_hollow(panel, x, level, table.exempt[:, q], BLUE, "exempt", words)


def _half_widths(panel: Panel, table: LevelTable, name: str, target_db: float, is_judged: bool) -> None:
    """The bands that count set the scale, so an exempt band's bar may be cut off."""
    q = table.names.index(name)
    width, exempt = table.half_width_db[:, q], table.exempt[:, q]
    floor = width * np.nan if table.calibration_db is None else table.calibration_db[:, q]
    counted_db = np.concatenate([[target_db], width[~exempt], floor[~exempt]])
    top = 1.2 * float(np.max(counted_db[np.isfinite(counted_db)]))
    panel.axis["range"] = [0, top]
    words = [f"{band}: ±{own:.2f} dB" for band, own in zip(table.bands, width.tolist(), strict=True)]
    hatched: Spec = {"color": "white", "pattern": {"shape": "/", "fgcolor": GREY, "size": 5, "solidity": 0.2}}
    for own, marker, label in ((~exempt, {"color": SKY}, "half-width"), (exempt, hatched, "± if exempt")):
        heights = np.where(own, np.minimum(width, 100 * top), np.nan)
        if not np.isnan(heights).all():
            panel.bars(band_edges(table.centre_hz), np.zeros(len(width)), heights, marker, label, words)
    words = [
        f"{band}: calibration ±{own:.2f} dB" for band, own in zip(table.bands, floor.tolist(), strict=True)
    ]
    panel.points(table.centre_hz, floor, INK, "calibration", marker="diamond", hover=words)
    if is_judged:
        panel.rule(target_db, INK, "± allowed")


def lines_of(subject: Subject, condition: str) -> NarrowBand:
    subject.need_forces(condition)
    return subject.kept(("narrow band", condition), lambda: NarrowBand(subject.arrays(condition)))


def spacing_note(subject: Subject) -> str:
    lines = subject.results.view.lines
    return f"on each line (not per Hz), {lines.sample_rate_hz / lines.length:.3g} Hz apart"


def mark_doubtful(chart: Chart, subject: Subject, condition: str) -> None:
    """A strip under the panels, and a note, for the lines whose intervals rest on too rough an approximation."""
    doubtful = doubtful_lines(subject.results, condition)
    if doubtful.any():
        strip = chart.panel(axis("", visible=False, fixedrange=True, range=[-1, 1]), 0.15)
        strip.ticks(subject.frequency_hz[doubtful], ALERT, "rough interval")
        chart.notes += (
            f"The shaded intervals are only rough on the {doubtful.sum()} ticked of {counted(len(doubtful), 'line')}, "
            f"where the hits' scatter moves the inverse by more than {LINEAR_LIMIT:.0%} or is unknown.",
        )


def narrow_band(subject: Subject, condition: str, name: str) -> Chart:
    found, q, hz = lines_of(subject, condition), subject.names.index(name), subject.frequency_hz
    output, level, means = subject.outputs[q], found.level_db[:, q], found.means
    if np.isnan(level).all() and np.isnan(means.level_db[:, q]).all():
        raise why_no_levels(subject, name, condition)
    indicative = "indicative intervals" * subject.status.precision.indicative
    notes = output.what, f"in {condition}", spacing_note(subject), indicative
    chart = Chart(name, *notes, x=frequency_axis(hz), height_px=420)
    upper, interval = chart.panel(axis(output.unit), 2.4), f"its {subject.confidence} interval"
    upper.curve(hz, means.level_db[:, q], ORANGE, "phase-ref. mean", width=0.8)
    upper.shade(hz, means.low_db[:, q], means.high_db[:, q], ORANGE, interval)
    upper.curve(hz, level, BLUE, "level")
    upper.fit_levels(level, np.fmax(means.level_db[:, q], level - 10))
    add_newtons(upper, output.load_unit)
    reach = means.phase_half_width_deg[:, q]
    phase = np.where(reach > WIDEST_PHASE_DEG, np.nan, means.phase_deg[:, q])
    lower = chart.panel(phase_axis(180 + WIDEST_PHASE_DEG))
    lower.shade(hz, phase - reach, phase + reach, ORANGE, interval)
    lower.curve(hz, phase, ORANGE, "phase-ref. mean", width=0.8)
    if (reach > WIDEST_PHASE_DEG).any():
        chart.notes += (f"no phase where its interval is wider than ±{WIDEST_PHASE_DEG:g}°",)
    mark_doubtful(chart, subject, condition)
    return chart


def phase_axis(reach_deg: float = 200) -> Spec:
    return axis("Phase, °", range=[-reach_deg, reach_deg], nticks=3)


BAND_LEVELS = Drawing[Glance]("Band levels", _band_choices, band_levels, needs_results=False)
NARROW_BAND = Drawing[Subject]("Narrow-band levels", _choices, narrow_band)
