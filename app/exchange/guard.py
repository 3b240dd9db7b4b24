"""The one guard against overwriting: an output may replace an earlier one, but nothing that a job rests on."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path, PureWindowsPath

from livetpa.errors import InputError
from livetpa.job.ledger import Origin
from livetpa.job.records import STORE
from livetpa.storage import StorageError, disk
from livetpa.storage.readers.marks import file_mark
from livetpa.storage.records import FrfsEntry, HitEntry, RecordingEntry
from livetpa.storage.store import open_store
from livetpa.storage.writers.beside import is_zarr_export

_PLAN = "plan.toml"
_OWN = (
    _PLAN,
    STORE,
    *(f"{stem}.{kind}" for stem in ("channels", "impacts", "limits") for kind in ("csv", "xlsx")),
)
_COMMENT_OR_STRING = re.compile(r"""#.*|"([^"\n]*)"|'([^'\n]*)'""")


def check_output(target: Path, jobs: Iterable[Path] = (), inputs: Iterable[Path] = ()) -> None:
    """Raise InputError unless `target` may be written. `jobs` and `inputs` are what the command reads.

    Any job's plan, tables and store are known by their place. Its other files are known only to the job,
    so the jobs around the target are asked too.
    """
    places = {Path(os.path.abspath(target)), Path(os.path.realpath(target))}
    if any(map(_is_part_of_a_job, places)):
        raise _refusal(target, "belongs to a job or lies inside stored data")
    if not target.exists():
        return
    if target.is_dir():
        if not (target.suffix.lower() == ".zarr" and is_zarr_export(target)):
            raise _refusal(target, "is a folder, and no earlier export")
    else:
        for job in dict.fromkeys([*map(Path.resolve, jobs), *_jobs_around(places)]):
            if any(_is_same(target, path) for path in _plan_files(job, target.suffix)):
                raise _refusal(target, f"belongs to the job {job}")
            if _was_imported(target, job):
                raise _refusal(target, f"is a recording that was imported into the job {job}")
    if any(_is_same(target, path) for path in inputs):
        raise _refusal(target, "is one of the inputs")


def _refusal(target: Path, cause: str) -> InputError:
    return InputError(f"{target} {cause}. Choose another name.")


def _is_part_of_a_job(place: Path) -> bool:
    if any(os.path.isfile(folder / "zarr.json") for folder in place.parents):
        return True
    if place.name.lower() in _OWN and _is_job(place.parent):
        return True
    return any(folder.name.lower() == STORE and _is_job(folder.parent) for folder in place.parents)


def _is_job(folder: Path) -> bool:
    return os.path.isfile(folder / _PLAN) or os.path.isdir(folder / STORE / "journal")


def _jobs_around(places: Iterable[Path]) -> Iterator[Path]:
    """The jobs that hold the place, and those beside it or beside its folder."""
    for place in places:
        yield from filter(_is_job, place.parents)
        for folder in place.parents[:2]:
            with suppress(PermissionError):
                yield from filter(_is_job, folder.iterdir())


def _plan_files(job: Path, suffix: str) -> Iterator[Path]:
    """The plan, its tables, and the files with this suffix that it names."""
    yield from (job / name for name in _OWN)
    with suppress(PermissionError):
        for quoted in _COMMENT_OR_STRING.findall(disk.read(job / _PLAN).decode(errors="replace")):
            if (name := "".join(quoted)).lower().endswith(suffix.lower()):
                yield job / name.replace("\\", "/")


def _was_imported(target: Path, job: Path) -> bool:
    try:
        with open_store(job / STORE) as store:
            records = [
                entry for entry in store.entries() if isinstance(entry, HitEntry | RecordingEntry | FrfsEntry)
            ]
        origins = (record.meta.get("origin", {}) for record in records)
        files = {(o["path"], *o.get("marks", ())): o for o in origins if "path" in o}
        return any(_is_origin(target, origin) for origin in files.values())
    except (StorageError, PermissionError):  # A job that can't be read must not stop its neighbours' work.
        return False


def _is_origin(target: Path, origin: Origin) -> bool:
    imported = Path(origin["path"])
    if _is_same(target, imported):
        return True
    if "marks" in origin:
        return file_mark(target) in origin["marks"]
    if os.path.isfile(imported):
        return file_mark(target) == file_mark(imported)
    # The file has moved, and only its name is known. The path may be another system's.
    return target.name.lower() == PureWindowsPath(origin["path"]).name.lower()


def _is_same(target: Path, other: Path) -> bool:
    return os.path.exists(other) and target.samefile(other)
