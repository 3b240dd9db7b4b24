"""What the pages of a comparison and of a prediction share."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from livetpa.report.document import document, written
from livetpa.report.markup import (
    Content,
    Html,
    bullets,
    folded,
    message,
    paragraph,
    remark,
    table,
    tag,
)
from livetpa.results.status import Status
from livetpa.study.verdicts import VERDICT_HEADER, failures, verdict_rows


def study_page(
    title: str, what: str, jobs: Mapping[str, Status], sections: Sequence[tuple[str, str, Iterable[Content]]]
) -> str:
    """Each section is its anchor, title and content. The jobs' verdicts come first."""
    simulated = any(status.simulated for status in jobs.values())
    banner = tag("p", tag("b", "Simulated data."), " The verdicts say in which jobs.", kind="simulated")
    header = tag(
        "header",
        banner if simulated else None,
        tag("h1", tag("bdi", title)),
        paragraph(what),
        remark(written()),
    )
    return document(
        title, header, [("verdicts", "Verdicts", _verdicts(jobs)), *sections], simulated=simulated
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
