"""Plain output for the commands, in which users' text stays text."""

import errno
import sys
import unicodedata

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


def say(text: str = "") -> None:
    try:
        print(printable(text), flush=True)
    except OSError as error:
        if error.errno == errno.EINVAL:  # Windows' word for a pipe whose reader has gone
            raise BrokenPipeError from error
        raise


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def table(rows: list[list[str]], *, indent: str = "  ") -> str:
    """Left-aligned columns."""
    widths = [max(map(_width, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        indent + "  ".join(c + " " * (w - _width(c)) for c, w in zip(row, widths, strict=True)).rstrip()
        for row in rows
    )


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(char) else 1 + (unicodedata.east_asian_width(char) in "WF")
        for char in text
    )
