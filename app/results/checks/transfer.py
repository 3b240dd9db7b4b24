"""Another job's blocked forces, through this job's FRFs.

Only the other job's records are read, never its verdicts, so two jobs may name each other.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from livetpa.errors import InputError, LivetpaError
from livetpa.job.records import Records
from livetpa.plan.directions import cosine
from livetpa.plan.load import load_plan
from livetpa.plan.model import Plan, Transfer
from livetpa.processing.arrays import Real
from livetpa.processing.checks.validation import Comparison, compare
from livetpa.processing.levels.drift import allow_for_drift
from livetpa.processing.levels.levels import Levels
from livetpa.processing.levels.transfer import Bench, transferred_levels
from livetpa.results.analysis import Analysis
from livetpa.results.checks.frfs import Layout
from livetpa.results.checks.predictions import agreement, has_enough, waiting
from livetpa.results.status import Check
from livetpa.text import listed, suggest

_NAME = "transferability"


@dataclass(frozen=True)
class Transferred:
    """The check, and each condition's predicted B×L levels and their comparison."""

    check: Check
    levels: Mapping[str, Levels] = field(default_factory=dict)
    comparisons: Mapping[str, Comparison] = field(default_factory=dict)


class OtherJob:
    """The job that the plan's [transfer] names. It is read once, and then only what is new."""

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._records: Records | None = None
        self._analysis: Analysis | None = None
        self._last_id = -1
        self._benches: dict[str, Bench] = {}
        self._levels: dict[str, tuple[Bench, int, Levels]] = {}

    def judge(self, analysis: Analysis, measured: Mapping[str, Levels], ready: bool) -> Transferred:
        plan = self._layout.plan
        if plan.transfer is None:
            return _unchecked('Name another assembly\'s job under [transfer], as in job = "../bench".')
        if plan.method.tpa == "classical":
            return _unchecked("Contact forces belong to one assembly, and can't be transferred.")
        if not plan.responses:
            return _unchecked("Give a sensor on the receiver the role validation or target.")
        try:
            return self._judge(analysis, plan.transfer, measured, ready)
        except (LivetpaError, OSError) as error:
            self._records = self._analysis = None
            return Transferred(
                Check(_NAME, False, f"The forces of {plan.transfer.job} can't be used: {error}")
            )

    def _judge(
        self, analysis: Analysis, transfer: Transfer, measured: Mapping[str, Levels], ready: bool
    ) -> Transferred:
        layout, plan = self._layout, self._layout.plan
        other = self._read(transfer)
        if other.plan.method.tpa == "classical":
            return _unchecked(f"{transfer.job} has contact forces, which belong to its own assembly.")
        mapping, pairs = _force_mapping(plan, other.plan), _paired_conditions(plan, other.plan, transfer)
        if other.view.ledger.simulated and analysis.view.ledger.simulated is False:
            raise InputError("they are simulated, and this test is real.")
        theirs_ready = other.estimator.hit_counts.min() >= layout.least_hits
        pairs = {
            a: b
            for a, b in pairs.items()
            if theirs_ready and len(other.window_ids(b)) >= layout.least_windows
        }
        if not pairs:
            return _unchecked(f"{transfer.job} has too few hits or windows: finish that test.")
        shift = _line_shift(analysis, other) if analysis.view.layout else 0
        levels, comparisons = {}, {}
        for ours, theirs in pairs.items():
            if not ready or not has_enough(analysis, layout, plan.condition(ours)):
                continue
            bench, known = self._bench(other, theirs), self._levels.get(ours)
            if known is None or known[0] is not bench or known[1] != analysis.hits_revision:
                found = transferred_levels(bench, analysis.estimator, analysis.bands, mapping, shift)
                alike = np.isclose(other.bands.centre_hz[:, None], analysis.bands.centre_hz)
                found = allow_for_drift(found, other.history(theirs) @ alike)
                known = self._levels[ours] = bench, analysis.hits_revision, found
            levels[ours] = known[2]
            own = measured[ours].select(slice(len(plan.indicators), None))
            own = allow_for_drift(own, analysis.history(ours))
            comparisons[ours] = compare(levels[ours], own, plan.checks.background_margin_db, shared=False)
        if not comparisons:
            return _unchecked(waiting(layout))
        cure = f"check that the machine ran as in {transfer.job}, and that both interfaces are complete"
        check = agreement(_NAME, layout, comparisons, [channel.name for channel in plan.responses], cure)
        return Transferred(check, levels, comparisons)

    def _read(self, transfer: Transfer) -> Analysis:
        own = self._layout.plan.folder
        folder = own / transfer.job
        if not folder.is_dir():
            raise InputError(f"there is no folder {folder}. Correct `job` under [transfer] in plan.toml.")
        if folder.samefile(own):
            raise InputError("that is this job. Name another assembly's under [transfer] in plan.toml.")
        plan = load_plan(folder)
        if self._records is None or self._records.plan != plan:
            self._records, self._analysis = Records(plan, "r"), None
        view = self._records.view()
        # An update that is interrupted leaves the sums half made, so they are put back only once whole.
        other, self._analysis = self._analysis, None
        if other is None or not other.fits(view):
            other, self._last_id = Analysis(view), -1
        if (last_id := view.ledger.last_id) != self._last_id:
            other.update(view)
            self._last_id, self._benches = last_id, {}
        self._analysis = other
        return other

    def _bench(self, other: Analysis, condition: str) -> Bench:
        if condition not in self._benches:
            sums = other.running[condition].sums
            csd = other.estimator.force_csd(sums, other.background)
            self._benches[condition] = Bench(other.estimator, sums, other.background, csd)
        return self._benches[condition]


def _unchecked(message: str) -> Transferred:
    return Transferred(Check(_NAME, None, message))


def _force_mapping(ours: Plan, theirs: Plan) -> Real:
    """N×N': their forces as ours. Virtual points are in the global axes, and need no sign."""
    rows = {force.name.casefold(): n for n, force in enumerate(ours.forces)}
    if missing := [force.name for force in theirs.forces if force.name.casefold() not in rows]:
        raise InputError(f"this job has no force named {listed(missing, 4)}. Use the same names in both.")
    directions = [
        {point.name.casefold(): point.direction for point in plan.points_of("interface")}
        for plan in (ours, theirs)
    ]
    mapping = np.zeros((len(rows), len(theirs.forces)))
    for column, force in enumerate(theirs.forces):
        here, there = (each.get(force.name.casefold()) for each in directions)
        if bool(here) != bool(there):
            raise InputError(f"{force.name} has a direction in only one of the jobs. Give it in both.")
        along = cosine(here, there) if here and there else 1.0
        if abs(along) < 0.99:
            raise InputError(
                f"{force.name} is hit along another line there. Use the machine's axes in both jobs."
            )
        mapping[rows[force.name.casefold()], column] = np.sign(along)
    return mapping


def _paired_conditions(ours: Plan, theirs: Plan, transfer: Transfer) -> dict[str, str]:
    there = {condition.name.casefold(): condition.name for condition in theirs.conditions_of("steady")}
    pairs = {}
    for condition in ours.conditions_of("steady"):
        wanted = transfer.conditions.get(condition.name, condition.name)
        if wanted.casefold() in there:
            pairs[condition.name] = there[wanted.casefold()]
        elif condition.name in transfer.conditions:
            raise InputError(f"it has no steady condition {wanted!r}. {suggest(wanted, there.values())}")
    if not pairs:
        raise InputError(
            "no steady condition has the same name in both. Pair them under [transfer.conditions]."
        )
    return pairs


def _line_shift(ours: Analysis, theirs: Analysis) -> int:
    here, there = (each.lines.sample_rate_hz / each.lines.length for each in (ours, theirs))
    if abs(here / there - 1) * ours.lines.stop > 0.01:
        raise InputError(
            f"its lines are {there:g} Hz apart, and this job's {here:g} Hz. "
            "Cut one job's recordings again to match, with `livetpa fix`."
        )
    shift = ours.lines.first - theirs.lines.first
    if not ((ours.bands.start + shift >= 0) & (ours.bands.stop + shift <= len(theirs.lines))).any():
        raise InputError("the two jobs share no third-octave band. Widen band_hz.")
    return shift
