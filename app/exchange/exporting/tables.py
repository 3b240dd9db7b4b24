"""Tables for a spreadsheet: band levels with their intervals, or the FRFs of a job that has only hits."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from livetpa.plan.units import DB_REFERENCE, SI_UNIT
from livetpa.processing.arrays import Real
from livetpa.processing.combined.interval import COMBINED_TERMS
from livetpa.results.arrays import CONVENTIONS, Arrays
from livetpa.storage.writers.spreadsheet import Cell, write_csv
from livetpa.storage.writers.workbook import Sheet, sheet_titles, write_xlsx

_LEVELS = "kind,name,band_centre_hz,level_db,half_width_db,low_db,high_db,exempt,db_reference,unit"
_COMBINED = [
    *("combined_half_width_db", "combined_low_db", "combined_high_db"),
    *(f"u_{term}_db" for term in COMBINED_TERMS),
]
_EDGES = ["band_from_hz", "band_to_hz"]
_RUNUP = "kind,name,band_centre_hz,level_db,time_s,db_reference,unit,half_width_db"
_FRFS = "frequency_hz,response,force,real,imaginary,unit,coherence,std_of_one_hit"
_REFERENCES = {SI_UNIT[quantity]: value for quantity, value in DB_REFERENCE.items()} | {
    "N m": DB_REFERENCE["force"]
}
_VERDICT_WORDS = {True: "met", False: "not met", None: "not checked"}


def write_table(path: Path, results: Sequence[Arrays], *, named: bool) -> str:
    """Write one table, and say what it is. If `named`, its first column is each row's condition.

    Its last two columns hold the metadata, so it stays a plain table.
    """
    whats, sheets = zip(*itertools.chain(*map(_tables, results)), strict=True)
    header = list(dict.fromkeys(itertools.chain(["condition"] * named, *(sheet.header for sheet in sheets))))

    def rows() -> Iterator[list[Cell]]:
        for sheet in sheets:
            for row in sheet.rows:
                cells = dict(zip(sheet.header, row, strict=True), condition=sheet.name)
                yield [cells.get(column) for column in header]

    about = _about(results)
    joined = (
        [*(row or [None] * len(header)), *(pair or (None, None))]
        for row, pair in itertools.zip_longest(rows(), about)
    )
    texts = [*itertools.chain(*about), *results[0]["force_names"], *results[0]["channel_names"]]
    write_csv(
        path, [*header, "about", "about_value"], joined, plain_ascii=all(text.isascii() for text in texts)
    )
    return " and ".join(dict.fromkeys(whats))


def write_workbook(path: Path, results: Sequence[Arrays]) -> str:
    """Write a sheet for each condition and one for the metadata, and say what they are."""
    whats, sheets = zip(*itertools.chain(*map(_tables, results)), strict=True)
    names = [sheet.name for sheet in sheets]  # a condition's orders and limits follow its first sheet
    sheets = tuple(
        replace(s, name=f"{s.name} {'limits' if 'limit_db' in s.header else 'orders'}")
        if s.name in names[:k]
        else s
        for k, s in enumerate(sheets)
    )
    titles = zip(sheet_titles(sheet.name for sheet in sheets), sheets, strict=True)
    renamed = [(f"sheet {title}", sheet.name) for title, sheet in titles if title != sheet.name]
    write_xlsx(path, [*sheets, Sheet("About", ("about", "about_value"), [*_about(results), *renamed])])
    return " and ".join(dict.fromkeys(whats))


def _tables(arrays: Arrays) -> Iterator[tuple[str, Sheet]]:
    name = str(arrays.condition)
    if "force_level_db" in arrays:
        yield (
            "band levels with their intervals",
            Sheet(name, [*_LEVELS.split(","), *_COMBINED, *_EDGES], _levels(arrays)),
        )
    if arrays.condition in arrays.status.orders:
        yield "order levels with their intervals", _orders(arrays)
    elif "runup_force_level_db" in arrays:
        yield "band levels against time", Sheet(name, _RUNUP.split(","), _runup(arrays))
    elif "force_level_db" not in arrays:
        yield "FRFs", Sheet("FRFs", _FRFS.split(","), _frfs(arrays))
    if "limit_db" in arrays:
        yield "limits with their margins", _limits(arrays)


def verdict_words(arrays: Arrays) -> list[tuple[str, str]]:
    return [
        (name, "undecided" if name == "limits" and verdict["met"] is None else _VERDICT_WORDS[verdict["met"]])
        for name, verdict in arrays.metadata["verdicts"].items()
    ]


def _about(results: Sequence[Arrays]) -> list[tuple[str, str]]:
    names = (
        "software",
        "job",
        "serial",
        "operator",
        "indicative",
        "condition",
        "simulated",
        "forces",
        "confidence",
        "simultaneous",
        *CONVENTIONS,
    )
    values = [(name, arrays.metadata[name]) for name in names for arrays in results]
    pairs = [(name, str(value)) for name, value in values if value not in (None, "")]
    warnings = [("warning", text) for arrays in results for text in arrays.metadata["warnings"]]
    left_out = [(f"left out: {term}", why) for term, why in results[0].metadata["left_out"].items()]
    pairs.append(("bands", results[0].results.bands.name))
    limits = results[0].status.limits
    rule = [("limits_rule", limits.rule), *(("limits_note", note) for note in limits.notes)] * bool(
        limits.count
    )
    return list(dict.fromkeys([*pairs, *verdict_words(results[0]), *rule, *left_out, *warnings]))


def _combined(arrays: Arrays, prefix: str) -> Real:
    """The `_COMBINED` columns, on a last axis."""
    bounds = np.stack([arrays[f"{prefix}_{name}"] for name in _COMBINED[:3]], axis=-1)
    return np.concatenate([bounds, arrays[f"{prefix}_combined_budget_db"]], axis=-1)


def _levels(arrays: Arrays) -> Iterator[Sequence[Cell]]:
    centres, edges = arrays["band_centre_hz"], arrays["band_edges_hz"]
    for kind in ("force", "response"):
        tables = [arrays[f"{kind}_{name}"].T for name in ("level_db", "half_width_db", "exempt")]
        tables.append(_combined(arrays, kind).swapaxes(0, 1))
        for name, unit, *columns in zip(
            arrays[f"{kind}_names"], arrays[f"{kind}_units"], *tables, strict=True
        ):
            for centre, both, level, half_width, exempt, combined in zip(
                centres, edges, *columns, strict=True
            ):
                bounds = float(level) - float(half_width), float(level) + float(half_width)
                yield [
                    kind,
                    name,
                    centre,
                    level,
                    half_width,
                    *bounds,
                    "yes" if exempt else "no",
                    _REFERENCES[unit],
                    unit,
                    *combined.tolist(),
                    *both,
                ]


def _orders(arrays: Arrays) -> Sheet:
    """A row for each order at each speed that is inside the band and was reached."""
    figures = ["level_db", "half_width_db"]

    def rows() -> Iterator[Sequence[Cell]]:
        orders, rpm, hz, repeats = (
            arrays[n] for n in ("order", "rpm", "order_frequency_hz", "order_repeats")
        )
        for kind in ("force", "response"):
            tables = [arrays[f"order_{kind}_{figure}"] for figure in figures]
            combined = _combined(arrays, f"order_{kind}")
            phase, exempt = np.angle(arrays[f"order_{kind}"], deg=True), arrays[f"order_{kind}_exempt"]
            for n, (name, unit) in enumerate(
                zip(arrays[f"{kind}_names"], arrays[f"{kind}_units"], strict=True)
            ):
                for o, r in np.argwhere(repeats):
                    level, width = (float(table[o, r, n]) for table in tables)
                    place = [kind, name, orders[o], rpm[r], hz[o, r]]
                    rest = [phase[o, r, n], "yes" if exempt[o, r, n] else "no", _REFERENCES[unit], unit]
                    yield [
                        *place,
                        level,
                        width,
                        level - width,
                        level + width,
                        *rest,
                        *combined[o, r, n].tolist(),
                    ]

    header = ["kind", "name", "order", "rpm", "frequency_hz", *figures, "low_db", "high_db"]
    return Sheet(
        str(arrays.condition), [*header, "phase_deg", "exempt", "db_reference", "unit", *_COMBINED], rows()
    )


def _limits(arrays: Arrays) -> Sheet:
    """Rows of the kind "limit". Their level may be a foot's resultant, or have the background in it."""
    keys = [
        "name",
        "order",
        "rpm",
        "frequency_hz",
        "level_db",
        "limit_db",
        "margin_db",
        "guard_db",
        "outcome",
    ]
    rows: Iterator[Sequence[Cell]] = (
        [
            "limit",
            *(getattr(row, key) for key in keys),
            row.half_width_db,
            "yes" if row.lost_in_background else "no",
        ]
        for row in arrays.status.limits.rows
        if row.condition == arrays.condition
    )
    return Sheet(str(arrays.condition), ["kind", *keys, "combined_half_width_db", "lost_in_background"], rows)


def _runup(arrays: Arrays) -> Iterator[Sequence[Cell]]:
    centres, times = arrays["band_centre_hz"], arrays["window_time_s"]
    for kind in ("force", "response"):
        levels, widths = (arrays[f"runup_{kind}_{name}"] for name in ("level_db", "half_width_db"))
        for n, (name, unit) in enumerate(zip(arrays[f"{kind}_names"], arrays[f"{kind}_units"], strict=True)):
            for (band, window), level in np.ndenumerate(levels[:, n]):
                yield [
                    kind,
                    name,
                    centres[band],
                    level,
                    times[window],
                    _REFERENCES[unit],
                    unit,
                    widths[band, n, window],
                ]


def _frfs(arrays: Arrays) -> Iterator[Sequence[Cell]]:
    frequency = arrays["frequency_hz"]
    frf = np.concatenate([arrays["frf"], arrays["forward_frf"]], axis=1)
    coherence, std, points = arrays["coherence"], arrays["frf_std"], list(arrays["point_names"])
    # The hits' quality belongs to a point, so a virtual point and forward FRFs from other hits have none.
    own_rows = frf.shape[1] if arrays["forward"] == "shared" else len(arrays["indicator_names"])
    unknown = np.full(len(frequency), np.nan)
    for n, (force, force_unit) in enumerate(zip(arrays["force_names"], arrays["force_units"], strict=True)):
        for m, (name, unit) in enumerate(zip(arrays["channel_names"], arrays["channel_units"], strict=True)):
            judged = force in points and m < own_rows
            quality = [table[:, m, points.index(force)] if judged else unknown for table in (coherence, std)]
            for hz, value, *figures in zip(frequency, frf[:, m, n], *quality, strict=True):
                if np.isfinite(value):
                    yield [hz, name, force, value.real, value.imag, f"({unit})/({force_unit})", *figures]
