"""The checks that rest on the journal: the mass check, and whether the records are whole."""

from collections.abc import Iterator

from livetpa.results.estimate import Estimate
from livetpa.results.status import Check
from livetpa.text import counted, listed


def mass_check(estimate: Estimate) -> Check:
    """Each channel's newest check counts, unless its sensitivity or the hammer's was corrected since."""
    name, plan, ledger = "mass check", estimate.plan, estimate.ledger
    newest = {
        note.meta.get("channel"): note
        for note in ledger.notes_of("mass_check")
        if ledger.simulated is not False or note.meta.get("origin", {}).get("source") != "simulated"
    }
    if not newest:
        cure = (
            "Give mass_kg under [checks]"
            if plan.checks.mass_kg is None
            else "Hit the known mass in `livetpa run`"
        )
        return Check(name, None, f"{cure}: nothing else can see a wrong hammer sensitivity.")
    corrected = {fix.meta["channel"]: fix.id for fix in ledger.corrections if fix.kind == "sensitivity"}
    hammer = plan.channels[plan.hammer_row].name
    valid = [
        note
        for channel, note in newest.items()
        if note.id > max(corrected.get(c, 0) for c in (channel, hammer))
    ]
    if not valid:
        return Check(name, None, "A sensitivity has been corrected since: hit the known mass again.")
    note = max(valid, key=lambda note: (not note.meta["met"], note.id))
    return Check(name, bool(note.meta["met"]), note.meta["message"], note.meta.get("measured_kg"))


def faulty_records(estimate: Estimate) -> Iterator[Check]:
    """Nothing if all is well: whole records are no evidence of a sound set-up."""
    ledger = estimate.ledger
    if damaged := [str(id) for id in estimate.damaged]:
        message = (
            f"Damage in {counted(len(damaged), 'record')} ({listed(damaged, 4)}): "
            "restore a backup, or exclude them with `livetpa fix`."
        )
        yield Check("records", False, message, len(damaged))
    if lost := ledger.unacknowledged:
        message = (
            f"Lost entries ({listed(map(str, lost), 4)}) may have been corrections: "
            "restore a backup, or check them and use `livetpa fix --acknowledge`."
        )
        yield Check("journal", False, message, len(lost))
