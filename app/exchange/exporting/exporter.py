"""A job's results as a file for other programs, chosen by its suffix."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from livetpa.api import Job
from livetpa.errors import InputError
from livetpa.exchange.exporting.csv import write_table
from livetpa.exchange.exporting.raw import RawRecords, raw_entries, raw_records
from livetpa.exchange.exporting.uff import uff_bytes, write_functions
from livetpa.exchange.guard import check_output
from livetpa.results.arrays import Arrays
from livetpa.storage.writers import mat, npz, uff, zarr_group
from livetpa.storage.writers.beside import beside, require_space
from livetpa.storage.writers.bundle import Array, Bundle, Entry

Progress = Callable[[str, float], None]

_UFF = (".uff", ".unv")
_ARRAY_FORMATS: dict[str, tuple[Callable[[Path, Bundle], None], int | None]] = {
    ".npz": (npz.write_npz, npz.LARGEST_ARRAY_BYTES),
    ".mat": (mat.write_mat, mat.LARGEST_ARRAY_BYTES),
    ".zarr": (zarr_group.write_zarr, None),
}


@dataclass(frozen=True)
class Exported:
    arrays: Arrays
    contents: str  # in words
    notes: tuple[str, ...]


def export(
    job: Job,
    target: Path,
    *,
    condition: str | None = None,
    raw: bool = False,
    ensembles: bool = True,
    progress: Progress = lambda what, share: None,
) -> Exported:
    """Write `target`, or raise InputError and leave whatever was there."""
    suffix = target.suffix.lower()
    if suffix not in (*_ARRAY_FORMATS, *_UFF, ".csv"):
        raise InputError(f"{target}: the suffix chooses the format. Use .npz, .mat, .uff, .csv or .zarr.")
    if raw and suffix == ".csv":
        raise InputError(f"{target}: a CSV file holds one table. With --raw use .zarr, .npz, .mat or .uff.")
    check_output(target, [job.path])
    arrays = job.arrays(condition)
    records = raw_records(job, condition) if raw else None
    if suffix == ".csv":
        with beside(target) as draft:
            contents = write_table(draft, arrays)
    elif suffix in _UFF:
        size = uff_bytes(job, arrays, records)
        _check_size(target, "the file", size, uff.LARGEST_FILE_BYTES, "Export to .zarr, or leave --raw out.")
        require_space(target, size)
        with beside(target) as draft:
            contents = write_functions(
                draft, job, arrays, records, partial(progress, f"Writing {target.name}")
            )
    else:
        contents = _write_arrays(target, job, arrays, records, ensembles, progress)
    return Exported(arrays, contents, records.notes if records else ())


def _write_arrays(
    target: Path, job: Job, arrays: Arrays, records: RawRecords | None, ensembles: bool, progress: Progress
) -> str:
    write, limit = _ARRAY_FORMATS[target.suffix.lower()]
    entries = {name: _ensemble(arrays, name) for name in arrays.ensembles if ensembles}
    entries |= raw_entries(job, records) if records else {}
    # The streamed arrays know their sizes unread, so the refusal comes before any of the work.
    for name, entry in entries.items():
        option = "add --no-ensembles" if name in arrays else "leave --raw out"
        _check_size(target, name, entry.nbytes, limit, f"Export to .zarr, or {option}.")
    require_space(target, sum(entry.nbytes for entry in entries.values()))
    entries = {name: _with_progress(entry, name, progress) for name, entry in entries.items()}
    results = [name for name in arrays if name not in arrays.ensembles]
    with beside(target) as draft:
        for done, name in enumerate(results):
            progress(f"Computing {name}", done / len(results))
            entries[name] = Entry.of(arrays[name], arrays.dims(name))
            _check_size(target, name, entries[name].nbytes, limit, "Export to .zarr.")
        # Strict JSON, which MATLAB and zarr's other readers need, has no NaN or infinity.
        metadata = json.loads(json.dumps(arrays.metadata), parse_constant=lambda _: None)
        write(draft, Bundle(dict(sorted(entries.items())), metadata))
    return f"{len(entries)} arrays"


def _ensemble(arrays: Arrays, name: str) -> Entry:
    def pieces() -> Iterator[Array]:
        return (record[..., None] for record in arrays.stream(name))

    return Entry(arrays.dims(name), arrays.shape(name), np.dtype(complex), pieces)


def _with_progress(entry: Entry, name: str, progress: Progress) -> Entry:
    def pieces() -> Iterator[Array]:
        for place, piece in entry.placed_pieces():
            progress(f"Writing {name}", place.stop / entry.shape[-1])
            yield piece

    return replace(entry, pieces=pieces) if entry.streamed else entry


def _check_size(target: Path, what: str, size: int, limit: int | None, cure: str) -> None:
    if limit is not None and size > limit:
        raise InputError(
            f"{target}: {what} would take {size / 1e9:.2g} GB, and the limit for {target.suffix} is "
            f"{limit / 1e9:.2g} GB. {cure}"
        )
