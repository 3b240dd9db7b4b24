"""What a column's heading says beyond an exact name: `Accel A-1` is a1, and `a1_g` is in g."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

from livetpa.plan.model import Channel
from livetpa.plan.units import parse_unit
from livetpa.storage.readers.signals.form import Signal
from livetpa.storage.readers.signals.labels import key
from livetpa.storage.readers.units import find_unit

_FACTOR = re.compile(r"(?<![^\W\d])[x×*] ?10+\b|10\^|\b1e-?\d")
_HAMMER_WORDS = frozenset(("hammer", "force", "kraft"))


def with_trailing_unit(column: Signal, channel: Channel, columns: Sequence[Signal]) -> Signal:
    """The column with the unit that ends its heading. An ending that doesn't suit the channel is a name."""
    stem, unit = _split(column.name)
    if column.unit or not unit or _FACTOR.search(stem) or key(column.name) == key(channel.name):
        return column
    lettered = [other for other in columns if other.name[:-1] == column.name[:-1]]
    if len(unit) == 1 and len(lettered) > 1 and stem[-1:].isalpha():  # acc_e, acc_f, acc_g
        return column
    quantity = parse_unit(unit).quantity
    # A lone V may stand for vertical.
    in_volts = quantity == "voltage" and (channel.in_volts or len(unit) > 1)
    return replace(column, unit=unit) if quantity == channel.quantity or in_volts else column


def stray_unit(column: Signal, channel: Channel) -> str:
    """A unit that can't be placed, as in `F_lbf_Z` or `acc (g rms)`, and that isn't the one of channels.csv."""
    heading = column.name
    if key(heading) == key(channel.name) or re.search(r"v\W*/", heading, re.IGNORECASE):  # a sensitivity
        return ""
    words = [word for word in re.split(r"[\s_,;:()\[\]{}]+", heading) if word]
    for number, word in enumerate(words, 1):
        unit = find_unit(word)
        # A lone letter at the end has been judged as an ending, and others may be names, such as LB or PA.
        is_ending = number == len(words) and heading.endswith(word) and "/" not in word
        if unit is None or is_ending or key(word) in _words(channel.name):
            continue
        if unit.quantity == channel.quantity:
            if _FACTOR.search(heading) or not math.isclose(unit.si_per_unit * channel.raw_per_si, 1):
                return word
        elif "/" in word or (unit.quantity == "voltage" and unit.si_per_unit != 1):
            return word
    return ""


def remarked_unit(column: Signal, channel: Channel) -> str:
    """A unit among the file's other texts that suits the channel, and that isn't the one of channels.csv."""
    for text in dict.fromkeys(text for _, texts in column.remarks for text in texts):
        unit = find_unit(text)
        suits = unit is not None and unit.quantity == channel.quantity
        if unit and suits and not math.isclose(unit.si_per_unit * channel.raw_per_si, 1):
            return text
    return ""


def other_order(columns: Sequence[Signal], channels: Sequence[Channel]) -> list[str]:
    """Names in the file that speak against taking its columns in the channels' order."""
    rows = {key(channel.name): row for row, channel in enumerate(channels)}
    for _, texts in columns[0].remarks:
        named = [text for text in texts if key(text) in rows]
        if named != sorted(named, key=lambda text: rows[key(text)]):
            return named

    def numbers(name: str) -> list[str]:
        return [word.lstrip("0") for word in _words(name) if word.isdigit()]

    # Acc2 and Acc1 for a1 and a2. Where the hammer's column is numbered with them, the numbers are inputs.
    pairs = list(zip(columns, channels, strict=True))
    sensors = [column.name for column, channel in pairs if channel.role != "hammer"]
    if any(channel.role == "hammer" and is_numbered_alike(column.name, sensors) for column, channel in pairs):
        return []
    found = [numbers(name) for name in sensors]
    wanted = [numbers(channel.name) for channel in channels if channel.role != "hammer"]
    return sensors if found != wanted and sorted(found) == sorted(wanted) else []


def is_numbered_alike(name: str, channels: Sequence[str]) -> bool:
    """Whether a name differs from a channel's only in its numbers, as a0 does from a1."""

    def pattern(name: str) -> list[str]:
        return ["0" if word.isdigit() else word for word in _words(name)]

    return len(pattern(name)) > 1 and pattern(name) in map(pattern, channels)


def with_similar_names(
    places: Sequence[int | None], channels: Sequence[Channel], columns: Sequence[Signal]
) -> list[int | None]:
    """Fill the gaps in `places` where one free column, and no other, points to one channel and no other."""
    only_force = sum(channel.quantity == "force" for channel in channels) == 1
    as_many = len(columns) == len(channels)

    def is_similar(channel: Channel, column: Signal) -> bool:
        name, heading = _words(channel.name), _words(column.name)
        if name and name in (heading, _words(_split(column.name)[0])):
            return True
        # A part of a heading is weak evidence, so it only stands in for the columns' order.
        if not as_many:
            return False
        if channel.role == "hammer" and only_force and _HAMMER_WORDS.intersection(heading):
            return True
        distinct = len("".join(name)) > 1 and not "".join(name).isdigit()
        return distinct and f" {' '.join(name)} " in f" {' '.join(heading)} "

    pairs = [
        (row, place)
        for row, channel in enumerate(channels)
        if places[row] is None
        for place, column in enumerate(columns)
        if place not in places and is_similar(channel, column)
    ]
    filled = list(places)
    for row, place in pairs:
        if sum(row == other_row or place == other_place for other_row, other_place in pairs) == 1:
            filled[row] = place
    return filled


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", key(name))


def _split(heading: str) -> tuple[str, str]:
    """`a1_g`, `a1/g`, `a1, g` or `a1 g` as a name and a unit, which is "" if there is none."""
    for gap in re.finditer(r"(?<=.)[_/, ]+", heading[:200]):
        stem, ending = heading[: gap.start()], heading[gap.end() :]
        ending = re.sub(r"^(m?m)_?(?:p|per_)?s_?2$", r"\1/s2", ending)
        is_sensitivity = gap[0] == "/" and re.search(r"(?<![a-z])m?v$", stem, re.IGNORECASE)
        if find_unit(ending) and not is_sensitivity:
            return stem, ending
    return heading, ""
