"""FRFs and coherence: one plot for each point, the forward FRFs, and the condition number."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from livetpa.plan.model import Channel, Point
from livetpa.plan.units import SI_UNIT
from livetpa.plots.subject import Subject
from livetpa.processing.arrays import Complex, Real
from livetpa.report import plots
from livetpa.report.markup import (
    UNKNOWN,
    Html,
    figure,
    key,
    number,
    pairs,
    paragraph,
    remark,
    table,
    tag,
)
from livetpa.results.records.frf_quality import FrfQuality
from livetpa.text import counted


def frfs(subject: Subject) -> Iterator[Html]:
    plan, results = subject.plan, subject.results
    if not any(map(results.hits_at, results.hit_ids)):
        yield paragraph("No hit is in use, so there are no FRFs.")
        return
    sensors = plan.indicators + plan.responses
    consistency = {}
    if "impact_consistency" in subject.hit_arrays:
        names = (point.name for point in plan.points_of("interface"))
        consistency = dict(zip(names, subject.hit_arrays["impact_consistency"], strict=True))
    rows, figures = [], []
    for point in plan.points:
        count = subject.status.hits[point.name]
        row = [point.name, point.role, str(count.accepted), str(count.rejected)]
        quality = results.quality(point.name)
        rows.append(row + _medians(quality, sensors))
        if consistency:
            rows[-1].append(number(consistency.get(point.name, np.nan), 2))
        if results.hits_at(point.name):
            figures.append(_point(subject, point, quality, sensors))
    yield paragraph(
        "An FRF is a sensor's response to a unit force at a point. Coherence is 1 where the hits repeat exactly, "
        "and falls with noise and with scatter in where they land; it takes two hits. The table has medians over "
        "lines and sensors."
        + (" Consistency is 1 for a point that agrees with the others on its foot." if consistency else "")
    )
    header = [
        "Point",
        "Role",
        "Hits used",
        "Not used",
        "Scatter of one hit",
        "Coherence",
        "Least coherent sensor",
    ]
    yield table(header + ["Consistency"] * bool(consistency), rows, numbers=(2, 3, 4, 5, 7))
    yield tag("h3", "At each point")
    yield remark(
        "One sensor is drawn: the one at the point if there is one, else the one that responds most. These are H1 "
        "estimates; the forces use the plain mean of the hits' FRFs. The exports hold every pair."
    )
    yield key(
        [("line", plots.BLUE, "that sensor"), ("area", plots.PALE, "the range of all sensors of its kind")]
    )
    yield pairs(figures)
    if subject.featured and plan.indicators:
        yield from _forward(subject)
    if plan.indicators and not subject.unhit:
        yield from _condition_number(subject)


def _decibels(values: Complex) -> Real:
    magnitude = np.abs(values)
    return np.asarray(20 * np.log10(np.where(magnitude > 0, magnitude, np.nan)))


def _unit(channel: Channel, per: str = "N") -> str:
    unit = SI_UNIT[channel.quantity].replace("2", "²")
    return f"dB re 1 ({unit})/{per}" if "/" in unit else f"dB re 1 {unit}/{per}"


def _column_medians(values: Real) -> Real:
    """NaN for a column with no known value."""
    known = (column[np.isfinite(column)] for column in values.T)
    return np.array([np.median(column) if len(column) else np.nan for column in known])


def _medians(quality: FrfQuality, sensors: tuple[Channel, ...]) -> list[str]:
    known = np.isfinite(quality.coherence) & (quality.h1 != 0)
    if not known.any():
        return [UNKNOWN] * 3
    each = _column_medians(quality.coherence)
    least = int(np.nanargmin(each))
    scatter = np.median(quality.std[known] / np.abs(quality.h1[known]))
    return [
        f"{scatter:.1%}",
        f"{np.median(quality.coherence[known]):.3f}",
        f"{sensors[least].name}, {each[least]:.3f}",
    ]


def _shown_row(subject: Subject, point: Point, level_db: Real, sensors: tuple[Channel, ...]) -> int:
    names, m = [sensor.name for sensor in sensors], len(subject.plan.indicators)
    if point.role != "forward" and point.sensor in names:
        return names.index(point.sensor)
    rows = np.arange(m, len(names)) if point.role == "forward" or not m else np.arange(m)
    return int(rows[np.argmax(np.nan_to_num(_column_medians(level_db[:, rows]), nan=-np.inf))])


def _point(subject: Subject, point: Point, quality: FrfQuality, sensors: tuple[Channel, ...]) -> Html:
    lines, level = subject.frequency_hz, _decibels(quality.h1)
    row = _shown_row(subject, point, level, sensors)
    sensor = sensors[row]
    alike = [other.quantity == sensor.quantity for other in sensors]
    sheet = plots.sheet(plots.HALF, 2.5)
    every = magnitude, phase, coherence = plots.stack(sheet, [_unit(sensor), "Phase, °", "Coh."], [2.6, 1, 1])
    for axes, values in ((magnitude, level), (coherence, quality.coherence)):
        low, high = np.fmin.reduce(values[:, alike], axis=1), np.fmax.reduce(values[:, alike], axis=1)
        plots.shade(axes, lines, low, high, plots.PALE, alpha=1)
        plots.curve(axes, lines, values[:, row], plots.BLUE)
    plots.fit_levels(magnitude, level[:, row], np.fmax.reduce(level[:, alike], axis=1))
    angle = np.where(np.isnan(level[:, row]), np.nan, np.angle(quality.h1[:, row], deg=True))
    plots.curve(phase, lines, angle, plots.BLUE, width=0.5)
    phase.set(ylim=(-200, 200), yticks=[-180, 0, 180])
    coherence.set(ylim=(0, 1.1), yticks=[0, 1])
    plots.against_lines(every, lines)
    picture = plots.picture(sheet, f"FRF and coherence from {point.name} to {sensor.name}")
    count = subject.status.hits[point.name].accepted
    hits = counted(count, "hit") if count else "imported"
    return figure(picture, point.name, ["to ", tag("bdi", sensor.name)], hits)


def _forward(subject: Subject) -> Iterator[Html]:
    plan, level = subject.plan, _decibels(subject.results.frfs.h())
    moments = np.array([force.is_moment for force in plan.forces])
    size = 3 if plan.virtual_points else 4  # curves to a plot
    groups = [
        chosen[start : start + size]
        for chosen in (np.flatnonzero(~moments), np.flatnonzero(moments))
        for start in range(0, len(chosen), size)
    ]
    figures = [
        _forward_figure(subject, plan.responses[l], level[:, l], group)
        for l in subject.featured
        for group in groups
        if np.isfinite(level[:, l, group]).any()
    ]
    if figures:
        yield tag("h3", "Forward FRFs")
        yield remark("From each force to each predicted sensor.")
        yield pairs(figures)


def _forward_figure(subject: Subject, channel: Channel, level_db: Real, group: NDArray[np.intp]) -> Html:
    forces, sheet = [subject.plan.forces[n] for n in group], plots.sheet(plots.HALF, 2.0)
    (axes,) = plots.stack(sheet, [_unit(channel, "(N·m)" if forces[0].is_moment else "N")], [1])
    for n, colour in zip(group, plots.COLOURS, strict=False):
        plots.curve(axes, subject.frequency_hz, level_db[:, n], colour)
    plots.fit_levels(axes, level_db[:, group].ravel(), span_db=70)
    plots.against_lines([axes], subject.frequency_hz)
    legend = key(("line", colour, force.name) for force, colour in zip(forces, plots.COLOURS, strict=False))
    return figure(Html(plots.picture(sheet, f"FRFs to {channel.name}") + legend), f"To {channel.name}")


def _condition_number(subject: Subject) -> Iterator[Html]:
    arrays = subject.hit_arrays
    if "band_condition_number" not in arrays or not np.isfinite(arrays["band_condition_number"]).any():
        return
    sheet, values = plots.sheet(plots.FULL, 1.6), np.log10(arrays["band_condition_number"])
    (axes,) = plots.stack(sheet, ["Condition number"], [1])
    axes.plot(subject.centre_hz, values, color=plots.BLUE, marker="o")
    limit = np.log10(subject.plan.checks.condition_number)
    plots.limit(axes, limit)
    top = int(np.ceil(np.max(values, where=np.isfinite(values), initial=limit) + 0.1))
    powers = range(0, top + 1, 1 + top // 6)
    axes.set_yticks(powers, [f"{10.0**power:g}" if power < 5 else f"1e{power}" for power in powers])
    axes.set_ylim(0, top)
    plots.against_bands([axes], subject.centre_hz)
    yield tag("h3", "Conditioning")
    yield remark("The condition number is the most by which the inverse can magnify a relative error.")
    picture = plots.picture(sheet, "Condition number against frequency")
    yield figure(picture, "Condition number", "each band's median; the dashed line is the plan's limit")
