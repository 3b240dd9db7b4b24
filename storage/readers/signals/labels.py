"""Column headings: the name in them, the unit, and whether they speak of time."""

import re
import unicodedata

from livetpa.storage.readers.signals.form import Column
from livetpa.storage.readers.text import tidy

_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0),
    **dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanosecond", "nanoseconds"), 1e-9),
}
_UNIT = re.compile(
    r"[mμuk]?v|(milli)?volts?|(m|k|da)?n|newtons?|lb[fs]?|kgf|m?g|gn|g's|gal|ips|mil|[mμukh]?pa|pascals?|psi"
    r"|[mμu]?bar|rpm|([mcμun]?m|in|ft)(/s(ec)?(\^?2|\*\*2|/s)?|[ ·*]?s\^?-[12])?|counts?|eu",
    re.IGNORECASE,
)
_NO_UNIT = {"", "-", "none", "unit", "units", "eu", "1", "n/a"}
_BRACKETED = re.compile(r"(.*?)\s*(?:\[([^\[\]]*)\]|\(([^()]*)\))")
_TIME = re.compile(r"t|x[ _]?value|.*\b(time|times|timestamp|zeit|temps|tiempo|tempo|tijd|tid|seconds)\b.*")
_COUNTER = re.compile(r"#|n|i|no\.?|nr\.?|idx|index|samples?( (no\.?|number|index))?|unnamed: 0")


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
    unit = key(plain_unit(text)).replace("−", "-")
    return unit in _SECONDS or _UNIT.fullmatch(unit) is not None


def column_from(heading: str, unit: str = "") -> Column:
    """Split `a1 [g]`, `a1 (g)`, `a1 / g`, `a1 in g` or `time_ms`, unless the unit is given apart."""
    heading, unit = tidy(heading), plain_unit(unit)
    name, inner = _split(heading)
    return Column(name, unit or plain_unit(inner), (heading,) if name != heading else ())


def _split(heading: str) -> tuple[str, str]:
    if (match := _BRACKETED.fullmatch(heading)) and match[1]:
        inner = match[2] or match[3] or ""
        # Square brackets hold a unit even if it is unknown, unless they hold an axis or an index.
        square = match[2] is not None and not re.fullmatch(r"[+-]?[xyz][+-]?|\d+", inner, re.IGNORECASE)
        return (match[1], inner) if square or looks_like_unit(inner) else (heading, "")
    match = re.fullmatch(r"(.+?)( / | in |_|/|, )(\S+)", heading)
    # "acc_m" or "foot/n" may be plain names, so such an ending counts here only after a word for time.
    if (
        match
        and looks_like_unit(match[3])
        and (match[2] in (" / ", " in ") or _TIME.fullmatch(key(match[1])))
    ):
        return match[1], match[3]
    return heading, ""


def names_time(column: Column) -> bool:
    return _TIME.fullmatch(key(column.name)) is not None or seconds_in(column.unit) is not None


def names_counter(column: Column) -> bool:
    return _COUNTER.fullmatch(key(column.name)) is not None
