"""Every FRF at a glance: its size, and how well it is known."""

from collections.abc import Iterator

from livetpa.plots.figures.matrix import ALL_LINES, FRF_MAP, MAGNITUDE, UNCERTAINTY
from livetpa.plots.subject import Subject
from livetpa.report.markup import Html, pairs, tag
from livetpa.report.sections.drawn import drawn

_MOST_FORCES_IN_A_PAIR = 12


def frf_matrix(subject: Subject) -> Iterator[Html]:
    if not FRF_MAP.choices(subject)["band"]:
        return
    maps = [drawn(FRF_MAP.draw, subject, ALL_LINES, showing) for showing in (MAGNITUDE, UNCERTAINTY)]
    yield tag("h3", "The FRF matrix")
    yield from [pairs(maps)] if len(subject.plan.forces) <= _MOST_FORCES_IN_A_PAIR else maps
