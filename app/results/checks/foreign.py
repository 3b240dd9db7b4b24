"""Whether FRFs from elsewhere still stand: in the job that they came from, and against fresh check hits."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np

from livetpa.errors import LivetpaError
from livetpa.job import reuse
from livetpa.job.corrections.text import local_time, quoted
from livetpa.job.foreign import ForeignFrfs
from livetpa.job.records import Records
from livetpa.plan.model import Plan
from livetpa.processing.checks.repeated import Change, change
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.levels.bands import Bands, whole_band
from livetpa.results.checks.frfs import CheckLayout
from livetpa.results.estimate import Estimate
from livetpa.results.status import Check
from livetpa.storage.errors import DamagedRecord
from livetpa.text import counted, some

_MOST_POINTS = 4


class BenchWatch:
    """The job that [frfs] names, as it is now."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._last: tuple[Records, str, ForeignFrfs] | None = None

    def now(self) -> ForeignFrfs | str:
        """Its FRFs, or why it can't be read."""
        last, self._last = self._last, None
        try:
            plan = reuse.bench_plan(self._plan)
            last = last if last and last[0].plan == plan else None
            records = last[0] if last else Records(plan, "r")
            view, digest = records.snapshot(), records.store.digest()
            offer = last[2] if last and last[1] == digest else reuse.offered(view)
        except (LivetpaError, OSError) as error:
            return str(error)
        self._last = records, digest, offer
        return offer


def check_points(plan: Plan) -> list[str]:
    """One point on each foot, and a few at most."""
    feet: dict[str, str] = {}
    for point in plan.points_of("interface") if plan.frfs.check_hits else ():
        feet.setdefault(point.foot or f"point {point.name}", point.name)
    names = list(feet.values())
    return names[:: -(-len(names) // _MOST_POINTS) or 1]


def checks(estimate: Estimate, layout: CheckLayout) -> Iterator[Check]:
    """Nothing for a job with its own hits."""
    if (foreign := estimate.view.foreign) is None:
        return
    if fault := _unusable(estimate, foreign):
        yield Check("reused FRFs" if foreign.reused else "imported FRFs", False, fault)
        return
    if foreign.reused:
        yield _against_the_bench(estimate, foreign)
    yield _check_hits(estimate, layout, foreign)


def _again(plan: Plan) -> str:
    return f"\nlivetpa import {quoted(str(plan.folder))} {quoted(str(reuse.bench_folder(plan)))} --frfs"


def _unusable(estimate: Estimate, foreign: ForeignFrfs) -> str | None:
    cure = f"copy them again.{_again(estimate.plan)}" if foreign.reused else "import them again."
    if misfits := estimate.view.foreign_misfits:
        return f"They don't fit the plan, and are left out: {some(misfits)}. Put the plan back, or {cure}"
    if any(id in foreign.hits or id == foreign.id for id in estimate.unreadable):
        where = "The other job" if foreign.id is None else f"FRF record {foreign.id}"
        return f"{where} is damaged, and what can't be read is left out. Restore a backup, or {cure}"
    return None


def _against_the_bench(estimate: Estimate, copy: ForeignFrfs) -> Check:
    name, plan = "reused FRFs", estimate.plan
    if copy.id is None:
        return Check(name, None, f"Read from {plan.frfs.job}, and copied when this job is first written to.")
    kept = f"the copy of {local_time(copy.time)}"
    offer = estimate.memo.get("bench watch", None, partial(BenchWatch, plan)).now()
    if isinstance(offer, str):
        message = f"The results rest on {kept}, which is whole. A later correction can't be seen: {offer}"
        return Check(name, None, message)
    corrected, added = reuse.changes(copy, offer)
    faults = [f"its FRFs at {some(corrected)} were corrected, excluded or replaced"] if corrected else []
    faults += ["journal entries are lost there"] if offer.meta["lost"] else []
    if faults := faults or list(offer.misfits(plan, estimate.view.sample_rate_hz)):
        message = (
            f"{plan.frfs.job} has changed since {kept}: {some(faults)}. The results still rest on the copy. "
            f"To follow the change, copy again.{_again(plan)}"
        )
        return Check(name, False, message, len(corrected))
    if added:
        message = (
            f"{plan.frfs.job} has more hits at {some(added)} than {kept}. To use them too:{_again(plan)}"
        )
        return Check(name, True, message, 0)
    return Check(name, True, f"{plan.frfs.job} is unchanged since {kept}.", 0)


@dataclass(frozen=True)
class _Worst:
    fails: bool
    db: float
    point: str
    where: str


def _check_hits(estimate: Estimate, layout: CheckLayout, foreign: ForeignFrfs) -> Check:
    name, plan, limit = "check hits", estimate.plan, estimate.plan.frfs.check_db
    bands = estimate.bands if layout.has_bands else whole_band(layout.frequency_hz)
    found = []
    for point in (p.name for p in layout.points if p.name in foreign.points):
        ids = tuple(estimate.ledger.used_hits.get(point, ()))
        make = partial(_change, estimate, layout, bands, point, ids)
        moved = estimate.memo.get((name, point), (estimate.hits_stamp, ids), make)
        if moved is not None and np.isfinite(moved.db).any():
            failing = moved.beyond_scatter & (moved.db > limit)
            db = np.where(failing | ~failing.any(), moved.db, np.nan)
            band, row = np.unravel_index(np.nanargmax(db), db.shape)
            where = f"{layout.sensors[row].name} at {bands.labels[band]}"
            found.append(_Worst(bool(failing.any()), float(db[band, row]), point, where))
    if not found:
        points = check_points(plan)
        cure = (
            f"make {counted(plan.frfs.check_hits, 'hit')} at {some(points)}" if points else "hit a few points"
        )
        return Check(name, None, f"To see that the FRFs still hold on this mounting, {cure}.")
    worst = max(found, key=lambda each: (each.fails, each.db))
    if worst.fails:
        others = [each.point for each in found if each.fails and each is not worst]
        message = (
            f"The FRFs at {worst.point} have changed by {worst.db:.1f} dB ({worst.where}), against {limit:g} dB"
            f"{f', and so have those at {some(others)}' if others else ''}. Check the bolts, the sensor and "
            "the hits' place; then exclude these check hits and repeat them, or measure this unit's own FRFs."
        )
        return Check(name, False, message, worst.db)
    within = f"at most {worst.db:.1f} dB" + ", within the hits' scatter" * (worst.db > limit)
    message = f"At {some([each.point for each in found])}, they differ by {within} ({worst.where})."
    return Check(name, True, message, worst.db)


def _change(
    estimate: Estimate, layout: CheckLayout, bands: Bands, point: str, ids: tuple[int, ...]
) -> Change | None:
    """None with under two whole hits, which show no scatter of their own."""
    columns = []
    for id in ids:
        with suppress(DamagedRecord):  # `verify` names it
            columns.append(estimate.view.column(id))
    if len(columns) < min(max(estimate.plan.frfs.check_hits, 1), 2):
        return None
    fresh = HitSums.empty(*columns[0].shape).extended(columns)
    return change(estimate.frfs, point, fresh, bands, np.array([s.quantity for s in layout.sensors]))
