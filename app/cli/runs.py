"""The ways to start a live test, and what is printed when it has ended."""

from dataclasses import replace

import numpy as np

from livetpa.api import Job
from livetpa.cli.page import LivePage
from livetpa.daq.rig import Rig, RigSource
from livetpa.errors import InputError
from livetpa.live.hardware import open_hammer, open_source
from livetpa.live.loop import Playback, RunSummary, measure
from livetpa.live.origin import check_before_opening
from livetpa.simulation import DEMO_OPTIONS, build_rig
from livetpa.simulation.faults import DemoFault
from livetpa.terminal.console import say, warn
from livetpa.terminal.displays import meet_operator
from livetpa.terminal.status_text import describe

INTERRUPTED = 130


def run_hardware(job: Job, page: LivePage, *, sounds: bool) -> RunSummary:
    check_before_opening(job)
    source, hammer = open_source(job.plan), open_hammer(job.plan)
    try:
        with meet_operator(attended=True, sounds=sounds, address=page.address) as operator:
            return measure(job, source, operator, displays=page.displays, hammer=hammer)
    finally:
        if hammer and hammer.warning:
            warn(hammer.warning)


def check_seed(seed: int) -> None:
    if seed < 0:
        raise InputError(f"--seed is {seed}; give a whole number from 0 up.")


def rig_for(job: Job, seed: int, fault: DemoFault | None = None) -> Rig:
    """A resumed run draws new hits and noise: a repeat of the old ones would narrow the intervals falsely."""
    check_seed(seed)
    ledger = job.ledger
    if last := max([0, *(hit.id for hit in ledger.hits), *(each.id for each in ledger.recordings)]):
        seed = int(np.random.SeedSequence([seed, last]).generate_state(1)[0])
    options = replace(DEMO_OPTIONS, seed=seed)
    return build_rig(job.plan, fault.given(options) if fault else options, sample_rate_hz=job.sample_rate_hz)


def run_simulated(job: Job, rig: Rig, page: LivePage, *, speed: float | None, sounds: bool) -> RunSummary:
    playback = Playback({"source": "simulated", "seed": rig.options.seed}, rig.sample_rate_hz, speed)
    with meet_operator(attended=False, sounds=sounds and speed is not None, address=page.address) as operator:
        return measure(job, RigSource(rig, speed=None), operator, displays=page.displays, playback=playback)


def conclude(outcome: RunSummary) -> int:
    """Print where the job stands, and return the exit status."""
    say()
    say(describe(outcome.status))
    if outcome.ending in ("quit", "interrupted"):
        say("\nThe test is not finished. Every confirmed record is kept; run again to carry on.")
    return INTERRUPTED if outcome.ending == "interrupted" else 0
