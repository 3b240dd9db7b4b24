"""Whether the misfit is above its floor, and could move a judged force by more than the plan allows."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from livetpa.processing.arrays import Complex, Real
from livetpa.processing.checks.causes import Miswired, Suspects, WrongGain, mending
from livetpa.processing.checks.misfit import FitData, Misfit
from livetpa.processing.checks.sample import FitSample
from livetpa.processing.levels.bands import Bands, fractional_octaves, whole_band
from livetpa.results.checks.fit.diagnosis import diagnose, diagnose_orders, hidden_shift, wiring
from livetpa.results.checks.fit.runs import Run, run_of, sample_of
from livetpa.results.checks.fit.wording import cause_and_cure
from livetpa.results.checks.frfs import CheckLayout
from livetpa.results.checks.predictions import has_enough
from livetpa.results.estimate import Estimate
from livetpa.results.orders.table import Orders
from livetpa.results.status import Check, Next, Verdict
from livetpa.text import counted

Mask = NDArray[np.bool_]

FIT = "fit"
FLOORS = 2.0  # the floor is itself an estimate, from few hits
_COVERAGE = 1.8  # standard deviations: about as many false alarms at 1 dB as misses at 3 dB
_WORTH_A_LOOK = 0.2  # of the limit: a sensor that the inverse leans on shows little of its fault
_KNOWN_CAUSE = 0.5  # of the limit: a known cause's effect is worked out, and needs less margin
_ODD_SENSOR = 0.7  # the same for leaving a sensor out, which adds scatter of its own
_LEAST_BACKGROUND = 8  # windows
_LOUD_DB = 20.0  # with no background, bands further below a force's loudest are taken to be just noise
MOST_DB = 20.0
_EFFECT = ". That "


@dataclass(frozen=True, eq=False)
class Counted:
    """Which of a condition's R bands or orders count, for each of the N forces."""

    edges_hz: Real  # R×2
    mask: Mask
    orders: Orders | None = None  # of a run-up


@dataclass(frozen=True)
class Harm:
    """The most that a misfit does to a judged force."""

    db: float
    where: str
    met: bool = False
    is_noise: bool = False  # it doesn't follow the machine
    is_exact: bool = False  # from a known cause


@dataclass(frozen=True, eq=False)
class BandHarm:
    """What a sample's misfit could do to each force, B×N. It is NaN where it doesn't count."""

    sample: FitSample
    is_of_orders: bool
    bound_db: Real  # by the part that follows the force
    noise_db: Real  # by all of it, taken as noise


@dataclass(frozen=True, eq=False)
class _Weighed:
    sample: FitSample  # in which to seek a cause
    judged: Mask  # B×N
    by_orders: bool
    harm: Harm
    by_band: BandHarm  # of the sample that does that harm


def check(estimate: Estimate, layout: CheckLayout, counts: Mapping[str, Counted], ready: bool) -> Check:
    """`counts` is for the conditions that have forces. `ready` says that there are hits enough."""
    if isinstance(due := _due(estimate, layout, counts, ready), Check):
        return due
    found = []
    for name in sorted(due, key=estimate.window_ids):  # a fault is sought where it first shows
        found.append(_kept(estimate, name, *due[name]))
        if found[-1].met is False:
            return found[-1]
    return max(found, key=lambda each: -1 if each.value is None else each.value, default=_wanting(layout))


def with_evidence(
    estimate: Estimate, layout: CheckLayout, counts: Mapping[str, Counted], ready: bool, name: str
) -> tuple[Check, BandHarm | None]:
    """The `check` of one condition alone, and its figures if it could be made."""
    if isinstance(due := _due(estimate, layout, counts, ready), Check):
        return due, None
    if name not in due:
        return _wanting(layout), None
    weighed = _weigh(estimate, name, *due[name])
    return _kept(estimate, name, *due[name]), weighed.by_band if weighed else None


def _due(
    estimate: Estimate, layout: CheckLayout, counts: Mapping[str, Counted], ready: bool
) -> dict[str, tuple[Counted, bool]] | Check:
    """The conditions to judge, each with whether it has windows enough; or why none can ever be."""
    plan = estimate.plan
    if not any(c.kind in ("steady", "impact") or c.orders for c in plan.conditions):
        return Check(FIT, None, "Add a steady condition, or a run-up with orders.")
    if len(plan.indicators) <= len(plan.forces):
        return Check(FIT, None, "Add more indicators than forces: with no spare one, any reading fits.")
    enough = {name: has_enough(estimate, layout, plan.condition(name)) for name in counts}
    names = [name for name in counts if ready and (enough[name] or counts[name].orders)]
    if plan.roves and not any(c.kind in ("steady", "impact") for c in plan.conditions):
        return Check(
            FIT, None, "With roving sensors it needs a steady condition: a run-up's windows can't be joined."
        )
    if plan.roves:  # the orders of unlike sweeps fit only roughly, so the windows alone are judged
        names = [name for name in names if name in estimate.windows and enough[name]]
        counts = {name: replace(counts[name], orders=None) for name in names}
    return {name: (counts[name], enough[name]) for name in names}


def _wanting(layout: CheckLayout) -> Check:
    wanted = f"Needs {layout.least_hits} hits at every point, and {counted(layout.least_windows, 'window')}."
    return Check(FIT, None, wanted)


def _kept(estimate: Estimate, name: str, counts: Counted, enough: bool) -> Check:
    # A cure rests on every record, since it names those that it covers.
    stamp = estimate.stamp(name), estimate.ledger.last_id
    return estimate.memo.get((FIT, name), stamp, partial(_of_condition, estimate, name, counts, enough))


def advice(setup: Verdict) -> Next | None:
    """What takes the place of the usual advice while a fault is open."""
    for each in setup.checks:
        if each.name == FIT and each.met is False:
            cause = each.message.partition(_EFFECT)[0]
            text = f"Stop: more averages won't remove this fault. {cause}. The fit check has the cure"
            return Next("stop", text, reason="fault")
    return None


def _weigh(estimate: Estimate, name: str, counts: Counted, enough: bool) -> _Weighed | None:
    """A run-up is judged by its orders too, and by them alone without `enough` windows."""
    bands, run = (
        estimate.memo.get("bands of the fit", None, partial(_bands, estimate)),
        run_of(estimate, name),
    )
    low, high = bands.edges_hz.T[:, :, None]
    overlap = (low < counts.edges_hz[:, 1] * (1 - 1e-9)) & (high > counts.edges_hz[:, 0] * (1 + 1e-9))
    judged = overlap @ counts.mask if len(counts.mask) else np.ones((1, counts.mask.shape[1]), dtype=np.bool_)
    sample = sample_of(estimate, run, bands) if enough else None
    gauge = of_windows = _Gauge(estimate, run, sample, judged) if sample else None
    harm = gauge.harm() if gauge else None
    by_orders = counts.orders.estimate.fit_sample(bands) if counts.orders and (not harm or harm.met) else None
    if by_orders and (own := (of_orders := _Gauge(estimate, run, by_orders, judged)).harm()):
        sample = by_orders
        if not (harm and own.met and harm.db > own.db):
            gauge, harm = of_orders, own
    if sample is None or gauge is None or harm is None:
        return None
    return _Weighed(
        sample, judged, by_orders is not None, harm, gauge.by_band(is_of_orders=gauge is not of_windows)
    )


def _of_condition(estimate: Estimate, name: str, counts: Counted, enough: bool) -> Check:
    if (weighed := _weigh(estimate, name, counts, enough)) is None:
        return Check(FIT, None, f"{name} has no force to judge: none is known, or above the background.")
    run, sample, judged, harm = run_of(estimate, name), weighed.sample, weighed.judged, weighed.harm
    if harm.met:
        harm = _hidden_harm(estimate, run, sample, judged) or harm
    if harm.met:
        message = f"What no force explains could move a force by {_amount(harm)} ({harm.where})."
        return Check(FIT, True, message if harm.db >= 0.05 else "The misfit is within its floor.", harm.db)

    if estimate.plan.roves:  # no window has all the indicators, so none can be tried with a cure
        message = (
            f"The joined set-ups don't fit the FRFs in {name}{_EFFECT}could move {harm.where} by {_amount(harm)}. "
            "See the checks of the references first. If they pass, look for a cable or sensor that changed between "
            "a set-up's hits and its running, or for a path that the plan leaves out."
        )
        return Check(FIT, False, message, harm.db)

    def fits(data: FitData) -> bool:
        other = _Gauge(estimate, run, replace(sample, misfit=Misfit(data, len(sample.bands))), judged).harm()
        return other is None or other.met

    found = (
        diagnose_orders(estimate, sample, run) if weighed.by_orders else diagnose(estimate, sample, run, fits)
    )
    cause, cure = cause_and_cure(estimate, found, is_noise=harm.is_noise)
    if isinstance(found.cause, Miswired) and not found.windows:
        harm = _Gauge(estimate, run, sample, judged).effect(found.cause)
    effect = f"{'moves' if harm.is_exact else 'could move'} {harm.where} by {_amount(harm)}"
    against = "" if harm.is_exact else f", against fit_db = {estimate.plan.checks.fit_db:g}"
    return Check(FIT, False, f"{cause}{_EFFECT}{effect}{against}. {cure}", min(harm.db, MOST_DB))


def _hidden_harm(estimate: Estimate, run: Run, sample: FitSample, judged: Mask) -> Harm | None:
    if (found := hidden_shift(estimate, sample, run)) is None:
        return None
    effect = _Gauge(estimate, run, sample, judged).change(found[1])
    return effect if effect.db > _KNOWN_CAUSE * estimate.plan.checks.fit_db else None


def _bound_db(relative: Real) -> Real:
    return np.asarray(20 * np.log10(1 / np.maximum(1 - _COVERAGE * relative, 10 ** (-MOST_DB / 20))))


def _amount(harm: Harm) -> str:
    return f"{harm.db:.1f} dB" if harm.db < MOST_DB else f"{MOST_DB:g} dB or more"


def _bands(estimate: Estimate) -> Bands:
    """Third octaves whatever the plan's bands, since a narrower one holds too little to judge."""
    thirds = fractional_octaves(estimate.frequency_hz, estimate.plan.band_hz)
    if not len(thirds):
        return whole_band(estimate.frequency_hz)
    return estimate.bands if np.array_equal(thirds.edges_hz, estimate.bands.edges_hz) else thirds


class _Gauge:
    """Holds one sample's misfit against the limit, in the B×N `judged` bands."""

    def __init__(self, estimate: Estimate, run: Run, sample: FitSample, judged: Mask) -> None:
        self._estimate, self._run, self._sample = estimate, run, sample
        self._implied = sample.misfit.implied_error(sample.inverse, floors=FLOORS)
        if estimate.background is not None:  # without one, equal shares miss fewer wrong forces
            self._implied = sample.misfit.by_sensor(self._implied, sample.inverse)
        level = self._implied.level
        self._judged = judged & (level > 0)
        self._loud = level > level.max(axis=0) * 10 ** (-_LOUD_DB / 10)

    def harm(self) -> Harm | None:
        """None if no band is judged."""
        if not self._judged.any():
            return None
        plan = self._estimate.plan
        limit, bound = plan.checks.fit_db, self._bound()
        noise = self._worst(np.where(self._noise_counts(), self._implied.excess_db, 0))
        if bound.db > limit:
            return replace(bound, is_noise=noise.db > limit and self._is_mostly_noise())
        if noise.db > limit:
            return replace(noise, is_noise=True)
        if bound.db > _WORTH_A_LOOK * limit:
            suspects = Suspects(self._sample.misfit)
            if cause := suspects.miswiring(self._estimate.memo.get("wiring", None, partial(wiring, plan))):
                effect = self.effect(cause)
                if max(effect.db, _sensor_error_db(cause)) > _KNOWN_CAUSE * limit:
                    return effect
            elif (without := suspects.without_odd_sensor()) is not None:
                effect = self.change(self._sample.inverse @ without)
                if effect.db > _ODD_SENSOR * limit:
                    return effect
        return replace(bound, met=True)

    def by_band(self, *, is_of_orders: bool) -> BandHarm:
        noise = np.where(self._judged & self._noise_counts(), self._implied.excess_db, np.nan)
        bound = np.where(self._bound_counts(), _bound_db(self._implied.relative), np.nan)
        return BandHarm(self._sample, is_of_orders, bound, np.minimum(noise, MOST_DB))

    def effect(self, cause: Miswired) -> Harm:
        return self.change(self._sample.inverse @ mending(cause, self._sample.misfit.scale.shape[1]))

    def change(self, rows: Complex) -> Harm:
        """What these F×N×M rows, in place of the inverse, do to the forces."""
        misfit = self._sample.misfit
        mended = misfit.band_sum(np.vecdot(rows, rows @ misfit.data.net_csd).real)
        with np.errstate(divide="ignore", invalid="ignore"):
            change = np.abs(10 * np.log10(np.maximum(mended, 0) / self._implied.level))
        return replace(self._worst(change), is_exact=True)

    def _bound(self) -> Harm:
        """From the mean of the two worst bands, since the worst of many rough estimates is mostly too high."""
        relative = np.where(self._bound_counts(), self._implied.relative, 0)
        worst = np.sort(relative.max(axis=1)[self._judged.any(axis=1)])[-2:].mean()
        return replace(self._worst(relative), db=float(_bound_db(worst)))

    def _bound_counts(self) -> Mask:
        implied = self._implied
        counts = self._estimate.background is not None or self._loud | (implied.coherent > implied.power / 2)
        return np.asarray(self._judged & counts)

    def _worst(self, table: Real) -> Harm:
        table = np.where(self._judged, np.minimum(table, MOST_DB), -1)
        band, force = np.unravel_index(table.argmax(), table.shape)
        name, label = self._estimate.plan.forces[force].name, self._sample.bands.labels[band]
        return Harm(float(table[band, force]), f"{name} at {label} in {self._run.condition}")

    def _noise_counts(self) -> Mask | bool:
        """Where a misfit that doesn't follow the machine is held against the forces."""
        estimate = self._estimate
        if estimate.plan.condition(self._run.condition).kind == "runup":
            return False  # the orders keep little of it
        if estimate.background is not None:
            return estimate.background.count >= _LEAST_BACKGROUND
        if estimate.plan.conditions_of("background"):
            return False  # it is still to be recorded
        return np.asarray(self._loud)

    def _is_mostly_noise(self) -> bool:
        implied, judged = self._implied, self._judged
        return bool(np.sum((implied.coherent - implied.power / 2)[judged] / implied.level[judged]) < 0)


def _sensor_error_db(cause: Miswired) -> float:
    """How wrong a sensor's own level is. A reversed one is put at the most that is ever stated."""
    if not isinstance(cause, WrongGain):
        return 0.0
    return abs(20 * math.log10(cause.factor)) if cause.factor > 0 else MOST_DB
