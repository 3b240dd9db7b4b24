"""The weighted inverse beside the plain one: noise in the forces, and how often the 95% intervals hold.

Run as `python -m benchmarks.weighted`. Each test has 8 hits a point, and 64 windows of the machine and of the
background. A noisy sensor has 20 dB more noise in those windows; each of the indicators takes its turn.
The bands counted are the forces' that are 10 dB above the background.
"""

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.simulated_test import Case, plan_of, true_mean_square
from livetpa.daq.rig import RigOptions
from livetpa.plan.lines import check_band
from livetpa.processing import Weighted
from livetpa.processing.inverse.weights import indicator_power, indicator_weights
from livetpa.processing.levels.bands import fractional_octaves
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.windows import WindowSums
from livetpa.results.method import planned_frfs
from livetpa.simulation import build_rig

HITS, WINDOWS = 8, 64
CASES = (
    (Case("one of eight 20 dB noisier than 30 dB", RigOptions(snr_db=30.0)), 20.0),
    (Case("the same, second structure", RigOptions(snr_db=30.0, structure="generic")), 20.0),
    (Case("the same, tonal", RigOptions(snr_db=30.0, source="tonal")), 20.0),
    (Case("all alike, 40 dB"), 0.0),
    (Case("all alike, 15 dB", RigOptions(snr_db=15.0)), 0.0),
)


def one_test(case, noisier_db, seed):
    """The forces' `Levels` by the plain and by the weighted inverse, from the same records."""
    plan = plan_of(case.variant, case.block)
    rig, m = build_rig(plan, replace(case.options, seed=seed)), len(plan.indicators)
    lines = check_band(plan, rig.sample_rate_hz, rig.block)
    frfs, bands = planned_frfs(plan, lines)[0], fractional_octaves(lines.frequency_hz, plan.band_hz)
    for point in plan.points_of("interface"):
        frfs = frfs.with_hits(point.name, [rig.column(point.name) for _ in range(HITS)])
    sums = []
    for condition in ("running", "background"):
        windows = rig.windows(condition, WINDOWS)
        windows[:, seed % m] += (
            rig.windows("background", WINDOWS)[:, seed % m] * (10 ** (noisier_db / 10) - 1) ** 0.5
        )
        sums.append(WindowSums(len(lines), m, len(plan.responses), overlap=0.5, bands=bands))
        sums[-1].extend(windows)
    weighted = Weighted(indicator_weights(lines.frequency_hz, frfs, *map(indicator_power, sums)))
    return [
        band_levels(frfs, sums[:1], bands, background=sums[1], inverse=inverse)[0].select(slice(frfs.forces))
        for inverse in (None, weighted)
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=80)
    seeds = range(1000, 1000 + parser.parse_args().tests)
    print("| Case | Noise taken from the forces | Held, plain | Held, weighted |\n|---|---|---|---|")
    for case, noisier_db in CASES:
        tests = [one_test(case, noisier_db, seed) for seed in seeds]
        power, noise, width = (
            np.array([[read(levels) for levels in pair] for pair in tests]).swapaxes(0, 1)
            for read in (lambda x: x.mean_square, lambda x: x.background, lambda x: x.half_width_db(0.95))
        )
        error = 10 * np.log10(
            np.where(power > 0, power, np.nan) / true_mean_square(case)[:, : power.shape[3]]
        )
        clear = power + noise >= 10 * noise  # the bands that are 10 dB above their background
        held = [((np.abs(e) <= w) & c).sum() / c.sum() for e, w, c in zip(error, width, clear, strict=True)]
        taken = np.mean(10 * np.log10(noise[0] / noise[1]))
        print(f"| {case.name} | {taken:.1f} dB | {held[0]:.1%} | {held[1]:.1%} |")


if __name__ == "__main__":
    main()
