"""What the screen, the plain lines and the page all say."""

from livetpa.live.view import ChannelLevel, LiveView, Prompt, Step
from livetpa.plan.model import Plan, Point
from livetpa.results.status import Status
from livetpa.text import VERDICT_WORDS, counted

_FAULTS = {
    "open": "Open lead",
    "shorted": "Shorted",
    "faint": "Far quieter than the others, so perhaps shorted",
    "dead": "Dead (no signal at all)",
    "overload": "Overloaded",
}


def _direction(point: Point) -> str:
    if point.direction is None:
        return ""
    for axis, part in zip("XYZ", point.direction, strict=True):
        if abs(part) > 0.999:
            return f" along {'+' if part > 0 else '-'}{axis}"
    return " along ({:.2g}, {:.2g}, {:.2g})".format(*point.direction)


def hint_of(plan: Plan, step: Step) -> str:
    if step.action == "hit":
        return plan.point(step.name).hint
    return plan.condition(step.name).hint if step.action in ("record", "blow") else ""


def task(
    plan: Plan, step: Step, prompt: Prompt | None, status: Status | None = None, *, keys: bool = True
) -> str:
    """A step, in one sentence. A display without `keys` has buttons."""
    name, hint = step.name, hint_of(plan, step)
    hint = f": {hint}" if hint else ""
    match step.action:
        case "check":
            return "Channel check. Tap a sensor to see its name."
        case "mass":
            mass = "the known mass" if plan.checks.mass_kg is None else f"the {plan.checks.mass_kg:g} kg mass"
            sensor = plan.checks.mass_channel or "a sensor"
            return f"Mass check. Hit {mass}, hanging freely, with {sensor} on it."
        case "hit":
            return f"Hit {name}{_direction(plan.point(name))}{hint}"
        case "blow":
            place = plan.condition(name).point
            return f"Strike the blows of {name}{f' at {place}' if place else ''}{hint}"
        case "record" if plan.condition(name).kind == "runup" and not prompt:
            if (rpm := plan.condition(name).rpm) and plan.tacho and plan.tacho.channel:
                return (
                    f"Run-up {name}{hint}. Take the machine through {rpm[0]:g} to {rpm[1]:g} rpm. "
                    f"It is recorded by itself{'; Enter ends it early' * keys}."
                )
            return f"Recording the run-up {name}{hint}.{' Press PageDown or Enter when it is over.' * keys}"
        case "record":
            return f"{'Record' if prompt else 'Recording'} {name}{hint}"
        case "stop" if status:
            return f"Stop. {status.next.message.removeprefix('Stop: ').removeprefix('Stop. ')}"
    return "Working out what comes next."


def question(view: LiveView) -> str:
    """What the operator has to answer before the step can go on. Empty if nothing."""
    match view.prompt:
        case "checked":
            return "Are the channels in order?"
        case "off":
            return "Is the machine off and at rest?"
        case "running" if view.plan.condition(view.step.name).kind == "runup":
            return "Is the machine ready to run up?"
        case "running":
            return f"Is the machine running steadily at {view.step.name}?"
        case "arm":
            return f"Is the hammer aimed at {view.step.name}, with everyone clear?"
        case "query":
            move = f"PageUp moves it to {view.move_to}; " if view.move_to else ""
            return f"PageDown keeps that hit at {view.queried}; {move}b drops it."
    return ""


def count(view: LiveView) -> str:
    """How far the present step has come."""
    step = view.step
    if step.action == "hit":
        done, wanted = view.hits.get(step.name, 0), view.hits_wanted(step.name)
        return f"{done} of {wanted} hits" if done < wanted else counted(done, "hit")
    done = view.windows.get(step.name, 0)
    if (shaft := view.shaft) and step.action == "record":
        speed = "no tacho signal" if shaft.rpm is None else f"{shaft.rpm:.0f} rpm"
        state = "waiting" if shaft.waiting else "sweeping" if shaft.ends_itself else counted(done, "window")
        return f"{speed}, {state}"
    return {"record": counted(done, "window"), "blow": counted(done, "blow")}.get(step.action, "")


def channel_faults(channels: tuple[ChannelLevel, ...]) -> list[str]:
    named = {fault: [channel.name for channel in channels if channel.fault == fault] for fault in _FAULTS}
    return [f"{_FAULTS[fault]}: {', '.join(names)}." for fault, names in named.items() if names]


def disk_left(view: LiveView) -> str:
    return f"{view.disk_s / 3600:.0f} h" if view.disk_s >= 7200 else f"{view.disk_s / 60:.0f} min"


def warnings(view: LiveView) -> list[str]:
    free = f"{view.disk_bytes / 1e6:.0f} MB, or {disk_left(view)} of recording"
    found = [f"The disk is nearly full: {free}. Free some space."] * view.low_disk
    if view.settled >= 1:
        # "Far quieter" is a guess, which is worth making only while the operator is looking for faults.
        idle = view.plan.channel_names[view.plan.hammer_row] if view.step.action == "record" else None
        found += channel_faults(tuple(c for c in view.channels if c.fault != "faint" and c.name != idle))
    if status := view.status:
        found += [f"Set-up, {each.name}: {each.message}" for each in status.setup.checks if each.met is False]
        found += status.warnings
    return found


def verdict_word(name: str, met: bool | None) -> str:
    """In the words of `livetpa status`."""
    return ("met" if met else "not met") if name == "Precision" and met is not None else VERDICT_WORDS[met]


def worst_interval(status: Status) -> str:
    precision = status.precision
    if precision.worst_half_width_db is None:
        return f"Target ±{precision.target_db:g} dB"
    mark = " (indicative)" * precision.indicative
    return f"Worst ±{precision.worst_half_width_db:.2f} dB{mark}, target ±{precision.target_db:g} dB"


def forecast(status: Status) -> str:
    return "" if status.forecast is None or status.next.action == "stop" else f"To go: {status.forecast}"


def outlook(plan: Plan, status: Status) -> str:
    limits, aim = status.limits, worst_interval(status)
    if plan.target.stop == "limits":
        aim = f"{limits.passed + limits.failed} of {counted(limits.count, 'limit')} decided"
    return ". ".join(filter(None, (aim, forecast(status))))


def stop_words(status: Status, *, skipped: bool) -> tuple[str, str]:
    """For the large letters, which must not send anyone to take the sensors off too soon."""
    if skipped:
        return "Skipped", "not finished"
    if status.setup.met is False:
        return "STOP", "set-up fails"
    if status.validation.met is False:
        return "STOP", "validation fails"
    if status.next.reason == "indicative" and status.limits.met is not False:
        return "STOP", "indicative"
    if status.limits.met is False:
        return "STOP", "a limit fails"
    return "STOP", {"decided": "limits pass", "met": "precision met", "hits_only": "hits done"}.get(
        status.next.reason or "", "out of reach"
    )
