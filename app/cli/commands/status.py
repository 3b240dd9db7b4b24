"""livetpa status"""

import argparse
import json
import sys

import numpy as np

from livetpa.api import Job
from livetpa.results.checks.asked import unmet
from livetpa.results.records.frf_quality import frf_quality
from livetpa.results.sensors import MEANING, SensorAdvice, sensor_advice
from livetpa.results.status import Status
from livetpa.terminal.console import say, table
from livetpa.terminal.status_text import describe, wrapped


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    parser.add_argument("--json", action="store_true", help="print JSON, with every band's level")
    parser.add_argument(
        "--strict", action="store_true", help="exit with 1 unless every verdict that the plan asks for is met"
    )
    parser.add_argument(
        "--sensors", action="store_true", help="add each sensor's worth, and advice on the spare channels"
    )


def run(args: argparse.Namespace) -> int:
    with Job(args.job) as job:
        status = job.status()
        _show(job, status, sensor_advice(job.results()) if args.sensors else None, as_json=args.json)
    if args.strict and (names := unmet(job.plan, status)):
        print(f"Not met: {', '.join(names)}.", file=sys.stderr)
        return 1
    return 0


def _show(job: Job, status: Status, sensors: dict[str, SensorAdvice] | None, *, as_json: bool) -> None:
    if as_json:
        more = {} if sensors is None else {"sensors": {name: own.to_dict() for name, own in sensors.items()}}
        print(json.dumps(status.to_dict() | more, indent=1, allow_nan=False))
        return
    say(describe(status))
    if not job.plan.conditions and (rows := _frf_rows(job, status)):
        say("\nFRFs, as medians over the lines and sensors (`livetpa export` has them in full)")
        say(table([["Point", "Coherence", "Scatter of one hit"], *rows]))
    if sensors is not None:
        _say_sensors(sensors)


def _say_sensors(sensors: dict[str, SensorAdvice]) -> None:
    lacking = "The sensors' worth needs the forces' band levels, and at least as many indicators as forces."
    say("\n" + wrapped(MEANING if sensors else lacking, ""))
    for condition, advice in sensors.items():
        say("\n" + table([[f"Sensor in {condition}", "Role", "Worth"], *advice.rows]))
        for message in advice.messages:
            say(wrapped(message, "  - "))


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
