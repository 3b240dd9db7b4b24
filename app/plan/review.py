"""What is unwise in a plan that can be read: found before anyone lifts a hammer."""

from collections.abc import Iterator
from dataclasses import dataclass

from livetpa.plan.lines import Lines, too_narrow
from livetpa.plan.misplaced import misplaced, twin_points
from livetpa.plan.model import Plan
from livetpa.plan.rotation import counts_pulses
from livetpa.processing.levels.bands import fractional_octaves
from livetpa.text import counted, listed


@dataclass(frozen=True)
class Remark:
    text: str
    is_problem: bool = False  # the test would not give what the plan asks for


def review(plan: Plan, lines: Lines, free_bytes: int) -> list[Remark]:
    return [
        *_inverse(plan, lines),
        *_checks(plan),
        *_speed(plan),
        *_roving(plan),
        *_disk(plan, lines, free_bytes),
    ]


def bytes_per_second(plan: Plan, lines: Lines) -> float:
    """Of an operational recording: its samples and its windows' spectra, before compression."""
    windows = lines.sample_rate_hz / (lines.length * (1 - plan.acquisition.overlap))
    return len(plan.channels) * (4 * lines.sample_rate_hz + 8 * len(lines) * windows)


def _inverse(plan: Plan, lines: Lines) -> Iterator[Remark]:
    toml, channels = plan.folder / "plan.toml", plan.folder / "channels.csv"
    if not plan.conditions:
        yield Remark(
            f"{toml} has no condition, so the job gives FRFs only. For forces, add [conditions.NAME]."
        )
        return
    forces, indicators = len(plan.forces), len(plan.indicators)
    if forces > indicators:
        yield Remark(
            f"{channels}: there are more forces ({forces}) than indicators ({indicators}), so the forces would "
            f"not be unique. Add at least {counted(forces - indicators, 'indicator')}, or remove forces.",
            is_problem=True,
        )
    elif forces == indicators:
        yield Remark(
            f"{channels}: there is no spare indicator, so the fit check can't see a sensor or a structure that "
            "changes between the hits and the running. Add two or more; up to twice as many as forces steady "
            "the inverse."
        )
    elif forces == indicators - 1:
        yield Remark(
            f"{channels}: with one spare indicator, the fit check can't always name a fault. Add another."
        )
    kinds = dict.fromkeys(channel.quantity for channel in plan.indicators)
    if len(kinds) > 1 and plan.method.inverse != "weighted":
        yield Remark(
            f"{channels}: the indicators mix {listed(kinds)}. The inverse weighs them in SI units, so those "
            'with the larger numbers decide. Set [method] inverse = "weighted", which ignores the units.'
        )
    bands = fractional_octaves(lines.frequency_hz, plan.band_hz, plan.target.fraction)
    if plan.conditions_of("steady") and not len(bands):
        yield Remark(
            f"{toml}, band_hz: no whole {bands.name} band lies inside it. Widen it.", is_problem=True
        )
    if plan.conditions_of("steady") and (coarse := too_narrow(bands)):
        yield Remark(f"{toml}: {coarse}")
    if plan.conditions_of("steady") and not plan.conditions_of("background"):
        yield Remark(
            f'{toml}: no condition has kind = "background", so background noise would count as force. Add one.'
        )


def _checks(plan: Plan) -> Iterator[Remark]:
    if plan.conditions_of("steady") and not plan.rows("validation"):
        yield Remark("No channel has the role validation, so nothing will test the forces' predictions.")
    if len(plan.points_of("source")) == 1:
        yield Remark(
            "The completeness criterion (ICC) needs several impacts of role source, and there is one. Add more."
        )
    twins = list(twin_points(plan))
    for suspect in misplaced(plan):
        if tuple(item.name for item in suspect.items) not in twins:
            yield Remark(f"{suspect.text} `livetpa view` draws it.")
    for twin, name in twins:
        yield Remark(
            f"{plan.folder / 'impacts.csv'}: {twin} and {name} have the same foot, position and "
            "direction. No inverse can tell them apart: is one a copied row?"
        )


def _speed(plan: Plan) -> Iterator[Remark]:
    if counts_pulses(plan) and (names := [c.name for c in plan.conditions if c.orders and not c.rpm]):
        yield Remark(
            f"{plan.folder / 'plan.toml'}: give {listed(names)} the rpm that you expect. Without it, a wrong "
            "pulses_per_rev can go unseen, since orders 2 and 4 of half the speed are orders 1 and 2."
        )


def _roving(plan: Plan) -> Iterator[Remark]:
    if plan.roves and len(plan.reference_rows) == 1 and plan.conditions_of("steady"):
        yield Remark(
            "Only one sensor stays in every set-up, which is enough for one source at most. Keep one more than the "
            "machine has independent sources."
        )


def _disk(plan: Plan, lines: Lines, free_bytes: int) -> Iterator[Remark]:
    rate = bytes_per_second(plan, lines)
    hits = 2 * plan.target.min_hits * len(plan.points) * 8 * len(plan.channels) * lines.length
    seconds = 2 * plan.target.min_windows * len(plan.conditions) * lines.length / lines.sample_rate_hz
    needed = hits + seconds * rate
    if free_bytes < needed:
        yield Remark(
            f"{plan.folder}: the disk has {free_bytes / 1e9:.2f} GB free, and even a short test needs about "
            f"{needed / 1e9:.2f} GB. Free some space, or move the job.",
            is_problem=True,
        )
    elif plan.conditions and (minutes := (free_bytes - hits) / rate / 60) < 60:
        yield Remark(f"{plan.folder}: the disk has room for only about {minutes:.0f} minutes of recording.")
