"""The report as one page, and its writing."""

from collections.abc import Callable, Iterator
from pathlib import Path

import matplotlib.style

from livetpa.api import Job
from livetpa.errors import InputError
from livetpa.exchange.guard import check_output
from livetpa.plots.subject import Subject
from livetpa.report import plots
from livetpa.report.document import document, written
from livetpa.report.markup import Html, joined, paragraph, remark, tag
from livetpa.report.sections.budget import uncertainty_budget
from livetpa.report.sections.frfs import frfs
from livetpa.report.sections.interface import sensors_and_interface
from livetpa.report.sections.levels import forces_and_predictions
from livetpa.report.sections.orders import orders
from livetpa.report.sections.paths import path_ranking
from livetpa.report.sections.records import changes, left_out
from livetpa.report.sections.runups import runups
from livetpa.report.sections.setup import setup
from livetpa.report.sections.uncovered import limits
from livetpa.report.sections.validation import validation
from livetpa.report.sections.verdicts import verdicts
from livetpa.results.status import Status
from livetpa.storage.writers.beside import beside
from livetpa.text import counted

Progress = Callable[[str, float], None]

# Each section's anchor, title and content. One that yields nothing is left out.
_SECTIONS: tuple[tuple[str, str, Callable[[Subject], Iterator[Html]]], ...] = (
    ("verdicts", "Verdicts", verdicts),
    ("levels", "Forces and predictions", forces_and_predictions),
    ("orders", "Orders", orders),
    ("runups", "Run-ups", runups),
    ("validation", "Validation", validation),
    ("interface", "Sensors and interface", sensors_and_interface),
    ("paths", "Path ranking", path_ranking),
    ("budget", "Uncertainty budget", uncertainty_budget),
    ("frfs", "FRFs and coherence", frfs),
    ("refused", "Refused hits", left_out),
    ("corrections", "Corrections", changes),
    ("setup", "Set-up", setup),
    ("limits", "What the intervals don't cover", limits),
)
_NEED_CONDITIONS = ("paths", "budget")


def write_report(job: Job, target: Path, progress: Progress = lambda what, share: None) -> Status:
    """Write `target`, or raise InputError and leave whatever was there. Returns the status reported."""
    _check_name(target)
    check_output(target, [job.path])
    if not job.ledger.by_id:
        raise InputError(
            f"{job.path} has no records to report yet. Use `livetpa run` or `livetpa import` first."
        )
    with beside(target) as draft:
        progress("Reading the records", 0)
        # The user's own matplotlib settings have no say, and are put back afterwards.
        with matplotlib.style.context(["default", plots.STYLE]):
            subject = Subject(job.results())
            page = _page(subject, progress)
        draft.write_text(page, encoding="utf-8")
    return subject.status


def _check_name(target: Path) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / 'report.html'}.")
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{target}: a report's name ends in .html. For a PDF, print it; for data, use `livetpa export`."
        )


def _page(subject: Subject, progress: Progress) -> str:
    sections = []
    for done, (anchor, title, make) in enumerate(_SECTIONS):
        if anchor in _NEED_CONDITIONS and not subject.plan.conditions:
            continue
        parts = make(subject)
        if (first := next(parts, None)) is not None:
            progress(title, done / len(_SECTIONS))
            sections.append((anchor, title, joined([first, *parts])))
    return document(subject.plan.name, _header(subject), sections, simulated=subject.status.simulated)


def _header(subject: Subject) -> Html:
    plan, status = subject.plan, subject.status
    hits = sum(count.accepted for count in status.hits.values())
    frfs = "imported FRFs" if status.precision.indicative else counted(hits, "hit")
    facts = [
        f"{frfs} for {counted(len(plan.points), 'point')}",
        counted(len(plan.channels), "channel"),
    ]
    facts.append(f"{plan.band_hz[0]:g} to {plan.band_hz[1]:g} Hz")
    if plan.conditions:
        what = (
            f"Transfer path analysis: the {subject.force_kind} forces of a machine, the response that they "
            "predict, and how far both can be trusted."
        )
    else:
        what = "Hammer measurements of a structure's frequency response functions (FRFs). No machine was run."
    banner = tag(
        "p",
        tag("b", "Simulated data."),
        " Nothing in this report was measured on a real machine.",
        kind="simulated",
    )
    return tag(
        "header",
        banner if status.simulated else None,
        tag("h1", tag("bdi", plan.name)),
        paragraph(what),
        *(tag("p", tag("b", f"{label}:"), " ", tag("bdi", text)) for label, text in status.heading().items()),
        remark(" · ".join([*facts, written()])),
    )
