"""Whether a new hit looks like the point that it is filed under."""

from dataclasses import dataclass

import numpy as np

from livetpa.plan.model import Point
from livetpa.processing.arrays import Complex, Real
from livetpa.records import View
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


def _distance(a: Complex, b: Complex, weights: Real) -> float:
    """0 for equal columns, about 1 for unrelated ones and 2 for opposite ones. Every line counts alike."""
    apart, size = np.abs(a - b) ** 2 @ weights, (np.abs(a) ** 2 + np.abs(b) ** 2) @ weights
    return float(np.mean(np.divide(apart, size, out=np.ones_like(size), where=size > 0)))


class Resemblance:
    """Sketches of each point's newest hits, apart from the estimate so that a verdict never waits for it."""

    def __init__(self) -> None:
        self._known: tuple[object, dict[int, Complex]] = (None, {})

    def sketches(self, view: View) -> dict[str, list[Complex]]:
        basis = (view.lines, [note.id for note in view.channel_corrections])
        old_basis, old = self._known
        known = dict(old) if old_basis == basis else {}
        newest = {point: ids[-_HITS:] for point, ids in list(view.ledger.used_hits.items())}
        for id in (id for ids in newest.values() for id in ids if id not in known):
            try:
                known[id] = _sketch(view.column(id))
            except DamagedRecord:  # the estimate names it
                continue
        self._known = basis, {id: known[id] for ids in newest.values() for id in ids if id in known}
        found = {point: [known[id] for id in ids if id in known] for point, ids in newest.items()}
        return {point: sketches for point, sketches in found.items() if sketches}

    def query(self, view: View, point: Point, column: Complex) -> Query | None:
        """The question to put to the operator about a hit that is not yet stored, if there is one."""
        # Separate forward hits are meant to look like their interface point's.
        twins = {
            p.name for p in view.plan.points if point.name == p.paired_with or point.paired_with == p.name
        }
        sketches = {name: found for name, found in self.sketches(view).items() if name not in twins}
        if not sketches:
            return None
        new = _sketch(column)
        means = {name: np.mean(found, axis=0) for name, found in sketches.items()}
        power = np.mean(np.abs([new, *means.values()]) ** 2, axis=(0, 1))
        weights = np.divide(1, power, out=np.zeros_like(power), where=power > 0)
        apart = {name: _distance(new, mean, weights) for name, mean in means.items()}
        own = apart.pop(point.name, None)
        nearest = min(apart, key=apart.__getitem__, default=None)

        if nearest is not None and apart[nearest] < _ALIKE:
            theirs = sketches[nearest]
            scatter = max(_distance(a, b, weights) for a in theirs for b in theirs)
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
