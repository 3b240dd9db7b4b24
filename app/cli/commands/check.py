"""livetpa check"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from livetpa.api import Job
from livetpa.cli.selftest.delay import check_delay
from livetpa.cli.selftest.hardware import check_hardware
from livetpa.cli.selftest.outcome import Item, SelfTest, until_error
from livetpa.plan.review import bytes_per_second, review
from livetpa.terminal.console import say, warn
from livetpa.terminal.status_text import wrapped
from livetpa.text import counted, listed


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", help="the job folder")
    part = parser.add_mutually_exclusive_group()
    part.add_argument(
        "--teds",
        action="store_true",
        help="first hold the sensors' TEDS against the table, and fill in the sensitivities that it lacks",
    )
    part.add_argument(
        "--delay",
        nargs="+",
        metavar="INPUT",
        help="only measure the delay between module types, from one signal that is fed to these inputs",
    )
    parser.add_argument("--setup", metavar="NAME", help="the set-up that is connected; by default the first")
    parser.add_argument(
        "--bundle",
        type=Path,
        metavar="FILE",
        help="also write the versions, devices, driver calls and errors to this .json or .zip file",
    )


def run(args: argparse.Namespace) -> int:
    with ExitStack() as stack:
        items: list[Item] = []
        if args.bundle:
            from livetpa.cli.selftest.bundle import bundled  # loads nidaqmx

            items = stack.enter_context(bundled(args.bundle, Path(args.job)))
        try:
            items.extend(_checks(args))
        finally:  # what was found before an error may explain it
            found = SelfTest.of(items)
            _show(found)
    if args.bundle:
        say(f"Wrote {args.bundle}. It has the channel table and serial numbers, and no samples.")
    say(f"{counted(len(found.problems), 'problem')} to put right." if found.problems else "No problem found.")
    return 1 if found.problems else 0


def _checks(args: argparse.Namespace) -> Iterator[Item]:
    progress = _progress if sys.stdout.isatty() else lambda done: None
    if args.teds:
        from livetpa.cli.selftest.teds import check_teds  # loads nidaqmx

        yield from check_teds(Path(args.job), args.setup)
    with Job(args.job) as job:
        connected = job.arranged(args.setup or job.plan.arrangements[0].setup or None, None, needs_tip=False)
        if args.delay:
            yield from until_error(check_delay(connected.plan, args.delay, progress))
            return
        _summarise(job)
        for remark in review(job.plan, job.records.view().lines, job.records.store.free_bytes()):
            yield "problem" if remark.is_problem else "warning", remark.text
        if job.plan.roves:
            yield (
                "note",
                f"The hardware is checked for set-up {connected.arrangement.setup}; --setup names another.",
            )
        yield from check_hardware(connected.plan, progress=progress).items()


def _show(found: SelfTest) -> None:
    for note in found.notes:
        say(note)
    for warning in found.warnings:
        say(wrapped(warning, "Warning: "))
    for problem in found.problems:
        warn(f"Problem: {problem}")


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


def _progress(done: float) -> None:
    bar = "#" * round(30 * done)
    print(f"\rSettling, then listening [{bar:<30}]", end="\n" if done >= 1 else "", flush=True)
