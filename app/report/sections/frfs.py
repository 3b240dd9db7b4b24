"""FRFs and coherence: one plot for each point, the forward FRFs, and the condition number."""

from collections.abc import Iterator

import numpy as np

from livetpa.plan.model import Channel, Point
from livetpa.plots.figures.frfs import column_medians, condition_number, force_groups, forward_frfs, point_frf
from livetpa.plots.subject import Subject
from livetpa.report.markup import (
    UNKNOWN,
    Html,
    number,
    pairs,
    paragraph,
    plot,
    remark,
    table,
    tag,
)
from livetpa.report.sections.drawn import drawn
from livetpa.results.cores import ahead
from livetpa.results.records.frf_quality import FrfQuality

_PANELS = 2  # to a figure of forward FRFs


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

    def described(point: Point) -> tuple[list[str], Html | None]:
        count, quality = subject.status.hits[point.name], results.quality(point.name)
        row = [point.name, point.role, str(count.accepted), str(count.rejected), *_medians(quality, sensors)]
        if consistency:
            row.append(number(consistency.get(point.name, np.nan), 2))
        return row, plot(point_frf(subject, point, quality)) if results.hits_at(point.name) else None

    rows, figures = zip(*ahead(described, plan.points), strict=True)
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
    yield pairs(filter(None, figures))
    if subject.featured and plan.indicators:
        yield from _forward(subject)
    if plan.indicators and not subject.unhit and len(subject.centre_hz):
        yield tag("h3", "Conditioning")
        yield remark("The condition number is the most by which the inverse can magnify a relative error.")
        yield drawn(condition_number, subject)


def _medians(quality: FrfQuality, sensors: tuple[Channel, ...]) -> list[str]:
    known = np.isfinite(quality.coherence) & (quality.h1 != 0)
    if not known.any():
        return [UNKNOWN] * 3
    each = column_medians(quality.coherence)
    least = int(np.nanargmin(each))
    scatter = np.median(quality.std[known] / np.abs(quality.h1[known]))
    return [
        f"{scatter:.1%}",
        f"{np.median(quality.coherence[known]):.3f}",
        f"{sensors[least].name}, {each[least]:.3f}",
    ]


def _forward(subject: Subject) -> Iterator[Html]:
    figures = []
    for name in (subject.plan.responses[l].name for l in subject.featured):
        groups = force_groups(subject, name)
        figures += [
            plot(forward_frfs(subject, name, groups[at : at + _PANELS]))
            for at in range(0, len(groups), _PANELS)
        ]
    if figures:
        yield tag("h3", "Forward FRFs")
        yield remark("From each force to each predicted sensor.")
        yield pairs(figures)
