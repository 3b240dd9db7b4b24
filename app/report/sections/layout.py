"""Where the sensors and the impacts are."""

from collections.abc import Iterator

from livetpa.plan.items import items_of
from livetpa.plots.figures.layout import layout
from livetpa.plots.subject import Subject
from livetpa.report.markup import Html, plot, tag

_WIDTH_PX = 860  # the least at which a laptop or the paper shows it


def places(subject: Subject) -> Iterator[Html]:
    plan = subject.plan
    if not any(item.position_mm for item in items_of(plan)):
        return
    yield tag("h3", "Layout")
    for setup in plan.setups if plan.roves else ("",):
        if any(item.position_mm for item in items_of(plan, setup)):
            solid, flat = (layout(plan, setup=setup, flat=flat, width_px=_WIDTH_PX) for flat in (False, True))
            yield plot(solid, flat=flat)
