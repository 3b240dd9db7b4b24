"""The first page: the verdicts side by side, their checks, and the warnings."""

from collections.abc import Iterator

from livetpa.plots.subject import Subject
from livetpa.report.markup import Html, bullets, folded, message, paragraph, remark, table, tag
from livetpa.report.sections.limit_tables import LIMIT_WORDS, limit_tables
from livetpa.results.status import Precision, Verdict
from livetpa.text import counted

_STATES = {True: ("pass", "✓ Pass"), False: ("fail", "✗ Fail"), None: ("open", "– Not checked")}
_PRECISION_WORDS = {True: "✓ Met", False: "✗ Not met", None: "– Not checked"}
_FEW_EXEMPTIONS = 6


def verdicts(subject: Subject) -> Iterator[Html]:
    status, precision = subject.status, subject.status.precision
    limits, by_limits = status.limits, subject.plan.target.stop == "limits"
    question = "Is every level under its limit, by more than its uncertainty?"
    card = _card("Limits", limits.met, LIMIT_WORDS[limits.met], question, f"{limits.message}.")
    yield tag(
        "div",
        *[card] * bool(limits.count),
        _card(
            "Precision",
            precision.met,
            _PRECISION_WORDS[precision.met],
            f"Are the {subject.confidence} intervals within ±{precision.target_db:g} dB?",
            _worst(precision),
        ),
        _checked_card("Validation", status.validation, "Do the forces predict sensors that were held out?"),
        _checked_card("Set-up", status.setup, "Were the sensors and the hits in good order?"),
        kind="cards",
    )
    yield remark(
        "Each verdict asks its own question, and none stands in for another: a result can repeat well and "
        "still be wrong. “Not checked” means that the test gave no data for the question, and is no pass."
    )
    if by_limits:
        yield remark("This test stops when its limits are decided, and so need not meet Precision.")
    if status.next.action != "stop":
        yield tag("p", tag("b", "The test is not finished."), f" Next: {status.next.message}.", kind="notice")
    elif status.next.reason == "fault":
        yield tag("p", tag("b", "A fault is open."), f" {status.next.message}.", kind="notice")
    elif status.next.reason == "unreachable":
        yield tag("p", tag("b", "The target was not reached."), f" {status.next.message}.", kind="notice")
    if status.warnings:
        yield tag("h3", "Warnings")
        yield bullets(map(message, status.warnings))
    yield from limit_tables(limits)
    yield from _precision(precision)
    for name, verdict in (("Validation", status.validation), ("Set-up", status.setup)):
        yield tag("h3", f"{name} checks")
        rows = [[outcome(check.met), check.name, message(check.message)] for check in verdict.checks]
        yield tag("div", table([], rows), kind="checks") if rows else paragraph("None could be made.")


def outcome(met: bool | None) -> Html:
    kind, words = _STATES[met]
    return tag("b", words, kind=f"state {kind}")


def _card(name: str, met: bool | None, words: str, question: str, answer: str) -> Html:
    kind = _STATES[met][0]
    state = tag("b", words, kind=f"state {kind}")
    return tag("div", tag("h3", name), state, remark(question), paragraph(answer), kind=f"card {kind}")


def _checked_card(name: str, verdict: Verdict, question: str) -> Html:
    failed = [check.name for check in verdict.checks if check.met is False]
    passed, unmade = (sum(check.met is met for check in verdict.checks) for met in (True, None))
    answer = f"{counted(passed, 'check')} passed" + (f", {unmade} not made." if unmade else ".")
    if failed:
        answer = f"Failed: {', '.join(failed)}. {answer}"
    elif not passed:
        answer = "No check could be made."
    return _card(name, verdict.met, _STATES[verdict.met][1], question, answer)


def _worst(precision: Precision) -> str:
    if precision.worst_half_width_db is None:
        return "There is no complete set of intervals for a steady condition."
    worst = f"±{precision.worst_half_width_db:.2f} dB at worst: {precision.worst}."
    if precision.indicative:
        return f"{worst} The intervals are indicative, and never meet the target."
    if not precision.met and precision.worst_half_width_db <= precision.target_db:
        return f"{worst} That is within the target, but more is lacking: see below."
    return worst


def _precision(precision: Precision) -> Iterator[Html]:
    yield tag("h3", "Precision checks")
    yield remark(
        "Judged in every band of every force and target, in every steady condition, together "
        "with the least numbers of hits and windows that the plan asks for."
    )
    if precision.lacking:
        yield bullets(precision.lacking)
    if precision.exempt:
        title = f"Not judged: {counted(len(precision.exempt), 'exemption')}"
        yield folded(title, bullets(precision.exempt), shown=len(precision.exempt) <= _FEW_EXEMPTIONS)
    elif precision.met is not None:
        yield paragraph("No band is exempt.")
