"""Whether a new hit looks like the point that it is filed under."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from livetpa.job.records import View
from livetpa.plan.arrangements import band_of
from livetpa.plan.model import Point
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.levels.windows import squared
from livetpa.storage.errors import DamagedRecord

_LINES = 96  # spread over the band: enough to tell points apart, and cheap to keep
_HITS = 3  # the newest of each point
_ALIKE, _OPPOSITE = 0.3, 1.6


@dataclass(frozen=True)
class Query:
    question: str
    resembles: str | None = None


def sketch(view: View, column: Complex) -> Complex:
    """On the lines that the tip serves."""
    if view.arrangement.tip:
        first, last = np.searchsorted(view.lines.frequency_hz, band_of(view.plan, view.arrangement.tip))
        column = column[min(first, len(column) - 1) : last + 1]
    return np.nan_to_num(column[:: -(-len(column) // _LINES)])


def sensor_weights(sketches: Complex) -> Real:
    """They make every sensor of R×F×C sketches count alike, whatever its unit."""
    power = squared(sketches).sum(axis=(0, 1))
    return np.asarray(np.divide(1, power, out=np.zeros_like(power), where=power > 0))


def column_distance(a: Complex, b: Complex, weights: Real) -> Real:
    """0 for equal columns, about 1 for unrelated ones and 2 for opposite ones. Every line counts alike."""
    apart, size = squared(a - b) @ weights, squared(a) @ weights + squared(b) @ weights
    return np.asarray(np.divide(apart, size, out=np.ones_like(size), where=size > 0).mean(axis=-1))


class Resemblance:
    """Sketches of each point's newest hits, apart from the estimate so that a verdict never waits for it."""

    def __init__(self) -> None:
        self._basis: object = None
        self._newest: dict[str, list[int]] = {}
        self._known: dict[str, dict[int, Complex]] = {}
        self._means: dict[str, Complex] = {}

    def prepare(self, view: View) -> None:
        """Take in the points whose hits have changed. Done between hits, it keeps a query short."""
        basis = (view.lines, [note.id for note in view.channel_corrections])
        newest = {point: ids[-_HITS:] for point, ids in list(view.own_hits.items()) if ids}
        if basis != self._basis:
            self._basis, self._newest, self._known = basis, {}, {}
        for point, ids in newest.items():
            if ids != self._newest.get(point):
                known, found = self._known.get(point, {}), {}
                for id in ids:
                    with suppress(DamagedRecord):  # the estimate names it
                        found[id] = known[id] if id in known else sketch(view, view.column(id))
                self._known[point] = found
                if found:
                    self._means[point] = np.mean(list(found.values()), axis=0)
        self._newest = newest

    def query(self, view: View, point: Point, column: Complex) -> Query | None:
        """The question to put to the operator about a hit that is not yet stored, if there is one."""
        self.prepare(view)
        # Separate forward hits are meant to look like their interface point's.
        twins = {
            p.name for p in view.plan.points if point.name == p.paired_with or point.paired_with == p.name
        }
        names = [name for name in self._newest if self._known[name] and name not in twins]
        if not names:
            return None
        new, means = sketch(view, column), np.array([self._means[name] for name in names])
        weights = sensor_weights(np.concatenate([means, new[None]]))
        apart = dict(zip(names, column_distance(new, means, weights).tolist(), strict=True))
        own = apart.pop(point.name, None)
        nearest = min(apart, key=apart.__getitem__, default=None)

        if nearest is not None and apart[nearest] < _ALIKE:
            theirs = np.array(list(self._known[nearest].values()))
            scatter = column_distance(theirs[:, None], theirs, weights).max()
            # A point's first hit has no column of its own, so it must pass for one of the other point's.
            if apart[nearest] < (scatter if own is None else (own - 0.01) / 2):
                return Query(
                    f"This hit looks like {nearest}, not {point.name}. Was it at {nearest}?", nearest
                )
        if own is not None and own > _OPPOSITE:
            return Query(
                f"This hit looks like {point.name} with its sign flipped. Was it in the wrong direction?"
            )
        return None
