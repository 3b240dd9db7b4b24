"""What FRFs from elsewhere change in a status: their origin, the check hits, and indicative intervals."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from livetpa.job.foreign import ForeignFrfs
from livetpa.results.checks.foreign import check_points
from livetpa.results.elsewhere.imported import ASSUMED_AVERAGES
from livetpa.results.estimate import Estimate
from livetpa.results.status import FrfOrigin, Next, Status
from livetpa.text import counted, listed, some


def with_foreign_frfs(status: Status, estimate: Estimate, skipped: Collection[str]) -> Status:
    if (foreign := estimate.view.foreign) is None:
        return status
    plan, own = estimate.plan, estimate.ledger.used_hits
    made = {name: len(own.get(name, ())) for name in check_points(plan)}
    made |= {name: len(ids) for name, ids in own.items() if name in foreign.points}
    averages = dict.fromkeys(imported.quality, imported.averages) if (imported := estimate.imported) else {}
    origin = FrfOrigin("reused" if foreign.reused else "imported", _origin(estimate, foreign), made, averages)
    status = replace(
        status,
        frfs=origin,
        simulated=status.simulated or foreign.meta["origin"].get("source") == "simulated",
        warnings=(*_warnings(estimate, foreign), *status.warnings),
    )
    if fault := next((c for c in status.setup.checks if c.name.endswith(" FRFs") and c.met is False), None):
        status = replace(
            status, warnings=(f"The {fault.name} fail their check: see Set-up.", *status.warnings)
        )
    if foreign.averaged:
        status = _indicative(status)
    if estimate.view.foreign_misfits:
        return replace(
            status, next=Next("stop", "Stop: the FRFs don't fit the plan", reason="fault"), forecast=None
        )
    if foreign.reused and (wanted := _check_hits_wanted(estimate, skipped)):
        return replace(status, next=wanted)
    return status


def _origin(estimate: Estimate, foreign: ForeignFrfs) -> str:
    reused = f"reused from {estimate.plan.frfs.job} ({foreign.meta['job']})" if foreign.reused else ""
    if not foreign.averaged:
        return f"{counted(len(foreign.parts), 'hit')} {reused}"
    imported = f"imported from {listed(foreign.meta['files'], 3)}"
    if estimate.imported and (step := estimate.imported.interpolated_from_hz):
        imported += f", interpolated from lines {step:.6g} Hz apart"
    return f"{', '.join(filter(None, [imported, reused]))}; intervals are indicative"


def _indicative(status: Status) -> Status:
    """Such intervals never meet Precision, but still say when more running would add little."""
    precision, advice, limits = status.precision, status.next, status.limits
    why = "the intervals are only indicative, since the FRFs were averaged elsewhere"
    met = None if precision.met is None else False
    if advice.reason == "met":
        advice = Next("stop", f"Stop: the running is long enough, and {why}", reason="indicative")
    elif advice.reason == "hits_only":
        advice = replace(
            advice, message="Stop: the FRFs are imported, and the plan has no steady condition to judge"
        )
    if limits.count:
        limits = replace(
            limits, notes=(f"Every decision is as uncertain as its interval: {why}.", *limits.notes)
        )
    precision = replace(precision, met=met, indicative=True, lacking=(why, *precision.lacking))
    return replace(status, precision=precision, next=advice, limits=limits)


def _check_hits_wanted(estimate: Estimate, skipped: Collection[str]) -> Next | None:
    """They come before the running, which a bad mounting would waste. Afterwards only the check asks."""
    plan = estimate.plan
    if any(estimate.window_ids(c.name) for c in plan.conditions if c.kind != "background"):
        return None
    for name in check_points(plan):
        done = len(estimate.ledger.used_hits.get(name, ()))
        if name not in skipped and (more := plan.frfs.check_hits - done) > 0:
            text = f"Hit {name}: {counted(more, 'more check hit' if done else 'check hit')}"
            return Next("hit", text, point=name, hits_wanted=more)
    return None


def _warnings(estimate: Estimate, foreign: ForeignFrfs) -> Iterator[str]:
    if estimate.view.channel_corrections:
        yield (
            "Corrections of channels apply to this job's own records only. If the fault was there when the FRFs "
            "were measured, correct it there too."
        )
    if foreign.averaged:
        yield from import_warnings(estimate, foreign)
        return
    (low, high), (own_low, own_high) = foreign.meta["band_hz"], estimate.plan.band_hz
    if own_low < low or own_high > high:
        yield f"The reused hits were judged from {low:g} to {high:g} Hz only, and band_hz is wider here."


def import_warnings(estimate: Estimate, foreign: ForeignFrfs) -> Iterator[str]:
    meta, imported = foreign.meta, estimate.imported
    entries = len(foreign.parts) * len(foreign.rows)
    unknown = sum(part["without_coherence"] for part in foreign.parts)
    if unknown < entries:
        assumed = "" if meta["averages"] else " (assumed, since --averages was not given)"
        averages = f"{meta['averages'] or ASSUMED_AVERAGES} averages{assumed}"
        yield (
            "The intervals are indicative. The imported FRFs' uncertainty is estimated from their coherence and "
            f"{averages}, with the lines fully correlated."
        )
    if unknown:
        yield (
            f"{'The' if unknown == entries else f'{unknown} of the {entries}'} imported FRFs have no coherence, so "
            "their uncertainty is unknown. The intervals leave it out, and are indicative."
        )
    if meta["without_units"]:
        yield f"{counted(meta['without_units'], 'imported FRF')} had no units, and count as SI: check that they are."
    if meta["in_order"]:
        yield "The imported FRFs had no names, and were taken in the order of channels.csv and impacts.csv."
    if imported and imported.interpolated_from_hz and len(imported.coarse_hz):
        near = dict.fromkeys(f"{float(f'{hz:.2g}'):g}" for hz in imported.coarse_hz)
        yield (
            f"The imported FRFs' lines, {imported.interpolated_from_hz:.4g} Hz apart, are too coarse for the "
            f"resonances (or too noisy) near {some(list(near), 6)} Hz. Interpolated FRFs and levels may be off there."
        )
