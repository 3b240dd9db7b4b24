"""A job's levels against the curves of limits.csv."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np
from numpy.typing import NDArray

from livetpa.plan.limits import limit_names, resultants
from livetpa.plan.model import Condition, Plan
from livetpa.plan.units import DB_REFERENCE
from livetpa.processing.arrays import Real
from livetpa.processing.levels.bands import Bands
from livetpa.processing.levels.levels import Levels
from livetpa.processing.limits.curves import STEADY_SPEED, LimitCurve
from livetpa.processing.limits.decision import Decision, Limited, decide
from livetpa.results.estimate import Estimate
from livetpa.results.method import references
from livetpa.results.orders.table import Orders


class OrderGrid(Protocol):
    """O orders by R speeds, of which the `cells` have levels."""

    @property
    def condition(self) -> Condition: ...
    @property
    def rpm(self) -> Real: ...
    @property
    def missing(self) -> NDArray[np.bool_]: ...
    @property
    def cells(self) -> NDArray[np.intp]: ...
    @property
    def centre_hz(self) -> Real: ...
    @property
    def labels(self) -> tuple[str, ...]: ...


@dataclass(frozen=True, eq=False)
class LimitSheet:
    """The R bands or order levels of one condition, by the Q forces, responses and feet that have a limit there."""

    condition: str
    names: tuple[str, ...]
    labels: Sequence[str]
    frequency_hz: Real
    order: Real  # NaN for bands, as is `rpm`
    rpm: Real
    table: Limited


@dataclass(frozen=True, eq=False)
class LimitGap:
    """Where a curve meets no level, or none that can be relied on."""

    curve: LimitCurve
    reached: tuple[float, float] | None  # the first and last place that is judged, if any is
    missing: int  # limits that the plan covers, and the records don't
    is_measured: bool = True
    cause: Literal["range", "dip"] = "range"
    places: tuple[float, ...] = ()  # of the missing limits, if they have any


@dataclass(frozen=True, eq=False)
class LimitFindings:
    sheets: list[tuple[LimitSheet, Decision]]
    gaps: list[LimitGap]

    @property
    def decisions(self) -> dict[str, list[Decision]]:
        """By condition."""
        found: dict[str, list[Decision]] = {}
        for sheet, decision in self.sheets:
            found.setdefault(sheet.condition, []).append(decision)
        return found


def hold_against_limits(estimate: Estimate, orders: Mapping[str, Orders]) -> LimitFindings:
    plan = estimate.plan
    groups: dict[tuple[str, bool], list[LimitCurve]] = {}
    for curve in plan.limits:
        groups.setdefault((curve.condition, curve.order is not None), []).append(curve)
    sheets: list[LimitSheet] = []
    gaps: list[LimitGap] = []
    for (name, by_order), curves in groups.items():
        if not (orders[name].known if by_order else name in estimate.levels):
            gaps += [LimitGap(curve, None, 1, is_measured=False) for curve in curves]
            continue
        sheet, more = (
            order_sheet(plan, orders[name], orders[name].known_levels, curves)
            if by_order
            else band_sheet(plan, name, estimate.bands, estimate.levels[name], curves)
        )
        sheets.append(sheet)
        gaps += more
    tables, watched = [sheet.table for sheet in sheets], plan.target.stop == "limits"
    return LimitFindings(
        [*zip(sheets, decide(tables, plan.target.confidence, watched=watched), strict=True)], gaps
    )


def band_sheet(
    plan: Plan, name: str, bands: Bands, levels: Levels, curves: list[LimitCurve]
) -> tuple[LimitSheet, list[LimitGap]]:
    limits = [curve.in_bands(bands) for curve in curves]
    names, table = _limited(plan, levels, curves, limits)
    none = np.full(len(bands), np.nan)
    gaps, level_db = list[LimitGap](), table.levels.level_db(table.reference)
    for curve, limit in zip(curves, limits, strict=True):
        judged = np.isfinite(limit)
        gaps += _gap(curve, bands.nominal_hz[judged], bands.edges_hz[judged], np.empty(0))
        gaps += _dips(
            curve, bands.nominal_hz[judged], limit[judged], level_db[judged, names.index(curve.name)]
        )
    return LimitSheet(name, names, bands.labels, bands.centre_hz, none, none, table), gaps


def order_sheet(
    plan: Plan, orders: OrderGrid, levels: Levels, curves: list[LimitCurve]
) -> tuple[LimitSheet, list[LimitGap]]:
    condition, cells = orders.condition, orders.cells
    order, rpm = (grid.ravel() for grid in np.meshgrid(condition.orders, orders.rpm, indexing="ij"))
    slack = 1e-9 if condition.kind == "runup" else STEADY_SPEED
    limits = [np.where(order == curve.order, curve.at_speeds(rpm, slack), np.nan) for curve in curves]
    names, table = _limited(plan, levels, curves, [limit[cells] for limit in limits])
    gaps, level_db = list[LimitGap](), table.levels.level_db(table.reference)
    for curve, limit in zip(curves, limits, strict=True):
        rows = np.flatnonzero(np.isfinite(limit[cells]))
        judged, missing = rpm[cells[rows]], rpm[np.isfinite(limit) & orders.missing.ravel()]
        gaps += _gap(curve, judged, judged, np.union1d(missing, _unswept(plan, orders, curve)))
        gaps += _dips(curve, judged, limit[cells[rows]], level_db[rows, names.index(curve.name)])
    return LimitSheet(
        condition.name, names, orders.labels, orders.centre_hz, order[cells], rpm[cells], table
    ), gaps


def _unswept(plan: Plan, orders: OrderGrid, curve: LimitCurve) -> Real:
    """The curve's speeds inside the band that no sweep reached, if the plan doesn't say which speeds count."""
    condition, step = orders.condition, orders.condition.rpm_step
    if condition.kind != "runup" or condition.rpm or not curve.places or curve.order is None:
        return np.empty(0)
    low, high = np.clip(60 * np.array(plan.band_hz) / curve.order, curve.places[0], curve.places[-1])
    rpm = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) if low < high else np.empty(0)
    return np.asarray(rpm[(rpm < orders.rpm[0] - step / 2) | (rpm > orders.rpm[-1] + step / 2)])


def _gap(curve: LimitCurve, judged: Real, covered: Real, missing: Real) -> Iterator[LimitGap]:
    if not len(judged):
        yield LimitGap(curve, None, max(len(missing), 1))
    elif len(missing) or any(not covered.min() <= place <= covered.max() for place in curve.places):
        reached = float(judged.min()), float(judged.max())
        yield LimitGap(curve, reached, len(missing), places=tuple(missing.tolist()))


def _dips(curve: LimitCurve, judged: Real, limit_db: Real, level_db: Real) -> Iterator[LimitGap]:
    """Where the curve dips between two judged places, under a level that is within its own limit there."""
    dips = set()
    for place, dip_db in zip(curve.places, curve.level_db, strict=False):
        above = int(np.searchsorted(judged, place))
        if 0 < above < len(judged) and judged[above] != place:
            limits, levels = limit_db[above - 1 : above + 1], level_db[above - 1 : above + 1]
            if (dip_db < limits).all() and (dip_db < levels).any() and not (levels > limits).any():
                dips.add(place)
    if dips:
        yield LimitGap(curve, None, len(dips), cause="dip", places=tuple(sorted(dips)))


def _limited(
    plan: Plan, levels: Levels, curves: Sequence[LimitCurve], limits: Sequence[Real]
) -> tuple[tuple[str, ...], Limited]:
    """Where curves overlap, the lowest holds."""
    every, lowest = limit_names(plan), dict[str, Real]()
    for curve, limit in zip(curves, limits, strict=True):
        lowest[curve.name] = np.fmin(lowest.get(curve.name, limit), limit)
    columns = [every.index(name) for name in lowest]
    own = references(plan)
    members = [*([column] for column in range(len(own))), *resultants(plan).values()]
    reference = np.append(own, np.full(len(every) - len(own), DB_REFERENCE["force"]))
    groups = np.array([np.isin(range(len(own)), members[column]) for column in columns], dtype=np.float64)
    return tuple(lowest), Limited(
        levels.summed(groups), reference[columns], np.column_stack([*lowest.values()])
    )
