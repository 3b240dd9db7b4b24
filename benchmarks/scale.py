"""A large job through `livetpa.open`: 64 channels, 60 points, 24 forces, 4097 lines and three conditions.

    python -m benchmarks.scale [--folder WHERE] [--minutes 60] [--cpu]

It times an update at 10 hits a point, with 100 windows and with 1,000. Then it fills the job to 1,000 hits
and an hour of running, and times `livetpa status` in a new process. The rate is 5120 S/s, so that the hour
takes 14 GB of disk and not 100. Everything is deleted afterwards.
"""

import argparse
import json
import multiprocessing
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import psutil

import livetpa
from livetpa.simulation import build_rig, write_demo_job

RATE_HZ = 5120
CONDITIONS = ("running", "idle", "full-load")


class Peak:
    """The most memory that a process has held since `take` was last called, in GB."""

    def __init__(self, pid=None):
        self.process, self.bytes = psutil.Process(pid), 0
        threading.Thread(target=self.watch, daemon=True).start()

    def watch(self):
        while True:
            try:
                self.bytes = max(self.bytes, self.process.memory_info().rss)
            except psutil.Error:
                return
            time.sleep(0.02)

    def take(self):
        peak, self.bytes = self.bytes, 0
        return peak / 1e9


def write_job(folder, full_rate=False):
    write_demo_job(folder, "large")
    plan = (folder / "plan.toml").read_text(encoding="utf-8")
    if not full_rate:
        plan = plan.replace("[200, 13000]", "[20, 1300]").replace("51200", str(RATE_HZ))
    steady = '[conditions.{}]\nkind = "steady"'
    plan = plan.replace(steady.format("running"), "\n\n".join(map(steady.format, CONDITIONS)))
    (folder / "plan.toml").write_text(plan, encoding="utf-8")


def hit(job, rig, point, clock=time.perf_counter):
    samples = rig.hit(point.name, bounce=False)
    start = clock()
    assert job.add_hit(point.name, samples, sample_rate_hz=RATE_HZ).accepted
    return clock() - start


def record(job, rig, condition, windows):
    """One stream, pushed a hop at a time as a live test does."""
    with job.recorder(condition, sample_rate_hz=RATE_HZ, origin={"source": "host"}) as recorder:
        while recorder.windows < windows:
            recorder.push(rig.record(condition, rig.block / 2 / RATE_HZ))


def fill(folder, windows=100):
    """The large job: 10 hits a point, a background, and so many windows of each condition."""
    write_job(folder)
    with livetpa.open(folder, "a") as job:
        rig = build_rig(job.plan)
        for point in job.plan.points * 10:
            hit(job, rig, point)
        record(job, rig, "background", 32)
        for condition in CONDITIONS:
            record(job, rig, condition, windows)
        job.status()  # so that the sums are cached, as after a live test


def live(folder, minutes, cpu):
    clock, peak = time.process_time if cpu else time.perf_counter, Peak()
    with livetpa.open(folder, "a") as job:
        rig, points = build_rig(job.plan), job.plan.points
        assert (len(job.plan.channels), len(points), len(job.plan.forces)) == (64, 60, 24)
        assert len(job.frequency_hz) == 4097
        for point in points * 10:
            hit(job, rig, point)
        record(job, rig, "background", 32)
        for condition in CONDITIONS[1:]:
            record(job, rig, condition, 100)
        print(f"The program and the simulated rig, before any estimate: {peak.take():.2f} GB")
        for windows in (100, 1000):
            record(job, rig, "running", windows - len(job.window_ids("running")))
            job.status()
            times = []
            for point in points[:5]:
                stored, start = hit(job, rig, point, clock), clock()
                job.status()
                times.append(stored + clock() - start)
            print(
                f"{windows:5} windows: add_hit to status {statistics.median(times):.2f} s "
                f"(longest {max(times):.2f} s), peak memory {peak.take():.2f} GB"
            )
        for number in range(1000 - len(job.ledger.hits) if minutes else 0):
            hit(job, rig, points[-1 - number % len(points)])
        if (more := round(minutes * 60 * RATE_HZ / (rig.block / 2)) - 1000) > 0:
            record(job, rig, "running", more)


def status(folder, what):
    start = time.perf_counter()
    command = [sys.executable, "-m", "livetpa", "status", str(folder), "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        peak = Peak(process.pid)
        found = json.loads(process.communicate()[0])
    print(f"  {what:<34}{time.perf_counter() - start:6.1f} s, peak memory {peak.take():.2f} GB")
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="a folder on the disk to use; needs 15 GB")
    parser.add_argument("--minutes", type=float, default=60, help="of running; 0 leaves out the opening")
    parser.add_argument("--cpu", action="store_true", help="time updates on the processor and not the clock")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=args.folder) as name:
        folder = Path(name)
        write_job(folder)
        writer = multiprocessing.get_context("spawn").Process(
            target=live, args=(folder, args.minutes, args.cpu)
        )
        writer.start()
        writer.join()
        if writer.exitcode or not args.minutes:
            sys.exit(writer.exitcode)
        size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
        print(f"`livetpa status` on 1,000 hits and {args.minutes:g} minutes of running, {size / 1e9:.1f} GB")
        cached = status(folder, "as the writer left it")
        shutil.rmtree(folder / "cache")
        rebuilt = status(folder, "with the cache deleted")
        status(folder, "once more")
        if different := sorted(key for key in cached | rebuilt if cached.get(key) != rebuilt.get(key)):
            sys.exit(f"  the rebuilt status DIFFERS in {', '.join(different)}")
        print("  the rebuilt status is the same")


if __name__ == "__main__":
    main()
