"""What the figures of band and order levels share: the axis, the marks, the limits and the words."""

from collections.abc import Sequence

import numpy as np

from livetpa.errors import InputError
from livetpa.plots.chart import Mask, Panel, Spec, frequency_axis
from livetpa.plots.style import ALERT
from livetpa.plots.subject import Glance, Output
from livetpa.plots.wording import in_db, in_newtons
from livetpa.processing.arrays import Real
from livetpa.results.status import LevelTable, LimitRow

NO_BAND = "No whole band lies inside the plan's frequency range."


def band_edges(centre_hz: Real) -> Real:
    """B + 1 edges. A band that holds no line is shared out between its neighbours."""
    between = np.sqrt(centre_hz[1:] * centre_hz[:-1])
    half = np.min(between / centre_hz[:-1]) if len(between) else 1.1
    return np.concatenate([centre_hz[:1] / half, between, centre_hz[-1:] * half])


def band_axis(centre_hz: Real) -> Spec:
    if not len(centre_hz):
        raise InputError(NO_BAND)
    return frequency_axis(band_edges(centre_hz), "Band centre, Hz")


def level_words(
    name: str, labels: Sequence[str], level_db: Real, half_width_db: Real | None = None, load_unit: str = ""
) -> list[str]:
    """A hover text for each level."""
    widths = [None] * len(labels) if half_width_db is None else half_width_db.tolist()
    return [
        f"{name}, {label}\n" + ", ".join(filter(None, [in_db(level, width), in_newtons(level, load_unit)]))
        for label, level, width in zip(labels, level_db.tolist(), widths, strict=True)
    ]


def table_words(table: LevelTable, output: Output) -> list[str]:
    """For each row of a status's table, with its combined interval."""
    q = table.names.index(output.name)
    first = level_words(
        output.name, table.bands, table.level_db[:, q], table.half_width_db[:, q], output.load_unit
    )
    rest = (column[:, q].tolist() for column in (table.combined_low_db, table.combined_high_db, table.exempt))
    return [
        words + _bounds(low, high) + "\nexempt" * exempt
        for words, low, high, exempt in zip(first, *rest, strict=True)
    ]


def _bounds(low_db: float, high_db: float) -> str:
    if np.isnan(low_db + high_db):
        return ""
    return f"\ncombined: {'up' if low_db == -np.inf else f'{low_db:z.1f}'} to {high_db:z.1f} dB"


def mark_hollow(
    panel: Panel,
    x: Real,
    y: Real,
    which: Mask,
    colour: str,
    name: str,
    hover: Sequence[str],
    marker: str = "circle",
) -> None:
    """Over some of the points that are drawn already."""
    words = [hover[row] for row in np.flatnonzero(which).tolist()]
    panel.points(x[which], y[which], colour, name, marker=marker, size=7, hover=words, hollow=True)


def limit_rows(glance: Glance, condition: str, name: str, *, by_order: bool) -> list[LimitRow]:
    def grouped() -> dict[tuple[str, str, bool], list[LimitRow]]:
        groups: dict[tuple[str, str, bool], list[LimitRow]] = {}
        for row in glance.status.limits.rows:
            groups.setdefault((row.condition, row.name, row.order is not None), []).append(row)
        return groups

    return glance.kept("limit rows", grouped).get((condition, name, by_order), [])


def limited_feet(glance: Glance, *, by_order: bool) -> list[str]:
    """The feet whose resultant force has a limit."""
    own = set(glance.names)
    curves = (curve for curve in glance.plan.limits if (curve.order is not None) == by_order)
    return list(dict.fromkeys(curve.name for curve in curves if curve.name not in own))


def resultant(foot: str) -> Output:
    return Output(foot, "resultant force", "dB re 1 µN", load_unit="N")


def limited_levels(rows: Sequence[LimitRow]) -> tuple[Real, Real, list[str]]:
    """The levels of a foot's rows, their combined half-widths, and hover texts."""
    level, width = np.array([(row.level_db, row.half_width_db) for row in rows], dtype=float).T
    words = level_words(rows[0].name, [row.label for row in rows], level, width, "N")
    return (
        level,
        width,
        [
            own + "\nwith the background" * row.lost_in_background
            for own, row in zip(words, rows, strict=True)
        ],
    )


def draw_limit(
    panel: Panel, x: Real, rows: Sequence[LimitRow], colour: str, name: str, marker: str = "line-ew-open"
) -> None:
    """One curve, with the levels that fail it or are undecided marked."""
    if not rows:
        return
    allowed, level = np.array([(row.limit_db, row.level_db) for row in rows], dtype=float).T
    words = [
        f"{row.label}: {row.outcome}\nlevel {in_db(own)}, limit {in_db(row.limit_db)}"
        for row, own in zip(rows, level, strict=True)
    ]
    panel.points(
        x,
        allowed,
        colour,
        name,
        marker=marker,
        size=8 if len(rows) == 1 else 3,
        joined=True,
        dash="dash",
        hover=words,
    )
    for outcome, label, shape in (
        ("fail", "over the limit", "x"),
        ("undecided", "undecided", "hexagon-open"),
    ):
        own = [index for index, row in enumerate(rows) if row.outcome == outcome]
        panel.points(x[own], level[own], ALERT, label, marker=shape, size=10, hover=[words[i] for i in own])


def why_no_levels(glance: Glance, name: str, condition: str) -> InputError:
    status = glance.status
    unhit = [p.name for p in glance.plan.points_of("interface") if not status.hits[p.name].accepted]
    if not glance.plan.indicators:
        why = "there is no indicator"
    elif unhit and status.frfs.kind == "own":
        why = "the forces need a hit at every point"
    else:
        why = "nothing rises above the background, or the records don't give it"
    return InputError(f"{name} has no level in {condition}: {why}.")
