"""The advice against equal hits at every point under the same stop rule, and how good its forecast is.

Run as `python -m benchmarks.advice`. Each seed is run both ways to ±0.5 dB, with a block of 8192 and
`max_hits = 200`. The other way is rounds of one hit at every point, after at least as much running; someone who knew
the number of hits beforehand would need only 3 moves between feet. Forecasts of the work still left are taken after
the first round, as the recording resumes, and half way through it. A single one is rough, since the stop rests on a
variance from eight batches.
"""

import argparse
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchmarks import coverage
from benchmarks.simulated_test import Case, SimulatedTest, over_seeds
from livetpa.daq.rig import RigOptions
from livetpa.processing.arrays import Real
from livetpa.processing.stopping.advice import advise
from livetpa.processing.stopping.rule import precision

BLOCK = 8192  # with the demo's 4096, the lines' spacing alone takes up nearly all of ±0.5 dB in one band
CASES = (
    Case("1.3 mm at every foot", half_width_db=0.5, block=BLOCK),
    Case(
        "2.6 mm at one foot", RigOptions(foot_scatter_mm={"front-left": 2.6}), half_width_db=0.5, block=BLOCK
    ),
)
FORECAST_CASES = (
    Case("random source, ±0.7 dB", RigOptions(source="random"), half_width_db=0.7, block=BLOCK),
    next(case for case in coverage.CASES if case.name == "drifting"),
)
MOMENTS = ("after the first round", "as the recording resumes", "half way through it")
OUT_OF_REACH = Case("4 mm, ±0.25 dB", RigOptions(scatter_mm=4.0), half_width_db=0.25)
MAX_HITS = 200  # so high that both ways reach the target, and are compared at it


@dataclass(frozen=True)
class Effort:
    met: bool
    hits: int
    seconds: float
    moves: int  # from one foot to another
    runs: int  # times that the machine or the background was recorded


@dataclass(frozen=True)
class Pair:
    """One seed done both ways: the operator's hand is the same at each point's nth hit."""

    advised: Effort
    equal: Effort
    forecasts: Real


def effort(test: SimulatedTest, met: bool) -> Effort:
    feet = [place for place in test.visits if place not in test.sums]
    runs = [place for place, _ in itertools.groupby(test.visits) if place in test.sums]
    return Effort(met, test.hits, test.seconds, len(list(itertools.groupby(feet))) - 1, len(runs))


def started(case: Case, seed: int) -> SimulatedTest:
    test = SimulatedTest(case, seed)
    test.goal = replace(test.goal, max_hits=MAX_HITS)
    return test


def followed(test: SimulatedTest) -> Real:
    """Run to the stop. For each of `MOMENTS`: hits said and then needed, and seconds likewise; NaN if it never came."""
    every, running = [], []
    for progress, advice in test.steps():
        if advice.forecast and not any(map(progress.lacking, progress.points)):
            every.append((advice.forecast.hits, -test.hits, advice.forecast.seconds, -test.seconds))
            running += every[-1:] if advice.condition else []
    chosen = (every, running, running[len(running) // 2 :])
    return np.array([said[0] if said else [np.nan] * 4 for said in chosen]) + np.array(
        [0, test.hits, 0, test.seconds]
    )


def forecasts(case: Case, seed: int) -> Real:
    return followed(started(case, seed))


def both_ways(case: Case, seed: int) -> Pair:
    test = started(case, seed)
    said = followed(test)
    windows = {name: sums.count for name, sums in test.sums.items()}
    advised = effort(test, bool(precision(test.progress()).met))
    return Pair(advised, equal_hits(started(case, seed), windows), said)


def equal_hits(test: SimulatedTest, windows: dict[str, int]) -> Effort:
    """Rounds of one hit at every point, after as much running as the advised test had in the end.

    It records more whenever the advice would, with the machine still running.
    """
    for name, count in windows.items():
        test.record(name, count)
    for point in test.points:
        for _ in range(test.goal.min_hits):
            test.hit(point.name)
    while not (met := bool(precision(progress := test.progress()).met)):
        if progress.points[0].hits >= MAX_HITS:
            break
        advice = advise(progress, recording="running")
        if advice.action == "stop":
            break
        if advice.condition:
            test.record_some(advice.condition, advice.windows)
            continue
        for point in test.points:
            test.hit(point.name)
    return effort(test, met)


def measure(case: Case, seeds: range, workers: int = 1) -> list[Pair]:
    return over_seeds(partial(both_ways, case), seeds, workers)


def saving(pairs: Sequence[Pair]) -> tuple[float, float]:
    """The share of all hits that the advice saved, and its standard error."""
    advised, equal = np.array([(pair.advised.hits, pair.equal.hits) for pair in pairs], dtype=float).T
    ratio = advised.sum() / equal.sum()
    return 1 - ratio, float(np.linalg.norm(advised - ratio * equal) / equal.sum())


def effort_row(case: Case, pairs: Sequence[Pair]) -> str:
    def both(field: str, digits: int = 0) -> str:
        advised, equal = np.mean(
            [(getattr(p.advised, field), getattr(p.equal, field)) for p in pairs], axis=0
        )
        return f"{advised:.{digits}f} / {equal:.{digits}f}"

    share, error = saving(pairs)
    met = f"{sum(p.advised.met for p in pairs)} / {sum(p.equal.met for p in pairs)} of {len(pairs)}"
    cells = [both("hits"), f"{100 * share:.0f}% ± {100 * error:.0f}", both("moves", 1), both("seconds")]
    return f"| {case.name} | {' | '.join(cells)} | {np.mean([p.advised.runs for p in pairs]):.1f} | {met} |"


def time_ratios(said: Real) -> Real:
    """Seconds said over seconds needed, of the T×4 forecasts where either is above zero."""
    asked, needed = said[said[:, 2] + said[:, 3] > 0, 2:].T
    with np.errstate(divide="ignore"):
        return asked / needed


def forecast_rows(case: Case, found: Sequence[Real]) -> list[str]:
    rows = []
    for when, said in zip(MOMENTS, np.swapaxes(found, 0, 1), strict=True):
        ratios, means = time_ratios(said), np.nanmean(said, axis=0)
        low, middle, high = np.quantile(ratios, [0.25, 0.5, 0.75], method="nearest")
        rows.append(
            f"| {case.name} | {when} | {means[0]:.0f} / {means[1]:.0f} | {means[2]:.0f} / {means[3]:.0f} "
            f"| {middle:.2f} ({low:.2f} to {high:.2f}) | {np.median(np.abs(ratios - 1)):.0%} |"
        )
    return rows


def until_given_up(seed: int) -> tuple[int, int]:
    """The hits made when a target out of reach is first spoken of, and when the test stops."""
    test = SimulatedTest(OUT_OF_REACH, seed)
    told = [test.hits for _, advice in test.steps() if advice.cause]
    return told[0], test.hits


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=60, help="per case")
    parser.add_argument("--seed", type=int, default=500_000, help="of the first test")
    parser.add_argument("--workers", type=int, default=1)
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.tests)
    print("Advised / equal hits, means per test\n")
    print(
        f"| Case | Hits | Saved | Moves between feet | Seconds recorded | Recordings | Met |\n{'|---' * 7}|"
    )
    rows = []
    for case in CASES:
        pairs = measure(case, seeds, args.workers)
        print(effort_row(case, pairs), flush=True)
        rows += forecast_rows(case, [pair.forecasts for pair in pairs])
    for case in FORECAST_CASES:
        rows += forecast_rows(case, over_seeds(partial(forecasts, case), seeds, args.workers))
    print("\nSaid / needed\n\n| Case | Forecast | Hits | Seconds | Median ratio (quartiles) | Median error |")
    print("|---" * 6 + "|", *rows, sep="\n")
    told, stopped = np.array(over_seeds(until_given_up, seeds, args.workers)).T
    print(
        f"\nOut of reach ({OUT_OF_REACH.name}): said after {np.median(told):.0f} hits (at most {told.max()}), "
        f"stopped after {np.median(stopped):.0f} (at most {stopped.max()})."
    )


if __name__ == "__main__":
    main()
