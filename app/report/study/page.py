"""What the pages of a comparison and of a prediction share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from importlib.resources import files

import matplotlib.style
import numpy as np

from livetpa.processing.arrays import Real
from livetpa.report import plots
from livetpa.report.markup import (
    Content,
    Html,
    bullets,
    figure,
    folded,
    joined,
    key,
    message,
    paragraph,
    remark,
    table,
    tag,
)
from livetpa.results.status import WIDE_DB, Status
from livetpa.study.verdicts import VERDICT_HEADER, failures, verdict_rows
from livetpa.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def study_page(
    title: str, what: str, jobs: Mapping[str, Status], sections: Sequence[tuple[str, str, Iterable[Content]]]
) -> str:
    """Each section is its anchor, title and content. The jobs' verdicts come first."""
    every = [("verdicts", "Verdicts", _verdicts(jobs)), *sections]
    filled = [(anchor, name, content) for anchor, name, parts in every if (content := joined(parts))]
    simulated = any(status.simulated for status in jobs.values())
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", content=_POLICY, **{"http-equiv": "Content-Security-Policy"}),
        tag("title", "SIMULATED: " * simulated, title),
        tag("style", Html(files("livetpa.report").joinpath("style.css").read_text(encoding="utf-8"))),
    )
    header = tag(
        "header",
        tag("p", tag("b", "Simulated data."), " The verdicts say in which jobs.", kind="simulated")
        if simulated
        else None,
        tag("h1", tag("bdi", title)),
        paragraph(what),
        remark(f"written {datetime.now().astimezone():%Y-%m-%d %H:%M UTC%z} by livetpa {__version__}"),
    )
    links = tag("nav", (tag("a", name, href=f"#{anchor}") for anchor, name, _ in filled))
    main = tag("main", header, (tag("section", tag("h2", n), content, id=a) for a, n, content in filled))
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', links, main), lang='en')}\n"


def overlay(
    title: str,
    labels: Sequence[str],
    places: Real,
    panels: Mapping[str, tuple[Real, Real]],
    limit_db: Real,
    *,
    by_speed: bool,
) -> Html:
    """Curves against bands or speeds. Each panel has J×R values and half-widths; `limit_db` (R) goes in the first."""
    colours = [plots.COLOURS[k % 6] for k in range(len(labels))]
    shapes = [(k + k // 6) % 6 for k in range(len(labels))]
    with matplotlib.style.context(["default", plots.STYLE]):
        drawn = plots.sheet(plots.FULL, 1.2 + 1.3 * len(panels))
        every = plots.stack(drawn, list(panels), [2.0, 1.0][: len(panels)])
        for axes, (values, widths) in zip(every, panels.values(), strict=True):
            for own, width, colour, shape in zip(values, widths, colours, shapes, strict=True):
                plots.band_levels(axes, places, own, width, colour, marker=plots.MARKERS[shape])
            near = np.minimum(np.nan_to_num(widths), WIDE_DB)
            shown = [(values + near).ravel(), (values - near).ravel(), *[limit_db] * (axes is every[0])]
            plots.fit_levels(axes, *shown, margin_db=0.5)
        every[0].plot(places, limit_db, color=plots.ALERT, linestyle="--", marker="_")
        if by_speed:
            every[-1].set_xlabel("Speed, rpm", labelpad=2)
            for axes in every[1:]:
                axes.set_xlim(every[0].get_xlim())
        else:
            plots.against_lines(every, places[[0, -1]] * [0.9, 1.1], "Band centre, Hz")
        image = plots.picture(drawn, title)
    entries = [(plots.SHAPES[shape], *pair) for shape, *pair in zip(shapes, colours, labels, strict=True)]
    legend = key((shape, colour, label) for shape, colour, label in entries)
    return joined(
        [figure(image, title, "The dashed line is the limit." * bool(np.isfinite(limit_db).any())), legend]
    )


def _verdicts(jobs: Mapping[str, Status]) -> Iterator[Html]:
    if failed := failures(jobs):
        yield tag("p", f"Don't rely on these levels: {'; '.join(failed)}.", kind="notice")
    yield table([word.capitalize() for word in VERDICT_HEADER], verdict_rows(jobs))
    for name, status in jobs.items():
        checks = [check for check in (*status.validation.checks, *status.setup.checks) if check.met is False]
        said = [f"{check.name}: {check.message}" for check in checks]
        said += [f"Precision: {reason}" for reason in status.precision.lacking]
        said += [f"Limits: {status.limits.message}."] * bool(status.limits.count)
        if said := [*said, *status.warnings]:
            yield folded(f"Findings and warnings of {name}", bullets(map(message, said)), shown=bool(checks))
