"""The verdicts, limits and warnings in brief. What doesn't fit is counted, and never just dropped."""

from collections.abc import Iterator
from dataclasses import asdict

from livetpa.plan.model import Checks, FrfSettings, Plan
from livetpa.plots.subject import Subject
from livetpa.report.markup import (
    UNKNOWN,
    Content,
    Html,
    bullets,
    clipped,
    message,
    number,
    paragraph,
    remark,
    table,
    tag,
)
from livetpa.results.status import LimitRow, Limits, Status, Verdict
from livetpa.results.wording.limits import by_curve, closest
from livetpa.text import counted, listed, some

_MOST_CURVES = 4
_MOST_WARNINGS = 4
_KINDS = {True: ("pass", "✓"), False: ("fail", "✗"), None: ("open", "–")}
_OUTCOMES = {"fail": False, "undecided": None, "pass": True}
_STOPS = {"fault": "A fault is open.", "unreachable": "The target was not reached."}
_UPPER_LIMITS = ("validation_db", "fit_db", "reciprocity_db", "condition_number", "check_db")
_LOWER_LIMITS = ("completeness", "consistency", "coherent_share", "background_margin_db")


def cautions(subject: Subject) -> Iterator[Html]:
    """What a reader must know before any verdict."""
    status, said = subject.status, []
    if status.next.action != "stop":
        said.append(("The test is not finished.", f"Next: {status.next.message}."))
    elif status.next.reason in _STOPS:
        said.append((_STOPS[status.next.reason], f"{status.next.message}."))
    verdicts = {"Validation": status.validation, "Set-up": status.setup}
    if failing := [name for name, verdict in verdicts.items() if verdict.met is False]:
        said.append((f"{some(failing)} failed.", "Don't rely on the figures in this report."))
    if status.damaged:
        said.append((f"Damaged: {counted(len(status.damaged), 'record')},", "left out of every result."))
    if subject.ledger.unacknowledged:
        said.append(("Journal entries are lost,", "and any of them may have been a correction."))
    if status.precision.indicative:
        said.append(("The intervals are only indicative,", "and so is every decision that rests on them."))
    if eased := _eased(subject.plan):
        said.append(("The plan eases its checks:", f"{listed(eased, 4)}."))
    if said:
        lines = (paragraph(tag("b", lead), " ", message(clipped(rest, 200))) for lead, rest in said)
        yield tag("div", lines, kind="notice")


def _eased(plan: Plan) -> list[str]:
    """The thresholds that let more pass than the usual ones do."""
    own, usual = asdict(plan.checks) | asdict(plan.frfs), asdict(Checks()) | asdict(FrfSettings())
    eased = [key for key in _UPPER_LIMITS if own[key] > usual[key]]
    eased += [key for key in _LOWER_LIMITS if own[key] < usual[key]]
    return [f"{key} is {own[key]:g} in place of {usual[key]:g}" for key in eased]


def brief_verdicts(subject: Subject) -> Iterator[Html]:
    status, limits = subject.status, subject.status.limits
    precision = {True: "Met", False: "Not met", None: "Not checked"}[status.precision.met]
    rows: list[list[Content]] = [
        ["Limits", _state(limits.met, limits.word.capitalize()), _limits(limits)],
        ["Precision", _state(status.precision.met, precision), _precision(subject)],
        ["Validation", *_checked(status.validation)],
        ["Set-up", *_checked(status.setup)],
    ]
    yield tag("h2", "Verdicts")
    yield tag("div", table([], ([tag("b", name), *rest] for name, *rest in rows)), kind="brief")
    yield remark("No verdict stands in for another. “Not checked” and “Undecided” are no pass.")


def tightest_limits(limits: Limits) -> Iterator[Html]:
    def rank(entry: tuple[str, LimitRow]) -> tuple[int, bool, float]:
        row = entry[1]
        return list(_OUTCOMES).index(row.outcome), row.margin_db is None, row.margin_db or 0.0

    curves = sorted(((title, closest(rows)) for title, rows in by_curve(limits.rows).items()), key=rank)
    if not curves:
        return
    shown = curves[:_MOST_CURVES]
    rows = (
        [
            clipped(title, 44),
            row.label + " *" * row.lost_in_background,
            *(
                UNKNOWN if figure is None else number(figure, 2)
                for figure in (row.level_db, row.limit_db, row.margin_db, row.guard_db)
            ),
            _state(_OUTCOMES[row.outcome], row.outcome.capitalize()),
        ]
        for title, row in shown
    )
    yield tag("h2", "Tightest margins to the limits")
    header = ["Limit curve", "At", "Level, dB", "Limit, dB", "Margin, dB", "Guard, dB", ""]
    yield table(header, rows, numbers=range(2, 6))
    yield remark(
        f"The worst {len(shown)} of {len(curves)} curves. " * (len(shown) < len(curves)),
        "A level passes only if its margin is at least its guard band, which is its uncertainty.",
        " * With the background in it." * any(row.lost_in_background for _, row in shown),
    )


def open_warnings(status: Status) -> Iterator[Html]:
    if not status.warnings:
        yield paragraph("No warning is open.")
        return
    shown = [clipped(warning, 280) for warning in status.warnings[:_MOST_WARNINGS]]
    yield tag("h2", counted(len(status.warnings), "open warning"))
    yield bullets(map(message, shown))
    if shown != list(status.warnings):
        more = len(status.warnings) - len(shown)
        lead = tag("b", f"And {more} more. ") if more else None
        yield paragraph(lead, "All are given in full under ", tag("a", "Verdicts", href="#verdicts"), ".")


def _state(met: bool | None, word: str) -> Html:
    kind, sign = _KINDS[met]
    return tag("b", f"{'?' if word == 'Undecided' else sign} {word}", kind=f"state {kind}")


def _limits(limits: Limits) -> str:
    if not limits.count:
        return "No limits were set."
    counts = f"{limits.failed} failed, {limits.undecided} undecided, {limits.passed} passed."
    if not limits.notes:
        return counts
    more = f" And {counted(len(limits.notes) - 1, 'more note')}." * (len(limits.notes) > 1)
    return f"{counts} {clipped(limits.notes[0], 140)}{more}"


def _precision(subject: Subject) -> str:
    precision = subject.status.precision
    said = f"The target is ±{precision.target_db:g} dB at {subject.confidence} confidence"
    if precision.worst_half_width_db is None:
        return f"{said}. There is no complete set of intervals."
    said += f"; the worst is ±{precision.worst_half_width_db:.2f} dB ({clipped(precision.worst, 70)})."
    if not precision.met and precision.worst_half_width_db <= precision.target_db and precision.lacking:
        said += f" But {clipped(precision.lacking[0], 90)}."
    if precision.exempt:
        said += f" Some levels are not judged: {counted(len(precision.exempt), 'exemption')}."
    if not precision.met and subject.plan.target.stop == "limits":
        said += " This test stops by its limits."
    return said


def _checked(verdict: Verdict) -> list[Content]:
    failed, passed, unmade = (
        [check.name for check in verdict.checks if check.met is met] for met in (False, True, None)
    )
    said = [f"Failed: {listed(failed, 5)}."] * bool(failed)
    said.append(f"{counted(len(passed), 'check')} passed." if passed or failed else "No check could be made.")
    said += [f"Not checked: {listed(unmade, 4)}."] * bool(unmade and verdict.met is not None)
    word = {True: "Pass", False: "Fail", None: "Not checked"}[verdict.met]
    return [_state(verdict.met, word), " ".join(said)]
