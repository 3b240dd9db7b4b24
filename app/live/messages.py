"""The words and the sound for each piece of news."""

import enum
from dataclasses import dataclass, replace
from typing import Literal

from livetpa.live.view import LiveView, News, Topic
from livetpa.live.wording import hint_of, stop_words, task
from livetpa.plan.model import Plan


class Sound(enum.Enum):
    """Each value is a tune of (pitch in Hz, length in seconds)."""

    TAKEN = ((1320, 0.1),)
    REFUSED = ((330, 0.18), (262, 0.25))
    MOVE_ON = ((660, 0.1), (880, 0.1), (1320, 0.16))


@dataclass(frozen=True)
class Message:
    kind: Literal["taken", "refused", "query", "step", "info", "warning"]
    text: str
    headline: str = ""
    """A word or two for the large letters."""
    sound: Sound | None = None


_GOOD, _BAD = Sound.TAKEN, Sound.REFUSED
_REFUSALS = {"gap": "lost samples"}
_MESSAGES: dict[Topic, Message] = {
    "move_on": Message("step", "", "", Sound.MOVE_ON),
    "skipped": Message("info", "Skipped {name}."),
    "swept": Message("taken", "Run-up {name} is recorded.", "swept", _GOOD),
    "note": Message("info", "{detail}"),
    "fault": Message("warning", "{detail}", "", _BAD),
    "gap": Message("warning", "Samples were lost: {detail}. No record spans the gap."),
    "no_windows": Message("warning", "{detail}", "no windows"),
    "hammer": Message("warning", "{detail}", "check hammer", _BAD),
    "disarmed": Message("info", "The hammer is disarmed.", "disarmed"),
    "display_lost": Message("warning", "Another display has failed, and the test goes on: {detail}"),
    "taken": Message("taken", "TAKEN at {name}, hit {n}.{notes}", "taken: {n}", _GOOD),
    "refused": Message("refused", "REFUSED at {name}: {reasons}.", "{code}", _BAD),
    "queried": Message("query", "QUERY at {name}, hit {n}: {query}", "", _BAD),
    "hasty": Message(
        "query", "QUERY at {name}, hit {n}: It came as the screen changed from {detail}.", "", _BAD
    ),
    "stray": Message("refused", "That blow was not stored: {detail}.", "not stored", _BAD),
    "mass_good": Message("taken", "Mass check, good. {detail}", "good", _GOOD),
    "mass_failed": Message("refused", "Mass check, failed. {detail}", "failed", _BAD),
    "mass_unclear": Message("refused", "Mass check, no result. {detail}", "no result", _BAD),
    "kept": Message("info", "Kept {record}.", "kept"),
    "undone": Message("info", "Undid {record}. {overrule} to take it back.", "undone"),
    "nothing_to_undo": Message("info", "Nothing to undo in this run. For older records use `livetpa fix`."),
    "not_in_use": Message(
        "info", "That hit was refused, so it is not in use. Undo again for the one before."
    ),
    "overruled": Message("taken", "Overruled: {record} is in use.", "taken"),
    "nothing_to_overrule": Message("info", "Nothing to overrule: the last record is in use."),
    "incomplete": Message("info", "That hit has a gap in its samples, so it can't be used."),
    "reassigned": Message("info", "Moved {record} to {detail}.", "moved"),
    "nothing_to_reassign": Message("info", "There is no hit to reassign."),
    "resembles_none": Message("info", "That hit looks like no other point's. Keep it, or drop it."),
    "no_destination": Message(
        "info", "To move the last hit, choose its point with Up or Down, then press r."
    ),
}


def worded(plan: Plan, news: News, *, keys: bool = True) -> Message:
    """A message without text is only a sound. A display without `keys` has buttons."""
    if news.topic == "step":
        return Message("step", task(plan, news.step, news.prompt, keys=keys))
    name, kind = news.step.name, "recording of" if news.step.action == "record" else "hit at"
    words = {"name": name, "n": news.number, "detail": news.detail}
    words["record"] = f"the {kind} {name} (record {news.number})"
    words["overrule"] = "Press o" if keys else "Overrule"
    if (hit := news.hit) is not None:
        code = hit.codes[0] if hit.codes else "refused"
        words["notes"] = "".join(f" Note: {warning}." for warning in hit.warnings)
        words["code"] = _REFUSALS.get(code, code.replace("_", " "))
        words["reasons"], words["query"] = "; ".join(hit.reasons), hit.query
    message = _MESSAGES[news.topic]
    return replace(message, text=message.text.format_map(words), headline=message.headline.format_map(words))


def banner(view: LiveView) -> tuple[str, str, str]:
    """For the large letters: the step's name; the news, question or hint under it; and the kind of that."""
    step, plan = view.step, view.plan
    name, under = {"mass": "Mass", "wait": "..."}.get(step.action, step.name), hint_of(plan, step)
    if step.action == "stop" and view.status:
        name, under = stop_words(view.status, skipped=bool(view.skipped))
    if view.fault:
        return name, "no signal", "fault"
    if view.prompt == "query":
        return name, "wrong point?", "query"
    if view.flash and (flash := worded(plan, view.flash)).headline:
        return name, flash.headline, flash.kind
    if view.prompt:
        return name, {"off": "machine off?", "arm": "arm hammer?"}.get(view.prompt, "running?"), "asking"
    if view.settled < 1:
        return name, "wait", "asking"
    return (name, "recording", "recording") if step.action == "record" else (name, under, "")
