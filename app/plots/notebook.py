"""A figure that stands by itself, whole and with its caption inside it."""

import textwrap
from collections.abc import Mapping

from plotly import graph_objects

from livetpa.api import Job
from livetpa.errors import InputError
from livetpa.plots.catalogue import DRAWINGS
from livetpa.plots.style import GREY, literal
from livetpa.plots.subject import Glance, Subject
from livetpa.results.status import failed_verdicts

_LETTERS_TO_A_LINE = 110
_LINE_PX = 16
_TITLE_PX = 36
_LEGEND_PX = 44


def figure(name: str, job: Job, chosen: Mapping[str, str | None]) -> graph_objects.Figure:
    if not isinstance(job, Job):
        raise InputError(f"{name} takes a job, as from livetpa.open(folder), and not a {type(job).__name__}.")
    drawing = DRAWINGS[name]
    subject = (
        Subject(job.results()) if drawing.needs_results else Glance(job.records.view().plan, job.status())
    )
    drawn = drawing.figure(subject, **chosen)
    spec, status = drawn.spec(), subject.status
    failing = [f"{verdict} fails" for verdict in failed_verdicts(status)]
    notes = [*["Simulated"] * status.simulated, *failing, *drawn.notes]
    lines = textwrap.wrap(" · ".join(notes), _LETTERS_TO_A_LINE)
    layout = spec["layout"]
    more_px = _TITLE_PX + _LINE_PX * len(lines) + _LEGEND_PX
    title = {
        "text": literal(
            drawn.title if drawn.title.startswith(drawing.title) else f"{drawing.title}: {drawn.title}"
        ),
        "subtitle": {"text": "<br>".join(map(literal, lines)), "font": {"size": 11, "color": GREY}},
        "font": {"size": 15},
        "x": 0.01,
        "y": 1,
        "yanchor": "top",
        "pad": {"t": 20},
    }
    margin = layout["margin"] | {"t": layout["margin"]["t"] + more_px}
    own = {"title": title, "margin": margin, "height": layout["height"] + more_px, "template": "none"}
    return graph_objects.Figure(spec["data"], layout | own)
