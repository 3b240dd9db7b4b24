"""livetpa report"""

import argparse
from pathlib import Path

from livetpa.api import Job
from livetpa.cli.progress import ProgressLine
from livetpa.report.page import write_report
from livetpa.terminal.console import say
from livetpa.text import VERDICT_WORDS


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", type=Path, help="the job folder")
    parser.add_argument("out", metavar="OUT", type=Path, nargs="?", help="by default JOB/report.html")


def run(args: argparse.Namespace) -> int:
    target, progress = args.out or args.job / "report.html", ProgressLine()
    try:
        with Job(args.job) as job:
            written = write_report(job, target, progress)
    finally:
        progress.clear()
    status = written.status
    precision = {True: "met", False: "not met", None: "not checked"}[status.precision.met]
    say(f"Wrote {target}" + (", from simulated data." if status.simulated else "."))
    say(
        f"Precision: {precision}. Validation: {VERDICT_WORDS[status.validation.met]}. "
        f"Set-up: {VERDICT_WORDS[status.setup.met]}."
        + f" Limits: {status.limits.word}."
        * bool(status.limits.count)
    )
    say("\n".join([str(written.identity), *written.photograph_problems]))
    return 0
