"""A comparison as named arrays, as tables and in words."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.results.status import Status
from livetpa.storage.writers.spreadsheet import Cell, write_csv
from livetpa.storage.writers.workbook import Sheet, write_xlsx
from livetpa.study.compare import ComparedLevels, Comparison
from livetpa.study.verdicts import VERDICT_HEADER, failures, verdict_rows, verdicts_json
from livetpa.text import counted

_OF_EACH = (
    "level_db",
    "half_width_db",
    "difference_db",
    "difference_half_width_db",
    "from_others_db",
    "outlier",
    "limit_db",
    "outcome",
)
_OF_ALL = ("mean_db", "spread_db")
_HEADER = (
    *("job", "serial", "condition", "name", "unit", "db_reference", "frequency_hz", "order", "rpm"),
    *(*_OF_EACH, *_OF_ALL, "warning"),
)


def statuses(comparison: Comparison) -> dict[str, Status]:
    return {entrant.label: entrant.status for entrant in comparison.entrants}


def comparison_arrays(comparison: Comparison) -> dict[str, NDArray[Any]]:
    entrants, n = comparison.entrants, comparison.forces
    named: dict[str, Any] = {
        "job_names": [entrant.label for entrant in entrants],
        "serials": [entrant.status.serial for entrant in entrants],
        "conditions": [entrant.condition for entrant in entrants],
        "indicative": [entrant.status.precision.indicative for entrant in entrants],
        "confidence": comparison.confidence,
        "verdicts": verdicts_json(statuses(comparison)),
    }
    sides = ("force", slice(n)), ("response", slice(n, None))
    for side, columns in sides:
        named[f"{side}_names"] = np.array(comparison.names[columns], dtype=str)
        named[f"{side}_units"] = np.array(comparison.units[columns], dtype=str)
    for kind, table in comparison.tables.items():
        hz, order, rpm = np.array([(p.frequency_hz, p.order, p.rpm) for p in table.places]).T
        named |= {"band_centre_hz": hz} if kind == "bands" else {"order": order, "rpm": rpm}
        for side, columns in sides:
            for figure in (*_OF_EACH, *_OF_ALL):
                named[f"{'order_' * (kind == 'orders')}{side}_{figure}"] = getattr(table, figure)[
                    ..., columns
                ]
    return {name: np.asarray(value) for name, value in named.items()}


def write_comparison(path: Path, comparison: Comparison) -> None:
    """As .npz, .csv or .xlsx."""
    suffix, tables = path.suffix.lower(), comparison.tables
    if suffix == ".npz":
        with path.open("wb") as file:
            np.savez(file, allow_pickle=False, **comparison_arrays(comparison))
    elif suffix == ".csv":
        rows = [row for table in tables.values() for row in _rows(comparison, table)]
        write_csv(path, _HEADER, rows, plain_ascii=all(str(cell).isascii() for row in rows for cell in row))
    else:
        sheets = [Sheet("Jobs", VERDICT_HEADER, verdict_rows(statuses(comparison)))]
        sheets += [Sheet(kind.title(), _HEADER, _rows(comparison, table)) for kind, table in tables.items()]
        notes = [*comparison.notes, *findings(comparison)]
        notes += [f"{e.label}: {warning}" for e in comparison.entrants for warning in e.status.warnings]
        write_xlsx(path, [*sheets, Sheet("Notes", ["note"], [[note] for note in notes])])


def _rows(comparison: Comparison, table: ComparedLevels) -> Iterator[list[Cell]]:
    columns = list(zip(comparison.names, comparison.units, comparison.reference.tolist(), strict=True))
    for j, entrant in enumerate(comparison.entrants):
        doubts = failures({entrant.label: entrant.status}) + ["simulated"] * entrant.status.simulated
        doubts += ["indicative intervals"] * entrant.status.precision.indicative
        for q, column in enumerate(columns):
            for r, place in enumerate(table.places):
                each = (getattr(table, figure)[j, r, q].item() for figure in _OF_EACH)
                yield [
                    *(entrant.label, entrant.status.serial, entrant.condition, *column),
                    *(place.frequency_hz, place.order, place.rpm),
                    *(int(value) if isinstance(value, bool) else value for value in each),
                    *(getattr(table, figure)[r, q].item() for figure in _OF_ALL),
                    "; ".join(doubts),
                ]


def findings(comparison: Comparison) -> Iterator[str]:
    """Each job's plainest difference from the first, and then the outliers."""
    first, tables = comparison.entrants[0], comparison.tables.values()

    def where(table: ComparedLevels, sizes: NDArray[np.float64]) -> tuple[int, int, str]:
        r, q = divmod(int(np.nan_to_num(sizes, nan=-np.inf).argmax()), sizes.shape[1])
        return r, q, f"{comparison.names[q]} at {table.places[r].label}"

    for j, entrant in enumerate(comparison.entrants[1:], 1):
        for kind, table in comparison.tables.items():
            apart, width = table.difference_db[j], table.difference_half_width_db[j]
            beyond = np.abs(apart) - width
            judged, clear = int(np.isfinite(beyond).sum()), int((beyond > 0).sum())
            text = f"{entrant.label} against {first.label}: {clear} of {judged} {kind[:-1]} levels differ"
            if clear:
                r, q, place = where(table, beyond)
                text += f"; most clearly {place}, by {apart[r, q]:+.2f} ± {max(width[r, q], 0.01):.2f} dB"
            yield f"{text}."
    for j, entrant in enumerate(comparison.entrants):
        for table in (table for table in tables if table.outlier[j].any()):
            r, q, place = where(table, np.abs(table.from_others_db[j]) * table.outlier[j])
            yield (
                f"{entrant.label} is an outlier in {counted(int(table.outlier[j].sum()), 'level')}; most in "
                f"{place}, {table.from_others_db[j, r, q]:+.1f} dB from the others' median."
            )
    if len(comparison.entrants) > 2 and not any(table.outlier.any() for table in tables):
        yield "No job is an outlier."
