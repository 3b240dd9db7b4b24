"""How often component TPA's 95% band intervals hold the true level.

    python -m benchmarks.prediction [TESTS]

Each simulated test measures blocked forces on the first receiver, hits the second receiver alone, couples
it to an exact model of the source, and predicts two responses of that assembly, which is never measured.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from livetpa.daq.rig import RigOptions
from livetpa.daq.rig.truth import Truth
from livetpa.plan.load import load_plan
from livetpa.processing import Frf, Part, couple
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import fractional_octaves
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.windows import BACKGROUND_BATCHES, BATCHES, WindowSums
from livetpa.simulation import build_rig, write_demo_job

HITS, WINDOWS = 5, 64


def one_test(bench_plan, frame_plan, source, seed, scatter_mm):
    feet = [force.name for force in bench_plan.forces]
    indicators = len(bench_plan.indicators)

    def measured(rig):
        return Frf.from_hits(np.stack([rig.column(foot) for _ in range(HITS)], axis=2) for foot in feet)

    bench = build_rig(bench_plan, RigOptions(seed=2 * seed, scatter_mm=scatter_mm))
    frame = build_rig(frame_plan, RigOptions(seed=2 * seed + 1, scatter_mm=scatter_mm, receiver=2))
    hz, targets = bench.frequency_hz, [channel.name for channel in frame_plan.responses]
    # The sensors at the feet point up and the hammer points down.
    rows = measured(frame).take([0, 1, 2, 3, -2, -1]).transformed(left=np.diag([-1, -1, -1, -1, 1, 1]))
    parts = [
        Part(source, hz, feet, quantity="acceleration"),
        Part(rows, hz, feet + targets, feet, quantity="acceleration"),
    ]
    bands, sums = fractional_octaves(hz, bench_plan.band_hz), []
    for name, batches in (("running", BATCHES), ("background", BACKGROUND_BATCHES)):
        sums.append(WindowSums(len(hz), indicators, overlap=0.5, batches=batches, bands=bands))
        sums[-1].extend(bench.windows(name, WINDOWS)[:, :indicators])
    frfs = FrfSet.planned(len(hz), indicators, 0, feet, np.eye(len(feet)))
    for foot in feet:
        frfs = frfs.with_hits(foot, [bench.column(foot) for _ in range(HITS)])
    forward = couple(parts, outputs=targets, inputs=feet).frf
    (levels,) = band_levels(frfs, sums[:1], bands, background=sums[1], forward=forward)
    return levels.select(slice(len(feet), None))


def main(tests=300):
    with tempfile.TemporaryDirectory() as folder:
        plans = []
        for variant in ("plates", "classical"):
            write_demo_job(Path(folder, variant), variant)
            plans.append(load_plan(Path(folder, variant)))
    truth = Truth(build_rig(plans[0], RigOptions(receiver=2)))
    true, source = truth.response_mean_square("running"), truth.source_frf()
    print("| Hit scatter | Held | Worst band | Median half-width |\n|---|---|---|---|")
    for scatter_mm in (1.3, 4):
        found = [one_test(*plans, source, seed, scatter_mm) for seed in range(tests)]
        widths = np.array([bands.half_width_db() for bands in found])
        held = np.abs(10 * np.log10([bands.mean_square / true for bands in found])) <= widths
        worst = held.mean(axis=0).min()
        print(f"| {scatter_mm} mm | {held.mean():.1%} | {worst:.1%} | {np.median(widths):.2f} dB |")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:2]))
