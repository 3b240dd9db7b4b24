"""How often the combined intervals hold the truth, how wide they are, and whether simultaneous ones hold together.

python -m benchmarks.combined [--only coverage|together|cost] [--seeds 2] [--first-seed 6000] [--structure 0]

For `coverage`, samples go in through `add_hit` and `add_recording`, and the intervals and verdicts are `status`'s.
Of the catalogue's faults it takes each kind at its smallest size, since the larger ones hardly ever pass.
The misfit term's factors were chosen on seeds below 6000.
"""

import argparse
import contextlib
import itertools
import shutil
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from unittest import mock

import numpy as np

import livetpa
from benchmarks.fit_cases import STRUCTURES, Fault, Structure, catalogue
from benchmarks.simulated_test import Case, SimulatedTest, true_mean_square
from benchmarks.verdicts import fill, write_wide_job
from livetpa.api import Job
from livetpa.daq.rig import Rig, RigOptions
from livetpa.daq.rig.spec import IMPERFECTIONS, Faults
from livetpa.daq.rig.truth import Truth
from livetpa.plan.load import load_plan
from livetpa.processing.arrays import Real
from livetpa.processing.combined.terms import StatedErrors
from livetpa.processing.stopping.rule import exempt_rows, precision
from livetpa.results import estimate
from livetpa.results.checks.fit import verdict as fit
from livetpa.results.estimate import Estimate
from livetpa.results.method import references
from livetpa.results.status import Check
from livetpa.simulation import build_rig

SOURCES = ("mixed", "tonal", "random", "two")
HITS, WINDOWS = 5, 32
AIM_MM = 2.0
GROSS = ("reversed", "swapped", "falls off", "6 dB down", "a foot", "a point")
TIKHONOV = '\n[method]\ninverse = "tikhonov"\nregularisation = 0.05\n'


@dataclass(frozen=True)
class Tried:
    """One value for each judged level of one test."""

    structure: str
    group: str
    kind: str
    passes: bool  # both Validation and Set-up
    repeatability_holds: Real
    holds: Real
    half_width_db: Real
    ratio: Real  # to the repeatability's


def record(job: Job, rig: Rig, condition: str, windows: int) -> None:
    samples = rig.record(condition, rig.block * (windows + 1) / 2 / rig.sample_rate_hz)
    job.add_recording(condition, samples, sample_rate_hz=rig.sample_rate_hz)


def prepare(structure: Structure, folder: Path, options: RigOptions) -> None:
    structure.write(folder)
    with livetpa.open(folder, "a") as job:
        rig = build_rig(job.plan, options)
        record(job, rig, "background", WINDOWS // 2)
        for point, _ in itertools.product(job.plan.points, range(HITS)):
            job.add_hit(point.name, rig.hit(point.name, bounce=False), sample_rate_hz=rig.sample_rate_hz)


def run(names: tuple[str, str, str], prepared: Path, options: RigOptions, extra: str = "") -> Tried:
    """A recording on a copy of the `prepared` job, with `extra` in its plan."""
    folder = shutil.copytree(prepared, prepared.with_name("test"))
    with (folder / "plan.toml").open("a", encoding="utf-8") as file:
        file.write(extra)
    with livetpa.open(folder, "a") as job:
        plan, rig = job.plan, build_rig(job.plan, options)
        record(job, rig, "running", WINDOWS)
        status = job.status()
    shutil.rmtree(folder)
    truth, table = Truth(rig), status.levels["running"]
    true = np.hstack([truth.force_mean_square("running"), truth.response_mean_square("running")])
    true_db = 10 * np.log10(true / references(plan) ** 2)
    judged = ~table.exempt & np.array(
        [True] * len(plan.forces) + [c.role == "target" for c in plan.responses]
    )
    return Tried(
        *names,
        status.validation.met is not False and status.setup.met is not False,
        (np.abs(table.level_db - true_db) <= table.half_width_db)[judged],
        ((table.combined_low_db <= true_db) & (true_db <= table.combined_high_db))[judged],
        table.combined_half_width_db[judged],
        (table.combined_half_width_db / table.half_width_db)[judged],
    )


def mildest(faults: Iterator[Fault]) -> list[Fault]:
    kinds: dict[str, Fault] = {}
    for fault in faults:
        if fault.kind.startswith("loose") or fault.kind not in kinds:  # its highest resonance comes last
            kinds[fault.kind] = fault
    return [fault for kind, fault in kinds.items() if not kind.startswith(GROSS)]


def tests(structure: Structure, seed: int, root: Path) -> Iterator[Tried]:
    random, numbers = np.random.default_rng(seed), itertools.count(1000 * seed)
    base = RigOptions(seed=seed, damping=structure.damping, snr_db=(40, 25)[seed % 2])

    def options(faults: Faults, source: str | None = None) -> RigOptions:
        number = next(numbers)
        return replace(
            base, seed=number, faults=faults, source=source or SOURCES[(number + seed) % len(SOURCES)]
        )

    name, hits = structure.name, root / "hits"
    prepare(structure, hits, base)
    plan = load_plan(hits)
    for source in SOURCES:
        yield run((name, "flawless", f"flawless, {source}"), hits, options(Faults(), source))
        yield run((name, "sound", f"sound, {source}"), hits, options(IMPERFECTIONS, source))
    for fault in mildest(catalogue(plan, 1.0, random)):
        yield run((name, "faulty, and passes", f"{fault.kind}: {fault.size}"), hits, options(fault.faults))
    yield run((name, "regularised", "regularised"), hits, options(Faults()), TIKHONOV)

    # The rig misses one way only, so by as much as both ways would together.
    missed = Faults(misplaced_mm={point.name: AIM_MM * 2**0.5 * random.normal() for point in plan.points})
    prepare(structure, root / "missed", replace(base, faults=missed))
    stated = f"\n[uncertainty]\naim_mm = {AIM_MM}\nhand_scatter_mm = {base.scatter_mm}\n"
    for source in SOURCES[:2]:
        yield run((name, "aim stated", "aim stated"), root / "missed", options(Faults(), source), stated)


def coverage(structures: list[Structure], seeds: range) -> None:
    groups = defaultdict(list)
    for structure, seed in itertools.product(structures, seeds):
        with tempfile.TemporaryDirectory() as root:
            for test in tests(structure, seed, Path(root)):
                if test.passes or not test.group.startswith("faulty"):
                    for key in (
                        (0, test.group, test.structure),
                        (0, test.group, "all"),
                        (1, test.kind, "all"),
                    ):
                        groups[key].append(test)
    print(
        "| Tests | On | Count | Levels | Repeatability holds | Combined holds | Median, dB | Median ratio |"
    )
    print("|---" * 8 + "|")
    for (_, what, where), group in sorted(groups.items()):
        repeats, holds, width, ratio = (
            np.concatenate([getattr(test, name) for test in group])
            for name in ("repeatability_holds", "holds", "half_width_db", "ratio")
        )
        shares = (
            f"{repeats.mean():.1%} | {holds.mean():.1%} | {np.median(width):.2f} | {np.median(ratio):.2f}"
        )
        print(f"| {what} | {where} | {len(group)} | {len(holds)} | {shares} |", flush=True)


def together(structures: list[Structure], seeds: range) -> None:
    """Flawless tests, with all their indicators."""
    print("| All judged levels hold | Tests | Levels each | One by one | Simultaneous | Times as wide |")
    print("|---" * 6 + "|")
    for structure in structures:
        rows = []
        for seed in seeds:
            options = RigOptions(damping=structure.damping, source=SOURCES[seed % len(SOURCES)])
            case = Case(structure.name, options, structure.variant, block=structure.block)
            test = SimulatedTest(case, seed)
            for point, _ in itertools.product(test.points, range(HITS)):
                test.hit(point.name)
            test.record("background", WINDOWS // 2)
            test.record("running", WINDOWS)
            state = test.progress()
            both = [
                precision(replace(state, goal=replace(state.goal, simultaneous=on))) for on in (False, True)
            ]
            judged = both[0].judged["running"] & ~exempt_rows(state, state.conditions[1])["edge"]
            error = np.abs(
                10 * np.log10((state.conditions[1].levels.mean_square / true_mean_square(case))[judged])
            )
            each, joint = (verdict.half_width_db["running"][judged] for verdict in both)
            rows.append(
                [judged.sum(), (error <= each).all(), (error <= joint).all(), np.median(joint / each)]
            )
        count, each, joint, wider = np.mean(rows, axis=0)
        name = structure.name.split(",")[0]
        print(f"| {name} | {len(rows)} | {count:.0f} | {each:.0%} | {joint:.1%} | {wider:.1f} |", flush=True)


def cost() -> None:
    """The processor time of a status after a hit, by turns without and with the misfit and all that rests on it."""
    print("| An update | ms without | ms with `fit` and the combined intervals | Ratio |\n|---|---|---|---|")
    aim = "\n[uncertainty]\naim_mm = 2\naim_deg = 2\n"
    for name, variant, extra in (
        ("plates", "plates", ""),
        ("six-degree-of-freedom feet, aim stated", "six_dof", aim),
        ("24 indicators, 4097 lines", None, ""),
        ("plates, regularised", "plates", TIKHONOV),
    ):
        with tempfile.TemporaryDirectory() as root:
            folder = Path(root, "job")
            if variant is None:
                write_wide_job(folder, extra)
            else:
                Structure(name, variant, block=8192).write(folder)
                with (folder / "plan.toml").open("a", encoding="utf-8") as file:
                    file.write(extra)
            with livetpa.open(folder, "a") as job:
                rig = build_rig(job.plan, RigOptions())
                fill(job, rig, HITS, WINDOWS)
                job.status()
                times = np.array([_update(job, rig, bare=not turn % 2) for turn in range(16)])
        without, full = 1000 * np.median(times.reshape(-1, 2), axis=0)
        print(f"| {name} | {without:.1f} | {full:.1f} | {full / without:.2f} |", flush=True)


def _update(job: Job, rig: Rig, *, bare: bool) -> float:
    point = job.plan.points[0].name
    job.add_hit(point, rig.hit(point, bounce=False), sample_rate_hz=rig.sample_rate_hz)
    with contextlib.ExitStack() as stack:
        if bare:
            stack.enter_context(mock.patch.object(Estimate, "fit_sample", return_value=None))
            stack.enter_context(mock.patch.object(Estimate, "stated", StatedErrors()))
            stack.enter_context(
                mock.patch.object(estimate, "with_systematics", lambda levels, *_, **__: levels)
            )
            stack.enter_context(mock.patch.object(fit, "check", return_value=Check("fit", None, "")))
        start = time.process_time()
        job.status()
        return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("coverage", "together", "cost"))
    parser.add_argument("--seeds", type=int, default=2, help="`together` takes 40 times as many")
    parser.add_argument("--first-seed", type=int, default=6000)
    parser.add_argument("--structure", type=int, help="one alone, from 0")
    args = parser.parse_args()
    structures = list(STRUCTURES) if args.structure is None else [STRUCTURES[args.structure]]
    if args.only in (None, "coverage"):
        coverage(structures, range(args.first_seed, args.first_seed + args.seeds))
    if args.only in (None, "together"):
        together(structures[:3], range(args.first_seed, args.first_seed + 40 * args.seeds))
    if args.only in (None, "cost"):
        cost()


if __name__ == "__main__":
    main()
