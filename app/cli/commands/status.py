"""livetpa status"""

import argparse
import json

import numpy as np

from livetpa.api import Job
from livetpa.results.frf_quality import frf_quality
from livetpa.results.status import Status
from livetpa.terminal.console import say, table
from livetpa.terminal.status_text import describe


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--json", action="store_true", help="print JSON, with every band's level")


def run(args: argparse.Namespace) -> int:
    with Job(args.job) as job:
        status = job.status()
        if args.json:
            print(json.dumps(status.to_dict(), indent=1, allow_nan=False))
            return 0
        say(describe(status))
        if not job.plan.conditions and (rows := _frf_rows(job, status)):
            say("\nFRFs, as medians over the lines and sensors (`livetpa export` has them in full)")
            say(table([["Point", "Coherence", "Scatter of one hit"], *rows]))
    return 0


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
