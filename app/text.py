"""Wording that many messages share."""

import difflib
import math
import unicodedata
from collections.abc import Iterable, Sequence

VERDICT_WORDS = {True: "pass", False: "FAIL", None: "not checked"}
_INVISIBLE = ("Cc", "Cs", "Zl", "Zp")
_REORDERING = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(text: str) -> str:
    """`text` with whatever would steer a terminal spelled out. Line breaks stay."""
    return "".join(
        ascii(char)[1:-1]
        if char != "\n" and (char in _REORDERING or unicodedata.category(char) in _INVISIBLE)
        else char
        for char in text
    )


def listed(names: Iterable[str], most: int = 8) -> str:
    """`a, b, c and 4 more`."""
    every = list(names)
    shown = ", ".join(every[:most])
    return f"{shown} and {len(every) - most} more" if len(every) > most else shown


def some(names: Sequence[str], most: int = 4) -> str:
    """`a, b and c` within a sentence, or the first few and how many more."""
    if len(names) > most + 1:
        return listed(names, most)
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def suggest(word: str, choices: Iterable[str]) -> str:
    """The cure for a word that is not among the choices."""
    by_case = {choice.casefold(): choice for choice in choices}
    if not by_case:
        return "None is listed: add it."
    close = difflib.get_close_matches(str(word).casefold()[:200], by_case, n=1, cutoff=0.75)
    guess = f"Did you mean {by_case[close[0]]!r}? " if close else ""
    return f"{guess}Use one of: {listed(by_case.values(), 12)}."


def duration(seconds: float) -> str:
    """Rounded up, to the precision that a forecast deserves."""
    if seconds > 115:
        return f"{math.ceil(seconds / 60)} min"
    step = 5 if seconds > 10 else 1
    return f"{math.ceil(seconds / step) * step} s"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def about(below: float, above: float) -> str:
    """An interval around a level: `±0.31` if its sides differ by under a tenth, and otherwise `-4.2/+2.9`."""
    if math.isclose(below, above, rel_tol=0.1, abs_tol=0.01):
        return f"±{max(below, above, 0.01):.2f}"
    return "-{}/+{}".format(*(f"{side:.{1 + (side < 1)}f}" for side in (below, above)))
