"""livetpa check"""

import argparse
import sys

from livetpa.api import Job
from livetpa.cli.selftest import check_hardware
from livetpa.plan.review import bytes_per_second, review
from livetpa.terminal.console import say, warn
from livetpa.terminal.status_text import wrapped
from livetpa.text import counted, listed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")


def run(args: argparse.Namespace) -> int:
    with Job(args.job) as job:
        _summarise(job)
        remarks = review(job.plan, job.records.view().lines, job.records.store.free_bytes())
        hardware = check_hardware(job.plan, progress=_settling if sys.stdout.isatty() else None)
    for note in hardware.notes:
        say(note)
    for warning in (*(remark.text for remark in remarks if not remark.is_problem), *hardware.warnings):
        say(wrapped(warning, "Warning: "))
    problems = [*(remark.text for remark in remarks if remark.is_problem), *hardware.problems]
    for problem in problems:
        warn(f"Problem: {problem}")
    say(f"{counted(len(problems), 'problem')} to put right." if problems else "No problem found.")
    return 1 if problems else 0


def _summarise(job: Job) -> None:
    plan, lines = job.plan, job.records.view().lines
    say(plan.name)
    channels = f"{counted(len(plan.indicators), 'indicator')} and {len(plan.responses)} to predict"
    kind = "blocked force" if plan.method.tpa == "blocked" else "contact force"
    say(f"  {counted(len(plan.channels), 'channel')}, with {channels}")
    forces = f"{counted(len(plan.forces), kind)}: {listed(force.name for force in plan.forces)}"
    say(wrapped(f"{counted(len(plan.points), 'point')}, for {forces}"))
    if plan.conditions:
        say(wrapped(f"conditions: {listed(f'{c.name} ({c.kind})' for c in plan.conditions)}"))
    band = f"{plan.band_hz[0]:g} to {plan.band_hz[1]:g} Hz"
    if job.sample_rate_hz is None:
        say(f"  {band}; the first recording sets the sample rate")
        return
    seconds = lines.length / lines.sample_rate_hz
    say(f"  {band}: {len(lines)} lines, {1 / seconds:.4g} Hz apart, from blocks of {seconds:.3g} s")
    say(f"  an hour of running takes up to {bytes_per_second(plan, lines) * 3600 / 1e9:.2g} GB")


def _settling(done: float) -> None:
    bar = "#" * round(30 * done)
    print(f"\rThe sensors are settling [{bar:<30}]", end="\n" if done >= 1 else "", flush=True)
