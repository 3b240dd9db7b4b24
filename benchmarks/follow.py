"""How soon the live figures follow a hit on the large job, beside numpy's plain inverse of its FRFs.

    python -m benchmarks.follow [--folder WHERE] [--job BUILT] [--cpu]

The job is that of `benchmarks.scale`: 600 hits and three conditions. Samples go through the live pipeline, and
the time runs from a stored hit to the first status that has it. Hits come after a pause, and then every two
seconds, while exact updates are under way. A recording follows, for the memory's sake. `--job` takes a copy
of a job that `scale.fill` has built. It needs 5 GB of disk, and 11 GB free in the temporary folder.
"""

import argparse
import shutil
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import livetpa
from benchmarks.scale import RATE_HZ, Peak, fill
from livetpa.daq.rig import RigOptions
from livetpa.daq.source import Block, StreamInfo
from livetpa.live.events import EstimateUpdated
from livetpa.live.stream.cutter import Judged
from livetpa.live.stream.pipeline import Pipeline
from livetpa.live.view import WAIT, Step
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig

APART, IN_A_ROW, EVERY_S, WINDOWS = 5, 15, 2.0, 48
TARGET, MOST_GB = 0.5, 3.0


def prepare(folder, built):
    """The job, and a file of samples for each further hit and for the recording."""
    job = folder / "job"
    shutil.copytree(built, job) if built else fill(job)
    plan = job / "plan.toml"
    # A minimum that is not reached keeps the advice at hits, as in the middle of a test.
    plan.write_text(plan.read_text("utf-8").replace("[target]\n", "[target]\nmin_hits = 12\n"), "utf-8")
    plan = load_plan(job)
    rig, points = build_rig(plan, RigOptions()), [point.name for point in plan.points[::3]]
    for point in points[: APART + IN_A_ROW]:
        for _ in range(10):  # those are in the job already
            rig.hit(point, bounce=False)
        np.save(folder / point, rig.hit(point, bounce=False))
    for hop in range(WINDOWS + 1):
        np.save(folder / f"hop-{hop}", rig.record("running", rig.block / 2 / RATE_HZ))
    return points


class Driver:
    def __init__(self, pipeline, folder, clock):
        self.pipeline, self.folder, self.clock = pipeline, folder, clock
        self.position = self.exact_updates = 0

    def push(self, samples):
        self.pipeline.inlet.put(Block(self.position, np.array(samples, dtype=np.float32)))
        self.position += samples.shape[1]

    def poll(self):
        reports = self.pipeline.poll(0.002)
        self.exact_updates += sum(isinstance(report, EstimateUpdated) for report in reports)
        return reports

    def hit(self, point):
        """When it was stored, and how long its status then took."""
        pipeline = self.pipeline
        pipeline.show(Step("hit", point))
        self.push(np.load(self.folder / f"{point}.npy"))
        while not any(isinstance(report, Judged) for report in self.poll()):
            pass
        stored, count = self.clock(), pipeline.state.hits[point]
        while pipeline.state.status.hits[point].accepted < count:
            self.poll()
        return stored, self.clock() - stored

    def exact(self):
        self.pipeline.wait()
        self.poll()
        return self.pipeline.state.status

    def record(self):
        self.pipeline.show(Step("record", "running"))
        for hop in range(WINDOWS + 1):
            self.push(piece := np.load(self.folder / f"hop-{hop}.npy"))
            time.sleep(piece.shape[1] / 51200)  # as at the large job's full rate
        self.pipeline.show(WAIT)
        self.exact()


def plain_inverse(job, clock):
    y, times = job.results(cached=True).frfs.y(), []
    assert y.shape == (4097, 60, 24)
    for _ in range(3):
        start = clock()
        np.linalg.pinv(y)
        times.append(clock() - start)
    return times


def errors(provisional, exact):
    """For the levels that are not exempt: how far each is off in dB, and its half-width as a share."""
    pairs = [(provisional.levels[name], table, ~table.exempt) for name, table in exact.levels.items()]
    return (
        np.concatenate([np.abs(own.level_db - table.level_db)[kept] for own, table, kept in pairs]),
        np.concatenate(
            [np.abs(own.half_width_db / table.half_width_db - 1)[kept] for own, table, kept in pairs]
        ),
    )


def measure(folder, points, clock):
    peak, times, off = Peak(), {"apart": [], "exact": [], "in a row": []}, []
    with livetpa.open(folder / "job", "a") as job:
        job.prepare()
        info = StreamInfo(RATE_HZ, (None,) * len(job.plan.channels))
        pipeline = Pipeline(job, info, {"source": "host"}, plots=True)
        driver = Driver(pipeline, folder, clock)
        driver.exact()
        memory = {"opening": peak.take()}
        plain = plain_inverse(job, clock)
        peak.take()
        for point in points[:APART]:
            stored, taken = driver.hit(point)
            first, exact = pipeline.state.status, driver.exact()
            times["apart"].append(taken)
            times["exact"].append(clock() - stored)
            off.append(errors(first, exact))
        before = driver.exact_updates
        for point in points[APART : APART + IN_A_ROW]:
            due_s = time.perf_counter() + EVERY_S
            times["in a row"].append(driver.hit(point)[1])
            while time.perf_counter() < due_s:
                driver.poll()
        meanwhile = driver.exact_updates - before
        driver.exact()
        memory["hits"] = peak.take()
        plain += plain_inverse(job, clock)
        peak.take()
        driver.record()
        pipeline.close()
        pipeline.check()
    memory["recording and closing"] = peak.take()
    return np.median(plain), times, meanwhile, np.concatenate(off, axis=1), memory


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="a folder on the disk to use")
    parser.add_argument("--job", type=Path, help="a large job that is built already; it is left as it is")
    parser.add_argument("--cpu", action="store_true", help="time the processor, for all threads together")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.folder) as name, threadpool_limits(1):
        with ProcessPoolExecutor(1) as helper:  # so that the rig's memory is not counted
            points = helper.submit(prepare, Path(name), args.job).result()
        sys.setswitchinterval(0.0005)  # as in a live test
        clock = time.process_time if args.cpu else time.perf_counter
        plain, times, meanwhile, (level_db, width), memory = measure(Path(name), points, clock)
    print(f"np.linalg.pinv of 4097×60×24        {plain:5.2f} s")
    for what, key in (
        ("live figures, after a pause", "apart"),
        (f"live figures, a hit every {EVERY_S:g} s", "in a row"),
        ("exact figures, after a pause", "exact"),
    ):
        median, longest = np.median(times[key]), max(times[key])
        print(f"{what:<36}{median:5.2f} s, {median / plain:.2f} x (longest {longest / plain:.2f} x)")
    print(f"exact updates during those {IN_A_ROW} hits: {meanwhile}")
    print(
        f"after one hit, levels are off by {level_db.max():.3f} dB at most, half-widths by {width.max():.1%}"
    )
    print("peak memory:", ", ".join(f"{what} {gb:.2f} GB" for what, gb in memory.items()))
    slowest = max(np.median(times["apart"]), np.median(times["in a row"]))
    return 0 if slowest <= TARGET * plain and max(memory.values()) <= MOST_GB else 1


if __name__ == "__main__":
    sys.exit(main())
