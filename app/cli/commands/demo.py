"""livetpa demo: a whole test on the simulated rig, to its own stop."""

import argparse
from pathlib import Path

from livetpa.cli.page import LivePage, add_options

_SPEED = 1.5


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", nargs="?", type=Path, metavar="JOB", help="its folder (default: livetpa-demo)")
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="for the hits and noise (default 0)")
    parser.add_argument(
        "--machine",
        choices=("plates", "compressor"),
        type=str.lower,
        help="plates that run steadily (the default), or a compressor whose orders are held against limits",
    )
    parser.add_argument(
        "--fault",
        metavar="NAME",
        help="rehearse a fault: reversed, gain, gain-step, falls-off, swapped, turned, loose, late, warm, "
        "missing-path or flanking",
    )
    parser.add_argument("--fast", action="store_true", help="drop the pauses")
    parser.add_argument("--mute", action="store_true", help="play no sounds")
    add_options(parser)


def run(args: argparse.Namespace) -> int:
    from livetpa.cli import demo_text as demo
    from livetpa.cli import runs

    runs.check_seed(args.seed)
    folder = args.job or demo.unused_folder()
    with LivePage(args) as page:
        if not (code := _demonstrate(args, folder, page)):
            page.stay(folder)
    return code


def _demonstrate(args: argparse.Namespace, folder: Path, page: LivePage) -> int:
    from livetpa.api import Job
    from livetpa.cli import demo_text as demo
    from livetpa.cli import runs
    from livetpa.terminal.console import say

    fault = demo.chosen_fault(args.fault)
    is_new = demo.prepare(folder, fault, args.machine)
    with Job(folder, "a") as job:
        rig = runs.rig_for(job, args.seed, fault)
        say(f"A simulated test, stored in {folder}." if is_new else f"Carrying on with the demo in {folder}.")
        if fault:
            say(f"The fault to find: {fault.story}.")
        page.follow(job, wait=not args.fast)
        outcome = runs.run_simulated(
            job, rig, page, speed=None if args.fast else _SPEED, sounds=not args.mute
        )
    code = runs.conclude(outcome)
    if outcome.ending == "stop":
        say(demo.comparison(job.plan, outcome.status, rig))
    say(demo.what_next(folder, finished=outcome.ending == "stop" and outcome.status.next.reason != "fault"))
    return code
