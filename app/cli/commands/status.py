"""livetpa status"""

import argparse
import json
import sys

import numpy as np

from livetpa.api import Job
from livetpa.results.checks.asked import unmet
from livetpa.results.frf_quality import frf_quality
from livetpa.results.status import Status
from livetpa.terminal.console import say, table
from livetpa.terminal.status_text import describe


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--json", action="store_true", help="print JSON, with every band's level")
    parser.add_argument(
        "--strict", action="store_true", help="exit with 1 unless every verdict that the plan asks for is met"
    )


def run(args: argparse.Namespace) -> int:
    with Job(args.job) as job:
        status = job.status()
        _show(job, status, as_json=args.json)
    if args.strict and (names := unmet(job.plan, status)):
        print(f"Not met: {', '.join(names)}.", file=sys.stderr)
        return 1
    return 0


def _show(job: Job, status: Status, *, as_json: bool) -> None:
    if as_json:
        print(json.dumps(status.to_dict(), indent=1, allow_nan=False))
        return
    say(describe(status))
    if not job.plan.conditions and (rows := _frf_rows(job, status)):
        say("\nFRFs, as medians over the lines and sensors (`livetpa export` has them in full)")
        say(table([["Point", "Coherence", "Scatter of one hit"], *rows]))


def _frf_rows(job: Job, status: Status) -> list[list[str]]:
    rows = []
    for point in job.plan.points:
        ids = [id for id in job.hit_ids(point.name) if id not in status.damaged]
        quality = frf_quality(job.records.view(), ids)
        known = np.isfinite(quality.coherence) & (quality.h1 != 0)
        if known.any():
            scatter = np.median(quality.std[known] / np.abs(quality.h1[known]))
            rows.append([point.name, f"{np.median(quality.coherence[known]):.3f}", f"{scatter:.1%}"])
    return rows
