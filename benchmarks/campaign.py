"""Comparisons and a customer's prediction, against the simulated rig's known forces.

    python -m benchmarks.campaign [BENCHES]

It shows how often the interval of a difference holds, what a prediction loses through an exported file or a
vehicle's coarser lines, how often Monte Carlo's interval holds, and what ten units cost.
"""

import contextlib
import io
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import livetpa
from livetpa.cli import main
from livetpa.daq.rig import RigOptions
from livetpa.daq.rig.truth import Truth
from livetpa.plan.load import load_plan
from livetpa.processing import Frf, Part
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import fractional_octaves
from livetpa.processing.levels.differences import TracedLevels, difference_db
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.windows import WindowSums
from livetpa.processing.tpa.sampled_levels import sampled_factors, sampled_reach_db
from livetpa.simulation import build_rig, write_demo_job
from livetpa.study.compare import compare
from livetpa.study.file import PartEntry
from livetpa.study.lines import on_force_lines

BLOCK, HITS, WINDOWS = 1024, 5, 32
PAIRS = (("tonal", "tonal", 3), ("mixed", "mixed", 1.3), ("random", "random", 1.3), ("mixed", "random", 1.3))


def hits_of(plan, rig, hits=HITS):
    feet = [force.name for force in plan.forces]
    frfs = FrfSet.planned(len(rig.frequency_hz), len(plan.indicators), 2, feet, np.eye(len(feet)))
    for foot in feet:
        frfs = frfs.with_hits(foot, [rig.column(foot) for _ in range(hits)])
    return frfs


def running(plan, rig, bands):
    sums = WindowSums(len(rig.frequency_hz), len(plan.indicators), 2, overlap=0.5, bands=bands)
    sums.extend(rig.windows("running", WINDOWS))
    return sums


def differences(plan, benches):
    """Two units of one kind, or of two, on each bench. `compare` gives its levels to the same function."""
    for *kinds, scatter_mm in PAIRS:
        held, shares = [], []
        for seed in range(benches):
            options = (
                RigOptions(seed=2 * seed + k, source=kind, scatter_mm=scatter_mm, snr_db=70)
                for k, kind in enumerate(kinds)
            )
            rigs = [build_rig(plan, each) for each in options]
            bands, frfs = fractional_octaves(rigs[0].frequency_hz, plan.band_hz), hits_of(plan, rigs[0])
            pair = []
            for unit, levels in enumerate(band_levels(frfs, [running(plan, r, bands) for r in rigs], bands)):
                shared = [(s.kind, s.key) for s in levels.sources if s.kind == "point"] + [("resolution", "")]
                own = {(s.kind, s.key): (f"unit {unit}",) for s in levels.sources}
                pair.append(TracedLevels(levels.select(slice(4)), own | dict.fromkeys(shared, ("bench",))))
            if not seed:
                first, second = (Truth(rig).force_mean_square("running") for rig in rigs)
            apart, width = difference_db(pair[1], pair[0])
            clear = np.minimum(first / first.max(), second / second.max()) > 1e-4
            held += (abs(apart - 10 * np.log10(second / first)) <= width)[clear].tolist()
            of_hits = [
                sum(s.variance for s in p.levels.sources if s.kind == "point") / p.levels.variance
                for p in pair
            ]
            ruled = clear & (np.minimum(*of_hits) > 0.95)
            shares += (width / np.minimum(*(p.levels.half_width_db() for p in pair)))[ruled].tolist()
        text = (
            f"{kinds[0]} and {kinds[1]}, {scatter_mm} mm: {np.mean(held):.1%} of {len(held)} differences held"
        )
        if shares:
            text += f"; in the {len(shares)} with 95% of the variance from the hits, the interval is"
            text += f" {np.median(shares):.2f} of a unit's own,"
            text += f" and under a third in {np.mean(np.less(shares, 1 / 3)):.0%}"
        print(text, flush=True)


def monte_carlo(plan, tests):
    """With three hits that scatter by 6 mm. The outputs are the forces themselves, whose intervals are widest."""
    truth, held = Truth(build_rig(plan, RigOptions())), []
    true = truth.force_mean_square("running")
    forward = Frf.from_covariance(np.tile(np.eye(4, dtype=complex), (len(truth.frequency_hz), 1, 1)))
    for seed in range(tests):
        rig = build_rig(plan, RigOptions(seed=seed, scatter_mm=6, snr_db=70))
        bands, frfs = fractional_octaves(rig.frequency_hz, plan.band_hz), hits_of(plan, rig, 3)
        sums = running(plan, rig, bands)
        levels = band_levels(frfs, [sums], bands, forward=forward)[0].select(slice(4, None))
        wide = (width := levels.half_width_db()) > 3
        factors = sampled_factors(frfs, sums, None, None, forward, bands, wide.any(axis=1))
        (below, above), error = (
            sampled_reach_db(levels, factors, 0.95),
            10 * np.log10(true / levels.mean_square),
        )
        held += np.stack([abs(error) <= width, (error >= -below) & (error <= above)], axis=-1)[wide].tolist()
    linear, sampled = np.mean(held, axis=0)
    print(
        f"of {len(held)} intervals over 3 dB, the linear held {linear:.0%}, and Monte Carlo's {sampled:.0%}"
    )


def coarse_lines(folder):
    """The vehicle's exact FRFs at every other line, under the true forces, tones included."""
    errors, warned = [], []
    for block in (512, 1024, 2048):
        write_demo_job(folder / str(block), block=block)
        plan = load_plan(folder / str(block))
        for damping in (0.3, 1, 3):
            truth = Truth(build_rig(plan, RigOptions(receiver=2, damping=damping)))
            hz, exact, force = truth.frequency_hz, truth.frf()[:, -2:], truth.force_transfer()[:, :, :1]
            odd = slice(len(hz) - 1 + len(hz) % 2)
            hz, exact, force = hz[odd], exact[odd], force[odd]
            car = Part(exact[::2], hz[::2], ["seat", "check"], list("abcd"), quantity="acceleration")
            entry = PartEntry(None, "car", None, None, {}, None, (), True, None, (), None, 0, False)
            bands = fractional_octaves(hz, plan.band_hz)
            part, doubted = on_force_lines(car, hz, bands, entry)
            power = truth.response_power("running")[odd, -2:]
            found, true = (
                bands.sum(power * abs(part.frf.value @ force / (exact @ force))[:, :, 0] ** 2),
                bands.sum(power),
            )
            errors += abs(10 * np.log10(found / true)).max(axis=1).tolist()
            warned += (bands.sum(doubted.astype(float)) > 0).tolist()
    errors, warned = np.array(errors), np.array(warned)
    print(
        f"twice the spacing: {(~warned).sum()} bands had no warning, and were {errors[~warned].max():.2f} dB off at "
        f"most; {warned.sum()} had one, of which {(errors[warned] > 0.5).sum()} were over 0.5 dB off"
    )


def command(*arguments):
    with contextlib.redirect_stdout(io.StringIO()):
        assert main([str(argument) for argument in arguments]) == 0


def from_files(folder, plan):
    rig = build_rig(plan, RigOptions(bounce=0))
    rate, truth = rig.sample_rate_hz, Truth(build_rig(plan, RigOptions(receiver=2)))
    with livetpa.open(plan.folder, "a") as job:
        for point in plan.points_of("interface") * HITS:
            job.add_hit(point.name, rig.hit(point.name), sample_rate_hz=rate)
    units = [folder / f"unit {number}" for number in range(10)]
    for unit in units:
        command("init", unit, "--like", plan.folder)
        with livetpa.open(unit, "a") as job:
            job.add_recording("running", rig.record("running", 8), sample_rate_hz=rate)
    seconds = []
    for some in (units[:2], units[:1], units, units[:1]):
        start = time.process_time()
        if len(some) > 1:
            compare(some)
        else:
            with livetpa.open(some[0]) as job:
                assert job.results().status.levels
        seconds.append(time.process_time() - start)
    print(
        f"comparing ten units takes {2 * seconds[2] / (seconds[1] + seconds[3]):.1f} times the results of one"
    )

    names = {"outputs": ["seat", "check"], "inputs": [force.name for force in plan.forces]}
    car = {"frf": -truth.frf()[:, -2:], "frequency_hz": truth.frequency_hz, "quantity": "acceleration"}
    np.savez(folder / "car.npz", **names, **car)
    command("export", units[0], folder / "whole.npz")
    command("export", units[0], folder / "small.npz", "--no-ensembles")
    found = {}
    for forces in ('job = "unit 0"', 'arrays = "whole.npz"', 'arrays = "small.npz"'):
        (folder / "study.toml").write_text(f'[forces]\n{forces}\n[parts.car]\narrays = "car.npz"')
        command("predict", folder / "study.toml", folder / "out.npz")
        with np.load(folder / "out.npz") as out:
            found[forces] = np.array(
                [out[f"response_{x}_db"] for x in ("level", "half_width", "combined_high")]
            )
        print(
            f"{forces}: {abs(found[forces] - next(iter(found.values()))).max():.1e} dB from the job's prediction"
        )
    small, whole = ((folder / f"{name}.npz").stat().st_size for name in ("small", "whole"))
    print(f"without its ensembles the export has {small / whole:.0%} of the size")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    with tempfile.TemporaryDirectory() as name:
        write_demo_job(Path(name, "bench"), block=BLOCK)
        bench = load_plan(Path(name, "bench"))
        differences(bench, count)
        coarse_lines(Path(name))
        monte_carlo(bench, count // 2)
        from_files(Path(name), bench)
