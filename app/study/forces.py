"""The blocked forces of a study, as a job or its export gives them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from livetpa.errors import InputError
from livetpa.plan.model import Condition, Plan
from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf import Frf
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.levels import Levels
from livetpa.processing.orders.levels import OrderEstimate
from livetpa.processing.tpa.measurement import Measurement
from livetpa.results.arrays.measurement import JobMeasurement
from livetpa.results.results import Results
from livetpa.results.status import Status

LevelsOf = Callable[[Bands, Frf, Real | None], Levels]
"""`band_levels` on the forces' records, with the combined uncertainty's terms: (bands, forward, paths)."""


@dataclass(frozen=True, eq=False)
class ForceOrders:
    """O orders by R speeds. Levels have a row for each of the `cells`."""

    condition: Condition
    rpm: Real
    missing: NDArray[np.bool_]
    labels: tuple[str, ...]
    estimate: OrderEstimate

    @property
    def cells(self) -> NDArray[np.intp]:
        return self.estimate.repeats.cells

    @cached_property
    def frequency_hz(self) -> Real:
        return np.multiply.outer(self.condition.orders, self.rpm) / 60

    @property
    def centre_hz(self) -> Real:
        return self.frequency_hz.ravel()[self.cells]

    def spread(self, rows: Real) -> Real:
        """From one row for each of the `cells` to O×R×…."""
        table = np.full((self.frequency_hz.size, *rows.shape[1:]), np.nan)
        table[self.cells] = rows
        return table.reshape(*self.frequency_hz.shape, *rows.shape[1:])


@dataclass(frozen=True, eq=False)
class StudyForces:
    plan: Plan
    condition: Condition
    status: Status
    measurement: Measurement
    bands: Bands
    levels_of: LevelsOf | None  # None for a run-up
    orders: ForceOrders | None
    results: Results | None = None  # of a job; an export has no waveforms
    linear: NDArray[np.bool_] | None = None  # F: where the inverse is, if the forces don't bring their hits


def job_forces(source: JobMeasurement) -> StudyForces:
    results, name = source.results, source.condition
    check_blocked(results.plan, source.name)
    orders = results.orders.get(name or "")
    if name is not None and results.window_ids(name) and not results.has_forces(name):
        raise InputError(f"{source.name} has no forces: {results.why_no_forces(name)}.")
    if name is None or not results.window_ids(name):
        raise no_forces(source.name)

    def levels_of(bands: Bands, forward: Frf, paths: Real | None) -> Levels:
        return results.levels_of([name], bands, forward=forward, paths=paths)[0]

    return StudyForces(
        results.plan,
        results.plan.condition(name),
        results.status,
        source,
        results.bands,
        levels_of if name in results.conditions else None,
        ForceOrders(orders.condition, orders.rpm, orders.missing, orders.labels, orders.estimate)
        if orders and orders.known
        else None,
        results,
    )


def check_blocked(plan: Plan, name: str) -> None:
    if plan.method.tpa != "blocked":
        raise InputError(
            f"{name} holds classical TPA's contact forces, which belong to its own assembly. "
            "Only blocked forces can be taken to another."
        )


def no_forces(name: str) -> InputError:
    return InputError(
        f"{name} has no windows of a steady or impact condition here, and no orders, so it has no forces. "
        "Record one, or choose another condition."
    )
