"""`livetpa records`: the listing by which people find the record that they mean."""

import argparse
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from livetpa.api import Job
from livetpa.job.corrections.text import Correction, corrections, fix_command, id_ranges, local_time
from livetpa.job.ledger import Origin
from livetpa.results.records import listing
from livetpa.results.records.listing import HitRow, RecordingRow, WindowRow
from livetpa.terminal.console import say, table

_NOT_USED = ("refused", "excluded")


@dataclass(frozen=True)
class _Found:
    hits: list[HitRow]
    blows: list[HitRow]
    recordings: list[RecordingRow]
    windows: list[WindowRow]
    corrections: list[Correction]
    lost: list[int]
    frfs: list[listing.FrfRow]


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("job", metavar="JOB", type=Path, help="the job's folder")
    parser.add_argument("--point", metavar="NAME", action="append", help="only the hits at this point")
    parser.add_argument("--condition", metavar="NAME", action="append", help="only this condition's records")
    parser.add_argument("--windows", action="store_true", help="add each window, with its time")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--refused", action="store_true", help="only what is refused or excluded")
    only.add_argument("--knocks", action="store_true", help="only the windows that a knock warning means")
    only.add_argument("--corrections", action="store_true", help="only the corrections")
    parser.add_argument("--json", action="store_true", help="print JSON, with times in UTC")


def run(args: argparse.Namespace) -> int:
    with Job(args.job) as job:
        found = _find(job, args)
        is_empty = not job.ledger.by_id
    if args.json:
        print(json.dumps(asdict(found), indent=1, allow_nan=False))
        return 0
    sections = list(_sections(found))
    if args.knocks and found.windows:
        ids = id_ranges((window.id for window in found.windows), ",")
        sections.append(f"To leave them out: {fix_command(args.job, f'--exclude {ids}')}")
    elif found.recordings and not found.windows:
        sections.append("Add --windows to list the windows, or --knocks for those with a knock.")
    say("\n\n".join(sections) or ("There are no records yet." if is_empty else "No record matches."))
    return 0


def _find(job: Job, args: argparse.Namespace) -> _Found:
    view = job.records.view()
    points, conditions = args.point or [], args.condition or []
    named = bool(points or conditions)
    # A point or condition may have left the plan, and still have excluded records.
    for name in set(points) - {hit.point for hit in view.ledger.hits}:
        view.plan.point(name)
    for name in set(conditions) - {recording.condition for recording in view.ledger.recordings}:
        view.plan.condition(name)

    windows = [row for row in listing.window_rows(view) if not named or row.condition in conditions]
    nothing = _Found([], [], [], [], [], [], [])
    if args.corrections:
        return replace(nothing, corrections=corrections(view))
    if args.knocks:
        knocked = set(listing.knocked_windows(job.results(cached=True)))
        return replace(nothing, windows=[row for row in windows if row.id in knocked])

    hits = [row for row in listing.hit_rows(view) if not named or row.name in points]
    blows = [row for row in listing.blow_rows(view) if not named or row.name in conditions]
    holders = {row.recording for row in windows}
    recordings = [
        row
        for row in listing.recording_rows(view)
        if not named or row.condition in conditions or row.id in holders
    ]
    if args.refused:
        return replace(
            nothing,
            hits=[row for row in hits if row.state in _NOT_USED],
            blows=[row for row in blows if row.state in _NOT_USED],
            recordings=[row for row in recordings if row.excluded or row.used < row.windows],
            windows=[row for row in windows if row.state in _NOT_USED],
        )
    log = [] if named else corrections(view)
    return _Found(
        hits,
        blows,
        recordings,
        windows if args.windows else [],
        log,
        list(view.ledger.lost),
        [] if named else listing.frf_rows(view),
    )


def _sections(found: _Found) -> Iterator[str]:
    struck = ["Peak", "State", "From", "Remarks"]
    parts: list[tuple[str, list[str], Iterable[list[str]]]] = [
        ("Hits", ["Id", "Time", "Point", *struck], map(_hit, found.hits)),
        ("Blows", ["Id", "Time", "Condition", *struck], map(_hit, found.blows)),
        (
            "Recordings",
            ["Id", "Time", "Condition", "Length", "Windows in use", "From", "Remarks"],
            map(_recording, found.recordings),
        ),
        (
            "Windows",
            ["Id", "Condition", "Recording", "Time in it", "Running time", "State", "Remarks"],
            map(_window, found.windows),
        ),
        ("FRFs", ["Id", "Time", "Holds", "State", "From"], map(_frfs, found.frfs)),
        ("Corrections", ["Id", "Time", "State", "What, and why"], map(_correction, found.corrections)),
    ]
    for title, header, rows in parts:
        if lines := [[" ".join(cell.split()) for cell in row] for row in rows]:
            yield f"{title}\n{table([header, *lines])}"
    if found.lost:
        yield f"Lost from the journal: {id_ranges(found.lost)}. `livetpa verify` has the details."


def _frfs(row: listing.FrfRow) -> list[str]:
    return [str(row.id), local_time(row.time), row.holds, row.state, row.source]


def _hit(row: HitRow) -> list[str]:
    peak = "?" if row.peak_n is None else f"{row.peak_n:.{1 if row.peak_n < 100 else 0}f} N"
    remarks = "; ".join([*_moved(row.name, row.recorded_as), *row.reasons, *row.warnings])
    return [str(row.id), local_time(row.time), row.name, peak, row.state, _source(row.origin), remarks]


def _recording(row: RecordingRow) -> list[str]:
    remarks = ["excluded"] * row.excluded + _moved(row.condition, row.recorded_as)
    if row.continues:
        remarks.append(f"continues {row.continues}")
    if not row.finished:
        remarks.append("broken off, or still running")
    counts = [f"{row.seconds:.1f} s", f"{row.used} of {row.windows}"]
    return [
        str(row.id),
        local_time(row.time),
        row.condition,
        *counts,
        _source(row.origin),
        "; ".join(remarks),
    ]


def _window(row: WindowRow) -> list[str]:
    times = [
        f"{row.start_s:.2f} to {row.stop_s:.2f} s",
        "" if row.running_s is None else f"{row.running_s:.1f} s",
    ]
    return [str(row.id), row.condition, str(row.recording), *times, row.state, "; ".join(row.reasons)]


def _correction(row: Correction) -> list[str]:
    return [str(row.id), local_time(row.time), row.state, f"{row.what} Reason: {row.why}"]


def _moved(name: str, recorded_as: str) -> list[str]:
    return [] if name == recorded_as else [f"recorded as {recorded_as}"]


def _source(origin: Origin) -> str:
    return str(origin.get("file") or origin.get("source", ""))
