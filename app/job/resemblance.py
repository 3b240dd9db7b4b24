"""Whether a new hit looks like the point that it is filed under."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from livetpa.job.records import View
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


def _sketch(column: Complex) -> Complex:
    return np.nan_to_num(column[:: -(-len(column) // _LINES)])


def _distance(a: Complex, b: Complex, weights: Real) -> Real:
    """0 for equal columns, about 1 for unrelated ones and 2 for opposite ones. Every line counts alike."""
    apart, size = squared(a - b) @ weights, squared(a) @ weights + squared(b) @ weights
    return np.asarray(np.divide(apart, size, out=np.ones_like(size), where=size > 0).mean(axis=-1))


class Resemblance:
    """Sketches of each point's newest hits, apart from the estimate so that a verdict never waits for it."""

    def __init__(self) -> None:
        self._basis: object = None
        self._newest: dict[str, list[int]] = {}
        self._known: dict[int, Complex] = {}
        self._sketches: dict[str, list[Complex]] = {}
        self._means: Complex = np.empty(0, dtype=np.complex128)  # of each point in `_sketches`

    def prepare(self, view: View) -> None:
        """Take in the newest hits. Done between hits, it leaves a query only a few whole-array steps."""
        basis = (view.lines, [note.id for note in view.channel_corrections])
        newest = {point: ids[-_HITS:] for point, ids in list(view.ledger.used_hits.items())}
        if (basis, newest) == (self._basis, self._newest):
            return
        old, known = self._known if basis == self._basis else {}, {}
        for id in (id for ids in newest.values() for id in ids):
            with suppress(DamagedRecord):  # the estimate names it
                known[id] = old[id] if id in old else _sketch(view.column(id))
        found = {point: [known[id] for id in ids if id in known] for point, ids in newest.items()}
        self._sketches = {point: sketches for point, sketches in found.items() if sketches}
        self._means = np.array([np.mean(sketches, axis=0) for sketches in self._sketches.values()])
        self._basis, self._newest, self._known = basis, newest, known

    def query(self, view: View, point: Point, column: Complex) -> Query | None:
        """The question to put to the operator about a hit that is not yet stored, if there is one."""
        self.prepare(view)
        # Separate forward hits are meant to look like their interface point's.
        twins = {
            p.name for p in view.plan.points if point.name == p.paired_with or point.paired_with == p.name
        }
        names = [name for name in self._sketches if name not in twins]
        if not names:
            return None
        new, means = _sketch(column), self._means[[name not in twins for name in self._sketches]]
        power = squared(means).sum(axis=(0, 1)) + squared(new).sum(axis=0)
        weights = np.divide(1, power, out=np.zeros_like(power), where=power > 0)
        apart = dict(zip(names, _distance(new, means, weights).tolist(), strict=True))
        own = apart.pop(point.name, None)
        nearest = min(apart, key=apart.__getitem__, default=None)

        if nearest is not None and apart[nearest] < _ALIKE:
            theirs = np.array(self._sketches[nearest])
            scatter = _distance(theirs[:, None], theirs, weights).max()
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
