"""How often a test that stops at its limits passes a level that is on one, and how many hits a margin saves.

Run as `python -m benchmarks.limits`. The rule's constants were chosen on seeds below 1000.
"""

import argparse
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from benchmarks.simulated_test import Case, SimulatedTest, over_seeds, true_mean_square
from livetpa.processing.arrays import Real
from livetpa.processing.checks.sample import fit_sample
from livetpa.processing.combined.interval import combined_interval
from livetpa.processing.combined.terms import StatedErrors, with_systematics
from livetpa.processing.limits.decision import Decision, Limited, decide
from livetpa.processing.stopping.advice import Advice
from livetpa.processing.stopping.progress import Progress
from livetpa.processing.stopping.until_decided import advise_on_limits

ON_THE_LIMIT = Case("on the limit")
# With a block of 4096, the lines' spacing alone takes up nearly all of ±0.5 dB in one band.
WITH_A_MARGIN = Case("3 dB under the limit", half_width_db=0.5, block=8192)
MARGIN_DB = 3.0
LIMITED = 5  # the four forces and the target


@dataclass(frozen=True)
class Ending:
    met: bool | None
    hits: int
    seconds: float
    ever_under: Real | None = None  # 2×B×Q: see `until_decided`


@cache
def true_db(block: int | None) -> Real:
    return 10 * np.log10(true_mean_square(replace(ON_THE_LIMIT, block=block)))


def until_decided(case: Case, seed: int, limit_db: Real) -> Ending:
    """The limits are looked at after every hit, and whenever a recording has grown by a tenth.

    For many more trials from the same tests, it also notes each level that would at any look have passed a limit
    at its true value: with the allowance for looking, and without.
    """
    test, found, truth = SimulatedTest(case, seed), list[Decision](), true_db(case.block)
    ever, reference = np.zeros((2, *truth.shape)), np.ones(truth.shape[1])

    def rule(progress: Progress, *, last: str | None, recording: str | None) -> Advice:
        if (levels := progress.conditions[1].levels) is not None:
            own, quiet = (test.frfs, test.sums["running"], test.bands), test.sums["background"]
            sample = fit_sample(*own, background=quiet)
            levels = with_systematics(levels, *own, StatedErrors(), sample, background=quiet)
            found[:] = decide([Limited(levels, reference, limit_db)], watched=True)
            if not any(map(progress.lacking, (*progress.points, *progress.judged))):
                highs = found[0].high_db(), combined_interval(levels, reference).high_db
                ever[np.array(highs) <= truth] = 1
        return advise_on_limits(progress, {"running": found}, last=last, recording=recording)

    *_, (_, advice) = test.steps(rule)
    met = False if found[0].failed.any() else True if advice.reason == "decided" else None
    return Ending(met, test.hits, test.seconds, ever[..., :LIMITED])


def on_the_limit(seed: int) -> Ending:
    """One level is on its limit and no other has one, which is the easiest to pass by chance. Each takes its turn."""
    truth = true_db(ON_THE_LIMIT.block)
    limit_db = np.full(truth.shape, np.nan)
    place = divmod(seed % (len(truth) * LIMITED), LIMITED)
    limit_db[place] = truth[place]
    return until_decided(ON_THE_LIMIT, seed, limit_db)


def with_a_margin(seed: int) -> tuple[Ending, Ending]:
    """With every level under its limit by the margin, and then to the half-width."""
    limit_db = true_db(WITH_A_MARGIN.block) + MARGIN_DB
    limit_db[:, LIMITED:] = np.nan
    test = SimulatedTest(WITH_A_MARGIN, seed)
    *_, (_, advice) = test.steps()
    precise = Ending(advice.reason == "met", test.hits, test.seconds)
    return until_decided(WITH_A_MARGIN, seed, limit_db), precise


def _effort(endings: list[Ending]) -> str:
    hits, seconds = np.mean([(each.hits, each.seconds) for each in endings], axis=0)
    return f"{hits:.1f} hits and {seconds:.0f} s recorded on average"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=164, help="with a level on its limit")
    parser.add_argument("--pairs", type=int, default=10, help="with a margin, and to ±0.5 dB")
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    if seeds := range(args.first_seed, args.first_seed + args.tests):
        endings = over_seeds(on_the_limit, seeds, args.workers)
        passed, failed = (sum(each.met is met for each in endings) for met in (True, False))
        print(f"On the limit, of {len(seeds)} tests: {passed} passed, {failed} failed; {_effort(endings)}.")
        ever = np.array([each.ever_under for each in endings]).swapaxes(0, 1)
        for name, passes in zip(("with the allowance for looking", "without it"), ever, strict=True):
            error = passes.mean(axis=(1, 2)).std(ddof=1) / np.sqrt(len(seeds))
            print(
                f"Of all levels, {name}, would have passed at some look: {passes.mean():.1%} ± {100 * error:.1f}; "
                f"the worst level {passes.mean(axis=0).max():.1%}."
            )
    if seeds := range(args.first_seed, args.first_seed + args.pairs):
        decided, precise = map(list, zip(*over_seeds(with_a_margin, seeds, args.workers), strict=True))
        for name, endings in ((WITH_A_MARGIN.name, decided), ("To ±0.5 dB", precise)):
            print(
                f"{name}: {sum(bool(each.met) for each in endings)} of {len(seeds)} met; {_effort(endings)}."
            )


if __name__ == "__main__":
    main()
