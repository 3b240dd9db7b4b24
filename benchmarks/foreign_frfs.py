"""FRFs from elsewhere, against known forces: the round trip, indicative intervals, and check hits.

Run as `python -m benchmarks.foreign_frfs`.
"""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import livetpa
from benchmarks.simulated_test import Case, SimulatedTest, over_seeds, plan_of, true_mean_square
from livetpa.cli import main as command
from livetpa.daq.rig import RigOptions
from livetpa.plan.model import FrfSettings
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.repeated import change
from livetpa.processing.frfs import spacing
from livetpa.processing.frfs.averaged import variance_of_mean
from livetpa.processing.frfs.hit_sums import HitSums
from livetpa.processing.stopping.rule import precision
from livetpa.simulation import build_rig, write_demo_job

HITS, WINDOWS = 5, 64
CASES = (
    Case("1.3 mm, 40 dB", RigOptions(scatter_mm=1.3)),
    Case("4 mm", RigOptions(scatter_mm=4.0)),
    Case("15 dB", RigOptions(snr_db=15.0)),
    Case("tonal", RigOptions(source="tonal")),
    Case("virtual points", variant="virtual"),
    Case("second structure", RigOptions(structure="generic")),
)


def round_trip(variant: str) -> float:
    """The largest difference in dB between a job's levels and those from its UFF export."""
    with tempfile.TemporaryDirectory() as name:
        own, other, file = (Path(name) / part for part in ("own", "other", "own.uff"))
        rig = build_rig(plan_of(variant, 2048))
        rate, running = rig.sample_rate_hz, rig.record("running", 5)
        for folder in (own, other):
            write_demo_job(folder, variant, block=2048)
        with livetpa.open(own, "a") as job, livetpa.open(other, "a") as importing:
            for point in job.plan.points * 3:
                job.add_hit(point.name, rig.hit(point.name, bounce=False), sample_rate_hz=rate)
            for each in (job, importing):
                each.add_recording("running", running, sample_rate_hz=rate)
            command(["export", str(own), str(file)])
            importing.import_frfs(file, averages=3)
            first, second = (each.status().levels["running"].level_db for each in (job, importing))
            return float(np.abs(first - second).max())


def one_test(case: Case, true: Real, seed: int) -> tuple[float, ...]:
    """Judged levels, how many are held, the median width over the hits' own; and the check hits' alarms."""
    test = SimulatedTest(case, seed)
    hits = {point.name: np.array([test.rig.column(point.name) for _ in range(HITS)]) for point in test.points}
    averaged = test.frfs
    for name, columns in hits.items():
        test.frfs, mean = test.frfs.with_hits(name, list(columns)), columns.mean(axis=0)
        coherence = np.abs(mean) ** 2 / (np.abs(columns) ** 2).mean(axis=0)
        averaged = averaged.with_averaged(name, mean, variance_of_mean(mean, coherence, HITS), HITS)
    for condition in ("background", "running"):
        test.record(condition, WINDOWS)
    alarms = _alarms(test)
    own = test.progress().judged[0].levels
    test.frfs = averaged
    progress = test.progress()
    levels, judged = progress.judged[0].levels, precision(progress).judged["running"]
    assert levels is not None
    assert own is not None
    width = levels.half_width_db()[judged]
    error = np.abs(10 * np.log10(levels.mean_square[judged] / true[judged]))
    return judged.sum(), (error <= width).sum(), np.median(width / own.half_width_db()[judged]), *alarms


def _alarms(test: SimulatedTest) -> list[bool]:
    """Whether three hits at up to four points fail: as they are, with a sensor 3 dB off, and resonances 2% higher."""
    hz, points = test.rig.frequency_hz, test.points[:: -(-len(test.points) // 4)]
    fresh = {point.name: np.array([test.rig.column(point.name) for _ in range(3)]) for point in points}
    sensors = test.frfs.indicators + test.frfs.responses

    def gain(columns: Complex) -> Complex:
        return columns * np.where(np.arange(sensors) == 1, 2**0.5, 1)

    def shifted(columns: Complex) -> Complex:
        moved = spacing.on_lines(hz, columns.swapaxes(0, 1), hz / 1.02).swapaxes(0, 1)
        return np.where(np.isnan(moved), columns, moved)

    def fails(point: str, columns: Complex) -> bool:
        sums = HitSums.empty(len(hz), sensors).extended(list(columns))
        found = change(test.frfs, point, sums, test.bands, np.full(sensors, "acceleration"))
        return bool((found.beyond_scatter & (found.db > FrfSettings.check_db)).any())

    return [
        any(fails(p, fault(columns)) for p, columns in fresh.items()) for fault in (np.copy, gain, shifted)
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=25)
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    print(
        "| Case | Indicative intervals hold | Width over the hits' own | Check hits fail: sound | 3 dB | 2% |"
    )
    for case in CASES:
        found = np.array(
            over_seeds(partial(one_test, case, true_mean_square(case)), range(args.tests), args.workers)
        )
        alarms = " | ".join(f"{share:.0%}" for share in found[:, 3:].mean(axis=0))
        held = found[:, 1].sum() / found[:, 0].sum()
        print(f"| {case.name} | {held:.1%} | {np.median(found[:, 2]):.2f} | {alarms} |", flush=True)
    for variant in ("plates", "virtual", "six_dof"):
        print(f"{variant}: its UFF export gives its levels within {round_trip(variant):.1e} dB")


if __name__ == "__main__":
    main()
