"""Numbers as people and spreadsheets write them, and the few spellings that can be read two ways."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from livetpa.errors import InputError
from livetpa.storage.readers.text import tidy

Mark = Literal[".", ","]

_SIGNS = str.maketrans(dict.fromkeys("−–‐‑‒﹣－", "-") | {"’": "'"}) | str.maketrans(
    "０１２３４５６７８９．＋", "0123456789.+"
)
_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([., '])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d*))?", re.ASCII)
_TWO_WAYS = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_LONGEST = 400


def is_number(cell: str) -> bool:
    """Whether the cell spells a number, with either decimal mark."""
    return _spelled(_plain_signs(cell)) is not None


def reads_two_ways(cell: str) -> bool:
    """Whether the cell's only mark could be a decimal mark or a thousands separator, as in `1,234`."""
    return _TWO_WAYS.fullmatch(_plain_signs(cell)) is not None


def decimal_mark(cells: Iterable[str]) -> Mark | None:
    """The decimal mark that these cells prove, or None where they prove neither or both."""
    marks = set()
    for text in map(_plain_signs, cells):
        if (spelled := _spelled(text)) and not _TWO_WAYS.fullmatch(text):
            marks.add(spelled[1])
    if ("." in marks) == ("," in marks):
        return None
    return "." if "." in marks else ","


def parse_number(cell: str, *, where: str, decimal: Mark | None = None) -> float:
    """The finite number in a cell. `where` starts the message if there is none.

    `decimal` is the mark that the rest of the file uses. It settles `1,234`, and casts doubt on `1.234`.
    """
    text = _plain_signs(cell)
    if (match := _TWO_WAYS.fullmatch(text)) and match[1] != (decimal or "."):
        raise InputError(
            f"{where}: {text} can be read two ways. Write {re.sub('[.,]', '', text)} if that is meant, "
            f"or add a digit for the decimal number: {text}0."
        )
    spelled = _spelled(text)
    if spelled is None or not math.isfinite(spelled[0]):
        raise InputError(f"{where}: {tidy(cell)[:40]!r} is not a number. Write digits alone, such as 10.2.")
    return spelled[0]


def _plain_signs(cell: str) -> str:
    return tidy(cell).translate(_SIGNS)


def _spelled(text: str) -> tuple[float, str] | None:
    """The value, and the decimal mark that it was written with ("" for none)."""
    if len(text) > _LONGEST:
        return None
    if _PLAIN.fullmatch(text):
        mark = "," if "," in text else "." if "." in text else ""
        return float(text.lower().replace(",", ".").replace("d", "e")), mark
    if match := _GROUPED.fullmatch(text):
        whole, separator, fraction = match.groups()
        mark = "" if fraction is None else text[len(whole)]
        return float(f"{whole.replace(separator, '')}.{fraction or 0}"), mark
    return None
