"""`livetpa verify`: every record against its checksum, and then whether it is safe to dismantle."""

import argparse
import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from livetpa.api import Job
from livetpa.cli.progress import ProgressLine
from livetpa.errors import InputError
from livetpa.job.records import STORE, Records
from livetpa.job.recovery import UNKNOWN, BroughtBack, bring_back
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
    parser.add_argument(
        "--repair", action="store_true", help="mend the journal, and bring back what it lacks"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def run(args: argparse.Namespace) -> int:
    path = args.job if args.job.name.lower() == STORE else args.job / STORE
    if not path.is_dir():
        load_plan(path.parent)  # It says so if this is no job at all.
    verification, mended, brought = _verified(path), [], []
    if args.repair and any(p.repairable or p.recoverable or p.id for p in verification.problems):
        brought = _repaired(path)
        before, verification = verification, _verified(path)
        mended = [problem for problem in before.problems if problem not in verification.problems]
    if not args.json:
        with open_store(path) as store:
            say("\n".join([*_repairs(mended, brought), *_findings(store, verification)]))
    ready, trouble = None, None
    try:
        with Job(path.parent) as job:
            ready = readiness(job.results(), verification)
    except InputError as error:
        trouble = f"The job can't be held against its plan: {error}"
    if args.json:
        repairs = {"mended": list(map(asdict, mended)), "brought_back": list(map(asdict, brought))}
        print(json.dumps(_as_json(verification, ready, trouble) | repairs, indent=1, allow_nan=False))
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


def _repaired(path: Path) -> list[BroughtBack]:
    """The journal needs no plan to be mended. Records that are stored anew do."""
    with open_store(path, "a") as store:
        store.mend()
        if not any(problem.recoverable for problem in store.findings()):
            return []
    records = Records(load_plan(path.parent), "a")
    with records.store:
        return bring_back(records)


def _repairs(mended: list[Problem], brought: list[BroughtBack]) -> Iterator[str]:
    if mended:
        yield f"Mended {counted(len(mended), 'fault')}:"
        yield from (
            wrapped(problem.message.partition(". ")[0].rstrip(".") + ".", "  - ") for problem in mended
        )
    if brought:
        yield f"Brought back {counted(len(brought), 'record')}, not yet in use:"
        for record in brought:
            place = "" if record.filed_as == UNKNOWN else f", recorded as {record.filed_as}"
            yield f"  - {record.word} {record.id}{place}"
        yield wrapped(
            "Check each, and whether a correction applied to it. Then give it its point or condition with "
            "`livetpa fix --reassign`, and use it with `livetpa fix --restore`.",
            "",
        )


def _findings(store: Store, verification: Verification) -> Iterator[str]:
    serious = [problem for problem in verification.problems if not problem.repairable]
    unnamed = [problem for problem in verification.problems if problem.repairable and problem.recoverable]
    harmless = [
        problem for problem in verification.problems if problem.repairable and not problem.recoverable
    ]
    verdict = "found DAMAGE:" if serious else "found more:" if unnamed else "all are whole."
    yield f"Read {counted(verification.checked, 'record')} from the disk, and {verdict}"
    yield from (wrapped(problem.message + _filed_as(store, problem), "  - ") for problem in serious + unnamed)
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
        verdicts = "the test is sound" if ready.status.limits.met is False else "no verdict fails"
        yield f"Safe to dismantle: everything planned is on the disk, and {verdicts}.{warnings}"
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
        **{name: status.get(name) for name in ("precision", "validation", "setup", "limits")},
    }
