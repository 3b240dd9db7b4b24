"""How often the nominal 95% band intervals hold the true level at the moment that a test stops itself.

Run as `python -m benchmarks.coverage`. It takes some hours at the default of 300 tests a case. The seeds are not
those on which the method's constants were chosen. Bands are those of the forces and targets.

"The demo, from samples" goes through the trigger, the refusals, the store and the live loop. The other cases give
the rig's spectra straight to the same estimator, stop rule and advice. A test that doesn't reach the target stops
as out of reach.

The cases "4 mm", "any tones" and "slow drift" of the three named structures take each point's advised hits at once.
"Any tones" adds four tones of 0 to 40 dB to a random source, one of them within two lines of a band edge, and takes
each as truly in one band. "Slow drift" is cut off at 256 windows.
"""

import argparse
import io
import tempfile
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import livetpa
from benchmarks.simulated_test import Case, SimulatedTest, over_seeds, true_mean_square
from livetpa.cli.page import LivePage
from livetpa.cli.runs import run_simulated
from livetpa.daq.rig import RigOptions
from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Scatter
from livetpa.processing.stopping.caveats import caveats
from livetpa.processing.stopping.edges import joined
from livetpa.processing.stopping.progress import Progress
from livetpa.processing.stopping.rule import Mask, columns, precision
from livetpa.results import assess
from livetpa.simulation import DEMO_OPTIONS, build_rig, write_demo_job

TESTS = 300
CASES: tuple[Case, ...] = (
    Case("1.3 mm, 40 dB"),
    Case("4 mm", RigOptions(scatter_mm=4.0)),
    Case("15 dB", RigOptions(snr_db=15.0)),
    Case("tonal", RigOptions(source="tonal")),
    Case("random", RigOptions(source="random")),
    Case("two sources", RigOptions(source="two")),
    Case("drifting", RigOptions(source="drifting")),
    Case("virtual points", variant="virtual"),
    Case("second structure", RigOptions(structure="generic")),
    Case("4 mm, 15 dB", RigOptions(scatter_mm=4.0, snr_db=15.0)),
    Case("the demo, from samples", DEMO_OPTIONS, from_samples=True),
    Case("drifting slowly", RigOptions(source="slow")),  # the first 32 windows last under half its memory
)
STRUCTURES = (
    Case("plates", hurried=True),
    Case("lightly damped", RigOptions(damping=0.2), block=8192, hurried=True),
    Case("six-degree-of-freedom feet", variant="six_dof", block=2048, hurried=True),
)
CASES += tuple(
    case
    for on in STRUCTURES
    for case in (
        replace(on, name=f"{on.name}, 4 mm", options=replace(on.options, scatter_mm=4.0)),
        replace(on, name=f"{on.name}, any tones", options=replace(on.options, source="random"), tones=4),
        replace(on, name=f"{on.name}, slow drift", options=replace(on.options, source="slow"), cut_off=256),
    )
)


@dataclass(frozen=True)
class Stop:
    """A test at its own stop. Arrays are B×Q."""

    reason: str | None
    hits: int
    seconds: float
    notices: frozenset[str]
    mean_square: Real  # with the sum of two bands in the place of each, where that is judged
    true: Real
    half_width_db: Real
    judged: Mask


@dataclass(frozen=True)
class Coverage:
    """Shares from 0 to 1. All but `exempt` are of the bands that the rule judged."""

    held: float
    standard_error: float  # from the scatter between tests, since the bands of one test move together
    forces: float
    targets: float
    worst: float
    worst_band: str
    judged: float  # of all bands of forces and targets
    exempt: float  # held, among the exempt bands that have an interval
    stops: Sequence[Stop]


def from_spectra(case: Case, seed: int) -> tuple[Progress, str | None, Real | float]:
    """The last state, the reason for the stop, and the true mean squares of any added tones."""
    test = SimulatedTest(case, seed)
    progress, advice = deque(test.steps(), maxlen=1).pop()
    return progress, advice.reason, test.tones.mean_square if test.tones else 0.0


def from_samples(case: Case, seed: int) -> tuple[Progress, str | None, Real | float]:
    """As `livetpa run --simulate --fast` does it."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        write_demo_job(Path(folder), case.variant, block=case.block)
        with livetpa.open(folder, "a") as job:
            rig = build_rig(job.plan, replace(case.options, seed=seed))
            outcome = run_simulated(job, rig, LivePage(), speed=None, sounds=False)
            results = job.results()
            return assess.progress(results, results.orders), outcome.status.next.reason, 0.0


def run_to_stop(case: Case, true: Real, seed: int) -> Stop:
    progress, reason, tones = (from_samples if case.from_samples else from_spectra)(case, seed)
    verdict, (running,) = precision(progress), progress.of_kind("steady")
    assert running.levels is not None
    # The truth goes along as one more source, so that it is summed over the same bands.
    along = Scatter("resolution", "truth", 1, 1, (true + tones)[None], np.ones(1))
    levels = joined(replace(running.levels, sources=(along,)), progress.target_db(running))
    return Stop(
        reason,
        sum(point.hits for point in progress.points if point.source is not None),
        sum(condition.windows for condition in progress.conditions) * progress.window_s,
        frozenset(caveat.kind for caveat in caveats(progress, verdict)),
        levels.mean_square,
        levels.sources[0].influence[0],
        verdict.half_width_db[running.name],
        verdict.judged[running.name],
    )


def measure(case: Case, seeds: range, workers: int = 1) -> Coverage:
    stops = over_seeds(partial(run_to_stop, case, true_mean_square(case)), seeds, workers)
    test = SimulatedTest(case, 0)
    layout = test.progress()
    power = np.array([stop.mean_square for stop in stops])
    width_db = np.array([stop.half_width_db for stop in stops])
    judged = np.array([stop.judged for stop in stops])
    true = np.array([stop.true for stop in stops])
    held = np.abs(10 * np.log10(np.where(power > 0, power, np.nan) / true)) <= width_db
    is_force, is_target = columns(layout, "force", "moment"), columns(layout, "target")

    def share(among: Mask) -> float:
        return float(held[among].mean()) if among.any() else np.nan

    misfit = ((held - share(judged)) * judged).sum(axis=(1, 2))
    times = judged.sum(axis=0)
    # A band that is seldom judged has too few tests to be ranked.
    by_band = np.where(times >= len(stops) / 2, (held & judged).sum(axis=0) / np.maximum(times, 1), np.inf)
    band, column = np.unravel_index(by_band.argmin(), by_band.shape)
    return Coverage(
        held=share(judged),
        standard_error=float(np.linalg.norm(misfit) / judged.sum()),
        forces=share(judged & is_force),
        targets=share(judged & is_target),
        worst=float(by_band.min()),
        worst_band=f"{layout.quantities[column].name}, {test.bands.labels[band]}",
        judged=float(judged[:, :, is_force | is_target].mean()),
        exempt=share(~judged & (is_force | is_target) & np.isfinite(width_db)),
        stops=stops,
    )


def row(case: Case, found: Coverage) -> str:
    def percent(share: float, digits: int = 1) -> str:
        return f"{100 * share:.{digits}f}%" if np.isfinite(share) else "–"

    stops = found.stops
    said = Counter(kind for stop in stops for kind in stop.notices)
    cells = [
        case.name,
        f"{percent(found.held)} ± {100 * found.standard_error:.1f}",
        percent(found.forces),
        percent(found.targets),
        f"{percent(found.worst)} ({found.worst_band})",
        percent(found.judged, 0),
        percent(found.exempt),
        f"{sum(stop.reason == 'met' for stop in stops)}/{len(stops)}",
        str(sum(stop.reason is None for stop in stops)),
        f"{np.mean([stop.hits for stop in stops]):.0f}",
        f"{np.mean([stop.seconds for stop in stops]):.0f}",
        ", ".join(f"{kind} {count}" for kind, count in sorted(said.items())) or "–",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tests", type=int, default=TESTS, help="per case")
    parser.add_argument("--seed", type=int, default=600_000, help="of the first test")
    parser.add_argument("--workers", type=int, default=1)
    parser.add_argument("--case", action="append", choices=[case.name for case in CASES])
    args = parser.parse_args()
    print(
        "| Case | Held | Forces | Targets | Worst band | Bands judged | Exempt bands held | Met | "
        f"Told to go on | Hits | Seconds | Tests with a notice |\n{'|---' * 12}|"
    )
    for number, case in enumerate(CASES):
        if not args.case or case.name in args.case:
            first = args.seed + number * TESTS
            print(row(case, measure(case, range(first, first + args.tests), args.workers)), flush=True)


if __name__ == "__main__":
    main()
