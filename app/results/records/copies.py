"""Hits that repeat an earlier one's samples, at any scale. They show no scatter, so they are no repeats.

They are left out, except at a point whose hits are all alike because they come from a model without noise.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from livetpa.job.records import View
from livetpa.processing.arrays import Complex
from livetpa.processing.frfs.alike import alike, fingerprint, noise_free
from livetpa.text import counted, listed

_NO_SCATTER = 1e-3  # hits whose FRFs agree this well have no scatter to speak of


@dataclass(frozen=True)
class Copies:
    originals: Mapping[int, int] = field(default_factory=dict)  # of each hit that is left out
    from_model: tuple[str, ...] = ()  # the points whose identical hits count

    def counted_of(self, ids: Sequence[int]) -> list[int]:
        return [id for id in ids if id not in self.originals]

    def warnings(self) -> Iterator[str]:
        if self.from_model:
            yield (
                f"The hits at {listed(self.from_model)} are identical and have no noise, as from a model. The "
                "confidence intervals hold no error of those FRFs, and are too narrow for a real test."
            )
        if pairs := [f"{copy} repeats {original}" for copy, original in self.originals.items()]:
            yield (
                f"Left out as identical to an earlier hit, but for scale: {counted(len(pairs), 'hit')} "
                f"({listed(pairs, 4)}). A copy is not a further average: hit again."
            )


class CopyFinder:
    """It knows the hits whose columns it has been shown."""

    def __init__(self) -> None:
        self._prints: dict[int, Complex] = {}
        self._compared: dict[str, tuple[list[int], dict[int, int]]] = {}
        self._noise_free: dict[int, bool] = {}

    def shown(self, id: int, column: Complex) -> Complex:
        self._prints[id] = fingerprint(column)
        return column

    def find(self, hits: Iterable[tuple[View, Mapping[str, Sequence[int]]]]) -> Copies:
        """Among the hits that are averaged together: those of each point, in the view of each set-up and tip."""
        originals: dict[int, int] = {}
        from_model = []
        series = ((view, view.arrangement.label(p), ids) for view, used in hits for p, ids in used.items())
        for view, name, ids in series:
            known = [id for id in ids if id in self._prints]
            if (own := self._among(name, known)) and self._from_model(view, known):
                from_model.append(name)
            else:
                originals |= own
        return Copies(originals, tuple(from_model))

    def _among(self, name: str, ids: list[int]) -> dict[int, int]:
        done, originals = self._compared.get(name, ([], {}))
        if ids[: len(done)] != done:
            done, originals = [], {}
        if len(ids) > len(done):
            prints = self._of(ids)
            for index in range(max(len(done), 1), len(ids)):
                if (same := alike(prints[:index], prints[index])).any():
                    originals[ids[index]] = ids[int(same.argmax())]
        self._compared[name] = ids, originals
        return originals

    def _from_model(self, view: View, ids: list[int]) -> bool:
        first, rows = ids[0], [view.plan.hammer_row, *view.plan.sensor_rows]
        if first not in self._noise_free:
            self._noise_free[first] = noise_free(view.hit(first)[rows])
        return self._noise_free[first] and bool(alike(self._of(ids), self._prints[first], _NO_SCATTER).all())

    def _of(self, ids: list[int]) -> Complex:
        return np.array([self._prints[id] for id in ids])
