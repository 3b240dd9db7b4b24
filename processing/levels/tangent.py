"""Provisional levels: an exact estimate, carried along its own derivatives to a few more hits, or fewer.

A point whose hits have changed gets its term anew, and the change of its mean FRFs moves the levels to first
order. Every other term keeps its share of the level.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf_set import FrfBlock, FrfSet
from livetpa.processing.levels.kernel.slopes import Slopes, band_changes
from livetpa.processing.levels.levels import Levels, Scatter

# Of what was measured in a band, which is about 1 dB. First order is not trusted with more.
_FURTHEST = 0.25


@dataclass(frozen=True, eq=False)
class _Refreshed:
    """One source's term with these `blocks`, and the B×Q `shift` of the mean squares that they bring."""

    blocks: tuple[FrfBlock, ...]
    term: Scatter
    shift: Real


@dataclass(frozen=True, eq=False)
class _Anchor:
    frfs: FrfSet
    levels: Levels  # before the allowances
    refreshed: dict[str, _Refreshed] = field(default_factory=dict)


class Tangent:
    """What `band_levels` leaves of one condition. It serves for the same windows, background and bands only.

    The next exact estimate replaces the slopes run by run, so that they are never held twice. Another thread
    may use them meanwhile: old and new differ only in the second order. It calls `between` after each run.
    """

    def __init__(self, between: Callable[[], None] = lambda: None) -> None:
        self._between = between
        self._slopes: dict[int, Slopes] = {}
        self._anchor: _Anchor | None = None

    def keep(self, slopes: Slopes) -> None:
        self._slopes[slopes.lines.start] = slopes
        self._between()

    def rest_on(self, frfs: FrfSet, levels: Levels | None) -> None:
        """The first-order `levels` of these FRFs, once all their slopes are kept. None if they have none."""
        self._anchor = None if levels is None else _Anchor(frfs, levels)

    def levels_with(self, frfs: FrfSet) -> Levels | None:
        """Before the allowances, for the same blocks with other hits. None where that takes an exact estimate."""
        if (anchor := self._anchor) is None:
            return None
        levels, runs = anchor.levels, [slopes for _, slopes in sorted(self._slopes.copy().items())]
        changed: dict[str, list[tuple[FrfBlock, FrfBlock]]] = {}
        for old, new in zip(anchor.frfs.blocks, frfs.blocks, strict=True):
            if new is not old:
                if not old.hits.count or new.hits.count < 2:
                    return None
                changed.setdefault(new.source, []).append((old, new))
        shift, sources = np.zeros_like(levels.mean_square), list(levels.sources)
        for index, source in enumerate(sources):
            if source.kind in ("point", "forward") and (pairs := changed.get(source.key)):
                found = anchor.refreshed.get(source.key)
                if found is None or found.blocks != tuple(new for _, new in pairs):
                    found = _refreshed(source, pairs, runs, frfs.indicators)
                anchor.refreshed[source.key], sources[index] = found, found.term
                shift += found.shift
        measured = np.maximum(levels.mean_square, 0) + levels.background
        relative = shift / np.where(measured == 0, np.inf, measured)
        if not (np.isnan(measured) | (np.abs(relative) <= _FURTHEST)).all():
            return None
        moved = replace(levels, sources=tuple(sources)).times(
            np.exp(np.where(np.isnan(measured), 0, relative))
        )
        return replace(moved, mean_square=levels.mean_square + measured * np.expm1(relative))


def _refreshed(
    term: Scatter, pairs: Sequence[tuple[FrfBlock, FrfBlock]], runs: Sequence[Slopes], indicators: int
) -> _Refreshed:
    """`pairs` are the source's blocks as they were, and as they are."""
    shape, count = term.influence.shape[1:], pairs[0][1].hits.count
    shift, influence, forward = np.zeros(shape), np.zeros((count, *shape)), np.zeros((count, *shape))
    for old, new in pairs:
        moved = band_changes(runs, new, (new.hits.steps, (new.hits.mean - old.hits.mean)[None]), shape)
        shift += moved[..., -1]
        influence += (own := new.hits.per_hit(moved[..., :-1]))
        if new.rows[0] >= indicators:
            forward += own
    term = replace(
        term,
        count=count,
        dof=count - 1,
        influence=influence,
        weight=np.full(count, 1 / (count * (count - 1))),
        forward=None if term.forward is None else forward,
    )
    return _Refreshed(tuple(new for _, new in pairs), term, shift)
