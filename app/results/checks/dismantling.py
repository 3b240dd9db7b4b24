"""Whether the sensors may come off: once they have, nothing can be measured again."""

from collections.abc import Iterator
from dataclasses import dataclass

from livetpa.job.corrections.text import id_ranges
from livetpa.job.ledger import Hit, Window
from livetpa.processing.stopping.outlook import LEAST_BACKGROUND
from livetpa.results.assess import progress
from livetpa.results.checks.journal import mass_check
from livetpa.results.results import Results
from livetpa.results.status import Status
from livetpa.storage.store.verify import Verification
from livetpa.text import counted, listed


@dataclass(frozen=True)
class Readiness:
    status: Status
    lacking: tuple[str, ...]  # what has yet to be measured or settled
    failed: tuple[str, ...]  # the names of the verdicts that are not met
    warnings: tuple[str, ...]

    @property
    def safe(self) -> bool:
        return not self.lacking and not self.failed


def readiness(results: Results, verification: Verification) -> Readiness:
    """`results` must be of the records as they are read from the disk now, and never of a cache."""
    status = results.status
    lacking = [*_unsettled(results, verification), *_short(results, verification)]
    if results.view.store.writer_is_live():
        lacking.append("A program is still writing to the job. End it, and verify again.")
    if not lacking and status.next.action != "stop":
        lacking.append(f"The test has not reached its stop. {status.next.message}.")
    met = {"Precision": status.precision.met, "Validation": status.validation.met, "Set-up": status.setup.met}
    failed = [name for name in met if met[name] is False]
    if results.plan.target.stop == "limits":
        failed = [name for name in failed if name != "Precision"]
    elif status.next.reason == "unreachable" and "Precision" not in failed:
        failed.insert(0, "Precision")  # It has no interval at all.
    warnings = list(status.warnings)
    if status.limits.met is False:  # That is a result, and no fault of the test.
        warnings.append(f"The machine fails its limits: {status.limits.message}.")
    elif status.limits.undecided:
        failed.append("Limits")
    if streams := {r.id for r in results.ledger.recordings} & verification.damaged:
        warnings.append(
            f"Samples of recording {id_ranges(streams)} are damaged. The spectra stored from them still "
            "count, but that stretch can't be cut again or exported raw."
        )
    if status.simulated:
        warnings.append("These records are simulated.")
    return Readiness(status, tuple(lacking), tuple(failed), tuple(warnings))


def _unsettled(estimate: Results, verification: Verification) -> Iterator[str]:
    ledger = estimate.ledger
    records = map(ledger.by_id.get, verification.damaged | set(estimate.damaged))
    if damaged := [record.id for record in records if isinstance(record, Hit | Window) and record.used]:
        yield (
            f"Records in use are damaged ({id_ranges(damaged)}). Restore a backup, or measure again what is "
            "needed and exclude them with `livetpa fix`."
        )
    if lost := ledger.unacknowledged:
        yield f"Journal entries are lost ({id_ranges(lost)}), and nobody has acknowledged that."
    if any(problem.id is None and not problem.repairable for problem in verification.problems):
        yield "The journal doesn't name all that is stored."


def _short(estimate: Results, verification: Verification) -> Iterator[str]:
    """What the plan asks for and the job doesn't hold whole."""
    plan, state = estimate.plan, progress(estimate, estimate.orders)
    short = [f"{p.name} ({p.hits} of {p.hits + more})" for p in state.points if (more := state.lacking(p))]
    if short:
        yield f"Too few hits at {listed(short, 60)}."
    for condition in state.conditions:
        steady = condition.windows + state.lacking(condition)
        least = {
            "steady": steady,
            "background": min(LEAST_BACKGROUND, steady),
            "impact": plan.target.min_hits,
            "runup": 1,
        }[condition.kind]
        have = len(set(estimate.window_ids(condition.name)) - verification.damaged)
        if not have:
            yield f"{condition.name} is not recorded."
        elif condition.name in estimate.orders and not condition.orders:
            yield f"{condition.name} gives no orders: `livetpa status` says why."
        elif condition.sweeps and not condition.sweeps.covered:
            yield f"{condition.name} has no orders at some of its planned speeds."
        elif condition.sweeps and condition.windows < plan.target.min_sweeps:
            yield f"{condition.name} has {condition.windows} of {counted(plan.target.min_sweeps, 'sweep')}."
        elif have < least:
            noun = "blow" if condition.kind == "impact" else "window"
            yield f"{condition.name} has {have} of {counted(least, noun)}."
    if plan.checks.mass_kg is not None and mass_check(estimate).met is None:
        yield "The planned mass check has not been made, or not since a sensitivity was corrected."
