"""The keys of each kind of profile, and the values that they take."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Rule:
    expected: str
    accepts: Callable[[Any], bool]


def _number(low: float, high: float, unit: str) -> Rule:
    return Rule(
        f"a number from {low:g} to {high:g} ({unit})", lambda v: type(v) in (int, float) and low <= v <= high
    )


def _whole(low: int, high: int) -> Rule:
    return Rule(f"a whole number from {low} to {high}", lambda v: type(v) is int and low <= v <= high)


def _text(pattern: str, expected: str) -> Rule:
    return Rule(expected, lambda v: isinstance(v, str) and re.fullmatch(pattern, v) is not None)


def _list(item: Rule, expected: str) -> Rule:
    return Rule(expected, lambda v: isinstance(v, list) and all(map(item.accepts, v)))


_WORDS = _text(r".{1,200}", "text in quotes")
_LINE = _text(r"[ -~]{0,200}", "one line of plain ASCII, in quotes and without its line end")
_RATE = _number(1, 1e8, "Hz")
_COMMON = {
    "title": _WORDS,
    "based_on": _WORDS,
    "sources": Rule(
        "a table of texts", lambda v: isinstance(v, dict) and all(isinstance(s, str) for s in v.values())
    ),
}

RULES: Mapping[str, Mapping[str, Rule]] = {
    "device": {
        **_COMMON,
        "product": _WORDS,
        "inputs": _whole(1, 1024),
        "rate_min_hz": _RATE,
        "rate_max_hz": _RATE,
        "rate_dividers": _whole(1, 1_000_000),
        "ranges_v": _list(_number(0.001, 1000, "V"), "a list of peak voltages, such as [5] or [1, 10]"),
        "iepe_ma": _number(0.5, 20, "milliamperes"),
        "couplings": _list(_text("ac|dc", ""), 'a list such as ["ac", "dc"]'),
        "alias_free": _number(0.05, 0.5, "a fraction of the rate"),
        "delay_samples": _number(0, 1000, "samples"),
        "delay_s": _number(0, 0.01, "seconds"),
        "settle_s": _number(0, 600, "seconds"),
    },
    "hammer": {
        **_COMMON,
        "port": _WORDS,
        "baud": _whole(50, 12_000_000),
        "framing": _text("[5-8][NEOMS][12]", 'data bits, parity and stop bits, such as "8N1"'),
        "line_end": _text("\r\n|\r|\n", r'"\n", "\r" or "\r\n", in double quotes'),
        **dict.fromkeys(("greeting", "hello", "arm", "armed", "strike", "struck"), _LINE),
        **dict.fromkeys(("disarm", "disarmed", "error"), _LINE),
        "boot_s": _number(0, 60, "seconds"),
        "reply_s": _number(0.01, 60, "seconds"),
        "interval_s": _number(0, 600, "seconds"),
    },
}

_NEEDS = {
    "rate_dividers": "rate_max_hz",
    "delay_s": "delay_samples",
    "delay_samples": "product",
    "hello": "greeting",
    "arm": "disarm",
    "armed": "arm",
    "disarmed": "disarm",
}


def contradiction(kind: str, facts: Mapping[str, Any]) -> str | None:
    """What is wrong with a set of values that are each right alone."""
    given = {key for key, value in facts.items() if value != ""}
    for key, needed in _NEEDS.items():
        if key in given and needed not in given:
            return f"`{key}` needs `{needed}` too. Add it."
    if facts.get("rate_min_hz", 0) > facts.get("rate_max_hz", float("inf")):
        return "`rate_min_hz` is above `rate_max_hz`. Swap them."
    if kind == "hammer":
        if "strike" not in given:
            return 'there is no `strike` command. Add it, or start from based_on = "line".'
        for key in ("hello", "arm", "disarm"):
            if facts.get(key) == facts["strike"]:
                return f"`{key}` is the same as `strike`, so it would fire the hammer. Change or empty it."
    return None
