"""The report as one page, and its writing."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from livetpa.api import Job
from livetpa.errors import InputError
from livetpa.exchange.guard import check_output
from livetpa.plots.subject import Subject
from livetpa.report.cover.identity import Identity, identify
from livetpa.report.cover.photographs import Album, read_album
from livetpa.report.cover.sheet import all_photographs, cover
from livetpa.report.document import document
from livetpa.report.markup import Html, joined
from livetpa.report.sections.budget import uncertainty_budget
from livetpa.report.sections.fit import fit_of_forces
from livetpa.report.sections.frfs import frfs
from livetpa.report.sections.interface import sensors_and_interface
from livetpa.report.sections.layout import places
from livetpa.report.sections.levels import forces_and_predictions
from livetpa.report.sections.matrix import frf_matrix
from livetpa.report.sections.orders import orders
from livetpa.report.sections.paths import path_ranking
from livetpa.report.sections.records import changes, left_out
from livetpa.report.sections.runups import runups
from livetpa.report.sections.setup import setup
from livetpa.report.sections.uncovered import limits
from livetpa.report.sections.validation import validation
from livetpa.report.sections.verdicts import verdicts
from livetpa.results.cores import one_blas_thread
from livetpa.results.status import Status
from livetpa.storage.writers.beside import beside

Progress = Callable[[str, float], None]
Maker = Callable[[Subject], Iterator[Html]]

# Each section's anchor, title and content. One that yields nothing is left out.
_SECTIONS: tuple[tuple[str, str, *tuple[Maker, ...]], ...] = (
    ("verdicts", "Verdicts", verdicts),
    ("levels", "Forces and predictions", forces_and_predictions),
    ("orders", "Orders", orders),
    ("runups", "Run-ups", runups),
    ("validation", "Validation", validation),
    ("interface", "Sensors and interface", fit_of_forces, sensors_and_interface),
    ("paths", "Path ranking", path_ranking),
    ("budget", "Uncertainty budget", uncertainty_budget),
    ("frfs", "FRFs and coherence", frfs, frf_matrix),
    ("refused", "Refused hits", left_out),
    ("corrections", "Corrections", changes),
    ("setup", "Set-up", setup, places),
    ("limits", "What the intervals don't cover", limits),
)
_NEED_CONDITIONS = ("paths", "budget")


@dataclass(frozen=True)
class Written:
    status: Status
    identity: Identity
    photograph_problems: tuple[str, ...]


def write_report(job: Job, target: Path, progress: Progress = lambda what, share: None) -> Written:
    """Write `target`, or raise InputError and leave whatever was there."""
    _check_name(target)
    check_output(target, [job.path])
    if not job.ledger.by_id:
        raise InputError(
            f"{job.path} has no records to report yet. Use `livetpa run` or `livetpa import` first."
        )
    with beside(target) as draft, one_blas_thread():
        progress("Reading the records", 0)
        album = read_album(job.plan)
        subject = Subject(job.results())
        draft.write_text(_page(subject, album, progress), encoding="utf-8")
    return Written(subject.status, identify(subject.results), album.problems)


def _check_name(target: Path) -> None:
    if target.is_dir():
        raise InputError(f"{target} is a folder. Name a file, such as {target / 'report.html'}.")
    if target.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{target}: a report's name ends in .html. For a PDF, print it; for data, use `livetpa export`."
        )


def _page(subject: Subject, album: Album, progress: Progress) -> str:
    sections = []
    for done, (anchor, title, *makers) in enumerate(_SECTIONS):
        if anchor in _NEED_CONDITIONS and not subject.plan.conditions:
            continue
        parts = (part for make in makers for part in make(subject))
        if (first := next(parts, None)) is not None:
            progress(title, done / len(_SECTIONS))
            sections.append((anchor, title, joined([first, *parts])))
    sections.insert(1, ("photographs", "Photographs", joined(all_photographs(album))))
    first_page, records = cover(subject, album), identify(subject.results).records
    return document(
        subject.plan.name, first_page, sections, simulated=subject.status.simulated, fingerprint=records
    )
