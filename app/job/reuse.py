"""What a job offers to those that reuse its FRFs, and how that differs from a copy taken earlier."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from livetpa.errors import InputError
from livetpa.job.foreign import ForeignFrfs, fingerprint, tables_of
from livetpa.plan.load import load_plan
from livetpa.plan.model import Plan
from livetpa.processing.arrays import Real
from livetpa.storage.records import HitEntry, Meta
from livetpa.storage.store.store import Store
from livetpa.text import some

if TYPE_CHECKING:
    from livetpa.job.records import View


def bench_folder(plan: Plan) -> Path:
    assert plan.frfs.job is not None
    return plan.folder / plan.frfs.job.replace("\\", "/")


def bench_plan(plan: Plan) -> Plan:
    """That of the job which [frfs] names."""
    folder, place = bench_folder(plan), f"{plan.folder / 'plan.toml'}, [frfs] job"
    if not folder.is_dir():
        raise InputError(f"{place}: there is no folder {folder}. Name the job that holds the hits.")
    if folder.samefile(plan.folder):
        raise InputError(f"{place}: that is this job. Name another, or remove this to use its own hits.")
    bench = load_plan(folder)
    if bench.frfs.job:
        raise InputError(f"{place}: {folder} takes its FRFs from {bench_folder(bench)}. Name that job.")
    if bench.roves or bench.tips:
        raise InputError(
            f"{place}: {folder} has roving set-ups or [tips], and such hits can't be reused. Export its FRFs, "
            "and import those into a job that has neither."
        )
    return bench


def check_named(plan: Plan, folder: Path) -> None:
    if not (plan.frfs.job and bench_folder(plan).is_dir() and bench_folder(plan).samefile(folder)):
        raise InputError(
            f"{folder} is a folder. To reuse a job's FRFs, name it as job under [frfs] in {plan.folder / 'plan.toml'}."
        )


def offered(bench: "View") -> ForeignFrfs:
    """The FRFs in force in a job, under its own sensitivities and corrections."""
    plan, ledger = bench.plan, bench.ledger
    job = {"job": plan.name, "lost": ledger.unacknowledged}
    if bench.foreign:
        return ForeignFrfs(bench.foreign.meta | job, bench.foreign.read)
    parts = [_part(bench, point, id) for point, ids in ledger.used_hits.items() for id in ids]

    def read(place: int) -> Real:
        samples = bench.hit(parts[place]["id"])
        return np.pad(samples, ((0, 0), (0, bench.block - samples.shape[1])), constant_values=np.nan)

    meta = {
        "kind": "hits",
        "origin": {"source": "simulated" if ledger.simulated else "reused"},
        "sample_rate_hz": bench.lines.sample_rate_hz,
        "band_hz": list(plan.band_hz),
        "hammer": plan.channel_names[plan.hammer_row],
        "parts": parts,
    }
    return ForeignFrfs(meta | job | tables_of(plan), read)


def _part(bench: "View", point: str, id: int) -> Meta:
    entry = bench.store.entry(id)
    assert isinstance(entry, HitEntry)
    scaling = bench.corrected(id, np.eye(len(bench.stored_names)))[np.argsort(bench.plan.channel_names)]
    return {
        "point": point,
        "id": id,
        "uuid": entry.uuid,
        "samples": entry.meta["samples"],
        "scaling": fingerprint(scaling),
    }


def check_offer(offer: ForeignFrfs, plan: Plan, sample_rate_hz: float | None) -> None:
    start = f"{plan.folder} can't use the FRFs of {bench_folder(plan)}"
    if offer.meta["lost"]:
        raise InputError(f"{start}: journal entries are lost there. Run `livetpa verify` on that job.")
    if misfits := list(offer.misfits(plan, sample_rate_hz)):
        raise InputError(
            f"{start}: {some(misfits)}. Channels and points are matched by name: complete that job, "
            "or correct the plan and tables."
        )


def store_frfs(store: Store, frfs: ForeignFrfs) -> int:
    return store.add_frfs(map(frfs.read, range(len(frfs.parts))), frfs.meta).id


def changes(copy: ForeignFrfs, offer: ForeignFrfs) -> tuple[list[str], list[str]]:
    """The points whose copied records no longer stand as they were, and those that only have more."""
    before, now = set(copy.marks), set(offer.marks)
    corrected = dict.fromkeys(mark[0] for mark in copy.marks if mark not in now)
    added = dict.fromkeys(mark[0] for mark in offer.marks if mark not in before and mark[0] not in corrected)
    return list(corrected), list(added)
