"""How often a wrong force passes the verdicts, how often `fit` fails a sound test, and what it costs.

python -m benchmarks.fit [--only faults|sound|cost] [--seeds 2] [--first-seed 2000] [--structure 0] [--cases]

Samples go in through `add_hit` and `add_recording`, and the verdicts are `status`'s. Tests of one seed share
their hits and background where the fault allows it. The default seeds are not those that the check was tuned on.
Sound tests include tonal machines, 15 dB of signal-to-noise, 3 hits at 4 mm, no background, and imperfections that
move no force by over 1 dB.
"""

import argparse
import contextlib
import itertools
import re
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from unittest import mock

import numpy as np

import livetpa
from benchmarks.fit_cases import ONE_SPARE, STRUCTURES, Fault, Structure, catalogue
from benchmarks.verdicts import fill, write_wide_job
from livetpa.api import Job
from livetpa.daq.rig import Rig, RigOptions
from livetpa.daq.rig.spec import IMPERFECTIONS, Faults, Real, RigSpec, SourceKind
from livetpa.daq.rig.truth import Truth
from livetpa.plan.load import load_plan
from livetpa.results.status import Check
from livetpa.simulation import build_rig, write_demo_job

SOURCES = ("mixed", "tonal", "random", "two")
HITS, WINDOWS = 5, 32
WRONG_DB, RIGHT_DB = 3.0, 1.0
HIDDEN = "a point is hit off its mark, mm"  # nearly all within the FRFs' columns, and counted apart


@dataclass(frozen=True)
class Tried:
    structure: str
    fault: Fault
    error_db: float  # the worst of any judged force
    passes: bool  # both Validation and Set-up
    fit_fails: bool
    message: str
    judged_db: Real  # B×N levels, NaN where exempt

    @property
    def blames_right(self) -> bool:
        """Whether the first sentence names the faulty sensors, and no others."""
        return set(re.findall(r"a-\w+(?:-[xyz])?", self.message.split(". ")[0])) == set(self.fault.sensors)


def record(job: Job, rig: Rig, condition: str, windows: int) -> None:
    samples = rig.record(condition, rig.block * (windows + 1) / 2 / rig.sample_rate_hz)
    job.add_recording(condition, samples, sample_rate_hz=rig.sample_rate_hz)


def hit_all(job: Job, rig: Rig, hits: int) -> None:
    for point, _ in itertools.product(job.plan.points, range(hits)):
        job.add_hit(point.name, rig.hit(point.name, bounce=False), sample_rate_hz=rig.sample_rate_hz)


@cache
def true_levels_db(
    spec: RigSpec, source: SourceKind, damping: float, shift: float, left_out_foot: bool
) -> Real:
    options = RigOptions(
        source=source, damping=damping, left_out_foot=left_out_foot, faults=Faults(shift=shift)
    )
    return 10 * np.log10(Truth(Rig(spec, options)).force_mean_square("running") / 1e-12)


def tried(job: Job, rig: Rig, structure: Structure, fault: Fault, windows: int) -> Tried:
    """Run the machine, take the verdicts, and leave that recording out again."""
    record(job, rig, "running", windows)
    status, options = job.status(), rig.options
    job.fix.exclude(job.ledger.recordings[-1].id, why="for the next test")
    true_db = true_levels_db(
        rig.spec, options.source, options.damping, fault.faults.shift, fault.left_out_foot
    )
    levels, forces = status.levels["running"], slice(true_db.shape[1])
    errors = np.abs(levels.level_db[:, forces] - true_db)[~levels.exempt[:, forces]]
    fit = next(check for check in status.setup.checks if check.name == "fit")
    passes = status.validation.met is not False and status.setup.met is not False
    return Tried(
        structure.name,
        fault,
        np.nan_to_num(errors, nan=99).max(initial=0),
        passes,
        fit.met is False,
        fit.message,
        np.where(levels.exempt, np.nan, levels.level_db)[:, forces],
    )


def faulty_tests(structure: Structure, seed: int, root: Path) -> Iterator[Tried]:
    structure.write(root / "plan")
    plan = load_plan(root / "plan")
    source = SOURCES[(seed + len(plan.indicators)) % len(SOURCES)]
    options = RigOptions(source=source, damping=structure.damping)
    seconds = structure.block * (WINDOWS + 1) / 2 / build_rig(plan, options).sample_rate_hz
    faults = list(enumerate(catalogue(plan, seconds, np.random.default_rng(seed))))
    batches = [[each for each in faults if not each[1].is_in_hits]]
    batches += [[each] for each in faults if each[1].is_in_hits]
    for place, batch in enumerate(batches):
        structure.write(root / str(place))
        with livetpa.open(root / str(place), "a") as job:
            for number, fault in batch:
                own = replace(options, faults=fault.faults, left_out_foot=fault.left_out_foot)
                rig = build_rig(plan, replace(own, seed=100 * seed + number))
                if not job.ledger.hits:
                    record(job, rig, "background", WINDOWS // 2)
                    hit_all(job, rig, HITS)
                yield tried(job, rig, structure, fault, WINDOWS)


def sound_tests(structure: Structure, seed: int, root: Path) -> Iterator[Tried]:
    """Each kind of machine, flawless and imperfect, on hits that are usual, noisy, or few and wide."""
    kinds = (
        ("usual", HITS, WINDOWS, RigOptions()),
        ("15 dB of signal-to-noise", HITS, WINDOWS, RigOptions(snr_db=15)),
        ("3 hits at 4 mm, 16 windows", 3, 16, RigOptions(scatter_mm=4)),
        ("no background condition", HITS, WINDOWS, RigOptions()),
    )
    for number, (kind, hits, windows, options) in enumerate(kinds):
        folder = root / str(number)
        structure.write(folder)
        if kind.startswith("no background"):
            text = (folder / "plan.toml").read_text(encoding="utf-8")
            (folder / "plan.toml").write_text(re.sub(r".*background.*\n", "", text), encoding="utf-8")
        options = replace(options, seed=10 * seed + number, damping=structure.damping)
        with livetpa.open(folder, "a") as job:
            rig = build_rig(job.plan, options)
            hit_all(job, rig, hits)
            if job.plan.conditions_of("background"):
                record(job, rig, "background", WINDOWS // 2)
            for run, source in enumerate(SOURCES):
                own = replace(options, seed=100 * options.seed + 1000 + run, source=source)
                flawless, imperfect = (
                    tried(
                        job,
                        build_rig(job.plan, replace(own, faults=f)),
                        structure,
                        Fault(kind, size, f),
                        windows,
                    )
                    for size, f in enumerate((Faults(), IMPERFECTIONS))
                )
                yield flawless
                # The same machine and noise, so this is what the imperfections alone do.
                moved = np.nan_to_num(np.abs(imperfect.judged_db - flawless.judged_db))
                yield replace(imperfect, error_db=moved.max())


def share(part: list[Tried], whole: list[Tried]) -> str:
    return f"{len(part)} of {len(whole)}" + (f" ({len(part) / len(whole):.1%})" if whole else "")


def groups(tests: list[Tried], counted: list[Tried]) -> dict[str, list[Tried]]:
    """By kind and by structure, and all that count together."""
    found = defaultdict(list)
    for test in tests:
        found[test.fault.kind].append(test)
    for test in counted:
        found[test.structure].append(test)
    return {**found, "All": counted}


def print_faults(tests: list[Tried]) -> None:
    print("| Tests | Over 3 dB wrong | Of those, passed | One sensor's, rightly named |\n|---|---|---|---|")
    for name, group in groups(tests, [test for test in tests if test.fault.kind != HIDDEN]).items():
        wrong = [test for test in group if test.error_db > WRONG_DB]
        single = [t for t in group if len(t.fault.sensors) == 1 and (t.fit_fails or t.error_db > WRONG_DB)]
        cells = (
            f"{len(wrong)} of {len(group)}",
            share([test for test in wrong if test.passes], wrong),
            share([test for test in single if test.fit_fails and test.blames_right], single),
        )
        print(f"| {name} | {' | '.join(cells)} |")


def print_sound(tests: list[Tried]) -> None:
    print("| `fit` fails | Flawless | Imperfect, within 1 dB | Imperfect, further off |\n|---|---|---|---|")
    for name, group in groups(tests, tests).items():
        parts = (
            [test for test in group if not test.fault.size],
            [test for test in group if test.fault.size and test.error_db <= RIGHT_DB],
            [test for test in group if test.fault.size and test.error_db > RIGHT_DB],
        )
        print(f"| {name} | {' | '.join(share([t for t in part if t.fit_fails], part) for part in parts)} |")


def cost() -> None:
    """The status after a hit: by turns without any misfit, with the one that the combined interval needs, and whole."""
    print("| An update | ms with no misfit | With it | With `fit` too | Diagnosing |\n|---|---|---|---|---|")
    no_check = mock.patch("livetpa.results.checks.fit.verdict.check", return_value=Check("fit", None, ""))
    no_sample = mock.patch("livetpa.results.estimate.Estimate.fit_sample", return_value=None)
    for name, write in (
        ("8 × 4, 737 lines", write_demo_job),
        ("24 × 12, 4097 lines", partial(write_wide_job, extra="")),
    ):
        with tempfile.TemporaryDirectory() as root:
            write(folder := Path(root, "job"))
            with livetpa.open(folder, "a") as job:
                rig = build_rig(job.plan, RigOptions(faults=IMPERFECTIONS))
                fill(job, rig, 6, 40)
                assert job.status().next.reason != "fault"
                ways, turns = ((no_check, no_sample), (no_check,), ()), np.zeros((15, 3))
                for turn, step in np.ndindex(turns.shape):
                    turns[turn, (turn + step) % 3] = update_s(job, rig, *ways[(turn + step) % 3])
                job.fix.sign(
                    job.plan.indicators[1].name, why="a fault", scope=(1, job.ledger.recordings[-1].id)
                )
                assert job.status().next.reason == "fault"
                none, shared, whole, failing = *np.median(turns, axis=0), update_s(job, rig)
        print(
            f"| {name} | {1e3 * none:.0f} | {' | '.join(f'{s / none:.2f}×' for s in (shared, whole, failing))} |"
        )


def update_s(job: Job, rig: Rig, *patches: contextlib.AbstractContextManager[object]) -> float:
    point = job.plan.points[len(job.ledger.hits) % len(job.plan.forces)].name
    job.add_hit(point, rig.hit(point, bounce=False), sample_rate_hz=rig.sample_rate_hz)
    with contextlib.ExitStack() as stack:
        for patch in patches:
            stack.enter_context(patch)
        start = time.process_time()
        job.status()
        return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("faults", "sound", "cost"))
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--first-seed", type=int, default=2000)
    parser.add_argument("--structure", type=int, help="one alone, from 0; the last has one spare indicator")
    parser.add_argument("--cases", action="store_true", help="print every test")
    args = parser.parse_args()
    structures = STRUCTURES if args.structure is None else [(*STRUCTURES, ONE_SPARE)[args.structure]]
    for name, make, show in (("faults", faulty_tests, print_faults), ("sound", sound_tests, print_sound)):
        if args.only not in (None, name):
            continue
        tests = []
        for structure, seed in itertools.product(
            structures, range(args.first_seed, args.first_seed + args.seeds)
        ):
            with tempfile.TemporaryDirectory() as root:
                for test in make(structure, seed, Path(root)):
                    tests.append(test)
                    if args.cases:
                        verdict = "pass" if test.passes else "FIT" if test.fit_fails else "other"
                        facts = (structure.name, seed, test.fault.kind, test.fault.size, test.fault.sensors)
                        print(
                            *facts,
                            f"{test.error_db:.1f}",
                            verdict,
                            repr(test.message),
                            sep=" | ",
                            flush=True,
                        )
        show(tests)
    if args.only in (None, "cost"):
        cost()


if __name__ == "__main__":
    main()
