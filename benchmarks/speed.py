"""What the uncertainty costs beside a plain inverse: 24 indicators, 12 forces, 4097 lines, 15 hits a point.

    python -m benchmarks.speed [--rounds 12] [--threads 1] [--folder WHERE] [--cpu]

Each round takes one more hit on the simulated rig and then times the plain inverse, so that both meet the
same load. Ratios are medians over the rounds. pyFBS is timed too if it is installed.
"""

import argparse
import importlib.util
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import livetpa
from livetpa.processing import blocked_force
from livetpa.processing.stopping.advice import advise
from livetpa.processing.stopping.rule import precision
from livetpa.results.assess import progress
from livetpa.simulation import build_rig, write_demo_job
from tests.support import dense

HITS, WINDOWS = 15, 100


def write_job(folder, responses):
    """Two feet of the large demo job, with six impacts and twelve indicators on each."""
    write_demo_job(folder, "large")
    points = [f"{foot}-{number}" for foot in ("FL", "FR") for number in range(1, 7)]
    sensors = [f"a-{foot}{number}" for foot in ("FL", "FR") for number in range(1, 13)]
    for table, names in (("impacts.csv", points), ("channels.csv", ["hammer", *sensors, *responses])):
        header, *rows = (folder / table).read_text(encoding="utf-8").splitlines()
        kept = [row for row in rows if row.split(",")[0] in names]
        (folder / table).write_text("\n".join([header, *kept]), encoding="utf-8")
    plan = (folder / "plan.toml").read_text(encoding="utf-8")
    (folder / "plan.toml").write_text(plan[: plan.index("[virtual_points")], encoding="utf-8")


def record(job, rig, condition, windows):
    samples = (windows + 1) * rig.block // 2
    signal = rig.record(condition, (samples + 1) / rig.sample_rate_hz)[:, :samples]
    assert job.add_recording(condition, signal, sample_rate_hz=rig.sample_rate_hz) == windows


def timed(clock, call, *args, **keywords):
    start = clock()
    call(*args, **keywords)
    return clock() - start


def show(what, times, plain):
    ratio = np.median(np.array(times) / plain)
    print(f"  {what:<46}{1e3 * np.median(times):8.0f} ms {ratio:6.2f} x")


def update(results, point, column):
    """From a hit's column to the advice, without the store and the verdicts."""
    state = progress(replace(results, frfs=results.frfs.with_hits(point, [column]), hits_stamp=object()), {})
    return precision(state), advise(state)


def live(folder, clock, rounds, *, full):
    write_job(folder, ["seat", "check"] if full else [])
    with livetpa.open(folder, "a") as job:
        rig, points = build_rig(job.plan), [point.name for point in job.plan.points]

        def hit(point, samples):
            assert job.add_hit(point, samples, sample_rate_hz=rig.sample_rate_hz).accepted

        for point in points * (HITS - 1):
            hit(point, rig.hit(point, bounce=False))
        if full:
            record(job, rig, "background", 32)
        record(job, rig, "running", WINDOWS)
        job.status()
        results = job.results()
        y, v = results.frfs.y(), results.windows["running"].mean[:, :24, None]
        assert y.shape == (4097, 24, 12)
        times = []
        for number in range(rounds):
            point = points[number % len(points)]
            whole = timed(clock, hit, point, rig.hit(point, bounce=False)) + timed(clock, job.status)
            plain = timed(clock, lambda: np.linalg.pinv(y) @ v)
            times.append((plain, whole))
        updates, results = [], job.results()
        for point in (points * rounds)[:rounds]:
            added = timed(clock, update, results, point, rig.column(point))
            updates.append((timed(clock, lambda: np.linalg.pinv(y) @ v), added))
    condition = np.percentile(np.linalg.cond(y), [50, 100])
    print("With two responses and a background" if full else "Forces alone", end="")
    print(f" (condition number: median {condition[0]:.0f}, largest {condition[1]:.0f})")
    (plain, whole), (beside, added) = np.transpose(times), np.transpose(updates)
    show("pinv(Y) @ v", plain, plain)
    show("levels, intervals and advice after a hit", added, beside)
    show("add_hit to status, storage included", whole, plain)
    return rig, points


def offline(rig, points, clock):
    hits = [np.stack([rig.column(point)[:, :24] for _ in range(HITS)], axis=2) for point in points]
    windows = rig.windows("running", WINDOWS)[:, :24]
    y, v = np.stack([each.mean(axis=2) for each in hits], axis=2), windows.mean(axis=2, keepdims=True)
    calls = {
        "pinv(Y) @ v": lambda: np.linalg.pinv(y) @ v,
        "full force covariance": lambda: blocked_force(hits, windows).covariance(),
        "the papers' dense form": lambda: dense.force_covariance(hits, windows),
    }
    if importlib.util.find_spec("pyfbs"):
        import pyfbs

        calls["pyfbs.tpinv(Y, trunc=0) @ v"] = lambda: pyfbs.tpinv(y, trunc=0) @ v
    times = np.transpose([[timed(clock, call) for call in calls.values()] for _ in range(3)])
    print("From cold")
    for what, taken in zip(calls, times, strict=True):
        show(what, taken, times[0])
    print(f"  the full covariance is {np.median(times[2] / times[1]):.1f} times faster than the dense form")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=12)
    parser.add_argument("--threads", type=int, default=1, help="BLAS threads, the same for every contender")
    parser.add_argument("--folder", help="a folder on the disk to use; needs 1 GB")
    parser.add_argument("--cpu", action="store_true", help="time the processor and not the clock")
    args = parser.parse_args()
    clock = time.process_time if args.cpu else time.perf_counter
    with threadpool_limits(args.threads):
        for full in (False, True):
            with tempfile.TemporaryDirectory(dir=args.folder) as folder:
                rig, points = live(Path(folder), clock, args.rounds, full=full)
        offline(rig, points, clock)


if __name__ == "__main__":
    main()
