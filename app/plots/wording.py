"""Levels in words, for a figure's hover texts and second axis."""

import math

import numpy as np

from livetpa.plan.units import DB_REFERENCE
from livetpa.plots.chart import Panel, axis
from livetpa.plots.subject import Glance
from livetpa.text import about

_PREFIXES = {-3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M"}


def in_db(level_db: float, half_width_db: float | None = None) -> str:
    """A half-width that is NaN is unknown, and None doesn't apply."""
    if not math.isfinite(level_db):
        return "no level"
    if half_width_db is None:
        return f"{level_db:z.1f} dB"
    return (
        f"{level_db:z.1f} {about(half_width_db, half_width_db) if math.isfinite(half_width_db) else '±?'} dB"
    )


def in_newtons(level_db: float, unit: str, digits: str = "#.3g") -> str:
    """The rms force or moment of a level, with a prefix to its `unit`. Empty without a level or a unit."""
    if not unit or not math.isfinite(level_db):
        return ""
    value = float(f"{DB_REFERENCE['force'] * 10 ** (level_db / 20):.3g}")
    power = min(max(math.floor(math.log10(value) / 3 + 1e-9), min(_PREFIXES)), max(_PREFIXES))
    return f"{format(value / 1000.0**power, digits).removesuffix('.')} {_PREFIXES[power]}{unit}"


def add_newtons(panel: Panel, unit: str) -> None:
    """Label the right side of a panel of force levels, whose range is set, in newtons or newton metres."""
    if not unit or "range" not in panel.axis:
        return
    low, high = panel.axis["range"]
    steps = [1, 1.5, 2, 3, 5, 7] if high - low < 16 else [1, 2, 5] if high - low < 45 else [1]
    decades = range(math.floor(low / 20) - 2, math.ceil(high / 20) + 3)
    places = [20 * (decade + math.log10(step)) for decade in decades for step in steps]
    panel.right = axis("rms", tickvals=places, ticktext=[in_newtons(at, unit, "g") for at in places])


def interval_note(glance: Glance) -> str:
    """What the intervals in a status's tables of levels are."""
    precision = glance.status.precision
    kind = "indicative" if precision.indicative else "confidence"
    return (
        f"{glance.confidence} {kind} intervals" + ", for all judged levels together" * precision.simultaneous
    )


def chance(probability: float) -> str:
    """A few thousand draws can't show certainty."""
    return ">99%" if probability > 0.99 else f"{probability:.0%}" if np.isfinite(probability) else "unknown"
