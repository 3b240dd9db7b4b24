"""`livetpa fix`: one logged correction."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from livetpa.api import Job
from livetpa.cli.progress import ProgressLine
from livetpa.errors import InputError
from livetpa.job.corrections.outcome import outcome
from livetpa.job.corrections.selection import is_refused, parse_id, parse_ranges, parse_scope, select
from livetpa.job.corrections.text import id_ranges
from livetpa.job.ledger import CHANNEL_CORRECTIONS, CORRECTIONS, WIRING_CORRECTIONS
from livetpa.storage.readers.numbers import parse_number
from livetpa.terminal.console import say
from livetpa.terminal.status_text import wrapped


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "IDS come from `livetpa records`, as in 4,7,10-12. No stored sample ever changes."
    parser.add_argument("job", metavar="JOB", type=Path, help="the job's folder")
    parser.add_argument("--why", metavar="TEXT", required=True, help="the reason, for the log and the report")
    one = parser.add_mutually_exclusive_group(required=True)

    def option(name: str, help: str, *values: str) -> None:
        if values == ("IDS",):
            one.add_argument(name, metavar="IDS", nargs="+", action="append", help=help)
        else:
            one.add_argument(name, metavar=values, nargs=len(values), action="append", help=help)

    option("--exclude", "leave hits, windows or recordings out of the results", "IDS")
    option("--restore", "use excluded records again, or overrule a refusal", "IDS")
    option("--reassign", "file records under the point or condition given by --to", "IDS")
    option("--swap", "two sensors' cables were in each other's inputs", "A", "B")
    option("--sign", "a sensor pointed the other way", "CHANNEL")
    option("--gain", "multiply a sensor's readings", "CHANNEL", "FACTOR")
    option("--turn", "a sensor's axis A was turned towards its axis B", "A", "B", "DEGREES")
    option("--sensitivity", "the right sensitivity; none if the samples are in --unit", "CHANNEL", "VALUE")
    option("--recut", "cut the recordings into windows of this many samples", "LENGTH")
    option("--undo", "take back a correction", "ID")
    option("--acknowledge", "accept that these journal entries are lost", "IDS")
    parser.add_argument("--to", metavar="NAME", help="with --reassign")
    parser.add_argument("--unit", metavar="UNIT", help="with --sensitivity, such as mV/g; default: as before")
    parser.add_argument(
        "--records",
        metavar="WHICH",
        help="what a channel correction covers: all, so-far, future, 12-40 or 12-. "
        "Default: all for --sensitivity, and otherwise so-far",
    )
    parser.add_argument(
        "--since",
        metavar="SECONDS",
        help="the time in the first of --records, a recording, at which it begins",
    )


def run(args: argparse.Namespace) -> int:
    kind, values = _asked(args)
    progress = ProgressLine()
    with Job(args.job, "a") as job:
        before = job.records.view()
        try:
            remarks = list(_correct(job, kind, values, args, progress))
        finally:
            progress.clear()
        first, *others, undo = outcome(before, job.records.view(), job.records.plan, remarks)
        say("\n".join([wrapped(first, ""), *(wrapped(line, "  - ") for line in others), undo]))
    return 0


def _asked(args: argparse.Namespace) -> tuple[str, list[str]]:
    kind = next(kind for kind in CORRECTIONS if getattr(args, kind))
    given = getattr(args, kind)
    if len(given) > 1 and kind not in ("exclude", "restore", "reassign", "acknowledge"):
        raise InputError(
            f"--{kind} is given twice. Make one correction at a time, so that each can be undone."
        )
    if kind == "reassign" and args.to is None:
        raise InputError("--reassign needs --to NAME, the point or condition that the records belong to.")
    goes_with = {
        "to": ("reassign",),
        "unit": ("sensitivity",),
        "records": CHANNEL_CORRECTIONS,
        "since": WIRING_CORRECTIONS,
    }
    for name, kinds in goes_with.items():
        if getattr(args, name) is not None and kind not in kinds:
            raise InputError(f"--{name} goes with --{' or --'.join(kinds)}, not with --{kind}.")
    return kind, [value for values in given for value in values]


def _correct(
    job: Job, kind: str, values: list[str], args: argparse.Namespace, progress: ProgressLine
) -> Iterator[str]:
    """Log the correction, and yield remarks on how the command line was taken."""
    fix, view, option = job.fix, job.records.view(), f"--{kind}"
    how: dict[str, Any] = {"why": args.why}
    if args.records is not None:
        how["scope"] = parse_scope(args.records, view.ledger.last_id)
    if args.since is not None:
        how["since_s"] = parse_number(args.since.removesuffix("s"), where="--since")
    match kind:
        case "exclude":
            fix.exclude([r.id for r in select(view, parse_ranges(values, option)).records], **how)
        case "reassign":
            fix.reassign([r.id for r in select(view, parse_ranges(values, option)).records], args.to, **how)
        case "restore":
            chosen = select(view, parse_ranges(values, option), restoring=True)
            fix.restore([record.id for record in chosen.records], **how)
            if overruled := [record.id for record in chosen.records if is_refused(record)]:
                yield f"This overrules the refusal of {id_ranges(overruled)}."
            if chosen.passed_over:
                yield f"Refused, and left as they were: {id_ranges(chosen.passed_over)}. Name one to overrule it."
        case "swap":
            fix.swap(values[0], values[1], **how)
        case "sign":
            fix.sign(values[0], **how)
        case "gain":
            fix.gain(values[0], parse_number(values[1], where=option), **how)
        case "turn":
            fix.turn(values[0], values[1], parse_number(values[2].removesuffix("°"), where=option), **how)
        case "sensitivity":
            value = None if values[1].casefold() == "none" else parse_number(values[1], where=option)
            fix.sensitivity(values[0], value, args.unit, **how)
        case "recut":
            if not (values[0].isdecimal() and len(values[0]) < 18):
                raise InputError(f"--recut: {values[0][:40]!r} is not a number of samples, such as 4096.")
            fix.recut(int(values[0]), progress=progress, **how)
        case "undo":
            fix.undo(parse_id(values[0], option), progress=progress, **how)
        case "acknowledge":
            ranges, lost = parse_ranges(values, option), view.ledger.lost
            ends = [id for pair in ranges for id in pair]
            fix.acknowledge(ends + [id for id in lost if any(a <= id <= b for a, b in ranges)], **how)
