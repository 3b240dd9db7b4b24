"""States of a test with chosen levels and variances, for the stop rule, the advice and the notices."""

import numpy as np

from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.stopping.progress import Goal, HitSeries, Progress, Quantity, WindowSeries
from livetpa.results.wording.advice import Wording

LABELS = ("100 Hz", "125 Hz")
QUANTITIES = (
    Quantity("f1", "force"),
    Quantity("f2", "force"),
    Quantity("m1", "moment"),
    Quantity("ear", "target"),
    Quantity("check", "validation"),
)
SHAPE = (len(LABELS), len(QUANTITIES))
FEET = {"a1": "a", "a2": "a", "b1": "b", "b2": "b"}


def source(kind, index, count, dof, deviation):
    """A source of which one hit or window has the standard deviation `deviation`."""
    influence = np.broadcast_to(deviation if count > 1 else np.nan, (1, *SHAPE))
    return Scatter(kind, index, count, dof, influence, np.array([1 / max(count, 1)]), None)


def state(
    hits=(5, 5, 5, 5),
    scatter=(0.01, 0.01, 0.01, 0.01),
    windows=32,
    window_scatter=0.01,
    level=1.0,
    background=None,
    background_windows=32,
    background_scatter=0.0,
    history=None,
    others=(),
    extra_points=(),
    **goal,
):
    """One steady condition, `idle`. Scatters are relative to the level."""
    level = np.broadcast_to(level, SHAPE).astype(float)
    sources = [source("point", k, n, n - 1, scatter[k] * level) for k, n in enumerate(hits)]
    sources.append(source("windows", 0, windows, min(windows, 8) - 1, window_scatter * level))
    quiet = []
    if background is not None:
        quiet.append(WindowSeries("off", "background", background_windows))
        if background_windows:
            sources.append(source("background", 0, background_windows, 3, background_scatter * level))
    noise = np.broadcast_to(background if quiet and background_windows else 0.0, SHAPE)
    levels = Levels(level, noise, level, tuple(sources)) if windows and all(hits) else None
    points = [HitSeries(name, hits[k], foot, k) for k, (name, foot) in enumerate(FEET.items())]
    conditions = (WindowSeries("idle", "steady", windows, levels, history), *quiet, *others)
    return Progress(Goal(**goal), (*points, *extra_points), conditions, QUANTITIES, 0.8)


def words(progress):
    return Wording(progress, {condition.name: LABELS for condition in progress.conditions})


def only(band, column, value, elsewhere):
    array = np.full(SHAPE, elsewhere, dtype=float)
    array[band, column] = value
    return array
