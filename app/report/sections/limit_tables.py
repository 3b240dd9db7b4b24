"""The Limits verdict in full: its rule, each curve's least margin, and every level against its limit."""

from collections.abc import Iterator

from livetpa.report.markup import Content, Html, bullets, folded, message, remark, table, tag
from livetpa.results.status import LimitRow, Limits
from livetpa.results.wording.limits import by_curve, closest

LIMIT_WORDS = {True: "✓ Pass", False: "✗ Fail", None: "? Undecided"}

_OUTCOMES = {"pass": (True, "pass"), "fail": (False, "fail"), "undecided": (None, "open")}
_FIGURES = ("Level, dB", "Limit, dB", "Margin, dB", "Guard band, dB", "Outcome")


def limit_tables(limits: Limits) -> Iterator[Html]:
    if not limits.count:
        return
    yield tag("h3", "Limits")
    yield remark(limits.rule)
    if limits.notes:
        yield bullets(map(message, limits.notes))
    if curves := by_curve(limits.rows):
        least = [[title, *_cells(closest(rows))] for title, rows in curves.items()]
        yield table(["Curve", "Closest at", *_FIGURES], least, numbers=range(2, 6))
        yield remark(
            "The margin is the limit less the level, and the guard band is U on the limit's side. "
            "A foot's level is that of its resultant force. * The background is included."
        )
    for title, rows in curves.items():
        yield folded(
            f"{title}: every level", table(["At", *_FIGURES], map(_cells, rows), numbers=range(1, 5))
        )


def _cells(row: LimitRow) -> list[Content]:
    met, kind = _OUTCOMES[row.outcome]
    figures = (row.level_db, row.limit_db, row.margin_db, row.guard_db)
    return [
        row.label + " *" * row.lost_in_background,
        *("–" if figure is None else f"{figure:.2f}".replace("-", "−") for figure in figures),
        tag("b", LIMIT_WORDS[met], kind=f"state {kind}"),
    ]
