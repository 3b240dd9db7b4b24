"""`livetpa export`: the results, for programs other than this one."""

import argparse
from pathlib import Path

from livetpa.api import Job
from livetpa.cli.progress import ProgressLine
from livetpa.exchange.exporting.exporter import export
from livetpa.exchange.exporting.tables import verdict_words
from livetpa.terminal.console import say, warn
from livetpa.text import listed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", type=Path, help="the job's folder")
    parser.add_argument(
        "out", metavar="OUT", type=Path, help="a name that ends in .npz, .mat, .uff, .csv, .xlsx or .zarr"
    )
    which = parser.add_mutually_exclusive_group()
    which.add_argument("--condition", metavar="NAME", help="choose one, if several conditions have results")
    which.add_argument("--all-conditions", action="store_true", help="export all, as .xlsx does unasked")
    parser.add_argument("--raw", action="store_true", help="add the time records")
    parser.add_argument("--no-ensembles", action="store_true", help="leave out the single hits and windows")


def run(args: argparse.Namespace) -> int:
    progress = ProgressLine()
    try:
        with Job(args.job) as job:
            exported = export(
                job,
                args.out,
                condition=args.condition,
                all_conditions=args.all_conditions,
                raw=args.raw,
                ensembles=not args.no_ensembles,
                progress=progress,
            )
    finally:
        progress.clear()
    arrays, conditions = exported.results[0], [str(arrays.condition) for arrays in exported.results]
    subject = f"for {listed(conditions)}" if "windows" in arrays else "from the hits alone"
    say(f"Wrote {args.out}: {exported.contents}, {subject}.")
    say("Verdicts: " + "; ".join(f"{name} {words}" for name, words in verdict_words(arrays)) + ".")
    hit = set(arrays["hit_point"].tolist())
    if waiting := [name for index, name in enumerate(arrays["point_names"]) if index not in hit]:
        warn(f"No hits yet at {listed(waiting)}: what depends on them is NaN or left out.")
    for note in (*arrays.metadata["warnings"], *exported.notes):
        warn(note)
    return 0
