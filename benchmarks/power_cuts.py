"""Record the writes and syncs of a whole test, and cut the power after each of them, in simulation.

    python -m benchmarks.power_cuts [--cuts 10000] [--seed 0]

What was not yet synced is kept, dropped, torn or reordered. Each job that is left must hold every confirmed
record, hold nothing but the records that were written, and take another hit. One in four loses power again
while it does so. Any fault ends the benchmark with an error. TMPDIR=/dev/shm makes it quicker.
"""

import argparse
import itertools
import random
import shutil
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import livetpa
from livetpa.storage.records import Entry, HitEntry, RecordingEntry, WindowEntry
from livetpa.storage.store.store import Store, open_store
from tests.support import filters
from tests.support.power_cuts import FAULTS, Tape, lay_out

STORE = "data.zarr"
Written = list[tuple[Entry, Any]]  # each entry, with its samples or spectrum


def whole_test(folder: Path) -> tuple[Tape, Written]:
    """Two sittings: hits, a refused one, a stream, a blow, corrections and a recut."""
    filters.write_job(folder, filters.PLAN + '[conditions.knock]\nkind = "impact"\n')
    rng, tape, rate = np.random.default_rng(0), Tape(folder), filters.RATE

    def confirm(job: livetpa.Job, result: object) -> None:
        tape.confirm(job.records.store.last_id)

    with tape.recording():
        with livetpa.open(folder, "a") as job:
            for point, bounce in (("left", 0), ("left", 0.5), ("right", 0), ("right", 0)):
                samples = filters.hit(point, rng, scatter=0.02, bounce=bounce)
                confirm(job, job.add_hit(point, samples, sample_rate_hz=rate))
            with job.recorder("idle", sample_rate_hz=rate, origin={"source": "host"}) as recorder:
                for block in np.split(filters.running(5, rng, noise=1), 5, axis=1):
                    confirm(job, recorder.push(block))
            confirm(job, None)
        with livetpa.open(folder, "a") as job:
            confirm(job, job.add_recording("knock", filters.hit("left"), sample_rate_hz=rate))
            confirm(job, job.fix.sensitivity("a1", 12, why="the sheet"))
            confirm(job, job.fix.recut(1024, why="finer lines"))
            confirm(job, job.add_hit("left", filters.hit("left", rng, scatter=0.02), sample_rate_hz=rate))
    return tape, contents(open_store(folder / STORE))


def contents(store: Store) -> Written:
    readers = {HitEntry: store.read_hit, WindowEntry: store.read_window, RecordingEntry: store.read_stream}
    return [(entry, readers.get(type(entry), lambda id: None)(entry.id)) for entry in store.entries()]


def check(folder: Path, written: Written, confirmed: int) -> str:
    """Returns what `verify` found, none of which may be damage."""
    store = open_store(folder / STORE)
    assert store.last_id >= confirmed, (
        f"entry {confirmed} was confirmed, and the journal ends at {store.last_id}"
    )
    found = contents(store)
    assert [entry for entry, _ in found] == [entry for entry, _ in written if entry.id <= store.last_id]
    for (entry, values), (_, expected) in zip(found, written, strict=False):
        if values is not None:
            assert np.array_equal(values, expected[:, : values.shape[1]], equal_nan=True), entry
    problems = store.verify().problems
    assert all(problem.repairable for problem in problems), problems
    if any(problem.recoverable for problem in problems):
        return "unconfirmed samples, reported"
    return "faults that cost no data" if problems else "nothing"


def carry_on(folder: Path, tape: Tape | None = None) -> None:
    with livetpa.open(folder, "a") as job:
        result = job.add_hit("right", filters.hit("right"), sample_rate_hz=filters.RATE)
        if tape:
            tape.confirm(result.id)


def cut(tape: Tape, written: Written, stop: int, fault: str, chance: random.Random, folder: Path) -> str:
    lay_out(tape.files_after(stop, fault, chance), folder)
    try:
        outcome = check(folder, written, tape.confirmed(stop))
        store = open_store(folder / STORE)
        kept, again = contents(store), Tape(folder)
        with again.recording():
            carry_on(folder, again)
        written = contents(open_store(folder / STORE))
        assert [entry for entry, _ in written[: len(kept)]] == [entry for entry, _ in kept]
        check(folder, written, again.confirmed(len(again.steps)))
        if chance.random() < 0.25:
            shutil.rmtree(folder)
            second = chance.randint(again.start, len(again.steps))
            lay_out(again.files_after(second, chance.choice(FAULTS), chance), folder)
            check(folder, written, max(store.last_id, again.confirmed(second)))
    except AssertionError as error:
        error.add_note(f"The power was cut after step {stop}, with what was not synced {fault}.")
        raise
    shutil.rmtree(folder)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cuts", type=int, default=10_000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    chance = random.Random(args.seed)
    with tempfile.TemporaryDirectory() as name:
        tape, written = whole_test(Path(name, "whole"))
        stops = range(tape.start, len(tape.steps) + 1)
        # Keeping or dropping all has one outcome at each step, so only the other two are repeated.
        faults = itertools.chain(FAULTS, itertools.cycle(FAULTS[2:]))
        cuts = itertools.islice(((stop, fault) for fault in faults for stop in stops), args.cuts)
        outcomes = Counter(cut(tape, written, *case, chance, Path(name, "cut")) for case in cuts)
    print(f"{args.cuts} power cuts, at {len(stops)} places in a test of {len(written)} entries.")
    print("No confirmed record was lost, and none was read wrongly. `verify` found:")
    for outcome, count in outcomes.most_common():
        print(f"{count:7}  {outcome}")


if __name__ == "__main__":
    main()
