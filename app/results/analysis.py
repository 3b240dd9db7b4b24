"""Keeps the estimator's sums in step with the records in force. Use it from one thread at a time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from livetpa.job.records import View
from livetpa.plan import geometry
from livetpa.plan.lines import Lines
from livetpa.plan.model import Condition, Plan, Point
from livetpa.plan.units import MOTION_ORDER
from livetpa.processing.arrays import Complex, Real
from livetpa.processing.inverse.methods import Regularisation
from livetpa.processing.levels.bands import HANN_BANDWIDTH, third_octaves
from livetpa.processing.levels.calibration import ReciprocalChannels, calibration_floor
from livetpa.processing.levels.drift import allow_for_drift, without_rounding
from livetpa.processing.levels.estimator import Estimator
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.spread import allow_for_spread
from livetpa.processing.levels.windows import BACKGROUND_BATCHES, BATCHES, WindowSums
from livetpa.results.cores import side_by_side
from livetpa.storage.errors import DamagedRecord


@dataclass
class Taken:
    """The records of one point or condition that have been looked at, and those of them that were whole."""

    seen: list[int] = field(default_factory=list)
    ids: list[int] = field(default_factory=list)

    def is_start_of(self, wanted: list[int]) -> bool:
        return wanted[: len(self.seen)] == self.seen


@dataclass
class Running:
    """What is kept of one condition's windows."""

    sums: WindowSums
    hammer_power: Real  # Σ |hammer|² on each line: the known force of an `impact` condition
    history: list[Real] = field(default_factory=list)  # each window's band power on the indicators
    taken: Taken = field(default_factory=Taken)
    saved: int = 0  # how many of the windows are in the cache


def regularisation(plan: Plan) -> Regularisation | None:
    method = plan.method
    if method.inverse == "plain" or method.regularisation is None:
        return None
    return Regularisation(method.inverse, method.regularisation)


def noise_bandwidth(condition: Condition) -> float:
    return 1.0 if condition.kind == "impact" else HANN_BANDWIDTH


def as_target_motion(plan: Plan, lines: Lines, point: Point, column: Complex) -> Complex:
    """A reciprocal hit's F×M column, in the quantity and sense of the response that it stands for."""
    target = plan.channel(point.paired_with)
    order = MOTION_ORDER[target.quantity]
    steps = np.array([order - MOTION_ORDER.get(sensor.quantity, order) for sensor in plan.indicators])
    factor = (2j * np.pi * lines.frequency_hz[:, None]) ** steps * geometry.polarity(point, target)
    return np.asarray(column[:, : len(steps)] * factor)


def forward_values(plan: Plan, lines: Lines, point: Point, column: Complex) -> Complex:
    """What a hit gives of the forward FRFs: F×L for a forward point, F×N for a reciprocal one."""
    m = len(plan.indicators)
    if point.role == "forward":
        return column[:, m:]
    return as_target_motion(plan, lines, point, column) @ geometry.interface_motion(plan)[:, :m].T


def forward_points(plan: Plan) -> list[Point]:
    """The points that give the forward FRFs, in the order of what they are paired with. None if shared."""
    paired = {point.paired_with: point for point in plan.points if point.paired_with}
    partners = plan.responses if plan.method.forward == "reciprocal" else plan.points_of("interface")
    return [paired[partner.name] for partner in partners if partner.name in paired]


class Analysis:
    """Valid for one set of lines and channel corrections: see `fits`."""

    def __init__(self, view: View) -> None:
        self.view = view
        self.plan, self.lines = view.plan, view.lines
        self.frequency_hz = self.lines.frequency_hz
        self.bands = third_octaves(self.frequency_hz, self.plan.band_hz)
        self.transform = geometry.transform(self.plan)
        self.hits = {point.name: Taken() for point in self.plan.points}
        self.running: dict[str, Running] = {}  # of conditions with windows, except run-ups
        self.damaged: dict[int, str] = {}
        self.from_cache = False
        self.hits_revision = 0  # rises whenever the hits in use change
        self._column_sums: dict[str, Complex] = {}  # of source and reciprocal points
        self._runups: dict[str, Taken] = {}
        self._estimate: dict[str, Levels] | None = None
        self._floors: dict[str, Real] = {}
        self._levels: dict[str, Levels] = {}
        shape = (len(self.lines), len(self.plan.indicators), len(self.plan.responses))
        self.estimator = Estimator(
            self.bands,
            *shape,
            self.transform,
            forward=self.plan.method.forward,
            inverse=regularisation(self.plan),
            each=side_by_side,
        )

    def fits(self, view: View) -> bool:
        return (view.lines, view.channel_corrections) == (self.lines, self.view.channel_corrections)

    def update(self, view: View) -> None:
        """Take in what is new. A point or condition that lost a record is read again from its start."""
        self.view = view
        for point in self.plan.points:
            self._update_point(point, list(view.ledger.used_hits.get(point.name, ())))
        for condition in self.plan.conditions_of("steady", "background", "impact"):
            self._update_condition(condition, list(view.ledger.used_windows.get(condition.name, ())))
        for condition in self.plan.conditions_of(
            "runup"
        ):  # it enters no sum, and is read only to find damage
            wanted = list(view.ledger.used_windows.get(condition.name, ()))
            if condition.name not in self._runups or not self._runups[condition.name].is_start_of(wanted):
                self._runups[condition.name] = Taken()
            taken = self._runups[condition.name]
            for _ in self.whole(wanted[len(taken.seen) :], view.window, taken):
                pass

    @property
    def background(self) -> WindowSums | None:
        found = [c.name for c in self.plan.conditions_of("background") if c.name in self.running]
        return self.running[found[0]].sums if found else None

    @property
    def conditions(self) -> dict[str, WindowSums]:
        """The sums of the steady and impact conditions that have windows."""
        measured = self.plan.conditions_of("steady", "impact")
        return {c.name: self.running[c.name].sums for c in measured if c.name in self.running}

    @property
    def estimate(self) -> dict[str, Levels]:
        if self._estimate is None:
            self._floors, self._levels = {}, {}
            if self.plan.indicators:
                self._estimate = self.estimator.estimate(self.conditions, self.background)
            else:
                self._estimate = {}
        return self._estimate

    def levels(self, condition: str) -> Levels | None:
        """The estimate's levels, with the allowances for the hits' spread and for a slow drift."""
        found = self.estimate.get(condition)
        if found is None:
            return None
        if condition not in self._levels:
            found = allow_for_spread(found, len(self.plan.forces))
            if self.plan.condition(condition).kind == "steady":
                found = allow_for_drift(found, self.history(condition))
            self._levels[condition] = found
        return self._levels[condition]

    def history(self, condition: str) -> Real:
        """W×B: each window's band power on the indicators, and 0 in bands that hold only rounding."""
        rows = self.running[condition].history if condition in self.running else []
        return without_rounding(np.array(rows).reshape(len(rows), len(self.bands)))

    def window_ids(self, condition: str) -> list[int]:
        if condition in self._runups:
            return self._runups[condition].ids
        return self.running[condition].taken.ids if condition in self.running else []

    def mean_column(self, point: str) -> Complex | None:
        """The mean F×(M+L) column of a source or reciprocal point, if it has a hit."""
        count = len(self.hits[point].ids)
        return self._column_sums[point] / count if count else None

    @cached_property
    def has_calibration(self) -> bool:
        return any(channel.calibration for channel in self.plan.channels)

    def calibration_floor(self, condition: str) -> Real:
        """B×Q: the standard uncertainty of the mean squares that comes from the channels' calibration."""
        plan = self.plan
        if condition in self.estimate and condition not in self._floors:
            self._floors[condition] = calibration_floor(
                self.estimator,
                self.running[condition].sums,
                self.background,
                [plan.channels[row].calibration for row in plan.sensor_rows],
                plan.channels[plan.hammer_row].calibration,
                reciprocal=self.reciprocal_channels() if plan.method.forward == "reciprocal" else None,
            )
        return self._floors[condition]

    def reciprocal_channels(self) -> ReciprocalChannels:
        plan, m = self.plan, len(self.plan.indicators)
        rows = []
        for point in forward_points(plan):
            mean = self.mean_column(point.name)
            column = np.full((len(self.lines), m), np.nan + 0j) if mean is None else mean
            rows.append(as_target_motion(plan, self.lines, point, column))
        return ReciprocalChannels(np.stack(rows, axis=1), geometry.interface_motion(plan)[:, :m])

    def whole(self, ids: Iterable[int], read: Callable[[int], Complex], taken: Taken) -> Iterator[Complex]:
        """Read records one by one. A damaged one is noted and left out."""
        for id in ids:
            taken.seen.append(id)
            try:
                values = read(id)
            except DamagedRecord as error:
                self.damaged[id] = str(error)
            else:
                taken.ids.append(id)
                yield values

    def _update_point(self, point: Point, wanted: list[int]) -> None:
        taken = self.hits[point.name]
        if wanted == taken.seen:
            return
        self._estimate = None
        self.hits_revision += 1
        anew = not taken.seen or not taken.is_start_of(wanted)
        if anew:
            taken = self.hits[point.name] = Taken()
            self._column_sums.pop(point.name, None)
        columns = list(self.whole(wanted[len(taken.seen) :], self.view.column, taken))
        if point.role in ("source", "reciprocal") and columns:
            self._column_sums[point.name] = self._column_sums.get(point.name, 0) + np.sum(columns, axis=0)
        if point.role == "source":
            return
        estimator = self.estimator
        add: Callable[[int, Complex], None]
        replace: Callable[[int, list[Complex]], None]
        if point.role == "interface":
            index = self.plan.points_of("interface").index(point)
            add, replace = estimator.add_hit, estimator.set_hits
        else:
            index = forward_points(self.plan).index(point)
            add, replace = estimator.add_forward_hit, estimator.set_forward_hits
            columns = [forward_values(self.plan, self.lines, point, column) for column in columns]
        if anew:
            replace(index, columns)
        else:
            for column in columns:
                add(index, column)

    def _update_condition(self, condition: Condition, wanted: list[int]) -> None:
        name = condition.name
        overlap = self.view.ledger.overlap.get(name, 0.0)
        if name in self.running:
            kept = self.running[name]
            if not kept.taken.is_start_of(wanted) or kept.sums.overlap != overlap:
                del self.running[name], kept
                self._estimate = None
        if not wanted:
            return
        m, rows = len(self.plan.indicators), self.plan.sensor_rows
        if name not in self.running:
            sums = WindowSums(
                len(self.lines),
                m,
                len(rows) - m,
                noise_bandwidth=noise_bandwidth(condition),
                overlap=overlap,
                batches=BACKGROUND_BATCHES if condition.kind == "background" else BATCHES,
            )
            self.running[name] = Running(sums, np.zeros(len(self.lines)))
        running = self.running[name]
        for spectrum in self.whole(wanted[len(running.taken.seen) :], self.view.window, running.taken):
            self._estimate = None
            window = spectrum[:, rows]
            running.sums.add(window)
            running.hammer_power += np.abs(spectrum[:, self.plan.hammer_row]) ** 2
            running.history.append(self.bands.sum(np.vecdot(window[:, :m], window[:, :m]).real))
