"""How often the verdicts fail on sound and on faulty simulated tests, and what they cost after a hit.

python -m benchmarks.verdicts [--seeds 20] [--only rates|cost]

Sound tests cover seven kinds of plan and rig, and each case's seeds go through five kinds of source.
"""

import argparse
import itertools
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

import livetpa
from livetpa.api import Job
from livetpa.daq.rig import Rig, RigOptions
from livetpa.plan.load import load_plan
from livetpa.results.assess import counted_forces
from livetpa.results.checks import judge
from livetpa.results.status import Status
from livetpa.simulation import build_rig, write_demo_job

# The least that is judged, and so the likeliest to fail by chance.
HITS, WINDOWS = 3, 16
TRANSFER = '\n[transfer]\njob = "../bench"\n'
_SOURCES = ("mixed", "tonal", "random", "two", "drifting")


@dataclass(frozen=True)
class Case:
    name: str
    variant: str = "plates"
    options: RigOptions = field(default_factory=RigOptions)
    bench: RigOptions | None = None  # of another job, whose forces are transferred


CASES = (
    *(
        Case(f"sound, {name}", name)
        for name in ("plates", "virtual", "classical", "reciprocal", "separate", "six_dof")
    ),
    Case("sound, 4 mm scatter and 25 dB of signal", options=RigOptions(scatter_mm=4, snr_db=25)),
    Case("sound, transferred to receiver 2", options=RigOptions(receiver=2), bench=RigOptions()),
    Case("left-out foot", options=RigOptions(left_out_foot=True)),
    Case("reversed driving-point sensor", options=RigOptions(reversed=("a-FR",))),
    Case("dead channel", options=RigOptions(dead=("a-spare2",))),
    Case(
        "transferred from a test that left out a foot",
        options=RigOptions(receiver=2),
        bench=RigOptions(left_out_foot=True),
    ),
)


def fill(job: Job, rig: Rig, hits: int, windows: int) -> None:
    rate = rig.sample_rate_hz
    for condition in job.plan.conditions:
        samples = rig.record(condition.name, rig.block * (windows + 1) / 2 / rate)
        job.add_recording(condition.name, samples, sample_rate_hz=rate)
    for point, _ in itertools.product(job.plan.points, range(hits)):
        job.add_hit(point.name, rig.hit(point.name, bounce=False), sample_rate_hz=rate)


def simulate(case: Case, seed: int) -> Status:
    """The seed also picks the kind of source."""
    with tempfile.TemporaryDirectory() as root:
        jobs = [("bench", case.bench, "")] if case.bench else []
        jobs.append(("site", case.options, TRANSFER if case.bench else ""))
        for number, (name, options, extra) in enumerate(jobs):
            folder = Path(root, name)
            write_demo_job(folder, case.variant, block=2048)
            with (folder / "plan.toml").open("a", encoding="utf-8") as file:
                file.write(extra)
            chosen = replace(options, seed=2 * seed + number, source=_SOURCES[seed % len(_SOURCES)])
            with livetpa.open(folder, "a") as job:
                fill(job, build_rig(job.plan, chosen), HITS, WINDOWS)
                status = job.status()
    return status


def rates(seeds: int) -> None:
    print(
        f"| Case, {seeds} tests each | Validation fails | Set-up fails | Checks that failed |\n|---|---|---|---|"
    )
    for case in CASES:
        found = [simulate(case, seed) for seed in range(seeds)]
        names = Counter(c.name for s in found for c in s.validation.checks + s.setup.checks if c.met is False)
        validation = sum(status.validation.met is False for status in found)
        setup = sum(status.setup.met is False for status in found)
        which = ", ".join(f"{name} ({count})" for name, count in names.most_common())
        print(f"| {case.name} | {validation} | {setup} | {which} |", flush=True)


def write_wide_job(folder: Path, extra: str) -> None:
    """24 indicators, 12 forces with their driving points, 2 responses, 4 source points and 4097 lines."""
    folder.mkdir()
    plan = (
        "band_hz = [100, 4196]\n[acquisition]\nsample_rate_hz = 16384\nblock = 16384\n"
        '[conditions.background]\nkind = "background"\n[conditions.running]\n'
    )
    channels = [
        "name,role,unit,axes,foot",
        "hammer,hammer,N,,",
        "seat,target,m/s2,,",
        "check,validation,m/s2,,",
    ]
    channels += [f"a{n},indicator,m/s2,Z,foot{n}" for n in range(24)]
    points = ["name,role,direction,foot", *(f"p{n},interface,Z,foot{n}" for n in range(12))]
    points += [f"casing{n},source,Z," for n in range(4)]
    for name, text in (
        ("plan.toml", plan + extra),
        ("channels.csv", "\n".join(channels)),
        ("impacts.csv", "\n".join(points)),
    ):
        (folder / name).write_text(text, encoding="utf-8")


def cost() -> None:
    print("| Every check after a new hit | ms | of `pinv(Y) @ v` |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as root:
        for name, label, extra in (("bench", "on one assembly", ""), ("site", "with a transfer", TRANSFER)):
            folder = Path(root, name)
            write_wide_job(folder, extra)
            rig, own, plain = build_rig(load_plan(folder)), [], []
            with livetpa.open(folder, "a") as job:
                fill(job, rig, 15, 100)
                for point in job.plan.points[:8]:
                    job.add_hit(
                        point.name, rig.hit(point.name, bounce=False), sample_rate_hz=rig.sample_rate_hz
                    )
                    results = job.results()
                    assert results.levels  # the estimate is made anyway, and is not timed
                    y, v = results.frfs.y(), results.windows["running"].mean[:, :24, None]
                    start = time.process_time()
                    judge(results, results.orders, counted_forces(results, results.orders))
                    middle = time.process_time()
                    np.linalg.pinv(y) @ v
                    own.append(middle - start)
                    plain.append(time.process_time() - middle)
            print(
                f"| {label} | {1e3 * np.median(own):.0f} | {np.median(own) / np.median(plain):.0%} |",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--only", choices=("rates", "cost"))
    args = parser.parse_args()
    if args.only != "cost":
        rates(args.seeds)
    if args.only != "rates":
        cost()


if __name__ == "__main__":
    main()
