"""One condition's orders, as a table of O orders by R speeds."""

import itertools
from collections import Counter
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from livetpa.plan.model import Arrangement, Condition
from livetpa.processing.arrays import Real
from livetpa.processing.levels.levels import Levels
from livetpa.processing.orders.gates import in_band
from livetpa.processing.orders.joining import joined_looks, reference_shifts
from livetpa.processing.orders.levels import OrderEstimate
from livetpa.processing.orders.looks import Look
from livetpa.processing.orders.repeats import Index, OrderRepeats
from livetpa.processing.orders.speed import Speed
from livetpa.processing.stopping.progress import Sweeps
from livetpa.results.estimate import Estimate
from livetpa.results.method import setup_sensors
from livetpa.results.orders.filtering import job_filter
from livetpa.results.orders.takes import Take, is_brief, pieces, planned_speeds, recordings_of, take, without

T = TypeVar("T")

_USUAL_SWEEP_S = 30.0


class Orders:
    """Its `Levels` have a row for each of the `cells` that some recording reaches. `spread` gives the whole table."""

    def __init__(self, estimate: Estimate, condition: Condition) -> None:
        self.condition, self._job = condition, estimate
        view, name = estimate.view, condition.name
        self.takes: list[Take] = []
        self.brief: set[int] = set()  # recordings that may only be too short to give the speed
        stamp: list[object] = []
        for whole, unused in recordings_of(view, name):
            growing = view.store.has_writer(whole.recording) and whole.recording not in view.ledger.finished
            if growing and condition.kind == "runup":
                continue
            own = view.arranged(Arrangement(view.ledger.taken_with(whole.recording).setup))
            for stretch in pieces(whole, view, condition):
                key = ("take", name, stretch.recording, stretch.start)
                found = estimate.memo.get(key, stretch, partial(take, own, condition, stretch))
                if stretch == whole and is_brief(found, condition, view.lines.sample_rate_hz):
                    self.brief.add(whole.recording)
                    if whole.recording not in view.ledger.finished:  # wait until it is longer, or has ended
                        continue
                self.takes.append(without(found, unused))
                stamp += [stretch, *unused]
        background = estimate.background_name and estimate.running[estimate.background_name].stamp
        self._stamp = estimate.hits_stamp, background, stamp

    def kept(self, what: object, make: Callable[[], T]) -> T:
        """A figure that is made again only when a hit, a sweep or the background changes."""
        return self._job.memo.get(("orders", self.condition.name, what), self._stamp, make)

    @cached_property
    def rpm(self) -> Real:
        """R: the planned speeds, or else those that the recordings cover. A steady condition has its mean."""
        if (planned := planned_speeds(self.condition)) is not None:
            return planned
        if self.condition.kind != "runup":
            seen = [look.rpm for each in self.takes for look in each.looks]
            return np.array([np.mean(seen) if seen else np.nan])
        step = self.condition.rpm_step
        steps = [
            round(each.rpm[look.cell % len(each.rpm)] / step) for each in self.takes for look in each.looks
        ]
        return step * np.arange(min(steps, default=0), max(steps, default=-1) + 1, dtype=np.float64)

    @cached_property
    def frequency_hz(self) -> Real:
        """O×R."""
        return np.multiply.outer(self.condition.orders, self.rpm) / 60

    @cached_property
    def _placed(self) -> list[tuple[str, int, Look]]:
        """Every look, with its set-up and its cell of the whole table."""
        placed = []
        for each in self.takes:
            shift, setup = 0, self._job.ledger.taken_with(each.stretch.recording).setup
            if self.condition.kind == "runup" and each.looks:
                shift = round((each.rpm[0] - self.rpm[0]) / self.condition.rpm_step)
            for look in each.looks:
                order, speed = divmod(look.cell, len(each.rpm))
                placed.append((setup, order * len(self.rpm) + speed + shift, look))
        return placed

    @cached_property
    def setup_looks(self) -> dict[str, dict[int, list[Look]]]:
        """By set-up and cell. Empty unless the sensors rove."""
        plan = self._job.plan
        if not plan.roves:
            return {}
        found: dict[str, dict[int, list[Look]]] = {setup: {} for setup in plan.setups}
        for setup, cell, look in self._placed:
            found[setup].setdefault(cell, []).append(look)
        return found

    @cached_property
    def _looks(self) -> list[tuple[int, Look]]:
        """Those that have all the sensors, with their cells."""
        if not self.setup_looks:
            return [(cell, look) for _, cell, look in self._placed]
        joined = joined_looks(list(self.setup_looks.values()), setup_sensors(self._job.plan))
        return [(look.cell, look) for look in joined]

    def reference_shifts(self) -> Real:
        """2×O×(J−1)×R: how the sensors that stay differ between the set-ups, in dB, and the least of that."""
        present, speeds = setup_sensors(self._job.plan), len(self.rpm)
        each = (
            reference_shifts([look for cell, look in self._looks if cell // speeds == order], present)
            for order in range(len(self.condition.orders))
        )
        return np.array(list(each)).swapaxes(0, 1)

    @cached_property
    def repeats(self) -> OrderRepeats:
        of_looks = np.array([cell for cell, _ in self._looks], dtype=np.intp)
        sweeps, windows = np.bincount(of_looks).max(initial=0), self._job.window_ids(self.condition.name)
        count = int(sweeps) if self.condition.kind == "runup" else len(windows)
        pairs = (pair for each in self.takes for pair in itertools.pairwise(each.looks))
        apart = [
            abs(b.span[0] - a.span[0]) / (a.span[1] - a.span[0]) for a, b in pairs if b.cell == a.cell + 1
        ]
        count = min(self.by_setup.values(), default=count)
        return OrderRepeats(of_looks, len(self.rpm), count, float(np.median(apart or [0])))

    @cached_property
    def by_setup(self) -> dict[str, int]:
        """The sweeps of a run-up, or else the windows. Empty unless the sensors rove."""
        if self.condition.kind != "runup":
            return self._job.setup_windows(self.condition.name)
        return {setup: max(map(len, own.values()), default=0) for setup, own in self.setup_looks.items()}

    @property
    def cells(self) -> Index:
        """Cell o·R + r is order o at speed r."""
        return self.repeats.cells

    @property
    def centre_hz(self) -> Real:
        """The frequency of each of the `cells`."""
        return self.frequency_hz.ravel()[self.cells]

    @cached_property
    def labels(self) -> tuple[str, ...]:
        places = (divmod(cell, len(self.rpm)) for cell in self.cells.tolist())
        return tuple(f"{self.rpm[r]:.0f} rpm (order {self.condition.orders[o]:g})" for o, r in places)

    @cached_property
    def missing(self) -> NDArray[np.bool_]:
        """O×R: inside the band, and reached by no recording."""
        missing = in_band(self.frequency_hz, self._job.plan.band_hz)
        missing.flat[self.cells] = False
        return missing

    @cached_property
    def sweeps(self) -> Sweeps | None:
        """For the stop rule. The first and the last speed may be missing, since a gate reaches past them."""
        if self.condition.kind != "runup":
            return None
        made = Counter[str]()
        for each in self.takes:
            made[self._job.ledger.taken_with(each.stretch.recording).setup] += max(len(each.gatings), 1)
        tried = min(made[setup] for setup in self.setup_looks or [""])
        speeds = [each.speed for each in self.takes if isinstance(each.speed, Speed)]
        seconds = [(speed.time_s[-1] - speed.time_s[0]) / len(speed.sweeps()) for speed in speeds]
        covered = self.condition.rpm is None or not self.missing[:, 1:-1].any()
        return Sweeps(float(np.mean(seconds or [_USUAL_SWEEP_S])), tried, covered)

    @property
    def known(self) -> bool:
        """Whether there are any levels: some recording gave orders, and every point has a hit."""
        return bool(len(self.cells) and self._job.frfs.fewest_hits)

    @cached_property
    def estimate(self) -> OrderEstimate:
        """Only if `known`."""
        job, looks = self._job, [look for _, look in self._looks]
        through = job_filter(job, (look.lines for _, _, look in self._placed))
        return OrderEstimate(
            looks,
            self.repeats,
            through,
            job.frfs,
            job.frequency_hz,
            job.inverse_of(None),
            job.background,
            job.stated,
        )

    @property
    def levels(self) -> Levels | None:
        """Of the N forces and then the L responses."""
        return self.known_levels if self.known else None

    @property
    def known_levels(self) -> Levels:
        return self.kept("levels", lambda: self.estimate.levels())

    @property
    def measured(self) -> Levels:
        """Of the M + L sensors. Only if `known`."""
        return self.kept("measured", lambda: self.estimate.measured())

    def spread(self, rows: NDArray[Any], fill: object = np.nan) -> NDArray[Any]:
        """From one row for each of the `cells` to O×R×…."""
        table = np.full((self.frequency_hz.size, *rows.shape[1:]), fill, dtype=rows.dtype)
        table[self.cells] = rows
        return table.reshape(*self.frequency_hz.shape, *rows.shape[1:])
