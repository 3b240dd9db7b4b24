"""livetpa view: a job on a page in the browser."""

import argparse
from pathlib import Path

from livetpa.cli import page


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "It follows a job that another program is measuring, and runs until Ctrl-C."
    parser.add_argument("job", type=Path, metavar="JOB", help="the job's folder")
    page.add_options(parser, always=True)


def run(args: argparse.Namespace) -> int:
    with page.LivePage(args) as shown:
        shown.show(args.job)
    return 0
