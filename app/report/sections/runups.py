"""Run-ups: each window's levels against time."""

from collections.abc import Iterator

from livetpa.plots.figures.runups import runup_bands
from livetpa.plots.subject import Subject
from livetpa.report.markup import Html, pairs, paragraph, remark, tag
from livetpa.report.sections.drawn import drawn
from livetpa.report.sections.levels import why_unknown
from livetpa.text import counted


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
        elif not len(subject.centre_hz) or subject.plan.roves:
            yield drawn(runup_bands, subject, name, subject.names[0])
        else:
            yield remark(
                f"{counted(subject.status.windows[name], 'window')}. Several recordings are laid end to end."
            )
            yield pairs(drawn(runup_bands, subject, name, output) for output in subject.names)
