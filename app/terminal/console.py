"""Plain output for the commands, in which users' text stays text."""

import errno
import sys
import unicodedata

from livetpa.text import printable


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
