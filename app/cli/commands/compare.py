"""`livetpa compare`: units, conditions or designs side by side."""

import argparse
from pathlib import Path

from livetpa.cli.progress import ProgressLine
from livetpa.errors import InputError
from livetpa.exchange.guard import check_output
from livetpa.storage.writers.beside import beside
from livetpa.study.compare import compare
from livetpa.study.comparison_files import findings, statuses, write_comparison
from livetpa.study.verdicts import VERDICT_HEADER, failures, verdict_rows
from livetpa.terminal.console import say, table
from livetpa.terminal.status_text import wrapped


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "jobs", type=Path, nargs="+", metavar="JOB", help="the differences are taken from the first"
    )
    parser.add_argument("--out", type=Path, metavar="OUT", help=".html, .csv, .xlsx or .npz")
    parser.add_argument(
        "--condition",
        action="append",
        default=[],
        metavar="NAME",
        help="once for all the jobs, once for each, or several times for one job",
    )


def run(args: argparse.Namespace) -> int:
    if args.out is not None:
        if args.out.suffix.lower() not in (".html", ".htm", ".csv", ".xlsx", ".npz"):
            raise InputError(f"{args.out}: the suffix chooses the format. Use .html, .csv, .xlsx or .npz.")
        check_output(args.out, args.jobs)
    progress = ProgressLine()
    try:
        comparison = compare(args.jobs, args.condition, progress)
    finally:
        progress.clear()
    jobs = statuses(comparison)
    say(table([[word.capitalize() for word in VERDICT_HEADER], *verdict_rows(jobs)]))
    say(f"\nDifferences, with {100 * comparison.confidence:g}% confidence intervals of their own:")
    for line in (*findings(comparison), *comparison.notes):
        say(wrapped(line, "  - "))
    if failed := failures(jobs):
        say(f"\nDon't rely on these levels: {'; '.join(failed)}.")
    if args.out is not None:
        with beside(args.out) as draft:
            if args.out.suffix.lower().startswith(".htm"):
                from livetpa.report.study.comparison import comparison_page

                draft.write_text(comparison_page(comparison), encoding="utf-8")
            else:
                write_comparison(draft, comparison)
        say(f"Wrote {args.out}")
    return 0
