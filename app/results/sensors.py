"""What each indicator is worth, and which spare channel should become one.

The spare channels are read from the stored records, so this is worked out on demand and never in a live update.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from livetpa.daq.records.spectra import frf_column
from livetpa.plan.geometry import transform
from livetpa.processing.arrays import Real
from livetpa.processing.checks.frfs import spread_lines
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.inverse.weights import indicator_power, indicator_weights
from livetpa.processing.inverse.worth import SensorWorth, sensor_worth
from livetpa.processing.levels.windows import squared
from livetpa.results.estimate import Estimate

MEANING = (
    "A sensor's worth is the noise in the forces without it over that with it, as a mean over the forces and "
    "bands. The noise comes from the background, the hits' scatter and 2% of each signal."
)
_LINES_PER_BAND = 64
_MOST_WINDOWS = 64  # of a condition, for a spare channel's power
_WORTHWHILE_DB = 1.0
_WEAK_DB = 20.0


@dataclass(frozen=True, eq=False)
class SensorAdvice:
    indicators: dict[str, float]  # each one's mean worth in dB: infinite if it is essential, NaN if unknown
    spares: dict[str, float]
    messages: tuple[str, ...]

    @property
    def rows(self) -> list[list[str]]:
        """Each sensor's name, role and worth, for a table."""
        groups = (("indicator", self.indicators), ("spare", self.spares))
        return [[name, role, _worded(db)] for role, own in groups for name, db in own.items()]

    def to_dict(self) -> dict[str, Any]:
        def plain(worth: dict[str, float]) -> dict[str, float | None]:
            return {name: db if np.isfinite(db) else None for name, db in worth.items()}

        return {
            "indicator_worth_db": plain(self.indicators),
            "essential": [name for name, db in self.indicators.items() if db == np.inf],
            "spare_worth_db": plain(self.spares),
            "advice": list(self.messages),
        }


def spare_rows(estimate: Estimate) -> list[int]:
    """Of the spare channels that could be indicators. FRFs from elsewhere may lack them."""
    if estimate.plan.roves or estimate.plan.tips:  # their FRFs would have to be merged too
        return []
    channels, foreign = estimate.plan.channels, estimate.view.foreign
    rows = [row for row in estimate.plan.rows("spare") if channels[row].quantity != "speed"]
    return [
        row for row in rows if not foreign or (not foreign.averaged and channels[row].name in foreign.rows)
    ]


def has_worth(estimate: Estimate, condition: str) -> bool:
    frfs = estimate.frfs
    solved = condition in estimate.conditions and estimate.has_forces(condition)
    return solved and len(estimate.bands) > 0 and frfs.indicators >= frfs.forces


def worth(estimate: Estimate, condition: str) -> SensorWorth:
    """Only if `has_worth`. A regularised inverse is judged as the plain one."""
    plan, m = estimate.plan, estimate.frfs.indicators
    lines, bands = spread_lines(estimate.bands, _LINES_PER_BAND)

    def of(frfs: FrfSet, spares: list[int]) -> SensorWorth:
        powers = (_power(estimate, name, spares) for name in (condition, estimate.background_name))
        variance = 1 / indicator_weights(estimate.frequency_hz, frfs, *powers)[lines]
        return sensor_worth(frfs.y(lines), variance, m, bands, weighted=plan.method.inverse == "weighted")

    def make() -> SensorWorth:
        own, spares = of(estimate.frfs, []), spare_rows(estimate)
        if not spares:
            return own
        frfs = estimate.memo.get("spare FRFs", estimate.hits_stamp, lambda: _with_spares(estimate, spares))
        return replace(own, spares_db=of(frfs, spares).spares_db)

    return estimate.memo.get(("worth", condition), estimate.stamp(condition), make)


def _with_spares(estimate: Estimate, spares: list[int]) -> FrfSet:
    """The FRFs that the job would have, if the spare channels were its last indicators."""
    plan, view = estimate.plan, estimate.view
    rows = [*plan.rows("indicator"), *spares, plan.hammer_row]
    points = [point.name for point in plan.points_of("interface")]
    frfs = FrfSet.planned(len(view.lines), len(rows) - 1, 0, points, transform(plan))
    for point in points:
        columns = [
            frf_column(view.hit(id)[rows], len(rows) - 1, length=view.lines.length, lines=view.lines.span)
            for id in estimate.hit_ids[point]
        ]
        frfs = frfs.with_hits(point, columns)
    return frfs


def _power(estimate: Estimate, condition: str | None, spares: list[int]) -> Real | None:
    """F×(M+S)."""
    if condition is None or (own := indicator_power(estimate.windows[condition])) is None:
        return None
    if not spares:
        return own
    ids = estimate.window_ids(condition)
    ids = ids[:: -(-len(ids) // _MOST_WINDOWS)]
    total = sum(squared(estimate.view.window(id)[:, spares]) for id in ids)
    return np.hstack([own, total / (len(ids) * estimate.windows[condition].noise_bandwidth)])


def sensor_advice(estimate: Estimate) -> dict[str, SensorAdvice]:
    """For each steady or impact condition that has forces."""
    return {name: _advice(estimate, name) for name in estimate.conditions if has_worth(estimate, name)}


def _advice(estimate: Estimate, condition: str) -> SensorAdvice:
    plan, found = estimate.plan, worth(estimate, condition)
    indicators = dict(zip((c.name for c in plan.indicators), map(_mean, found.indicators_db.T), strict=True))
    names = (plan.channels[row].name for row in spare_rows(estimate))
    spares = dict(zip(names, map(_mean, found.spares_db.T), strict=True))
    messages = []
    if (gain := _mean(found.weighting_db)) >= _WORTHWHILE_DB:
        messages.append(f'[method] inverse = "weighted" would take {gain:.1f} dB of noise from the forces.')
    if useful := {name: db for name, db in spares.items() if db >= _WORTHWHILE_DB}:
        best = max(useful, key=useful.__getitem__)
        messages.append(
            f"Give {best} the role indicator, unless it is on the machine's side of the interface: it would "
            f"take {useful[best]:.1f} dB of noise from the forces. "
            "Its records are stored, so nothing need be measured again."
        )
    elif np.isfinite(list(spares.values())).any():
        messages.append(f"No spare channel would take {_WORTHWHILE_DB:g} dB of noise from the forces.")
    if (found.inflation_db >= _WEAK_DB).any():
        band, n = np.unravel_index(np.nanargmax(found.inflation_db), found.inflation_db.shape)
        messages.append(
            f"The set is weakest for {plan.forces[n].name} at {estimate.bands.labels[band]}, whose noise is "
            f"{found.inflation_db[band, n]:.0f} dB higher than if it were the only force. Add an indicator where "
            "that force moves the structure and the others hardly do."
        )
    return SensorAdvice(indicators, spares, tuple(messages))


def _mean(decibels: Real) -> float:
    known = decibels[~np.isnan(decibels)]
    return float(known.mean()) if len(known) else np.nan


def _worded(db: float) -> str:
    return "essential" if db == np.inf else "unknown" if np.isnan(db) else f"{round(db, 1) + 0:+.1f} dB"
