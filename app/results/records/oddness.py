"""How odd each hit is at its point, and each window in its condition. It is for people, and excludes nothing.

Oddness has no unit. It is a record's distance from those in use, over the distance that is usual among them: about
1 for an ordinary record, and `ODD` or more for an odd one. Only records of one set-up and tip are compared.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from livetpa.job.ledger import Hit
from livetpa.job.records import View
from livetpa.job.resemblance import column_distance, sensor_weights, sketch
from livetpa.plan.model import Arrangement, Quantity
from livetpa.plan.units import DB_REFERENCE
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.outliers import among_peers, level_oddness
from livetpa.processing.levels.bands import HANN_BANDWIDTH, whole_band
from livetpa.processing.levels.windows import squared
from livetpa.results.estimate import Estimate
from livetpa.results.records.listing import State, knocked_windows, state_of
from livetpa.storage.errors import DamagedRecord

ODD = 4.0
Standing = State | Literal["reused", "copy", "damaged"]

_LEAST_PERCENT = 3.0  # hits that are all closer than this don't make a slightly different one odd
_MOST_PEERS = 40


@dataclass(frozen=True)
class RatedHit:
    id: int  # negative for another job's
    state: Standing
    reasons: tuple[str, ...]
    arrangement: Arrangement
    percent: float  # the rms difference of its FRFs from another hit's: 141 if unrelated, and 200 if opposite
    oddness: float


@dataclass(frozen=True)
class RatedWindow:
    id: int
    state: Standing
    reasons: tuple[str, ...]
    recording: int
    time_s: float  # of its middle, in its recording
    level_db: float  # the mean square of the sensors of the `level_quantity`, over the job's lines
    oddness: float
    knocked: bool


def hit_oddness(results: Estimate, point: str) -> dict[int, float]:
    """By id, in use or not. It lacks a hit that can't be read, and all while fewer than three are in use."""
    return {hit.id: hit.oddness for hit in rated_hits(results, point) if np.isfinite(hit.oddness)}


def window_oddness(results: Estimate, condition: str) -> dict[int, float]:
    """The same for windows. It is empty for a run-up and for blows, which are not meant to be alike."""
    return {w.id: w.oddness for w in rated_windows(results, condition) if np.isfinite(w.oddness)}


def rated_hits(results: Estimate, point: str) -> list[RatedHit]:
    """Any reused hits, and then the job's own in the order of time. What is unknown is NaN."""
    view, name = results.view, results.plan.point(point).name
    own = {hit.id: hit for hit in view.ledger.hits if hit.point == name}
    series = defaultdict(list)
    for id in (*(id for id in view.used_hits.get(name, ()) if id < 0), *own):
        series[view.arrangement_of(id) if id in own else Arrangement()].append(id)
    rated = []
    for arrangement, ids in series.items():
        sketches = _read(results, "sketches", ids, partial(_sketch_of, view.arranged(arrangement)))
        states = {id: _hit_state(results, id, own.get(id)) if id in sketches else "damaged" for id in ids}
        known = {id: each for id, each in sketches.items() if each.any()}
        found = _compared(known, [id for id in known if states[id] in ("in use", "overruled", "reused")])
        rated += [
            RatedHit(
                id,
                states[id],
                own[id].reasons if id in own else (),
                arrangement,
                *found.get(id, (np.nan, np.nan)),
            )
            for id in ids
        ]
    return sorted(rated, key=lambda hit: (hit.id > 0, abs(hit.id)))


def level_quantity(results: Estimate) -> Quantity:
    """What most of the indicators measure."""
    kinds = [sensor.quantity for sensor in results.plan.indicators or results.plan.responses]
    return max(kinds, key=kinds.count)


def rated_windows(results: Estimate, condition: str) -> list[RatedWindow]:
    """Recording by recording, in the order of time. What is unknown is NaN."""
    view, plan, kind = results.view, results.plan, results.plan.condition(condition).kind
    windows = sorted(
        (w for w in view.ledger.windows if w.condition == condition), key=lambda w: (w.recording, w.start)
    )
    powers = _read(results, "band powers", (w.id for w in windows), partial(_powers_of, results))
    oddness: dict[int, float] = {}
    setups = defaultdict(list)
    for window in windows if kind in ("steady", "background") else ():
        if window.id in powers:
            setups[view.ledger.taken_with(window.id).setup].append(window)
    for setup, own in setups.items():
        present = [plan.channels[row].is_in(setup) for row in plan.sensor_rows]
        power = np.array([powers[window.id][:-1, present] for window in own], dtype=float)
        peers = np.array([window.used for window in own]) & np.isfinite(power).all(axis=(1, 2))
        oddness |= zip((window.id for window in own), level_oddness(power, peers).tolist(), strict=True)

    quantity, knocked = level_quantity(results), set(knocked_windows(results))
    alike = [sensor.quantity == quantity for sensor in plan.indicators or plan.responses]
    reference = DB_REFERENCE[quantity] ** 2 * (1 if kind == "impact" else HANN_BANDWIDTH)

    def level_db(id: int) -> float:
        each = powers[id][-1, np.flatnonzero(alike)] if id in powers else np.empty(0)
        each = each[np.isfinite(each)].astype(float)
        return float(10 * np.log10(each.mean() / reference)) if each.any() else np.nan

    return [
        RatedWindow(
            window.id,
            state_of(window.used, window.reasons) if window.id in powers else "damaged",
            window.reasons,
            window.recording,
            (window.start + window.length / 2) / view.lines.sample_rate_hz,
            level_db(window.id),
            oddness.get(window.id, np.nan),
            window.id in knocked,
        )
        for window in windows
    ]


def _read(
    results: Estimate, what: str, ids: Iterable[int], read: Callable[[int], NDArray[Any]]
) -> dict[int, NDArray[Any]]:
    """Of the records that are whole. Each is read once, since a memo lasts only while its records read the same."""
    kept: dict[int, NDArray[Any]] = results.memo.get(("oddness", what), None, dict)
    found = {}
    for id in ids:
        if id in results.unreadable:
            continue
        try:
            with np.errstate(all="ignore"):  # a refused record may hold anything
                found[id] = kept[id] = kept[id] if id in kept else read(id)
        except DamagedRecord:
            continue
    return found


def _sketch_of(view: View, id: int) -> Complex:
    samples = view.hit(id)
    return sketch(view, view.column_of(np.where(np.isfinite(samples), samples, np.nan)))


def _powers_of(results: Estimate, id: int) -> Real:
    """(B+1)×(M+L): in each band, and then on all lines."""
    power = squared(results.view.window(id)[:, results.plan.sensor_rows])
    bands = results.bands if len(results.bands) else whole_band(results.frequency_hz)
    return np.vstack([bands.sum(power), power.sum(axis=0)])


def _hit_state(results: Estimate, id: int, hit: Hit | None) -> Standing:
    if id in results.copies.originals:
        return "copy"
    return state_of(hit.used, hit.reasons) if hit else "reused"


def _compared(sketches: dict[int, Complex], peers: list[int]) -> dict[int, tuple[float, float]]:
    """Each hit's distance in percent, and its oddness."""
    if not peers:
        return {}
    peers = peers[:: -(-len(peers) // _MOST_PEERS)]
    theirs = np.array([sketches[id] for id in peers])
    weights = sensor_weights(theirs)
    apart = 100 * np.sqrt(
        2 * np.array([column_distance(each, theirs, weights) for each in sketches.values()])
    )
    places = np.array([peers.index(id) if id in peers else -1 for id in sketches])
    percent, oddness = among_peers(apart, places, _LEAST_PERCENT)
    return dict(zip(sketches, zip(percent.tolist(), oddness.tolist(), strict=True), strict=True))
