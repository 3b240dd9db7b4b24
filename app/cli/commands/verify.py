"""`livetpa verify`: every record against its checksum, and then whether it is safe to dismantle."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from livetpa.api import Job
from livetpa.cli.progress import ProgressLine
from livetpa.errors import InputError
from livetpa.job.records import STORE
from livetpa.plan.load import load_plan
from livetpa.results.checks.dismantling import Readiness, readiness
from livetpa.storage import records as stored
from livetpa.storage.store.store import Store, open_store
from livetpa.storage.store.verify import Problem, Verification
from livetpa.terminal.console import say
from livetpa.terminal.status_text import verdict_lines, wrapped
from livetpa.text import counted


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The exit status is 1 if any data is damaged or lost. An unfinished test is no damage."
    parser.add_argument("job", metavar="JOB", type=Path, help="the job's folder")
    parser.add_argument("--repair", action="store_true", help="mend the faults that have cost no data")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    path = args.job if args.job.name == STORE else args.job / STORE
    if not path.is_dir():
        load_plan(path.parent)  # It says so if this is no job at all.
    verification, mended = _verified(path), 0
    # A writer would also hide the signs of a journal that is too old, so worse damage is left as it is.
    if args.repair and verification.problems and not _has_loss(verification):
        open_store(path, "a").close()
        before, verification = verification, _verified(path)
        mended = len(before.problems) - len(verification.problems)
    if not args.json:
        with open_store(path) as store:
            say("\n".join(_findings(store, verification, mended)))
    ready, trouble = None, None
    try:
        with Job(path.parent) as job:
            ready = readiness(job, verification)
    except InputError as error:
        trouble = f"The job can't be held against its plan: {error}"
    if args.json:
        print(json.dumps(_as_json(verification, ready, trouble), indent=1, allow_nan=False))
    elif ready:
        say("\n".join(_verdict(ready)))
    else:
        say(f"\nNOT safe to dismantle:\n  - {trouble}")
    return int(_has_loss(verification))


def _verified(path: Path) -> Verification:
    progress = ProgressLine()
    try:
        with open_store(path) as store:
            return store.verify(lambda done, total: progress("Reading every record", done / total))
    finally:
        progress.clear()


def _has_loss(verification: Verification) -> bool:
    return not all(problem.repairable for problem in verification.problems)


def _findings(store: Store, verification: Verification, mended: int) -> Iterator[str]:
    serious = [problem for problem in verification.problems if not problem.repairable]
    harmless = [problem for problem in verification.problems if problem.repairable]
    read = f"Read {counted(verification.checked, 'record')} from the disk"
    yield f"{read}, and found DAMAGE:" if serious else f"{read}, and all are whole."
    yield from (wrapped(problem.message + _filed_as(store, problem), "  - ") for problem in serious)
    if mended:
        yield f"Mended {counted(mended, 'fault')}."
    if harmless:
        yield "Faults that have cost no data" + (":" if serious else " (--repair mends them now):")
        yield from (wrapped(problem.message, "  - ") for problem in harmless)


def _filed_as(store: Store, problem: Problem) -> str:
    entry = None if problem.id is None else store.entry(problem.id)
    if not isinstance(entry, stored.HitEntry | stored.WindowEntry | stored.RecordingEntry):
        return ""
    return f" It was recorded as {entry.meta.get('point') or entry.meta.get('condition')}."


def _verdict(ready: Readiness) -> Iterator[str]:
    yield from ("", *verdict_lines(ready.status))
    if ready.warnings:
        yield from ("", "Open warnings", *(wrapped(warning, "  - ") for warning in ready.warnings))
    yield ""
    if ready.safe:
        warnings = " Read the warnings first." if ready.warnings else ""
        yield f"Safe to dismantle: everything planned is on the disk, and no verdict fails.{warnings}"
        return
    yield "NOT safe to dismantle:"
    yield from (wrapped(reason, "  - ") for reason in ready.lacking)
    if not ready.lacking:
        yield wrapped(
            f"Everything planned is on the disk, but these verdicts are not met: {', '.join(ready.failed)}. "
            "The cause can be looked for only while the sensors are on. Go ahead only if you accept that.",
            "  - ",
        )


def _as_json(verification: Verification, ready: Readiness | None, trouble: str | None) -> dict[str, object]:
    status = ready.status.to_dict() if ready else {}
    return {
        "checked": verification.checked,
        "damaged": sorted(verification.damaged),
        "problems": [asdict(problem) for problem in verification.problems],
        "safe_to_dismantle": bool(ready and ready.safe),
        "lacking": ready.lacking if ready else [trouble],
        "warnings": ready.warnings if ready else [],
        **{name: status.get(name) for name in ("precision", "validation", "setup")},
    }
