"""FRFs and coherence at a point, the forward FRFs, and the condition number."""

from collections.abc import Sequence

import numpy as np

from livetpa.errors import InputError
from livetpa.plan.model import Channel, Plan, Point
from livetpa.plan.units import SI_UNIT
from livetpa.plots.bands import band_axis
from livetpa.plots.chart import Chart, axis, frequency_axis
from livetpa.plots.drawing import Choices, Drawing
from livetpa.plots.figures.levels import phase_axis
from livetpa.plots.frf_axes import frf_unit, magnitude_db
from livetpa.plots.style import BLUE, COLOURS, DASHES, GREY
from livetpa.plots.subject import Subject
from livetpa.processing.arrays import Real
from livetpa.results.records.frf_quality import FrfQuality
from livetpa.text import counted, listed

_PANEL_PX = 170


def _unit(channel: Channel, per: str = "N") -> str:
    return f"dB re 1 {frf_unit(SI_UNIT[channel.quantity], per)}"


def column_medians(values: Real) -> Real:
    """NaN for a column with no known value."""
    ordered = np.sort(np.where(np.isfinite(values), values, np.nan).T, axis=1)
    known, columns = np.isfinite(ordered).sum(axis=1), np.arange(len(ordered))
    return np.asarray((ordered[columns, (known - 1) // 2] + ordered[columns, known // 2]) / 2)


def _shown_row(plan: Plan, point: Point, magnitude: Real) -> int:
    """The sensor at the point if there is one, else the one that responds most."""
    names, m = [sensor.name for sensor in plan.indicators + plan.responses], len(plan.indicators)
    if point.role != "forward" and point.sensor in names:
        return names.index(point.sensor)
    rows = np.arange(m, len(names)) if point.role == "forward" or not m else np.arange(m)
    return int(rows[np.argmax(np.nan_to_num(column_medians(magnitude[:, rows]), nan=-np.inf))])


def point_frf(subject: Subject, point: Point, quality: FrfQuality) -> Chart:
    hz, sensors, magnitude = (
        subject.frequency_hz,
        subject.plan.indicators + subject.plan.responses,
        np.abs(quality.h1),
    )
    magnitude[magnitude == 0] = np.nan
    row = _shown_row(subject.plan, point, magnitude)
    sensor, count = sensors[row], subject.status.hits[point.name].accepted
    alike = [other.quantity == sensor.quantity for other in sensors]

    def curves(values: Real) -> Real:
        own = values if all(alike) else values[:, alike]
        return np.array([np.fmin.reduce(own, axis=1), np.fmax.reduce(own, axis=1), values[:, row]])

    hits = counted(count, "hit") if count else "imported"
    chart = Chart(point.name, f"to {sensor.name}", hits, x=frequency_axis(hz), height_px=380)
    upper, phase = chart.panel(axis(_unit(sensor)), 2.4), chart.panel(phase_axis())
    lower, level = chart.panel(axis("Coh.", range=[0, 1.1], nticks=3)), magnitude_db(curves(magnitude))
    for panel, (low, high, own) in ((upper, level), (lower, curves(quality.coherence))):
        panel.shade(hz, low, high, GREY, f"all {sensor.quantity} sensors", opacity=0.25)
        panel.curve(hz, own, BLUE, sensor.name)
    upper.fit_levels(level[1:])
    phase.curve(
        hz,
        np.where(np.isnan(level[2]), np.nan, np.angle(quality.h1[:, row], deg=True)),
        BLUE,
        sensor.name,
        width=0.8,
    )
    return chart


def _point_choices(subject: Subject) -> Choices:
    return {"point": [point.name for point in subject.plan.points if subject.results.hits_at(point.name)]}


def _at_point(subject: Subject, point: str) -> Chart:
    return point_frf(subject, subject.plan.point(point), subject.results.quality(point))


def _forward_db(subject: Subject) -> Real:
    return subject.kept("forward FRFs", lambda: magnitude_db(subject.results.frfs.h()))


def force_groups(subject: Subject, response: str) -> list[list[int]]:
    """The forces that share a panel, of those with a known FRF to the `response`. Moments stand apart."""
    plan = subject.plan
    known = np.isfinite(_forward_db(subject)[:, subject.names.index(response) - len(plan.forces)])
    size = 3 if plan.virtual_points else len(DASHES)
    kinds = [[n for n, force in enumerate(plan.forces) if force.is_moment == kind] for kind in (False, True)]
    groups = [own[start : start + size] for own in kinds for start in range(0, len(own), size)]
    return [group for group in groups if known[:, group].any()]


def forward_frfs(subject: Subject, response: str, groups: Sequence[list[int]] | None = None) -> Chart:
    """A panel for each of the `force_groups`, or for those given."""
    plan, hz = subject.plan, subject.frequency_hz
    if not (groups := force_groups(subject, response) if groups is None else groups):
        raise InputError(f"There is no FRF to {response} yet: hits are lacking.")
    level = _forward_db(subject)[:, subject.names.index(response) - len(plan.forces)]
    chart = Chart(
        f"To {response}", "from each force", x=frequency_axis(hz), height_px=70 + _PANEL_PX * len(groups)
    )
    for group in groups:
        panel = chart.panel(
            axis(_unit(plan.channel(response), "N·m" if plan.forces[group[0]].is_moment else "N"))
        )
        panel.own_legend = True
        for n, colour, dash in zip(group, COLOURS, DASHES, strict=False):
            panel.curve(hz, level[:, n], colour, plan.forces[n].name, dash=dash)
        panel.fit_levels(level[:, group], span_db=70)
    return chart


def _forward_choices(subject: Subject) -> Choices:
    is_hit = any(map(subject.results.hits_at, subject.results.hit_ids))
    return {"response": subject.response_names if is_hit and subject.plan.indicators else []}


def condition_number(subject: Subject) -> Chart:
    if not subject.plan.indicators:
        raise InputError("There is no indicator, and so no inverse.")
    if unhit := subject.unhit:
        raise InputError(
            f"The condition number needs a hit at every point, and there is none at {listed(unhit)}."
        )
    x, values = band_axis(subject.centre_hz), subject.results.findings.hits.condition_numbers
    if not np.isfinite(values).any():
        raise InputError("The FRFs have no finite condition number. The Set-up verdict says why.")
    limit = subject.plan.checks.condition_number
    top = int(np.ceil(np.log10(np.max(values, where=np.isfinite(values), initial=limit)) + 0.1))
    chart = Chart("Condition number", "each band's median", x=x, height_px=240)
    panel = chart.panel(
        axis("Condition number", type="log", range=[0, top], dtick=1 + top // 6, tickformat="~g")
    )
    words = [f"{band}: {own:.3g}" for band, own in zip(subject.band_names, values, strict=True)]
    panel.points(subject.centre_hz, values, BLUE, "band median", joined=True, hover=words)
    panel.rule(limit, name="the plan's limit")
    return chart


POINT_FRF = Drawing[Subject]("FRF and coherence", _point_choices, _at_point)
FORWARD_FRFS = Drawing[Subject]("Forward FRFs", _forward_choices, forward_frfs)
CONDITION_NUMBER = Drawing[Subject]("Condition number", lambda _: {}, condition_number)
