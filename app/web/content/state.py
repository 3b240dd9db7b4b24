"""A sight as the words and numbers that the page sets. Each part is sent only when it has changed."""

import json
import math
from typing import Any

from livetpa.live import wording
from livetpa.live.messages import banner, worded
from livetpa.live.steps.route import step_of_condition
from livetpa.live.view import LiveView, Step, Verb
from livetpa.plots.subject import si_unit
from livetpa.results.status import Status
from livetpa.results.wording.limits import by_curve, closest
from livetpa.text import VERDICT_WORDS, printable
from livetpa.web.watching.watch import Sight

Part = dict[str, Any]


def parts(sight: Sight, stamps: dict[str, int]) -> dict[str, object]:
    view = sight.view
    return {
        "job": _job(sight),
        "now": _live(sight, view) if view else _from_the_store(sight),
        "steps": _steps(sight),
        "channels": _channels(view) if view else [],
        "warnings": wording.warnings(view) if view else list(sight.status.warnings) if sight.status else [],
        "stamps": stamps,
    }


def as_text(value: object) -> str:
    """JSON, with whatever would reorder or hide the text around it spelled out."""

    def cleaned(item: object) -> object:
        if isinstance(item, dict):
            return {key: each if key in ("key", "ran") else cleaned(each) for key, each in item.items()}
        if isinstance(item, list | tuple):
            return list(map(cleaned, item))
        return printable(item) if isinstance(item, str) and not item.isprintable() else item

    return json.dumps(cleaned(value), allow_nan=False, separators=(",", ":"))


def _job(sight: Sight) -> Part:
    plan, status = sight.plan, sight.status
    has_levels = bool(plan.indicators and plan.conditions_of("steady", "impact"))
    has = {
        "levels": has_levels,
        "orders": any(condition.orders for condition in plan.conditions),
        "runups": bool(plan.conditions_of("runup")),
        "responses": bool(plan.responses and plan.indicators),
        "predictions": bool(has_levels and plan.responses),
        "validation": bool(has_levels and plan.rows("validation")),
        "transfer": bool(plan.transfer),
        "blows": any(condition.point for condition in plan.conditions_of("impact")),
        "forces": bool(plan.indicators),
        "only-hits": not (plan.indicators and plan.conditions),
        "sources": bool(plan.points_of("source")),
        "live": sight.mode == "live",
        "stored": sight.mode == "stored",
        "measured": sight.mode != "stored",
    }
    return {
        "name": plan.name,
        "mode": sight.mode,
        "simulated": bool(
            (status and status.simulated) or (sight.view and sight.view.source.startswith("simulated"))
        ),
        "heading": [f"{label}: {text}" for label, text in status.heading().items()] if status else [],
        "problem": sight.problem,
        "behind": sight.is_behind or not (status or sight.problem),
        "ran": [c.name for c in plan.conditions if c.kind != "background"],
        "has": [name for name, is_so in has.items() if is_so],
    }


def verdicts(status: Status | None) -> list[Part]:
    """Each with its lines and, as a table, its checks."""
    if status is None:
        return []
    precision, limits = status.precision, status.limits
    where = f", at {precision.worst}" if precision.worst else ""
    lines = [f"{wording.worst_interval(status)}{where}.", *precision.lacking]
    found = [
        _verdict("Precision", precision.met, [*lines, *(f"Exempt: {each}" for each in precision.exempt)], [])
    ]
    for name, verdict in (("Validation", status.validation), ("Set-up", status.setup)):
        checks = sorted(verdict.checks, key=lambda check: (check.met is not False, check.met is None))
        found.append(
            _verdict(
                name, verdict.met, [], [(c.met, VERDICT_WORDS[c.met], c.name, c.message) for c in checks]
            )
        )
    if limits.count:
        rows = []
        for title, own in by_curve(limits.rows).items():
            row = closest(own)
            margin = "no level" if row.margin_db is None else f"a margin of {row.margin_db:.2f} dB"
            guard = "" if row.guard_db is None else f", against a guard band of {row.guard_db:.2f} dB"
            met = {"pass": True, "fail": False}.get(row.outcome)
            word = row.outcome if met is None else VERDICT_WORDS[met]
            rows.append((met, word, title, f"Closest at {row.label}: {margin}{guard}"))
        found.append(
            _verdict("Limits", limits.met, [limits.message, *limits.notes], rows) | {"word": limits.word}
        )
    return found


def _verdict(
    name: str, met: bool | None, lines: list[str], rows: list[tuple[bool | None, str, str, str]]
) -> Part:
    return {"name": name, "met": met, "word": wording.verdict_word(name, met), "lines": lines, "rows": rows}


def _stage(sight: Sight) -> str:
    """Which figures belong to the step."""
    step = sight.step
    if step.action == "wait":
        return ""
    return {"check": "check", "record": "record", "stop": "stop"}.get(step.action, "hit")


def _outlook(sight: Sight) -> str:
    if sight.status is None or (sight.is_behind and sight.mode == "stored"):
        return "" if sight.problem else "Working out the results…"
    return "Provisional. " * bool(sight.view and sight.view.provisional) + wording.outlook(
        sight.plan, sight.status
    )


def _live(sight: Sight, view: LiveView) -> Part:
    name, under, tone = banner(view)
    log = [message for news in reversed(view.news) if (message := worded(view.plan, news, keys=False)).text]
    task = view.fault or wording.task(view.plan, view.step, view.prompt, view.status, keys=False)
    if view.step.action == "check":
        name, under, tone = view.tapped or "Channels", "tapped" * bool(view.tapped), ""
        task = " ".join([view.change, task, *wording.channel_faults(view.channels)])
    if view.settled < 1:
        task = f"The sensors are settling: {view.settled:.0%}."
    question = {
        "query": f"Does that hit belong at {view.queried}?",
        "arm": "Only the terminal can arm the hammer.",
    }.get(view.prompt or "") or wording.question(view)
    return {
        "stage": _stage(sight),
        "name": name,
        "under": under,
        "tone": tone,
        "task": task,
        "count": wording.count(view),
        "question": "HAMMER ARMED" if view.armed else question,
        "outlook": _outlook(sight),
        "log": [{"kind": message.kind, "text": message.text} for message in log],
        "buttons": [{"verb": verb, "label": label, "on": on} for verb, label, on in _buttons(view)],
        "seen": sight.seen,
    }


def _buttons(view: LiveView) -> list[tuple[Verb, str, bool]]:
    """Each keeps its place, so that a finger on its way finds no other."""
    step, is_query = view.step, view.prompt == "query"
    if view.armed:
        return [("disarm", "Disarm the hammer", True)]
    first: tuple[Verb, str, bool] = (
        "confirm",
        "Keep" if is_query else "Yes",
        view.prompt not in (None, "arm"),
    )
    if not view.prompt and step.action == "mass":
        first = ("confirm", "Go on", True)
    elif not view.prompt and step.action == "record" and view.plan.condition(step.name).kind == "runup":
        first = ("confirm", "It is over", True)
    elif not view.prompt and step.action == "stop":
        first = ("quit", "Finish", True)
    may_skip = bool(view.skipped) if step.action == "stop" else step.action != "wait"
    return [
        first,
        ("skip", "Do the skipped" if step.action == "stop" else "Skip", may_skip and not is_query),
        ("undo", "Drop" if is_query else "Undo", True),
        ("overrule", "Overrule", not is_query),
        ("reassign", f"Move to {view.move_to}" if view.move_to else "Move", bool(view.move_to)),
    ]


def _from_the_store(sight: Sight) -> Part:
    status, step = sight.status, sight.step
    is_recording = sight.signals.trace is not None
    name, under = step.name or "...", "recording" if is_recording else "advised next" * bool(step.name)
    if step.action == "stop" and status:
        name, under = wording.stop_words(status, skipped=False)
    speeds = sight.signals.trace.rpm if sight.signals.trace else ()
    return {
        "stage": "record" if is_recording else "stop" if step.action == "stop" else "hit",
        "name": name,
        "under": under,
        "tone": "recording" * is_recording,
        "task": f"{status.next.message}." if status else "",
        "count": f"{speeds[-1]:.0f} rpm" if speeds and math.isfinite(speeds[-1]) else "",
        "question": "Another program is measuring this job." * (sight.mode == "followed"),
        "outlook": _outlook(sight),
        "log": [],
        "buttons": [],
    }


def _steps(sight: Sight) -> list[Part]:
    """Every point with its hits, and every condition with its windows."""
    plan, view, status = sight.plan, sight.view, sight.status
    hits = view.hits if view else {name: n.accepted for name, n in status.hits.items()} if status else {}
    windows = view.windows if view else status.windows if status else {}
    steps = [(Step("hit", point.name), hits) for point in plan.points]
    steps += [(step_of_condition(condition), windows) for condition in plan.conditions]
    return [
        {
            "key": [step.action, step.name],
            "name": step.name,
            "done": counts.get(step.name, 0),
            "skipped": bool(view and step.name in view.skipped),
            "current": step == sight.step,
        }
        for step, counts in steps
    ]


def _channels(view: LiveView) -> list[Part]:
    units = {channel.name: si_unit(channel) for channel in view.plan.channels}
    return [
        {
            "name": channel.name,
            "level": f"{channel.rms:.2g} {units[channel.name]}"
            if channel.rms < 10
            else f"{channel.rms:.0f} {units[channel.name]}",
            "headroom_db": None if channel.share_db is None else round(-channel.share_db),
            "fault": channel.fault or "",
            "tapped": channel.name == view.tapped,
        }
        for channel in view.channels
    ]
