"""How the worst interval has shrunk as the records came."""

from collections.abc import Sequence

import numpy as np

from livetpa.errors import InputError
from livetpa.plan.model import Plan
from livetpa.plots.chart import Chart, Spec, axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.style import ALERT, BLUE, GREEN, INK, ORANGE
from livetpa.plots.subject import Subject
from livetpa.processing.arrays import Real
from livetpa.results.milestones import Milestone as Milestone
from livetpa.results.milestones import milestones
from livetpa.text import counted

_LEAST_DB = 0.01  # as the status rounds it
_MANY = 60


def progress(plan: Plan, steps: Sequence[Milestone], *notes: str) -> Chart:
    """The `steps` are in the order of time. One with no interval leaves a gap."""
    widths = np.array([step.worst_db for step in steps], dtype=float)
    if not (known := np.isfinite(widths)).any():
        raise InputError(
            "There is no worst interval yet. It takes two hits at every point, and windows of every condition "
            "that is judged."
        )
    shown = np.where(known, np.maximum(widths, _LEAST_DB), np.nan)
    hits, windows, targets = np.array([(step.hits, step.windows, step.target_db) for step in steps]).T
    count, last, size = hits + windows, steps[-1], 4 if len(steps) > _MANY else 7
    together = ", for all judged levels together" * plan.target.simultaneous
    chart = Chart(
        "The worst interval",
        f"Now {_width(last)}" + f", against a target of ±{last.target_db:.3g} dB."
        if known[-1]
        else "Now unknown.",
        f"It is the half-width of the widest {100 * plan.target.confidence:g}% interval that is judged{together}.",
        *notes,
        x=axis("Hits and windows in use", tickformat="d", **({"dtick": 1} if np.ptp(count) < 8 else {})),
        height_px=400,
    )
    upper = chart.panel(_width_axis(np.append(shown[known], targets)), 2.2)
    hover = [f"{counted(s.hits, 'hit')}, {counted(s.windows, 'window')}\n{_width(s)}" for s in steps]
    upper.points(count, shown, BLUE, "worst interval", size=size, joined=True, hover=hover)
    met = np.where([bool(step.met) for step in steps], shown, np.nan)
    upper.points(count, met, GREEN, "Precision met", marker="star", size=size + 5, hover=hover)
    if np.ptp(targets):  # each level can have its own
        upper.points(count, targets, ALERT, "its target", marker="line-ew-open", joined=True, dash="dash")
    else:
        upper.rule(last.target_db, name="target")
    lower = chart.panel(axis("In use", rangemode="tozero", nticks=4))
    lower.points(count, hits, ORANGE, "hits", marker="triangle-up", size=size, joined=True)
    lower.points(count, windows, INK, "windows", marker="square", size=size - 1, joined=True, dash="dot")
    return chart


def _width(step: Milestone) -> str:
    return "unknown" if step.worst_db is None else f"±{max(step.worst_db, _LEAST_DB):.2f} dB ({step.where})"


def _width_axis(values: Real) -> Spec:
    ends = np.log10([values.min() / 1.5, values.max() * 1.5])
    span = ends[1] - ends[0]
    steps = (1, 1.5, 2, 3, 5, 7) if span < 1 else (1, 2, 5) if span < 3 else (1,)
    ticks = [step * 10.0**decade for decade in range(-3, 7) for step in steps]
    return axis("Half-width, ±dB", type="log", range=ends.tolist(), tickvals=ticks, tickformat="~g")


def _stored(subject: Subject) -> Chart:
    steps = milestones(subject.results)
    return progress(
        subject.plan,
        steps,
        f"It is worked out again from the records, at {counted(len(steps), 'moment')}.",
        "Today's corrections hold at every moment, so it can differ from what the screen showed."
        * bool(subject.ledger.corrections),
        "The intervals are indicative." * subject.status.precision.indicative,
    )


def _choices(_: Subject) -> Choices:
    return {}


PROGRESS: Drawing[Subject] = Drawing("The worst interval", _choices, _stored)
