"""The table in which the odd record is found: one point's hits, or one condition's recordings and windows."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from livetpa.job.corrections.text import corrections, local_time
from livetpa.results.records import listing
from livetpa.results.records.oddness import ODD, hit_oddness, window_oddness
from livetpa.results.results import Results
from livetpa.text import counted

Row = dict[str, Any]


def records_of(results: Results, kind: str, name: str) -> dict[str, object]:
    """`kind` is a step's action: `hit` for a point, and any other for a condition."""
    view = results.view
    rows = _hits(results, name) if kind == "hit" else _windows(results, name)
    return {
        "rows": [
            _as_counted(results, row) | {"what": view.arrangement_of(row["id"]).label(row["what"])}
            for row in rows
        ],
        "corrections": [
            [each.id, local_time(each.time), each.state, each.what, each.why]
            for each in reversed(corrections(view))
        ],
    }


def _as_counted(results: Results, row: Row) -> Row:
    """The results leave out some records that the journal has in use."""
    if row["id"] in results.unreadable:
        state, remark = "damaged", "it can't be read"
    elif original := results.copies.originals.get(row["id"]):
        state, remark = "copy", f"it repeats hit {original}, and is left out"
    else:
        return row
    return row | {
        "state": row["state"] if row["state"] in ("excluded", "refused") else state,
        "remarks": "; ".join(filter(None, [remark, row["remarks"]])),
    }


def _row(id: int, what: str, state: str, oddness: Mapping[int, float], *remarks: str) -> Row:
    rating = oddness.get(id, math.nan)
    return {
        "id": id,
        "what": what,
        "state": state,
        "oddness": f"{rating:.1f}" if math.isfinite(rating) else "",
        "odd": bool(rating >= ODD),
        "remarks": "; ".join(remarks),
    }


def _struck(row: listing.HitRow, oddness: Mapping[int, float]) -> Row:
    peak = "" if row.peak_n is None else f", {row.peak_n:.0f} N"
    moved = [f"recorded as {row.recorded_as}"] * (row.recorded_as != row.name)
    return _row(
        row.id, f"{local_time(row.time)}{peak}", row.state, oddness, *moved, *row.reasons, *row.warnings
    )


def _hits(results: Results, point: str) -> Iterator[Row]:
    oddness = hit_oddness(results, results.plan.point(point).name)
    return (_struck(row, oddness) for row in listing.hit_rows(results.view) if row.name == point)


def _windows(results: Results, condition: str) -> Iterator[Row]:
    view, oddness = results.view, window_oddness(results, results.plan.condition(condition).name)
    yield from (_struck(row, oddness) for row in listing.blow_rows(view) if row.name == condition)
    for whole in listing.recording_rows(view):
        if whole.condition == condition:
            what = f"The whole recording of {local_time(whole.time)}, {whole.seconds:.1f} s"
            used = f"{whole.used} of {counted(whole.windows, 'window')} in use"
            yield _row(whole.id, what, "excluded" if whole.excluded else "in use", {}, used)
    for row in listing.window_rows(view):
        if row.condition == condition:
            what = f"{row.start_s:.2f} to {row.stop_s:.2f} s of recording {row.recording}"
            yield _row(row.id, what, row.state, oddness, *row.reasons)
