"""Kill `livetpa run --simulate` and `livetpa import` while they write, and see what is left.

    python -m benchmarks.kills [--kills 300] [--seed 0]

A job is killed and resumed until it is finished, and then the next one begins. Half of the kills come from
outside, a random time after the journal has grown. The rest come just before a file operation that is chosen
at random, since a clock seldom lands inside a commit. Any fault ends the benchmark with an error.
"""

import argparse
import multiprocessing
import os
import random
import re
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from livetpa.api import Job
from livetpa.cli import main as livetpa_main
from livetpa.daq.records.hits import Capture
from livetpa.job.ledger import Hit
from livetpa.storage.store.store import open_store
from livetpa.terminal.console import table
from livetpa.terminal.status_text import describe
from tests.support import filters

PLAN = filters.PLAN.replace("min_windows = 4", "min_windows = 16\nmax_hits = 6\nmax_windows = 40")
PLAN += '[conditions.quiet]\nkind = "background"\n'
RESULTS = (
    "frf",
    "hits",
    "windows",
    "window_time_s",
    "force",
    "force_cov",
    "force_level_db",
    "force_half_width_db",
)
WARM = ["livetpa.cli.commands.import_", "livetpa.cli.runs", "livetpa.cli", "numcodecs", "numpy.testing"]
DEADLINE_S = 300


@dataclass(frozen=True)
class Kill:
    """Either `delay_s` after the journal has grown `growths` times, or before file operation `operation`."""

    growths: int = 0
    delay_s: float = 0.0
    operation: int = 0

    @classmethod
    def random(cls, chance: random.Random) -> "Kill":
        if chance.random() < 0.5:
            return cls(operation=chance.randint(1, 70))
        return cls(growths=chance.randint(1, 6), delay_s=chance.expovariate(1 / 0.005))


def _child(arguments: list[str], log: Path, operation: int) -> None:
    def count(event: str, details: tuple) -> None:
        nonlocal operation
        writes = event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR)
        if (writes or event in ("os.rename", "os.mkdir")) and "data.zarr" in str(details[0]):
            operation -= 1
            if operation == 0:
                os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    if "fork" in multiprocessing.get_all_start_methods():
        multiprocessing.set_start_method("fork", force=True)  # Else Blosc's lock outlives the kill.
    sys.stdout = sys.stderr = log.open("w", encoding="utf-8")
    if operation:
        sys.addaudithook(count)
    sys.exit(livetpa_main(arguments))


def start(arguments: list[object], log: Path, operation: int = 0) -> multiprocessing.Process:
    """The command in a process of its own, which is forked from a warm one where the system can."""
    if "forkserver" in multiprocessing.get_all_start_methods():
        context = multiprocessing.get_context("forkserver")
        context.set_forkserver_preload(WARM)
    else:
        context = multiprocessing.get_context("spawn")
    process = context.Process(target=_child, args=(list(map(str, arguments)), log, operation), daemon=True)
    process.start()
    return process


def attempt(arguments: list[object], folder: Path, kill: Kill | None) -> tuple[bool, str]:
    """Whether the command was killed before its end, and what it had printed."""
    log, journal = folder.parent / "log.txt", folder / "data.zarr/journal/entries.log"

    def size() -> int:
        return journal.stat().st_size if journal.exists() else 0

    log.write_bytes(b"")
    seen, growths = size(), kill.growths if kill else 0
    process = start(arguments, log, kill.operation if kill else 0)
    try:
        while growths and process.is_alive():
            time.sleep(0.001)
            if size() > seen:
                seen, growths = size(), growths - 1
        process.join(kill.delay_s if kill and kill.growths else DEADLINE_S)
    finally:
        process.kill()
        process.join()
    said = log.read_text(encoding="utf-8", errors="replace")
    killed = process.exitcode in (-getattr(signal, "SIGKILL", signal.SIGTERM), signal.SIGTERM)
    assert process.exitcode == 0 or (killed and kill), said
    return killed, said


class Witness:
    """Holds a job to all that was ever confirmed or seen in it."""

    def __init__(self, folder: Path, tally: Counter) -> None:
        self.folder, self.tally = folder, tally
        self._digest: tuple[int, str] | None = None
        self._hits: Counter = Counter()

    def check(self, said: str, killed: bool) -> None:
        with Job(self.folder) as job:
            store, ledger = job.records.store, job.ledger
            assert store.verify().problems == ()
            assert not store.writer_is_live()
            assert self._digest is None or store.digest(self._digest[0]) == self._digest[1]
            before, self._digest = self._hits, (store.last_id, store.digest())
            self._hits = Counter((hit.point, hit.accepted) for hit in ledger.hits)
            told = re.findall(r"(TAKEN|QUERY|REFUSED) at (\w+)", said)
            assert Counter((point, word != "REFUSED") for word, point in told) <= self._hits - before, said
            named = re.findall(r"hit (\d+) at [\d.]+ s: (taken|refused)", said)
            for id, word in named:
                assert isinstance(hit := ledger.by_id[int(id)], Hit) and hit.accepted == (word == "taken")
            totals = re.findall(r"(\w+) now has (\d+) windows", said)
            assert all(len(job.window_ids(name)) == int(count) for name, count in totals)
            check_whole(job)
        self.tally["confirmed"] += len(told) + len(named)
        self.tally["kills"] += killed
        self.tally["inside"] += killed and _was_inside_a_commit(self.folder / "data.zarr")


def check_whole(job: Job) -> None:
    """Every hit has all its samples, and every stream has exactly the windows that numpy makes of it."""
    for hit in job.ledger.hits:
        samples = job.read_hit(hit.id)
        assert samples.shape == (5, filters.BLOCK) and np.isfinite(samples).all()
    lines = np.rint(job.frequency_hz * filters.BLOCK / filters.RATE).astype(int)
    taper = np.hanning(filters.BLOCK + 1)[:-1] * np.sqrt(8) / filters.BLOCK
    for window in job.ledger.windows:
        samples = job.read_recording(window.recording, window.start, window.start + window.length)
        expected = np.abs(np.fft.rfft(samples * taper)[:, lines].T)
        assert_allclose(np.abs(job.read_window(window.id)), expected, rtol=1e-4, atol=1e-6 * expected.max())
    for recording in job.ledger.recordings:
        parts = {part.id for part in job.ledger.parts_of(recording)}
        last = max(map(job.recording_length, parts)) - filters.BLOCK
        starts = [window.start for window in job.ledger.windows if window.recording in parts]
        assert starts == list(range(0, last + 1, filters.BLOCK // 2))


def _was_inside_a_commit(root: Path) -> bool:
    """Whether the kill left the journal's copy or its head behind."""
    with open_store(root) as store:
        last_id = store.last_id
    files = [root / "journal" / name for name in ("entries.log", "copy.log", "head")]
    lines, copy, head = (path.read_bytes() if path.exists() else b"" for path in files)
    return lines != copy or b":%d}" % last_id not in head


def assert_same_results(folder: Path, other: Path) -> None:
    with Job(folder) as job, Job(other) as twin:
        assert job.status().hits == twin.status().hits and job.status().windows == twin.status().windows
        assert job.status().next == twin.status().next
        ours, theirs = job.arrays("idle"), twin.arrays("idle")
        for name in RESULTS:
            assert np.isfinite(ours[name]).any(), name
            assert_array_equal(ours[name], theirs[name], err_msg=name)


def write_recordings(folder: Path, seed: int) -> list[list[object]]:
    """Files to import, and the options of each import."""
    rng = np.random.default_rng(seed)
    files = {
        point: np.hstack([filters.hit(point, rng, scatter=0.02, bounce=0.3 * (n == 2)) for n in range(7)])
        for point in filters.POINTS
    }
    files["idle"] = filters.running(12, rng, noise=1.0)
    for name, samples in files.items():
        np.save(folder / f"{name}.npy", samples.T)
    return [
        [
            folder / f"{name}.npy",
            "--point" if name in filters.POINTS else "--condition",
            name,
            "--rate",
            filters.RATE,
        ]
        for name in files
    ]


def _until_done(arguments: list[object], witness: Witness, kills: Iterator[Kill]) -> str:
    killed, said = True, ""
    while killed:
        killed, said = attempt(arguments, witness.folder, next(kills, None))
        witness.check(said, killed)
    return said


def kill_imports(folder: Path, kills: Iterator[Kill], tally: Counter, seed: int) -> None:
    job, twin = (filters.write_job(folder / name, PLAN) for name in ("job", "twin"))
    witness = Witness(job, tally)
    for options in write_recordings(folder, seed):
        _until_done(["import", job, *options], witness, kills)
        attempt(["import", twin, *options], twin, None)
    assert_same_results(job, twin)


def kill_runs(folder: Path, kills: Iterator[Kill], tally: Counter, seed: int) -> None:
    job, twin = (filters.write_job(folder / name, PLAN) for name in ("job", "twin"))
    said = _until_done(["run", job, "--simulate", "--seed", seed], Witness(job, tally), kills)
    # The same samples, judged and cut again by one process that nobody interrupts.
    with Job(job) as source, Job(twin, "a") as copy:
        for record in sorted([*source.ledger.hits, *source.ledger.recordings], key=lambda record: record.id):
            taken = {"sample_rate_hz": filters.RATE, "origin": record.origin}
            if isinstance(record, Hit):
                samples = source.read_hit(record.id, raw=True).astype(np.float32)
                stored = copy.store_hit(record.point, Capture(0, samples), **taken)
                # The samples don't hold the device's flags, nor what came before them.
                if stored.accepted and not record.accepted:
                    copy.fix.exclude(stored.id, why="refused when it was taken")
            else:
                with copy.recorder(record.condition, **taken) as recorder:
                    recorder.push(source.read_recording(record.id, raw=True).astype(np.float32))
        assert describe(source.status()) in said
    assert_same_results(job, twin)


def campaign(command: str, count: int, folder: Path, seed: int = 0) -> Counter:
    """Kill `command` that many times. Returns the numbers of kills, jobs and confirmed hits."""
    chance, tally = random.Random(f"{command} {seed}"), Counter()

    def kills() -> Iterator[Kill]:
        while tally["kills"] < count:
            yield Kill.random(chance)

    while tally["kills"] < count:
        with tempfile.TemporaryDirectory(dir=folder) as place:
            {"run": kill_runs, "import": kill_imports}[command](
                Path(place), kills(), tally, seed + tally["jobs"]
            )
        tally["jobs"] += 1
    return tally


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=300)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    rows = [["Command", "Kills", "Inside a commit", "Hits confirmed and found", "Jobs finished and equal"]]
    with tempfile.TemporaryDirectory() as folder:
        for command, count in (("run", (args.kills + 1) // 2), ("import", args.kills // 2)):
            tally = campaign(command, count, Path(folder), args.seed)
            rows.append([command, *(str(tally[key]) for key in ("kills", "inside", "confirmed", "jobs"))])
    print(table(rows, indent=""))
    print("No record was lost, and none was half there.")


if __name__ == "__main__":
    main()
