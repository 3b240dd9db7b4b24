"""Whether the set-ups of roving sensors, and the hammer's tips, belong together."""

import itertools
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from livetpa.plan.arrangements import band_of, moves
from livetpa.plan.model import Arrangement, Plan
from livetpa.processing.checks.agreement import (
    Agreement,
    Index,
    agreement,
    level_shifts,
    multiple_coherence,
    pooled,
)
from livetpa.processing.frfs.frf_set import FrfBlock
from livetpa.processing.levels.joined import LOST, JoinedSums
from livetpa.processing.stopping.rule import WEAK_DB
from livetpa.results.checks.frfs import CheckLayout
from livetpa.results.estimate import Estimate
from livetpa.results.method import setup_sensors
from livetpa.results.orders.table import Orders
from livetpa.results.status import Check
from livetpa.text import counted, some

GAIN_DB = 0.5
MISMATCH = 0.2  # rms, of the FRFs
LEVEL_DB = 1.0
LOST_DB = 1.0
_ENOUGH = "enough references"
_LEVELS = "reference levels"
_UNRELATED = 0.2  # a mismatch that no repeat of one sensor has
_OVERLAP_LINES = 64


def of_hits(estimate: Estimate, layout: CheckLayout) -> Iterator[Check]:
    plan, hits = estimate.plan, _Hits(estimate, layout)
    if len(plan.tips) > 1:
        yield _overlap(hits)
    if plan.roves:
        yield _cables(hits)
        yield _reference_frfs(hits)


def of_windows(estimate: Estimate, layout: CheckLayout, orders: Mapping[str, Orders]) -> Iterator[Check]:
    plan = estimate.plan
    if not plan.roves:
        return
    least = max(layout.least_windows, 2 * len(plan.reference_rows))
    names = [c.name for c in plan.conditions_of("steady") if not c.orders and layout.has_bands]
    names = [name for name in names if name in estimate.windows and estimate.windows[name].count >= least]
    why = f"Needs {counted(least, 'window')} of a steady condition in every set-up."
    if all(c.orders for c in plan.conditions_of("steady")):
        why = "Only a steady condition without orders needs it."
    for name, judge in ((_ENOUGH, _enough), (_LEVELS, _levels)):
        found = [
            estimate.memo.get(
                (name, each), estimate.windows_stamp(each), partial(judge, estimate, name, each)
            )
            for each in names
        ]
        if name == _ENOUGH:
            found += filter(None, (_lost(estimate, layout, each) for each in names))
        else:
            found += (each.kept(name, partial(_order_levels, plan, each)) for each in orders.values())
        yield min(found, key=lambda c: (c.met is None, bool(c.met)), default=Check(name, None, why))


class _Hits:
    """Each sensor's hits, wherever there are enough to compare."""

    def __init__(self, estimate: Estimate, layout: CheckLayout) -> None:
        self.plan, self.layout = estimate.plan, layout
        self.least = max(layout.least_hits, 2)
        self.blocks: defaultdict[Arrangement, dict[tuple[str, int], FrfBlock]] = defaultdict(dict)
        for block in estimate.frfs.blocks:
            if block.source in estimate.series and block.hits.count >= self.least:
                own = self.blocks[estimate.series[block.source].arrangement]
                own |= {(block.point, sensor): block for sensor in block.sensors.tolist()}

    def compare(
        self, first: str, second: str, sensors: tuple[int, int], enough: float = np.inf
    ) -> Agreement | None:
        """One sensor in one set-up with one in another, over all points and tips, or until a mismatch is `enough`."""
        found = []
        for tip, point in itertools.product(self.plan.tips or [None], self.plan.points):
            name, lines = tip.name if tip else "", self.layout.lines
            a, b = (
                self.blocks[Arrangement(setup, name)].get((point.name, sensor))
                for setup, sensor in zip((first, second), sensors, strict=True)
            )
            if a and b:
                columns = np.flatnonzero(a.sensors == sensors[0]), np.flatnonzero(b.sensors == sensors[1])
                found.append(agreement(a.hits, b.hits, _served(a, lines), columns))
                if found[-1] and found[-1].mismatch > enough:
                    break
        return pooled(known) if (known := list(filter(None, found))) else None


def _served(block: FrfBlock, lines: Index) -> Index:
    return lines if block.weight is None else lines[block.weight[lines] > 0]


def _overlap(hits: _Hits) -> Check:
    name, plan, hz = "tips' overlap", hits.plan, hits.layout.frequency_hz
    passed = []
    for soft, hard in itertools.pairwise(sorted(plan.tips, key=lambda tip: tip.band_hz)):
        low, high = band_of(plan, hard.name)[0], band_of(plan, soft.name)[1]
        lines = np.flatnonzero((hz > low) & (hz < high))
        if not len(lines):
            return Check(name, None, f"{soft.name} and {hard.name} share no line. Let their band_hz overlap.")
        lines, found = lines[:: -(-len(lines) // _OVERLAP_LINES)], []
        for setup in dict.fromkeys(each.setup for each in plan.arrangements):
            first, second = (hits.blocks[Arrangement(setup, tip.name)] for tip in (soft, hard))
            # Of a point's blocks, the one with the most sensors speaks for it.
            pairs = sorted(
                ((a, second[key]) for key, a in first.items() if key in second), key=lambda p: len(p[0].rows)
            )
            for a, b in {a.point: (a, b) for a, b in pairs}.values():
                columns = np.arange(len(a.rows))
                if each := agreement(a.hits, b.hits, _served(a, _served(b, lines)), (columns, columns)):
                    found.append((each, Arrangement(setup).label(a.point)))
        if not found:
            return Check(
                name, None, f"Needs {hits.least} hits at a point with both {soft.name} and {hard.name}."
            )
        whole, span = pooled([each for each, _ in found]), f"from {low:g} to {high:g} Hz"
        told = f"{hard.name} gives FRFs {_shift(whole.gain_db)} than {soft.name} {span}"
        odd = [point for each, point in found if each.mismatch_exceeds(MISMATCH)]
        if odd or whole.mismatch_exceeds(MISMATCH):
            message = (
                f"The FRFs with {soft.name} and {hard.name} differ in shape {span}, at {some(odd) or 'most points'}: "
                "check that both were struck on the same marks, and that nothing was moved between them."
            )
            return Check(name, False, message, abs(whole.gain_db))
        if whole.gain_exceeds(GAIN_DB):
            factor = hard.force_factor * 10 ** (whole.gain_db / 20)
            message = (
                f"{told}: the hammer's sensitivity changes with its tip. Check each on a known mass. If "
                f"{soft.name} is right, set force_factor = {factor:.3f} under [tips.{hard.name}]."
            )
            return Check(name, False, message, abs(whole.gain_db))
        passed.append((abs(whole.gain_db), f"{told}."))
    return Check(name, True, max(passed)[1], max(passed)[0])


def _shift(db: float) -> str:
    return f"{abs(db):.1f} dB {'higher' if db > 0 else 'lower'}"


def _cables(hits: _Hits) -> Check:
    """A cable that stayed where it was gives the FRFs of the sensor that it should have left."""
    name, plan = "cables moved", hits.plan
    place = {sensor.name: row for row, sensor in enumerate(hits.layout.sensors)}
    compared = 0
    for before, after in itertools.pairwise(plan.setups):
        for old, new in moves(plan, before, after):
            if old and new and old.name in place and new.name in place:
                found = hits.compare(before, after, (place[old.name], place[new.name]), _UNRELATED)
                compared += found is not None
                if found and found.is_repeat:
                    message = (
                        f"{new.name} in set-up {after} has the FRFs of {old.name} in set-up {before}: its cable or "
                        "sensor was not moved. Move it, then exclude and repeat that set-up's records."
                    )
                    return Check(name, False, message)
    if not compared:
        return Check(name, None, f"Needs {hits.least} hits at one point in two set-ups that share an input.")
    return Check(name, True, f"None of {counted(compared, 'moved cable')} repeats the sensor that it left.")


def _reference_frfs(hits: _Hits) -> Check:
    name, plan, sensors = "reference FRFs", hits.plan, hits.layout.sensors
    staying = [row for row, sensor in enumerate(sensors) if sensor in plan.staying]
    if not staying:
        return Check(name, None, "No indicator, target or validation channel stays in every set-up.")
    begun = [s for s in plan.setups if any(own for each, own in hits.blocks.items() if each.setup == s)]
    found = [
        (each, sensors[row].name, setup)
        for setup, row in itertools.product(begun[1:], staying)
        if (each := hits.compare(begun[0], setup, (row, row)))
    ]
    if not found:
        return Check(name, None, f"Needs {hits.least} hits at one point in two set-ups.")
    faulty = [f for f in found if f[0].mismatch_exceeds(MISMATCH) or f[0].gain_exceeds(GAIN_DB)]
    worst, sensor, setup = max(faulty or found, key=lambda f: f[0].mismatch + (f[0].gain_db / 8.7) ** 2)
    told = (
        f"{sensor} has FRFs {_shift(worst.gain_db)} in set-up {setup} than in {begun[0]}, and "
        f"{worst.mismatch**0.5:.0%} apart in shape"
    )
    if not faulty:
        return Check(name, True, f"At worst {told}.", abs(worst.gain_db))
    others = dict.fromkeys(each for _, each, _ in faulty if each != sensor)
    cure = "check its cable and mounting"
    if others:
        cure = f"with {some(list(others))} off too, the structure or the hammer may have changed"
    return Check(name, False, f"{told}: {cure}. Then repeat that set-up.", abs(worst.gain_db))


def _names(estimate: Estimate, rows: Index) -> list[str]:
    plan = estimate.plan
    return [plan.channel_names[(plan.sensor_rows + plan.rows("reference"))[row]] for row in rows]


def _enough(estimate: Estimate, name: str, condition: str) -> Check:
    sums = estimate.windows[condition]
    assert isinstance(sums, JoinedSums)
    coherence, low = multiple_coherence(sums, estimate.bands, estimate.plan.checks.background_margin_db)
    if np.isnan(coherence).all():
        return Check(name, None, f"No roving sensor stands above the background in {condition}.")
    band, rover = np.unravel_index(np.nanargmin(np.where(low | ~low.any(), coherence, np.nan)), low.shape)
    value, references = float(coherence[band, rover]), some(_names(estimate, sums.references))
    where = f"{_names(estimate, sums.rovers)[rover]} at {estimate.bands.labels[band]} in {condition}"
    if not low.any():
        return Check(
            name, True, f"Multiple coherence with the references: lowest {value:.2f}, {where}.", value
        )
    cure = "" if sums.background else " Noise counts here too, until every set-up has a background."
    message = (
        f"Too few references: the multiple coherence with {references} is only {value:.2f} for {where}, and too "
        f"low in {counted(int(low.any(axis=1).sum()), 'band')}. The levels leave out what they miss, "
        f"and read low. Keep more sensors in every set-up, in a new job.{cure}"
    )
    return Check(name, False, message, value)


def _lost(estimate: Estimate, layout: CheckLayout, condition: str) -> Check | None:
    """A force can lose much where the sensors lose little, as when one mode drives all the references."""
    if estimate.background is None or estimate.frfs.fewest_hits < layout.least_hits:
        return None
    forces = estimate.levels[condition].select(slice(len(layout.forces)))
    (lost,) = (
        2 * source.influence[0]
        for source in forces.sources
        if source.key == LOST and source.kind == "resolution"
    )
    power = np.nan_to_num(forces.mean_square) / layout.levers_m**2
    strong = power > power.max(axis=1, keepdims=True) * 10 ** (-WEAK_DB / 10)
    judged = strong & (forces.margin_db >= estimate.plan.checks.background_margin_db)
    db = 10 * np.log10(1 + np.divide(lost, forces.mean_square, out=np.zeros_like(lost), where=judged))
    if not db.max() > LOST_DB:
        return None
    band, force = np.unravel_index(db.argmax(), db.shape)
    message = (
        f"Too few references: {layout.forces[force].name} may read up to {db.max():.1f} dB low at "
        f"{estimate.bands.labels[band]} in {condition}, where they don't tell the machine's sources apart. Its "
        "interval allows for that. Keep more sensors in every set-up, or further apart, in a new job."
    )
    return Check(_ENOUGH, False, message)


def _levels(estimate: Estimate, name: str, condition: str) -> Check:
    sums, setups = estimate.windows[condition], estimate.plan.setups
    assert isinstance(sums, JoinedSums)
    shift, least = level_shifts(sums, estimate.bands, estimate.plan.checks.background_margin_db)
    if np.isnan(least).all():
        return Check(name, None, f"No reference stands above the background in {condition}.")
    setup, band, row = place = np.unravel_index(np.nanargmax(least), least.shape)
    where = [*(f"at {label}" for label in estimate.bands.labels), "over all bands"][band]
    told = (
        f"{_names(estimate, sums.references)[row]} is {_shift(shift[place])} in set-up {setups[setup + 1]} than in "
        f"{setups[0]}, {where} in {condition}"
    )
    return _level_check(told, float(shift[place]), float(least[place]))


def _order_levels(plan: Plan, orders: Orders) -> Check:
    (shift, least), condition = orders.reference_shifts(), orders.condition
    if np.isnan(least).all():
        return Check(
            _LEVELS, None, f"Needs orders of {condition.name} at a sensor that stays in every set-up."
        )
    order, setup, row = place = np.unravel_index(np.nanargmax(least), least.shape)
    sensor = (plan.indicators + plan.responses)[np.flatnonzero(setup_sensors(plan).all(axis=0))[row]]
    told = (
        f"{sensor.name} is {_shift(shift[place])} in set-up {plan.setups[setup + 1]} than in {plan.setups[0]}, "
        f"at order {condition.orders[order]:g} in {condition.name}"
    )
    return _level_check(told, float(shift[place]), float(least[place]))


def _level_check(told: str, shift_db: float, least_db: float) -> Check:
    if not least_db > LEVEL_DB:
        return Check(_LEVELS, True, f"The plainest difference: {told}.", abs(shift_db))
    cure = "the machine ran differently, or that sensor changed. Exclude and repeat one of the recordings"
    return Check(_LEVELS, False, f"{told}: {cure}.", abs(shift_db))
