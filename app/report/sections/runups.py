"""Run-ups: each window's levels against time."""

from collections.abc import Iterator

import numpy as np
from matplotlib.colors import Normalize

from livetpa.plots.subject import Output, Subject
from livetpa.processing.arrays import Real
from livetpa.report import plots
from livetpa.report.markup import Html, figure, number, pairs, paragraph, remark, tag
from livetpa.report.sections.levels import why_unknown
from livetpa.text import counted

_COLOUR_RANGE_DB = 50


def runups(subject: Subject) -> Iterator[Html]:
    conditions = subject.plan.conditions_of("runup")
    if conditions:
        yield paragraph(
            "A run-up has no meaningful mean, so each window's band levels stand alone, with no background taken "
            "off. Their intervals, which cover only the hits, are in the exports. The curve is the sum of the "
            "bands below it. Each plot has its own colour scale."
        )
    for condition in conditions:
        name = condition.name
        yield tag("h3", "Condition: ", tag("bdi", name))
        if not subject.results.has_forces(name):
            yield paragraph(why_unknown(subject, name))
            continue
        if not len(subject.centre_hz):
            yield paragraph("No whole band lies inside the plan's frequency range.")
            continue
        arrays = subject.arrays(name)
        time_s = arrays["window_time_s"]
        order = np.argsort(time_s)
        levels = np.concatenate([arrays["runup_force_level_db"], arrays["runup_response_level_db"]], axis=1)
        yield remark(f"{counted(len(time_s), 'window')}. Several recordings are laid end to end.")
        yield pairs(
            _figure(subject, output, time_s[order], levels[:, q, order])
            for q, output in enumerate(subject.outputs)
        )


def on_even_steps(time_s: Real, values: Real, step_s: float) -> tuple[Real, Real]:
    """…×W values as the highest in each step of time, and the steps' edges. A step with no window is NaN."""
    step_s *= np.ceil(((time_s[-1] - time_s[0]) / step_s + 1) / plots.COLUMNS)
    column = np.floor((time_s - time_s[0]) / step_s + 0.5).astype(int)
    highest = np.full((column[-1] + 1, *values.shape[:-1]), np.nan)
    np.fmax.at(highest, column, np.moveaxis(values, -1, 0))
    return np.moveaxis(highest, 0, -1), time_s[0] + step_s * (np.arange(len(highest) + 1) - 0.5)


def _figure(subject: Subject, output: Output, time_s: Real, level_db: Real) -> Html:
    lines = subject.results.view.lines
    step_s = float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0
    step_s = step_s or lines.length / lines.sample_rate_hz
    total = 10 * np.log10((10 ** (level_db / 10)).sum(axis=0))
    shown, edges = on_even_steps(time_s, np.vstack([total, level_db]), step_s)
    sheet = plots.sheet(plots.HALF, 2.7)
    upper, lower = plots.stack(sheet, ["Sum, dB", "Band, Hz"], [1, 2.2], right=0.86)
    upper.stairs(shown[0], edges, baseline=None, color=plots.BLUE)
    plots.fit_levels(upper, total)
    top = np.nanmax(level_db) if np.isfinite(level_db).any() else 0.0
    rows = np.arange(len(level_db))
    bottom = np.min(level_db, where=np.isfinite(level_db), initial=top - 10)
    scale = Normalize(max(bottom, top - _COLOUR_RANGE_DB), top)
    extent = (edges[0], edges[-1], -0.5, len(rows) - 0.5)
    plots.colour_map(sheet, lower, shown[1:], extent, scale, output.unit)
    labelled = rows[:: 1 + len(rows) // 7]
    lower.set_yticks(labelled, [subject.band_names[row].removesuffix(" Hz") for row in labelled])
    lower.set_xlabel("Time, s", labelpad=2)
    upper.set_xlim(lower.get_xlim())
    peak = None
    if np.isfinite(total).any():
        peak = f"highest {number(np.nanmax(total))} dB at {time_s[np.nanargmax(total)]:.1f} s"
    picture = plots.picture(sheet, f"Levels of {output.name} against time")
    return figure(picture, output.name, output.what, peak)
