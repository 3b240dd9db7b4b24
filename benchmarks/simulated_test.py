"""One simulated test: the rig's spectra go through the product's levels, stop rule and advice.

Nothing is stored, and hits come as FRF columns, so a test takes a fraction of a second.
"""

import math
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np

from benchmarks.added_tones import AddedTones
from livetpa.daq.rig import RigOptions
from livetpa.daq.rig.truth import Truth
from livetpa.plan.geometry import transform
from livetpa.plan.load import load_plan
from livetpa.plan.model import Plan
from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf_set import FrfSet
from livetpa.processing.levels.bands import fractional_octaves
from livetpa.processing.levels.estimate import band_levels
from livetpa.processing.levels.windows import BACKGROUND_BATCHES, WindowSums
from livetpa.processing.stopping.advice import Advice, advise
from livetpa.processing.stopping.progress import Goal, HitSeries, Progress, Quantity, WindowSeries
from livetpa.simulation import build_rig, write_demo_job

Result = TypeVar("Result")

LOOK_EVERY = 0.1  # while recording, ask again when the windows have grown by this share
HURRIED_LOOK_EVERY = 0.5


@dataclass(frozen=True)
class Case:
    name: str
    options: RigOptions = field(default_factory=RigOptions)
    variant: str = "plates"
    half_width_db: float = 1.0
    block: int | None = None  # the demo's
    from_samples: bool = False  # through the trigger, the refusals, the store and the live loop as well
    tones: int = 0  # added to the source, at frequencies that each test draws anew
    hurried: bool = False  # take all the advised hits at once, and look less often while recording
    cut_off: float = math.inf  # windows at which the test ends, even if the advice is to go on


@cache
def plan_of(variant: str, block: int | None) -> Plan:
    with tempfile.TemporaryDirectory() as folder:
        write_demo_job(Path(folder), variant, block=block)
        return load_plan(folder)


def true_mean_square(case: Case) -> Real:
    """B×Q, of the forces and then the responses."""
    truth = Truth(build_rig(plan_of(case.variant, case.block), case.options))
    return np.hstack([truth.force_mean_square("running"), truth.response_mean_square("running")])


def over_seeds(run: Callable[[int], Result], seeds: range, workers: int) -> list[Result]:
    if workers == 1:
        return [run(seed) for seed in seeds]
    with ProcessPoolExecutor(workers) as pool:
        return list(pool.map(run, seeds, chunksize=5))


class SimulatedTest:
    """The interface points only: hits for the completeness criterion change no level."""

    def __init__(self, case: Case, seed: int) -> None:
        plan = plan_of(case.variant, case.block)
        self.case = case
        self.goal = Goal(half_width_db=case.half_width_db)
        self.rig = build_rig(plan, replace(case.options, seed=seed))
        self.points = plan.points_of("interface")
        self.window_s = self.rig.block / 2 / self.rig.sample_rate_hz
        self.bands = fractional_octaves(self.rig.frequency_hz, plan.band_hz)
        shape = (len(self.rig.frequency_hz), len(plan.indicators), len(plan.responses))
        self.frfs = FrfSet.planned(*shape, [point.name for point in self.points], transform(plan))
        self.sums = {
            "background": WindowSums(*shape, overlap=0.5, bands=self.bands, batches=BACKGROUND_BATCHES),
            "running": WindowSums(*shape, overlap=0.5, bands=self.bands),
        }
        self.quantities = (
            *(Quantity(force.name, "moment" if force.is_moment else "force") for force in plan.forces),
            *(Quantity(c.name, "target" if c.role == "target" else "validation") for c in plan.responses),
        )
        self.tones = AddedTones(self.rig, self.bands, case.tones, seed) if case.tones else None
        self.visits: list[str] = []  # the foot of each hit, or the condition of each recording
        self.last: str | None = None
        self.recording: str | None = None

    @property
    def counts(self) -> list[int]:
        return [block.hits.count for block in self.frfs.blocks[: len(self.points)]]

    @property
    def hits(self) -> int:
        return sum(self.counts)

    @property
    def seconds(self) -> float:
        return sum(sums.count for sums in self.sums.values()) * self.window_s

    def hit(self, name: str) -> None:
        index = [point.name for point in self.points].index(name)
        self.frfs = self.frfs.with_hits(name, [self.rig.column(name)])
        self.visits.append(self.points[index].foot)
        self.last, self.recording = name, None

    def record(self, condition: str, count: int) -> None:
        windows = self.rig.windows(condition, count)  # levels need no phase reference
        if self.tones and condition == "running":
            windows += self.tones.windows(self.sums[condition].count, count)
        self.sums[condition].extend(windows)
        self.visits.append(condition)
        self.recording = condition

    def progress(self) -> Progress:
        quiet, running = self.sums["background"], self.sums["running"]
        counts = self.counts
        levels = None
        if running.count and min(counts):
            (levels,) = band_levels(self.frfs, [running], self.bands, background=quiet)
        points = tuple(HitSeries(p.name, counts[k], p.foot, p.name) for k, p in enumerate(self.points))
        conditions = (
            WindowSeries("background", "background", quiet.count, None, quiet.history),
            WindowSeries("running", "steady", running.count, levels, running.history),
        )
        return Progress(self.goal, points, conditions, self.quantities, self.window_s)

    def steps(self, rule: Callable[..., Advice] = advise) -> Iterator[tuple[Progress, Advice]]:
        """Each state and its advice, up to and with the stop. The advice is followed in between."""
        while True:
            progress = self.progress()
            advice = rule(progress, last=self.last, recording=self.recording)
            yield progress, advice
            if advice.point:
                # Until a point has its minimum, the advice stays with it.
                point = next(point for point in progress.points if point.name == advice.point)
                for _ in range(advice.hits if self.case.hurried else max(progress.lacking(point), 1)):
                    self.hit(advice.point)
            elif advice.condition and self.sums[advice.condition].count < self.case.cut_off:
                self.record_some(advice.condition, advice.windows)
            else:
                return

    def record_some(self, condition: str, wanted: int) -> None:
        count = self.sums[condition].count
        more = math.ceil((HURRIED_LOOK_EVERY if self.case.hurried else LOOK_EVERY) * count)
        self.record(condition, min(wanted, max(self.goal.min_windows - count, more)))
