"""HTML from small functions. Whatever is not already `Html` is text, and is escaped."""

import html
import math
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from livetpa.plots.chart import Figure
from livetpa.plots.thinning import Detail
from livetpa.report.packing import packed
from livetpa.text import printable

UNKNOWN = "–"
PLOT_MARK = '<div class="plot"'
_EVERY_LINE = Detail(4100)  # a curve of up to twice as many lines is kept whole
_SHORT_ROWS = 20  # a table up to this long is printed on one page


class Html(str):
    """Markup that is ready for the page."""


Content: TypeAlias = "str | Iterable[Content] | None"


def _escaped(text: str) -> str:
    return html.escape(text if text.isprintable() else printable(text))


def joined(content: Content) -> Html:
    if isinstance(content, Html):
        return content
    if isinstance(content, str):
        return Html(_escaped(content))
    return Html("".join(map(joined, content or ())))


def tag(name: str, *content: Content, kind: str = "", **attributes: str) -> Html:
    """`kind` is the element's class."""
    given = ({"class": kind} if kind else {}) | attributes
    start = name + "".join(f' {key}="{_escaped(value)}"' for key, value in given.items())
    if name in ("img", "meta", "link"):
        return Html(f"<{start}>")
    return Html(f"<{start}>{joined(content)}</{name}>")


def paragraph(*content: Content) -> Html:
    return tag("p", *content)


def remark(*content: Content) -> Html:
    return tag("p", *content, kind="remark")


def message(text: str) -> Html:
    """A sentence that was written for the terminal, with its commands set as code."""
    parts = re.split(r"`(livetpa [^`]*)`", text)
    return joined(tag("code", part) if index % 2 else part for index, part in enumerate(parts))


def bullets(items: Iterable[Content]) -> Html:
    return tag("ul", (tag("li", item) for item in items))


def folded(title: str, *content: Content, shown: bool = False) -> Html:
    """A part that the reader can open and close. While closed, only its title prints."""
    return tag("details", tag("summary", title), *content, **({"open": ""} if shown else {}))


def table(header: Sequence[str], rows: Iterable[Sequence[Content]], *, numbers: Iterable[int] = ()) -> Html:
    """The columns in `numbers` are set to the right."""
    right = set(numbers)

    def row(cell: str, values: Sequence[Content]) -> Html:
        return tag("tr", (tag(cell, value, kind="n" if i in right else "") for i, value in enumerate(values)))

    head = tag("thead", row("th", header)) if header else None
    body = [row("td", values) for values in rows]
    kind = "table short" if len(body) <= _SHORT_ROWS else "table"
    return tag("div", tag("table", head, tag("tbody", body)), kind=kind)


def figure(content: Html, title: Content, *notes: Content) -> Html:
    caption = tag("figcaption", tag("bdi", title), [(" ", tag("span", note)) for note in notes if note])
    return tag("figure", caption, content)


def plot(drawn: Figure, *, flat: Figure | None = None) -> Html:
    """A plot that can be zoomed, under its title and notes.

    A 3-D one needs a `flat` one, for print and for browsers without WebGL.
    """
    spec = drawn.spec(_EVERY_LINE)
    specs = {"figure": spec} | ({"flat": flat.spec(_EVERY_LINE)} if flat else {})
    # In single quotes, since JSON is full of double ones.
    data = "".join(f" data-{name}='{_attribute(packed(each))}'" for name, each in specs.items())
    place = Html(f'{PLOT_MARK} style="--height:{spec["layout"]["height"]:d}px"{data}></div>')
    return figure(place, drawn.title, *drawn.notes)


def _attribute(text: str) -> str:
    return text.replace("&", "&amp;").replace("'", "&#39;")


def pairs(figures: Iterable[Html]) -> Html:
    """Half-width figures, two to a row."""
    return tag("div", figures, kind="pairs")


def clipped(text: str, most: int) -> str:
    """On one line, and with an ellipsis if it is cut: after a sentence if it can be, and never within a number."""
    line = " ".join(text.split())
    if len(line) <= most:
        return line
    sentences = line.rfind(". ", most // 3, most) + 1
    return f"{line[:sentences] or line[:most].rsplit(' ', 1)[0]} …"


def number(value: float, digits: int = 1) -> str:
    return f"{value:z.{digits}f}".replace("-", "−") if math.isfinite(value) else UNKNOWN


def plus_minus(half_width: float) -> str:
    """Never ±0.00, which would read as exact."""
    if not math.isfinite(half_width):
        return UNKNOWN
    return f"±{max(half_width, 0.01):.{2 if half_width < 10 else 0}f}"


def with_interval(level: float, half_width: float) -> str:
    if not math.isfinite(level):
        return UNKNOWN
    return f"{number(level)} {plus_minus(half_width) if math.isfinite(half_width) else '±?'}"


def percent(share: float, digits: int = 0) -> str:
    return f"{number(100 * share, digits)}%" if math.isfinite(share) else UNKNOWN


def probability(value: float) -> str:
    """A few thousand draws can't show certainty."""
    return ">99%" if value > 0.99 else percent(value)
