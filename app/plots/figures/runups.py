"""A run-up's band levels against time."""

import numpy as np

from livetpa.errors import InputError
from livetpa.plots.bands import NO_BAND, why_no_levels
from livetpa.plots.chart import Chart, axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.style import BLUE
from livetpa.plots.subject import Subject
from livetpa.plots.wording import in_db, in_newtons
from livetpa.processing.arrays import Real

_COLOUR_RANGE_DB = 50.0
_MOST_LABELS = 7


def on_even_steps(time_s: Real, values: Real, step_s: float) -> tuple[Real, Real]:
    """…×W values as the highest in each step of time, and the steps' edges. A step with no window is NaN."""
    column = np.floor((time_s - time_s[0]) / step_s + 0.5).astype(int)
    highest = np.full((column[-1] + 1, *values.shape[:-1]), np.nan)
    np.fmax.at(highest, column, np.moveaxis(values, -1, 0))
    return np.moveaxis(highest, 0, -1), time_s[0] + step_s * (np.arange(len(highest) + 1) - 0.5)


def _windows(subject: Subject, condition: str) -> tuple[Real, Real]:
    """The ascending times, and B×Q×W levels."""
    arrays = subject.arrays(condition)
    order = np.argsort(time_s := arrays["window_time_s"])
    levels = np.hstack([arrays["runup_force_level_db"], arrays["runup_response_level_db"]])
    return time_s[order], levels[..., order]


def runup_bands(subject: Subject, condition: str, name: str) -> Chart:
    subject.need_forces(condition)
    if not len(subject.centre_hz):
        raise InputError(NO_BAND)
    if subject.plan.roves:
        raise InputError(
            "With roving sensors no window has all the indicators, so a run-up has no band levels."
        )
    time_s, levels = subject.kept(("run-up", condition), lambda: _windows(subject, condition))
    q, lines = subject.names.index(name), subject.results.view.lines
    output, level = subject.outputs[q], levels[:, q]
    if not np.isfinite(level).any():
        raise why_no_levels(subject, name, condition)
    step_s = float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0
    total, peak = 10 * np.log10((10 ** (level / 10)).sum(axis=0)), ""
    shown, edges = on_even_steps(
        time_s, np.vstack([total, level]), step_s or lines.length / lines.sample_rate_hz
    )
    if np.isfinite(total).any():
        at = int(np.nanargmax(total))
        force = f" ({in_newtons(total[at], output.load_unit)})" * bool(output.load_unit)
        peak = f"highest {in_db(total[at])}{force} at {time_s[at]:.1f} s"
    x = axis("Time, s", range=edges[[0, -1]].tolist())
    chart = Chart(name, output.what, f"in {condition}", peak, x=x, height_px=360)
    upper = chart.panel(axis("Sum, dB", nticks=4))
    upper.curve(edges[:-1] + np.diff(edges) / 2, shown[0], BLUE)
    upper.fit_levels(total)
    # Unlike a list of ticks, an alias also names the bands between the labelled ones when they are pointed at.
    bands = {str(row): band.removesuffix(" Hz") for row, band in enumerate(subject.band_names)}
    ticks = {"tick0": 0, "dtick": 1 + len(bands) // _MOST_LABELS, "labelalias": bands, "showgrid": False}
    lower = chart.panel(axis("Band, Hz", range=[-0.5, len(bands) - 0.5], **ticks), 2.2)
    top = float(np.nanmax(level))
    bottom = max(min(float(np.nanmin(level)), top - 10), top - _COLOUR_RANGE_DB)
    lower.colours(
        edges, np.linspace(-0.5, len(bands) - 0.5, len(bands) + 1), shown[1:], (bottom, top), output.unit
    )
    return chart


def _choices(subject: Subject) -> Choices:
    return {"condition": subject.recorded("runup"), "name": subject.names}


RUNUP_BANDS = Drawing[Subject]("Run-up in bands", _choices, runup_bands)
