"""livetpa listen: the measured and predicted sound, and each path, as WAV files."""

import argparse
from pathlib import Path


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "source", type=Path, metavar="JOB|STUDY", help="a job's folder, or the TOML file of `predict`"
    )
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="for the WAV files")
    parser.add_argument(
        "--condition", metavar="NAME", help="only this one (default: all that the machine ran in)"
    )


def run(args: argparse.Namespace) -> int:
    from dataclasses import replace
    from functools import partial

    from livetpa.api import Job
    from livetpa.cli.progress import ProgressLine
    from livetpa.errors import InputError
    from livetpa.exchange.exporting.sounds import INDEX, write_sounds
    from livetpa.results.status import failed_verdicts
    from livetpa.study.component import assemble_study
    from livetpa.study.file import read_study
    from livetpa.terminal.console import say
    from livetpa.text import counted

    assembly, units, inputs = None, None, []
    if args.source.is_file() and args.source.name.lower() != "plan.toml":
        study = read_study(args.source)
        study = replace(
            study, forces=replace(study.forces, condition=args.condition or study.forces.condition)
        )
        built = assemble_study(study)
        if built.forces.results is None:
            raise study.forces.section.fail(
                "arrays", "an export has no waveforms. To listen, name the `job`."
            )
        results, assembly, inputs = built.forces.results, built.in_job_sense, [args.source]
        units = built.output_units
        conditions, statuses = [built.forces.condition.name], built.jobs
    else:
        with Job(args.source.parent if args.source.is_file() else args.source) as job:
            results = job.results()
        ran = [
            c.name for c in results.plan.conditions if c.kind != "background" and results.window_ids(c.name)
        ]
        conditions, statuses = [args.condition] if args.condition else ran, {str(args.source): results.status}
    if not conditions:
        raise InputError(f"{results.plan.folder} has no recording of the running machine to listen to.")
    progress = ProgressLine()
    try:
        step = partial(progress, "Writing the sounds")
        sounds = write_sounds(
            results, conditions, args.folder, assembly=assembly, units=units, inputs=inputs, progress=step
        )
    finally:
        progress.clear()
    low, high = results.plan.band_hz
    say(f"Wrote {counted(len(sounds.files), 'WAV file')} to {args.folder}; {INDEX} lists them.")
    say(f"They hold {low:g} to {high:g} Hz, at {sounds.sample_rate_hz} samples a second.")
    for unit, scale in sounds.full_scale.items():
        say(f"Full scale is {scale:g} {unit} in every file{f' in {unit}' * (len(sounds.full_scale) > 1)}.")
    for name, status in statuses.items():
        for verdict in failed_verdicts(status):
            say(f"Don't rely on the predicted sounds: {verdict} fails in {name}.")
    return 0
