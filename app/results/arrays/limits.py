"""One condition's limits under their exported names: one entry for each band or order level that has a limit."""

from collections.abc import Iterator
from dataclasses import fields
from functools import partial

import numpy as np

from livetpa.results.arrays.breakdown import Named
from livetpa.results.status import LimitRow, Limits

_KINDS = {"name": str, "label": str, "outcome": str, "lost_in_background": bool}


def limit_arrays(limits: Limits, condition: str | None) -> Iterator[Named]:
    rows = [row for row in limits.rows if row.condition == condition]
    for key in (field.name for field in fields(LimitRow) if rows and field.name != "condition"):
        values = [getattr(row, key) for row in rows]
        yield (
            f"limit_{key.removeprefix('limit_')}",
            "limit",
            partial(np.array, values, _KINDS.get(key, float)),
        )
