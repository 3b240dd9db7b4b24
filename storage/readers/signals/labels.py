"""Column headings: the name in them, the unit, and whether they speak of time."""

import re
import unicodedata
from functools import lru_cache

from livetpa.storage.readers.signals.form import Signal
from livetpa.storage.readers.text import tidy
from livetpa.storage.readers.units import find_unit, readings

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1e-9),
}
_OTHER_UNITS = ("count", "counts", "eu", "hz", "khz", "db", "deg", "°", "°c", "%")
_LONGEST = 300
_NO_UNIT = {"", "-", "none", "unit", "units", "eu", "1", "n/a"}
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_INNER = re.compile(r"\[([^\[\]]*)\]|\(([^()]*)\)")
_TIME = re.compile(r"t|x[ _]?value|.*\b(time|times|timestamp|zeit|temps|tiempo|tempo|tijd|tid|seconds)\b.*")
_FREQUENCY = re.compile(r"f|w|omega|k?hz|orders?|(.* )?(freq|fr[eé]quen\w+|frecuencia)\b.*")
_COUNTER = re.compile(r"#|n|i|no\.?|nr\.?|idx|index|samples?( (no\.?|number|index))?|unnamed: 0")


@lru_cache(maxsize=1 << 14)
def key(name: str) -> str:
    """A name without what people vary: letter case, and spaces or underscores."""
    return re.sub(r"[\s_]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def seconds_in(unit: str) -> float | None:
    return _SECONDS.get(key(unit))


def plain_unit(text: str) -> str:
    """A unit without its brackets, or "" for the ways of saying that there is none."""
    text = tidy(text)
    if (match := _BRACKETED.fullmatch(text)) and not match[1]:
        text = (match[2] or match[3] or "").strip()
    return "" if text.lower() in _NO_UNIT else text


def looks_like_unit(text: str) -> bool:
    unit = plain_unit(text)
    return key(unit) in (*_SECONDS, *_OTHER_UNITS) or find_unit(unit) is not None or bool(readings(unit))


def signal_from(heading: str, unit: str = "") -> Signal:
    """Split `a1 [g]`, `a1 (g) Z`, `a1 / g`, `a1 in g` or `time_ms`, unless the unit is given apart."""
    heading, unit = tidy(heading[:_LONGEST]), plain_unit(unit[:_LONGEST])
    name, inner = _split(heading)
    return Signal(name, unit or plain_unit(inner), (heading,) if name != heading else ())


def _split(heading: str) -> tuple[str, str]:
    brackets = list(_INNER.finditer(heading))
    # Square brackets at the end hold a unit even if it is unknown, unless they hold an axis or an index.
    units = [match for match in brackets if looks_like_unit(match[0])] or [
        match
        for match in brackets
        if match[1] is not None
        and match.end() == len(heading)
        and not re.fullmatch(r"[+-]?[xyz][+-]?|\d+", match[1], re.IGNORECASE)
    ]
    if units and (name := tidy(f"{heading[: units[-1].start()]} {heading[units[-1].end() :]}")):
        return name, units[-1][1] or units[-1][2] or ""
    match = re.fullmatch(r"(.+?)( / | in |_|/|, )(\S+)", heading)
    # "acc_m" or "foot/n" may be plain names, so such an ending counts here only after a word for time.
    if (
        match
        and looks_like_unit(match[3])
        and (match[2] in (" / ", " in ") or (_TIME.fullmatch(key(match[1])) and seconds_in(match[3])))
    ):
        return match[1], match[3]
    return heading, ""


def answers_to(signal: Signal, name: str) -> bool:
    """Whether the signal goes by a channel's name."""
    if signal.channel is not None:
        return signal.channel == name
    return key(name) in map(key, (signal.name, *signal.aliases))


def names_time(signal: Signal) -> bool:
    return _TIME.fullmatch(key(signal.name)) is not None or seconds_in(signal.unit) is not None


def names_frequency(signal: Signal) -> bool:
    name = key(signal.name)
    return _FREQUENCY.fullmatch(name) is not None or key(signal.unit) in ("hz", "khz") or name.endswith("hz")


def names_counter(signal: Signal) -> bool:
    return _COUNTER.fullmatch(key(signal.name)) is not None
