"""Whether the FRFs are those of a passive, reciprocal structure, and can be inverted."""

from collections.abc import Collection

import numpy as np

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks import frfs as checks
from livetpa.results.checks.frfs import CheckLayout, Frfs
from livetpa.results.status import Check
from livetpa.text import counted, some

_PASSIVE, _REVERSED = 0.75, 0.25
_CORRELATION = 0.5
_PASSIVITY_LINES = 512  # more than the other checks take, since only the resonances show the sign
_NO_DRIVING_POINTS = (
    "give the sensors at the feet their foot, axes and position, and the impacts their direction"
)


def at_band(layout: CheckLayout, band: int, before: str = "") -> str:
    return f"{before} at {layout.bands.labels[band]}" if layout.has_bands else ""


def _driven(frfs: Frfs, dead: Collection[int]) -> list[int]:
    """The points with enough hits, whose motion is known from live sensors."""
    rows = frfs.layout.driving
    unknown = np.asarray(np.isnan(frfs.columns).all(axis=0)).T
    unknown[:, list(dead)] = True
    usable = frfs.ready & ~np.isnan(rows).any(axis=1) & ~((rows != 0) & unknown).any(axis=1)
    return [int(k) for k in np.flatnonzero(usable)]


def passivity(frfs: Frfs, dead: Collection[int]) -> Check:
    name, layout = "passivity", frfs.layout
    if np.isnan(layout.driving[layout.signed]).any(axis=1).all():
        return Check(name, None, f"No driving point is known: {_NO_DRIVING_POINTS}.")
    points = [k for k in _driven(frfs, dead) if layout.signed[k]]
    if not points:
        return Check(name, None, f"Needs {layout.least_hits} hits at a driving point with a live indicator.")
    lines = slice(None, None, -(-len(layout.frequency_hz) // _PASSIVITY_LINES))
    mobilities = []
    for k in points:
        rows = np.flatnonzero(layout.driving[k])
        velocities = frfs.column(k, lines)[:, rows] * layout.to_velocity[lines, rows]
        mobilities.append(velocities @ layout.driving[k, rows])
    shares = checks.passivity(np.column_stack(mobilities))
    if np.isnan(shares).all():
        return Check(name, None, "The driving points have no resonance in the band to show their sign.")
    worst, share = points[np.nanargmin(shares)], float(np.nanmin(shares))
    pair = f"{layout.sensor_at(worst)} at {layout.points[worst].name}"
    if share >= _PASSIVE:
        judged = counted(int(np.count_nonzero(~np.isnan(shares))), "driving point")
        return Check(name, True, f"{judged}; lowest passivity {share:.0%}.", share)
    others = [
        layout.points[k].name for k, s in zip(points, shares, strict=True) if s < _PASSIVE and k != worst
    ]
    also = f" (see also {some(others)})" if others else ""
    cure = (
        "it looks reversed, so correct its axes, the impact's direction or, with `livetpa fix`, its sign"
        if share < _REVERSED
        else "check its axes, its unit, that it sits at the impact, and any delay between it and the hammer"
    )
    return Check(name, False, f"{pair} has a passivity of only {share:.0%}{also}: {cure}.", share)


def reciprocity(frfs: Frfs, dead: Collection[int]) -> Check:
    name, layout = "reciprocity", frfs.layout
    if np.count_nonzero(~np.isnan(layout.driving).any(axis=1)) < 2:
        return Check(name, None, f"Needs two driving points: {_NO_DRIVING_POINTS}.")
    points = _driven(frfs, dead)
    if len(points) < 2:
        return Check(
            name, None, f"Needs {layout.least_hits} hits at two driving points with live indicators."
        )
    rows = np.flatnonzero(layout.driving[points].any(axis=0))
    velocities = frfs.columns[:, rows][:, :, points] * layout.to_velocity[layout.lines][:, rows, None]
    apart_db, correlation = checks.reciprocity(layout.driving[points][:, rows] @ velocities)
    if np.isnan(apart_db).all():
        return Check(name, None, "The driving points are too weakly coupled to compare.")
    signed = np.array(layout.signed)[points]
    correlation = np.where(np.outer(signed, signed), correlation, np.abs(correlation))
    limit, worst_db = layout.plan.checks.reciprocity_db, float(np.nanmax(apart_db))
    failed = (np.abs(apart_db) > limit) | (correlation < _CORRELATION)
    if not failed.any():
        pairs = counted(int(np.count_nonzero(~np.isnan(apart_db))) // 2, "pair")
        return Check(name, True, f"{pairs} within {worst_db:.1f} dB.", worst_db)
    # A faulty sensor or point spoils all its pairs, so the one in most of them is named first.
    misfit = np.where(failed, np.abs(apart_db) + 10 * (1 - np.nan_to_num(correlation)), 0)
    j = int(misfit.sum(axis=1).argmax())
    k = int(misfit[j].argmax())
    pair = f"{layout.points[points[j]].name} and {layout.points[points[k]].name}"
    suspect = layout.sensor_at(points[j])
    if np.count_nonzero(failed) == 2:
        suspect += f" and {layout.sensor_at(points[k])}"
    if correlation[j, k] < -_CORRELATION:
        message = f"{pair} have opposite signs: check the axes of {suspect} and the impacts' directions."
    elif correlation[j, k] < _CORRELATION:
        message = f"{pair} correlate by only {correlation[j, k]:.2f}: check the cable and place of {suspect}."
    else:
        figure = f"{abs(apart_db[j, k]):.1f} dB, against {limit:g} dB"
        message = f"{pair} differ by {figure}: check the sensitivity of {suspect}."
    return Check(name, False, message, worst_db)


def sensor_scale(layout: CheckLayout, y: Complex) -> Real:
    """F×M×1 factors on the indicators' rows: where the inverse ignores their units, so must the checks."""
    weighted = layout.plan.method.inverse == "weighted"
    return checks.unit_rows(y) if weighted else np.ones((len(y), y.shape[1], 1))


def band_condition_numbers(frfs: Frfs) -> Real:
    """Each band's median, with every moment taken as a force at the edge of its foot."""
    layout = frfs.layout
    if not frfs.ready.all():
        return np.full(len(layout.bands), np.nan)
    y = frfs.y * layout.levers_m
    return checks.band_medians(checks.condition_numbers(y * sensor_scale(layout, y)), layout.bands)


def conditioning(frfs: Frfs, numbers: Real) -> Check:
    name, layout = "condition number", frfs.layout
    plan = layout.plan
    forces, indicators = len(layout.forces), len(plan.indicators)
    if forces > indicators:
        sizes = f"{counted(indicators, 'indicator')} can't tell {counted(forces, 'force')} apart"
        return Check(
            name, False if plan.conditions and frfs.counts.any() else None, f"{sizes}: add indicators."
        )
    if np.isnan(numbers).all():
        return Check(name, None, f"Needs {layout.least_hits} hits at every point.")
    band, limit = int(np.nanargmax(numbers)), plan.checks.condition_number
    worst = float(numbers[band])
    figure = f"{worst:,.0f}" if worst < 1e9 else "Over 1e9"
    if worst <= limit:
        return Check(name, True, f"Highest {figure}{at_band(layout, band, ',')}.", worst)
    message = (
        f"{figure}{at_band(layout, band)}, against {limit:g}: add indicators near the feet, "
        "or leave out forces whose FRFs are alike. `livetpa status --sensors` says where the set is weak."
    )
    return Check(name, False, message, worst)
