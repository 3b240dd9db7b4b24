"""An open job's condition for the per-line methods, from the sums that its levels came from."""

from collections.abc import Mapping
from typing import Any

from livetpa.processing.frfs.frf import Frf
from livetpa.processing.levels.levels import Levels
from livetpa.processing.tpa.measurement import Measurement
from livetpa.processing.uncertainty.uncertain import Uncertain
from livetpa.results.records.ensembles import Windows
from livetpa.results.results import Results


class JobMeasurement(Measurement):
    def __init__(self, arrays: Mapping[str, Any], results: Results, condition: str | None, name: str) -> None:
        super().__init__(arrays, name=name)
        self.results, self.condition = results, condition
        self._frfs, self._bands, self.regularisation = (
            results.frfs,
            results.bands,
            results.inverse_of(condition),
        )
        if condition in results.conditions:
            self._sums = results.windows[condition], results.background

    def _levels_through(self, forward: Frf) -> Levels:
        assert self.condition is not None
        return self.results.levels_of([self.condition], self._bands, forward=forward)[0]

    def _indicators(self) -> Uncertain:
        if self.condition not in self.results.conditions or self.results.plan.roves:
            return super()._indicators()
        return Windows(self.results, self.results.plan.condition(self.condition)).uncertain()
