"""A recording, played through the live loop. It is checked, and known again, just as an imported one is."""

from pathlib import Path

from livetpa.api import Job
from livetpa.cli.page import LivePage
from livetpa.daq.replay import ReplaySource
from livetpa.errors import InputError
from livetpa.exchange.importing.importer import Destination, check_files, earlier_records
from livetpa.live.loop import Playback, RunSummary, measure
from livetpa.live.steps.route import step_of_condition
from livetpa.live.view import Step
from livetpa.terminal.console import say
from livetpa.terminal.displays import meet_operator


def run_replay(
    job: Job, path: Path, destination: Destination, page: LivePage, *, speed: float | None, sounds: bool
) -> RunSummary:
    name = destination.name
    step = Step("hit", name) if destination.is_point else step_of_condition(job.plan.condition(name))
    files = check_files(job, [path], destination)
    for file in files:
        if earlier_records(job.view, file):
            raise InputError(
                f"{file.label} is in the job already, and nothing counts twice. "
                "If its replay was broken off, `livetpa import` adds the rest."
            )
        for note in file.notes:
            say(note)
    with meet_operator(attended=False, sounds=sounds and speed is not None, address=page.address) as operator:
        for file in files:
            for part, chunks in enumerate(file.matched.parts()):
                source = ReplaySource(
                    chunks, file.rate_hz, speed=None, full_scale=file.matched.full_scale or ()
                )
                playback = Playback(file.origin(part) | {"source": "replay"}, file.rate_hz, speed, step)
                outcome = measure(job, source, operator, displays=page.displays, playback=playback)
                if outcome.ending != "ended":
                    return outcome
    return outcome
