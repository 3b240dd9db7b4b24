"""Several curves of levels on one plot: the jobs of a comparison, or a prediction and its paths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from livetpa.plots.bands import band_axis, level_words
from livetpa.plots.chart import Chart, axis
from livetpa.plots.style import ALERT, series_style
from livetpa.plots.wording import add_newtons
from livetpa.processing.arrays import Real
from livetpa.results.status import WIDE_DB

_LOAD_UNITS = {"N": "N", "N m": "N·m"}
_LEGEND_ROW_PX = 20
_LETTERS_TO_A_ROW = 80


@dataclass(frozen=True)
class Places:
    """R bands, or the R speeds of one order."""

    labels: Sequence[str]
    values: Real  # ascending, in Hz or rpm
    order: float | None = None


def overlay(
    places: Places,
    names: Sequence[str],
    levels: tuple[Real, Real],
    limit_db: Real,
    *,
    reference: float,
    unit: str,
    differences: tuple[Real, Real] | None = None,
) -> Chart:
    """`levels` and `differences` are J×R values and their half-widths. The `reference` is in the SI `unit`."""
    panels = [(f"dB re {reference:g} {unit}", levels, _LOAD_UNITS.get(unit, ""))]
    if differences is not None:
        panels.append(("Difference, dB", differences, ""))
    to_a_row = max(_LETTERS_TO_A_ROW // (max(map(len, names)) + 8), 1)
    chart = Chart(
        "Bands" if places.order is None else f"Order {places.order:g}",
        x=band_axis(places.values) if places.order is None else axis("Speed, rpm"),
        height_px=160 + 130 * len(panels) + _LEGEND_ROW_PX * (len(names) // to_a_row),
    )
    for (label, (values, widths), load_unit), share in zip(panels, (1.6, 1), strict=False):
        panel, is_first = chart.panel(axis(label), share), values is levels[0]
        for index, (name, own, width) in enumerate(zip(names, values, widths, strict=True)):
            colour, marker = series_style(index)
            stated = width if np.isfinite(width).any() else None
            words = level_words(name, places.labels, own, stated, load_unit)
            panel.points(
                places.values, own, colour, name, marker=marker, joined=True, half_width=stated, hover=words
            )
        near = np.minimum(np.nan_to_num(widths), WIDE_DB)
        panel.fit_levels(values + near, values - near, *[limit_db] * is_first, margin_db=0.5)
        add_newtons(panel, load_unit)
        if is_first:
            words = level_words("limit", places.labels, limit_db)
            panel.points(
                places.values,
                limit_db,
                ALERT,
                "the limit",
                marker="line-ew-open",
                joined=True,
                dash="dash",
                hover=words,
            )
    return chart
