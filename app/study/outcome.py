"""All that a study predicts: levels, totals, orders, paths, a budget by part, contact forces and limits."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from livetpa.plan.limits import read_limits
from livetpa.plan.model import Channel, Plan, Quantity, Target
from livetpa.plan.units import SI_UNIT
from livetpa.processing import LINEAR_LIMIT, InverseWarning, Regularisation, nonlinearity
from livetpa.processing.arrays import Real
from livetpa.processing.frfs.frf import Frf, stacked
from livetpa.processing.levels.bands import Bands, a_weighting_db, whole_band
from livetpa.processing.levels.levels import Levels
from livetpa.processing.limits.decision import decide
from livetpa.processing.tpa.measurement import Prediction
from livetpa.processing.tpa.parts import find_lines
from livetpa.processing.tpa.sampled_levels import sampled_reach_db
from livetpa.results.breakdown import Paths, path_groups, ranked_paths
from livetpa.results.limits import LimitFindings, LimitGap, band_sheet, order_sheet
from livetpa.results.stated import left_out
from livetpa.results.status import WIDE_DB, Limits
from livetpa.results.wording.limits import limits_verdict
from livetpa.study.component import Assembled, assemble_study, within
from livetpa.study.file import Study
from livetpa.study.forces import no_forces
from livetpa.study.verdicts import failures
from livetpa.text import some

# A band is doubted when this share of its power lies on lines that fail the linearity check.
_NONLINEAR_SHARE = 0.25

Mask = NDArray[np.bool_]


@dataclass(frozen=True)
class PredictedRows:
    """R bands, totals or orders at a speed."""

    labels: tuple[str, ...]
    responses: Levels  # R×L
    contacts: Levels  # R×J
    paths: Mapping[str, Paths]  # by "force" and by "foot"
    part_budget_db2: Real  # R×L×P, by `StudyOutcome.budget_parts`


@dataclass(frozen=True)
class Doubts:
    """Where the linear interval of a band level fails, and what Monte Carlo gives there."""

    linear: Mask  # F×L
    doubted: Mask  # B×L
    below_db: Real  # B×L; NaN where it isn't doubted
    above_db: Real


@dataclass(frozen=True)
class StudyOutcome:
    built: Assembled
    plan: Plan  # the forces' own, with the L outputs as its responses
    contact_plan: Plan  # the same with the J contact forces after them
    prediction: Prediction | None  # None for a run-up, as are the `doubts`
    doubts: Doubts | None
    rows: Mapping[str, PredictedRows]  # those of "bands", "total", "total_a" and "orders" that there are
    total_hz: tuple[float, float]
    budget_parts: tuple[str, ...]
    limits: Limits
    notes: tuple[str, ...]  # what was joined to what, and what the intervals leave out

    @property
    def confidence(self) -> float:
        return self.plan.target.confidence

    @property
    def units(self) -> list[str]:
        """Of the outputs, and then the contact forces."""
        return [channel.unit for channel in self.contact_plan.responses]


def run_study(study: Study) -> StudyOutcome:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InverseWarning)
        built = assemble_study(study)
        with within(study.section):
            outcome = _predict(study, built)
    said = dict.fromkeys(str(each.message) for each in caught if each.category is InverseWarning)
    return replace(outcome, notes=(*outcome.notes, *said))


def _predict(study: Study, built: Assembled) -> StudyOutcome:
    forces, assembly = built.forces, built.in_job_sense
    if forces.levels_of is None and forces.orders is None:
        raise no_forces(forces.measurement.name)
    measured, hz, n = forces.measurement, forces.measurement.frequency_hz, len(forces.plan.forces)
    kinds = dict(zip(assembly.outputs, assembly.quantities, strict=True))
    plan = _plan_of(study, built, kinds)
    contact_plan = _plan_of(study, built, {**kinds, **built.contact_quantities})
    curves = read_limits(contact_plan, study.limits) if study.limits else ()
    index = find_lines(assembly.frequency_hz, hz, measured.name)
    first, stop = int(index[0]), int(index[-1]) + 1
    # Lines beyond the assembly's range borrow its last ones, and the levels that hold them are dropped.
    padding = np.clip(np.arange(len(hz)) - first, 0, len(index) - 1)
    forward = assembly.frf.on_lines(padding)
    both = forward if built.contacts is None else stacked(assembly.frf, built.contacts).on_lines(padding)
    parts = ("forces", *dict.fromkeys(built.owners.values()))
    rows, judged = {}, {}

    def add(kind: str, labels: Sequence[str], levels_of: Callable[[Frf, Real | None], Levels]) -> None:
        with_paths, ends = levels_of(forward, path_groups(plan)), n + len(kinds)
        judged[kind] = with_paths.select(slice(ends)) if both is forward else levels_of(both, None)
        responses = with_paths.select(slice(n, ends))
        rows[kind] = PredictedRows(
            tuple(labels),
            responses,
            judged[kind].select(slice(ends, None)),
            {by: ranked_paths(plan, with_paths, by, range(len(kinds))) for by in ("force", "foot")},
            _part_budget(responses, forward, built, parts),
        )

    prediction = doubts = None
    if (levels_of := forces.levels_of) is not None:
        prediction, whole = measured.predict(assembly), np.flatnonzero(forces.bands.inside(first, stop))
        add(
            "bands", prediction.bands.bands.labels, lambda h, g: levels_of(forces.bands, h, g).in_bands(whole)
        )
        weights = {"total": None} | ({"total_a": a_weighting_db(hz)} if "pressure" in kinds.values() else {})
        for kind, weight in weights.items():
            total = _total_band(hz, weight, first, stop)
            add(kind, total.labels, partial(levels_of, total))
        doubts = _doubts(built, prediction, forward, whole, index, study.confidence)
    if (orders := forces.orders) is not None:
        # At the job's own ends, an order may lie a little past the last line.
        low, high = hz[first] if first else 0, hz[stop - 1] if stop < len(hz) else np.inf
        kept = np.where(
            (orders.centre_hz >= low) & (orders.centre_hz <= high), np.arange(len(orders.cells)), -1
        )
        add("orders", orders.labels, lambda h, g: orders.estimate.levels(g, h).in_bands(kept))

    limits = _limits(replace(contact_plan, limits=curves), built, prediction, judged, doubts)
    notes = [*built.notes, *_caveats(built, next(iter(rows.values())).responses)]
    total_hz = float(hz[first]), float(hz[stop - 1])
    return StudyOutcome(
        built, plan, contact_plan, prediction, doubts, rows, total_hz, parts, limits, (*notes,)
    )


def _plan_of(study: Study, built: Assembled, outputs: Mapping[str, str]) -> Plan:
    """The plan that a test of the assembly would have, for what takes its names and units from one."""
    own = built.forces.plan
    known: dict[str, Quantity] = {quantity: quantity for quantity in SI_UNIT}
    units = dict(zip(built.assembly.outputs, built.output_units, strict=True))
    channels = [
        Channel(name, "target", units.get(name, SI_UNIT[known[kind]]), known[kind], 1.0)
        for name, kind in outputs.items()
    ]
    return replace(
        own,
        channels=tuple(channels),
        conditions=(built.forces.condition,),
        target=replace(own.target, confidence=study.confidence, stop=Target.stop),
        limits=(),
    )


def _total_band(hz: Real, weight_db: Real | None, first: int, stop: int) -> Bands:
    weight = whole_band(hz, weight_db).weight
    return replace(whole_band(hz[first:stop]), start=np.array([first]), stop=np.array([stop]), weight=weight)


def _part_budget(levels: Levels, forward: Frf, built: Assembled, parts: Sequence[str]) -> Real:
    """Where a part has the forces' own hits, it takes their cross term, and so can be negative."""
    sources = built.forces.measurement.frf_sources
    inverted = {sources[s.key].data for s in levels.sources if s.kind == "point"}
    foreign = iter([source.data for source in forward.sources if source.data not in inverted])
    terms = dict.fromkeys(parts, np.zeros(levels.mean_square.shape))
    for source in levels.sources:
        own = source.variance
        if source.kind == "forward":
            owner, own = built.owners[next(foreign)], 0 * own
            terms[owner] = terms[owner] + source.variance
        elif source.forward is not None:
            inverse, owner = source.influence - source.forward, built.owners[sources[source.key].data]
            own = source.mean_product(inverse, inverse)
            terms[owner] = terms[owner] + source.variance - own
        terms[parts[0]] = terms[parts[0]] + own
    to_db = levels.db_slope**2
    return np.stack([terms[part] * to_db for part in parts], axis=-1)


def _doubts(
    built: Assembled,
    prediction: Prediction,
    forward: Frf,
    whole: NDArray[np.intp],
    index: NDArray[np.intp],
    confidence: float,
) -> Doubts:
    forces, levels = built.forces, prediction.bands
    linear = nonlinearity(prediction.response, draws=16) <= LINEAR_LIMIT
    if forces.linear is not None:
        linear &= forces.linear[index, None]
    power, width = np.abs(levels.line_power), levels.half_width_db(confidence)
    doubted = levels.bands.sum(power * ~linear) > _NONLINEAR_SHARE * levels.bands.sum(power)
    doubted |= width > WIDE_DB
    drawn = doubted & np.isfinite(width)
    below, above = np.full((2, *width.shape), np.nan)
    if drawn.any():
        wanted = np.isin(range(len(forces.bands)), whole[drawn.any(axis=1)])
        factors = forces.measurement.sampled_factors(forward, wanted)[:, whole]
        below, above = np.where(drawn, sampled_reach_db(levels, factors, confidence), np.nan)
    return Doubts(linear, doubted, below, above)


def _limits(
    plan: Plan,
    built: Assembled,
    prediction: Prediction | None,
    judged: Mapping[str, Levels],
    doubts: Doubts | None,
) -> Limits:
    forces, sheets, gaps = built.forces, [], list[LimitGap]()
    on_bands, on_orders = ([c for c in plan.limits if (c.order is None) == side] for side in (True, False))
    if on_bands and prediction is not None and doubts is not None:
        levels = _with_sampled(judged["bands"], len(plan.forces), doubts, plan.target.confidence)
        sheet, more = band_sheet(plan, forces.condition.name, prediction.bands.bands, levels, on_bands)
        sheets.append(sheet)
        gaps += more
    if on_orders and forces.orders is not None:
        sheet, missed = order_sheet(plan, forces.orders, judged["orders"], on_orders)
        sheets.append(sheet)
        gaps += missed
    else:
        gaps += [LimitGap(curve, None, 1, is_measured=False) for curve in on_orders]
    decisions = decide([sheet.table for sheet in sheets], plan.target.confidence)
    failing = ["a verdict of its jobs"] * bool(failures(built.jobs))
    return limits_verdict(plan, LimitFindings([*zip(sheets, decisions, strict=True)], gaps), failing, ())


def _with_sampled(levels: Levels, forces: int, doubts: Doubts, confidence: float) -> Levels:
    """With the scatter widened as far as Monte Carlo reaches, so that no limit is decided on too narrow a guard."""
    factor, columns = np.ones(levels.mean_square.shape), slice(forces, forces + doubts.doubted.shape[1])
    reach = np.minimum(np.maximum(doubts.below_db, doubts.above_db), 10 * WIDE_DB)
    factor[:, columns] = np.fmax(reach / levels.half_width_db(confidence)[:, columns], 1)
    return replace(levels, sources=tuple(replace(s, influence=s.influence * factor) for s in levels.sources))


def _caveats(built: Assembled, levels: Levels) -> list[str]:
    forces, notes = built.forces, []
    if isinstance(forces.measurement.regularisation, Regularisation):
        notes.append("The forces are regularised, and only the combined intervals allow for that bias.")
    if not levels.has_background and forces.levels_of is not None:
        notes.append("The forces' job has no background recording, so noise may make these levels read high.")
    if indicative := [name for name, status in built.jobs.items() if status.precision.indicative]:
        notes.append(
            f"The FRFs of {some(indicative)} were averaged elsewhere, so the intervals are indicative."
        )
    absent = [*(f"the forces' {term}" for term in left_out(forces.plan)), "the parts' calibration and aim"]
    return [*notes, f"The combined intervals leave out {some(absent)}."]
