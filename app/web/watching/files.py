"""Notices the changes that a job's journal doesn't tell of: to its records' files, and in the jobs that it names."""

import os
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from livetpa.job.records import STORE
from livetpa.job.reuse import bench_folder
from livetpa.plan.model import Plan

_LEAST_PAUSE_S = 1.5
_REST = 30  # times as long as the looking takes
_OF_A_PLAN = (".toml", ".csv", ".xlsx")
_NO_RECORDS = ("journal", "receipts", "zarr.json")

Files = dict[str, tuple[int, int]]
"""Each one's size, and when it was written."""


class RecordFiles:
    """A record's file is written once. One that changes or goes is damaged, or has come back from a backup."""

    def __init__(self, job: Path) -> None:
        self._store = job / STORE
        self._last: tuple[str, Files] | None = None
        self._due_s = 0.0

    def were_disturbed(self, journal: str) -> bool:
        """Since the last look. Ask only while nobody writes; `journal` is its digest."""
        if (began_s := time.monotonic()) < self._due_s:
            return False
        now = dict(_files(self._store, deep=True))
        self._due_s = time.monotonic() + max(_LEAST_PAUSE_S, _REST * (time.monotonic() - began_s))
        (last_journal, last), self._last = self._last or (journal, now), (journal, now)
        return now != last if journal == last_journal else not last.items() <= now.items()


def other_jobs(plan: Plan) -> Files:
    """The plans, tables and journals of the jobs that [transfer] and [frfs] name."""
    folders = [plan.folder / plan.transfer.job] if plan.transfer else []
    folders += [bench_folder(plan)] if plan.frfs.job else []
    return {
        path: written
        for folder in folders
        for place, endings in ((folder, _OF_A_PLAN), (folder / STORE / "journal", (".log",)))
        for path, written in _files(place, deep=False)
        if path.endswith(endings)
    }


def _files(folder: Path, *, deep: bool) -> Iterator[tuple[str, tuple[int, int]]]:
    with suppress(OSError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.name in _NO_RECORDS or entry.name.startswith("."):
                continue
            with suppress(OSError):
                if not entry.is_dir():
                    yield entry.path, (entry.stat().st_size, entry.stat().st_mtime_ns)
                elif deep:
                    yield from _files(Path(entry.path), deep=True)
