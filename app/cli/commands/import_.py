"""`livetpa import`: recordings and FRFs made elsewhere."""

import argparse
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from livetpa.api import Job
from livetpa.cli.progress import ProgressLine
from livetpa.errors import InputError
from livetpa.exchange.importing import importer as importing
from livetpa.exchange.importing.importer import Checked, Destination
from livetpa.exchange.importing.listing import signal_rows
from livetpa.exchange.importing.storing import Blow, Stream, store_blows, store_streams
from livetpa.job import reuse
from livetpa.job.averaged.importer import check_frfs, store_imported
from livetpa.job.records import bench_offer
from livetpa.results.elsewhere.foreign import import_warnings
from livetpa.storage.readers.frfs.files import read_frfs
from livetpa.storage.readers.numbers import Mark, parse_number
from livetpa.storage.readers.signals.files import read_signals
from livetpa.storage.readers.signals.form import ReadOptions
from livetpa.terminal.console import say, table
from livetpa.text import counted

_MARKS: dict[str, Mark] = {"point": ".", "comma": ","}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", type=Path, help="the job's folder")
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="+",
        help=".csv, .txt, .wav, .npy, .npz, .mat, .uff, .tdms or .lvm; * and ? work",
    )
    destination = parser.add_mutually_exclusive_group()
    destination.add_argument("--point", metavar="NAME", help="the files hold hits at this point")
    destination.add_argument("--condition", metavar="NAME", help="the files hold this condition")
    destination.add_argument(
        "--frfs",
        action="store_true",
        help="the files hold averaged FRFs; or FILE is the job that [frfs] names",
    )
    parser.add_argument("--setup", metavar="NAME", help="the files hold this set-up of the roving sensors")
    parser.add_argument("--tip", metavar="NAME", help="the hits were made with this hammer tip")
    parser.add_argument(
        "--list", action="store_true", help="show the signals and their channels; store nothing"
    )
    parser.add_argument("--join", action="store_true", help="the files are the channels of one recording")
    parser.set_defaults(usage_error=parser.error)
    frfs = parser.add_argument_group("with --frfs")
    frfs.add_argument("--averages", metavar="N", type=int, help="how many averages the coherence rests on")
    frfs.add_argument(
        "--map", metavar="TABLE", type=Path, help="the node and direction of each channel and point"
    )
    frfs.add_argument("--interpolate", action="store_true", help="take FRFs that have another line spacing")
    frfs.add_argument(
        "--reciprocal", action="store_true", help="take a missing FRF's reciprocal in its place"
    )
    group = parser.add_argument_group("where a file can be read two ways")
    group.add_argument("--rate", metavar="HZ", help="the sample rate")
    group.add_argument(
        "--time",
        choices=("s", "ms", "us", "ignore", "none"),
        help="the time column's unit; ignore: its times are wrong; none: every column is a channel",
    )
    group.add_argument(
        "--columns",
        metavar="A,B,...",
        help="the channel in each column but time, with _ for none; or pairs SIGNAL=CHANNEL",
    )
    group.add_argument("--decimal", choices=tuple(_MARKS), help="the decimal mark")
    group.add_argument(
        "--units",
        choices=("labels", "header", "table"),
        help="believe the columns' labels, a UFF file's dataset 164, or only channels.csv",
    )
    group.add_argument(
        "--select",
        metavar="NAME",
        action="append",
        default=[],
        help="the variable, TDMS group, UFF set or signal to take; * and ? work; may be repeated",
    )
    group.add_argument("--partial", action="store_true", help="take what there is of a file that is cut off")


def run(args: argparse.Namespace) -> int:
    if args.frfs and (args.setup or args.tip):
        args.usage_error("--setup and --tip go with --point or --condition")
    if args.frfs:
        return _import_frfs(args)
    if args.averages is not None or args.map or args.interpolate or args.reciprocal:
        args.usage_error("--averages, --map, --interpolate and --reciprocal go with --frfs")
    options = ReadOptions(
        rate_hz=_rate(args.rate),
        time=args.time,
        decimal=_MARKS.get(args.decimal),
        select=tuple(args.select),
        columns=tuple(name.strip() for name in args.columns.split(",")) if args.columns else (),
        partial=args.partial,
    )
    if args.point is None and args.condition is None and not args.list:
        args.usage_error("one of the arguments --point --condition --frfs --list is required")
    progress = ProgressLine()
    try:
        with Job(args.job) as whole:
            job = whole.arranged(args.setup, args.tip, needs_tip=args.point is not None)
            if args.point is not None:
                destination = Destination.point(job.plan, args.point)
            elif args.condition is not None:
                destination = Destination.condition(job.plan, args.condition)
            else:
                destination = Destination.undecided(job.plan)
            paths = importing.expand(args.files)
            check = partial(importing.check_files, join=args.join, units=args.units, progress=progress)
            if args.list:
                for joined in [paths] if args.join else [[path] for path in paths]:
                    text = _listing(
                        job,
                        joined,
                        importing.options_for(job, destination, options),
                        partial(check, job, joined, destination, options),
                    )
                    progress.clear()
                    say(text)
                return 0
            files = check(job, paths, destination, options)
        with Job(args.job, "a") as whole:
            job = whole.arranged(args.setup, args.tip, needs_tip=args.point is not None)
            for line in _store(job, files, progress):
                progress.clear()
                # A reader that has gone, as `head` does, must not leave the other hits unstored.
                with suppress(BrokenPipeError):
                    say(line)
            say(_total(job, destination))
    finally:
        progress.clear()
    return 0


def _import_frfs(args: argparse.Namespace) -> int:
    paths = importing.expand(args.files)
    if any(
        (args.join, args.rate, args.time, args.columns, args.decimal, args.units, args.select, args.partial)
    ):
        args.usage_error("--frfs takes only --averages, --map, --interpolate, --reciprocal and --list")
    if args.list:
        functions = read_frfs(paths)
        rows = [[f.kind, f.response.label, f.reference.label, f"{len(f.values)}", f.where] for f in functions]
        say(f"{table([['Kind', 'Response', 'Reference', 'Lines', 'From'], *rows])}\nNothing was stored.")
        return 0
    if len(paths) == 1 and paths[0].is_dir():
        with Job(args.job) as job:
            reuse.check_named(job.plan, paths[0])
        with Job(args.job, "a") as job:
            id = reuse.store_frfs(job.records.store, bench_offer(job.records.view()))
        say(f"The FRFs of {paths[0]} are copied as record {id}, and are now in use.")
        return 0
    options = {name: getattr(args, name) for name in ("averages", "interpolate", "reciprocal")}
    with Job(args.job) as job:
        if job.plan.roves or job.plan.tips:
            raise InputError(f"{args.job} has roving set-ups or [tips], so it needs hits of its own.")
        frfs = check_frfs(job.records.view(), paths, mapping=args.map, **options)
    with Job(args.job, "a") as job:
        id, results = store_imported(job, frfs), job.results(cached=True)
    swapped = f", {frfs.meta['reciprocal']} of them reciprocal" * bool(frfs.meta["reciprocal"])
    points, sensors = counted(len(frfs.parts), "point"), counted(len(frfs.rows), "sensor")
    say(f"Record {id} holds the FRFs from {points} to {sensors}{swapped}.")
    if results.imported and (step := results.imported.interpolated_from_hz):
        say(f"  They are interpolated from lines {step:.6g} Hz apart.")
    if frfs.points & results.ledger.used_hits.keys():
        say(
            f"  The job's own hits now only check them. To go back to those, exclude record {id} with `livetpa fix`."
        )
    for warning in import_warnings(results, frfs):
        say(f"  warning: {warning}")
    return 0


def _rate(text: str | None) -> float | None:
    rate = None if text is None else parse_number(text, where="--rate")
    if rate is not None and not 0 < rate < math.inf:
        raise InputError(f"--rate {text} is not a sample rate. Give it in Hz, such as 5120.")
    return rate


def _listing(job: Job, paths: list[Path], options: ReadOptions, check: Callable[[], list[Checked]]) -> str:
    signals, _ = read_signals(paths, options)
    try:
        files = check()
        outcome = [line for file in files for line in (_heading(file), *(f"  {n}" for n in file.notes))]
    except InputError as error:
        files, outcome = [], [f"The import would be refused: {error}"]
    rows = table(signal_rows(signals, files, job.plan.channel_names))
    held = f"{' + '.join(map(str, paths))}: {counted(len(signals), 'signal')}"
    return "\n".join([held, rows, *outcome, "Nothing was stored."])


def _heading(file: Checked) -> str:
    return f"{file.label}: {file.matched.recording.length / file.rate_hz:.4g} s at {file.rate_hz:.10g} Hz"


def _store(job: Job, files: list[Checked], progress: ProgressLine) -> Iterator[str]:
    """Store the files, and yield the lines that tell of it. A note is repeated only if it has changed."""
    notes: tuple[str, ...] = ()
    for file in files:
        yield _heading(file)
        if file.notes != notes:
            notes = file.notes
            yield from (f"  {note}" for note in notes)
        if file.destination.takes_blows:
            for blow in store_blows(job, file, progress):
                yield from _blow_lines(blow, "hit" if file.destination.is_point else "blow")
        else:
            for stream in store_streams(job, file, progress):
                yield _stream_line(stream)


def _blow_lines(blow: Blow, noun: str) -> Iterator[str]:
    start, result = f"  {noun} {blow.id} at {blow.time_s:.2f} s", blow.result
    if result is None:
        yield f"{start}: already imported"
        return
    yield f"{start}: taken" if result.accepted else f"{start}: refused: {result.reason}"
    if result.accepted:
        yield from (f"    warning: {warning}" for warning in (*result.warnings, result.query) if warning)


def _stream_line(stream: Stream) -> str:
    parts = [counted(stream.windows, "window")] if stream.windows else []
    if stream.refused:
        parts.append(f"{stream.refused} of them refused for overload")
    if stream.known:
        parts.append(f"{counted(stream.known, 'window')} already imported")
    return "  " + (
        ", ".join(parts) or f"a stretch of {stream.seconds:.3g} s is shorter than a window: left out"
    )


def _total(job: Job, destination: Destination) -> str:
    view, name = job.view, destination.name
    if destination.is_point:
        used = counted(len(view.own_hits.get(name, ())), "hit")
        unused = [hit.id for hit in view.ledger.hits if hit.point == name and not hit.used]
        left = sum(view.arrangement_of(id) == job.arrangement for id in unused)
        return f"{job.arrangement.label(name)} now has {used} in use, and {left} refused or excluded."
    used = counted(len(view.used_windows.get(name, ())), "window")
    return f"{replace(job.arrangement, tip='').label(name)} now has {used} in use."
