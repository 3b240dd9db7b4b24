"""livetpa run: measure, carrying on where the job stands."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from livetpa.cli.page import LivePage, add_options
from livetpa.errors import InputError

if TYPE_CHECKING:
    from livetpa.live.loop import RunSummary


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", type=Path, metavar="JOB", help="the job's folder")
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--simulate", action="store_true", help="measure the simulated rig, with no hardware")
    source.add_argument("--replay", type=Path, metavar="FILE", help="play a recording through the live loop")
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--point", metavar="NAME", help="the point whose hits the replayed file holds")
    what.add_argument("--condition", metavar="NAME", help="the condition that the replayed file holds")
    parser.add_argument("--setup", metavar="NAME", help="the set-up that the replayed file holds")
    parser.add_argument("--tip", metavar="NAME", help="the hammer tip of the replayed hits")
    parser.add_argument("--seed", type=int, metavar="N", help="for the simulated hits and noise (default 0)")
    parser.add_argument("--fast", action="store_true", help="simulate or replay without the pauses")
    parser.add_argument("--mute", action="store_true", help="play no sounds")
    add_options(parser)


def run(args: argparse.Namespace) -> int:
    from livetpa.cli import runs

    named = args.point is not None or args.condition is not None
    if named != (args.replay is not None):
        raise InputError(
            "--replay FILE goes with --point NAME or --condition NAME, which says what it holds."
        )
    if (args.setup or args.tip) and not args.replay:
        raise InputError("--setup and --tip go with --replay. A live test says which to put in place.")
    if args.seed is not None and not args.simulate:
        raise InputError("--seed goes with --simulate.")
    if args.fast and not (args.simulate or args.replay):
        raise InputError("--fast goes with --simulate or --replay.")
    with LivePage(args) as page:
        outcome = _measure(args, page)
        code = runs.conclude(outcome)
        if outcome.ending != "interrupted":
            page.stay(args.job)
    return code


def _measure(args: argparse.Namespace, page: LivePage) -> "RunSummary":
    from livetpa.api import Job
    from livetpa.cli import runs
    from livetpa.terminal.displays import has_screen

    speed, sounds = 1.0 if (has_screen() or args.view) and not args.fast else None, not args.mute
    with Job(args.job, "a") as job:
        page.follow(job, wait=speed is not None and bool(args.simulate or args.replay))
        if args.simulate:
            job.check_origin({"source": "simulated"})
            return runs.run_simulated(
                job, runs.rig_for(job, args.seed or 0), page, speed=speed, sounds=sounds
            )
        if not args.replay:
            return runs.run_hardware(job, page, sounds=sounds)
        from livetpa.cli.replay import run_replay
        from livetpa.exchange.importing.importer import Destination

        own = job.arranged(args.setup, args.tip, needs_tip=args.point is not None)
        if args.point is not None:
            destination = Destination.point(own.plan, args.point)
        else:
            destination = Destination.condition(own.plan, args.condition)
        return run_replay(own, args.replay, destination, page, speed=speed, sounds=sounds)
