"""Every figure of a job, under the name that it has on the page and in `livetpa.plots`."""

from typing import Any

from livetpa.plots.drawing import Drawing
from livetpa.plots.figures import (
    budget,
    fit,
    frfs,
    layout,
    levels,
    matrix,
    orders,
    paths,
    progress,
    records,
    runups,
    validation,
)

DRAWINGS: dict[str, Drawing[Any]] = {
    "layout": layout.LAYOUT,
    "band_levels": levels.BAND_LEVELS,
    "narrow_band": levels.NARROW_BAND,
    "order_cuts": orders.ORDER_CUTS,
    "campbell": orders.CAMPBELL,
    "runup_bands": runups.RUNUP_BANDS,
    "budget": budget.BUDGET,
    "progress": progress.PROGRESS,
    "predicted_bands": validation.PREDICTED_BANDS,
    "predicted_lines": validation.PREDICTED_LINES,
    "transfer_bands": validation.TRANSFER_BANDS,
    "known_force": validation.KNOWN_FORCE,
    "completeness": validation.COMPLETENESS,
    "fit": fit.FIT,
    "paths": paths.PATHS,
    "frf_map": matrix.FRF_MAP,
    "frf_entry": matrix.FRF_ENTRY,
    "point_frf": frfs.POINT_FRF,
    "forward_frfs": frfs.FORWARD_FRFS,
    "condition_number": frfs.CONDITION_NUMBER,
    "hits": records.HITS,
    "hit_frfs": records.HIT_FRFS,
    "windows": records.WINDOWS,
}
