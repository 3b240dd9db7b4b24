"""What makes a large job open quickly. It is derived from the records, and can be deleted at any time.

A file is used only if its key matches: the version, the plan, and the journal up to where it was made.
A cache that can't be read or written is passed over, since the records then give the same answer.
"""

import contextlib
import functools
import hashlib
import json
import os
import time
import uuid
import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from livetpa.errors import LivetpaError
from livetpa.job import setups
from livetpa.job.records import Records, View
from livetpa.plan.load import load_plan
from livetpa.processing.levels.windows import WindowSums
from livetpa.results.checks.foreign import BenchWatch
from livetpa.results.status import Status
from livetpa.results.sums.tracker import Summed, Sums, Taken
from livetpa.version import __version__

FOLDER = "cache"
WORTHWHILE_BYTES = 200e6  # records of this size take about a second to read
_LAYOUT = 9  # rises whenever what is cached changes its form or its meaning
_LIVE_S = 30  # how old a running writer's status may be


def hit_bytes(view: View) -> int:
    return 8 * len(view.plan.channels) * view.block


def window_bytes(view: View) -> int:
    return 16 * len(view.plan.channels) * len(view.lines)


def record_bytes(view: View) -> int:
    """About how much must be read to analyse the job."""
    return len(view.ledger.hits) * hit_bytes(view) + len(view.ledger.windows) * window_bytes(view)


def _fingerprint(*parts: object) -> str:
    return hashlib.sha256(json.dumps([__version__, _LAYOUT, *parts], sort_keys=True).encode()).hexdigest()


def _status_key(view: View, last_id: int, status: object) -> str:
    other: list[object] = []
    if view.plan.transfer and (folder := view.plan.folder / view.plan.transfer.job).is_dir():
        try:
            records = Records(load_plan(folder), "r")
            other = [setups.describe(records.plan), records.store.digest()]
        except LivetpaError as error:
            other = [str(error)]
    if view.plan.frfs.job:
        bench = BenchWatch(view.plan).now()
        other.append(bench if isinstance(bench, str) else bench.meta)
    found = [problem.message for problem in view.store.findings()]
    return _fingerprint(view.setup, view.store.digest(last_id), other, found, status)


def load_status(view: View) -> Status | None:
    path = view.plan.folder / FOLDER / "status.json"
    try:
        found = json.loads(path.read_text(encoding="utf-8"))
        last_id, age = int(found["last_id"]), time.time() - path.stat().st_mtime
        if found["key"] != _status_key(view, last_id, found["status"]):
            return None
    except (OSError, ValueError, KeyError, TypeError):
        return None
    status = Status._from_dict(found["status"])
    if last_id == view.ledger.last_id:
        return status
    if view.store.mode == "r" and age < _LIVE_S and view.store.writer_is_live():
        behind = (
            f"A test is running. This is its own latest estimate, {age:.0f} s old, up to record {last_id}."
        )
        return replace(status, warnings=(*status.warnings, behind))
    return None


def save_status(view: View, last_id: int, status: Status) -> None:
    fields = status.to_dict()
    text = json.dumps({"last_id": last_id, "key": _status_key(view, last_id, fields), "status": fields})
    _write(view.plan.folder / FOLDER / "status.json", lambda file: file.write(text.encode()))


def forget_status(view: View) -> None:
    with contextlib.suppress(OSError):
        (view.plan.folder / FOLDER / "status.json").unlink()


def _sums_path(view: View, condition: str) -> Path:
    return view.plan.folder / FOLDER / f"windows-{hashlib.sha256(condition.encode()).hexdigest()[:16]}.npz"


def _sums_key(view: View, condition: str, ids: list[int]) -> str:
    setup, chosen = view.setup, view.plan.condition(condition)
    corrections = [note.uuid for note in view.channel_corrections]
    basis = [setup["channels"], setup["band_hz"], view.lines.length, chosen.kind, chosen.reference]
    basis.append(view.plan.target.bands)
    return _fingerprint(basis, corrections, view.store.digest(ids[-1]), ids)


def load_sums(sums: Sums) -> None:
    """Start each condition from its saved sums, where those are of its first windows."""
    view = sums.view
    for condition in view.plan.conditions_of("steady", "background"):
        name = condition.name
        try:
            with _sums_path(view, name).open("rb") as file, np.load(file) as saved:
                ids = saved["ids"].tolist()
                taken = Taken(ids, list(ids))
                wanted = view.ledger.used_windows.get(name, [])
                if not taken.is_start_of(wanted) or str(saved["key"]) != _sums_key(view, name, ids):
                    continue
                state = dict(saved)
        except (OSError, ValueError, KeyError, EOFError, RuntimeError, zipfile.BadZipFile):
            continue
        restored = WindowSums.from_state(state, sums.bands)
        restored.shelve()
        sums.conditions[name] = Summed(restored, restored.silent, state["hammer"], taken, len(ids))
        sums.from_cache = True
        del state  # before the next condition's is read


def save_sums(sums: Sums) -> None:
    """Save each condition whose unsaved windows take much longer to read than its sums would."""
    view = sums.view
    for name, running in sums.conditions.items():
        ids = running.taken.ids
        unsaved = (len(ids) - running.saved) * window_bytes(view)
        if (
            running.sums is None
            or unsaved < max(WORTHWHILE_BYTES, running.sums.nbytes)
            or ids != running.taken.seen
        ):
            continue
        arrays: dict[str, Any] = running.sums.state()
        arrays |= {"ids": ids, "hammer": running.hammer_power}
        arrays["key"] = _sums_key(view, name, ids)
        _write(_sums_path(view, name), functools.partial(np.savez, **arrays))
        running.saved = len(ids)
        del arrays  # before the next condition's are made


def _write(path: Path, write: Callable[[BinaryIO], object]) -> None:
    partial = path.with_name(f"{uuid.uuid4().hex}.partial")
    with contextlib.suppress(OSError):
        path.parent.mkdir(exist_ok=True)
        try:
            with partial.open("wb") as file:
                write(file)
            os.replace(partial, path)
        finally:
            partial.unlink(missing_ok=True)
