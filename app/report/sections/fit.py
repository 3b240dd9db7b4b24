"""The fit check in each condition: what the forces leave unexplained, and which sensors carry it."""

from collections.abc import Iterator

from livetpa.plots.figures.fit import FIT
from livetpa.plots.subject import Subject
from livetpa.report.markup import Html, tag
from livetpa.report.sections.drawn import drawn


def fit_of_forces(subject: Subject) -> Iterator[Html]:
    if conditions := FIT.choices(subject)["condition"]:
        yield tag("h3", "The fit")
        yield from (drawn(FIT.draw, subject, condition) for condition in conditions)
