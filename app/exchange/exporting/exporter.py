"""A job's results as a file for other programs, chosen by its suffix."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from livetpa.api import Job
from livetpa.errors import InputError
from livetpa.exchange.exporting.raw import raw_entries, raw_records
from livetpa.exchange.exporting.tables import write_table, write_workbook
from livetpa.exchange.exporting.uff import uff_bytes, without_forces, write_functions
from livetpa.exchange.guard import check_output
from livetpa.results.arrays import Arrays
from livetpa.results.arrays.carried import carried_arrays
from livetpa.results.arrays.labels import COORDINATES, labelled
from livetpa.storage.writers import mat, npz, uff, zarr_group
from livetpa.storage.writers.beside import beside, require_space
from livetpa.storage.writers.bundle import Array, Bundle, Entry, strict_json
from livetpa.storage.writers.names import identifiers
from livetpa.text import counted, listed

Progress = Callable[[str, float], None]

_UFF = (".uff", ".unv")
_INDEX = ("condition_names", "condition_groups")
_TABLES = (".csv", ".xlsx")
_ARRAY_FORMATS: dict[str, tuple[Callable[[Path, Bundle], None], int | None]] = {
    ".npz": (npz.write_npz, npz.LARGEST_ARRAY_BYTES),
    ".mat": (mat.write_mat, None),
    ".zarr": (zarr_group.write_zarr, None),
}


@dataclass(frozen=True)
class Exported:
    results: tuple[Arrays, ...]  # one for each condition
    contents: str  # in words
    notes: tuple[str, ...]


def export(
    job: Job,
    target: Path,
    *,
    condition: str | None = None,
    all_conditions: bool = False,
    raw: bool = False,
    ensembles: bool = True,
    progress: Progress = lambda what, share: None,
) -> Exported:
    """Write `target`, or raise InputError and leave whatever was there.

    A workbook has a sheet for every condition, unless one is named.
    """
    suffix = target.suffix.lower()
    if suffix not in (*_ARRAY_FORMATS, *_UFF, *_TABLES):
        raise InputError(
            f"{target}: the suffix chooses the format. Use .npz, .mat, .uff, .csv, .xlsx or .zarr."
        )
    if raw and suffix in _TABLES:
        raise InputError(f"{target}: a table has no room for --raw. Use .zarr, .npz, .mat or .uff.")
    check_output(target, [job.path])
    everything = all_conditions or (suffix == ".xlsx" and condition is None)
    results = _every_condition(job) if everything else (job.arrays(condition),)
    grouped = all_conditions and results[0].condition is not None
    records = raw_records(job, condition) if raw else None
    notes = list(records.notes if records else ())
    if suffix in _TABLES:
        with beside(target) as draft:
            is_csv = suffix == ".csv"
            contents = (
                write_table(draft, results, named=grouped) if is_csv else write_workbook(draft, results)
            )
    elif suffix in _UFF:
        size = uff_bytes(job, results, records)
        _check_size(target, "the file", size, uff.LARGEST_FILE_BYTES, "Export to .zarr, or leave --raw out.")
        require_space(target, size)
        with beside(target) as draft:
            contents = write_functions(
                draft, job, results, records, partial(progress, f"Writing {target.name}")
            )
        if lacking := without_forces(results):
            notes.append(
                f"The file has no forces for {listed(lacking)}: a run-up or a background has no mean force "
                "spectrum. A run-up's levels against time are in the other formats, and its orders in all."
            )
    else:
        top = raw_entries(job, records) if records else {}
        contents = _write_arrays(
            target, results, top, grouped=grouped, ensembles=ensembles, progress=progress
        )
    return Exported(results, contents, tuple(notes))


def _every_condition(job: Job) -> tuple[Arrays, ...]:
    """Those that have results, all of one moment. A job with none gives its FRFs."""
    now = job.results()
    names = [c.name for c in now.plan.conditions if c.kind != "background" and now.window_ids(c.name)]
    return tuple(Arrays(now, name) for name in names) or (Arrays(now, None),)


def _write_arrays(
    target: Path,
    results: Sequence[Arrays],
    top: dict[str, Entry],
    *,
    grouped: bool,
    ensembles: bool,
    progress: Progress,
) -> str:
    """If `grouped`, each condition is a group, and the hits' ensembles stand once, beside what is in `top`."""
    write, limit = _ARRAY_FORMATS[target.suffix.lower()]
    first, parts = results[0], [dict[str, Entry]() for _ in results] if grouped else [top]
    for arrays, entries in zip(results, parts, strict=True):
        for name in arrays.ensembles if ensembles else ():
            (top if arrays.dims(name)[-1].endswith("hit") else entries).setdefault(
                name, arrays.streamed(name)
            )
    # The streamed arrays know their sizes unread, so the refusal comes before any of the work.
    streamed = [item for entries in ([top, *parts] if grouped else parts) for item in entries.items()]
    for name, entry in streamed:
        option = "leave --raw out" if name.startswith("raw_") else "add --no-ensembles"
        _check_size(target, name, entry.nbytes, limit, f"Export to .zarr or .mat, or {option}.")
    require_space(target, sum(entry.nbytes for _, entry in streamed))

    def bundled(entries: Mapping[str, Entry], arrays: Arrays, **metadata: object) -> Bundle:
        plain = _bundle(entries, arrays.metadata | metadata, progress)
        return labelled(plain, arrays) if write is zarr_group.write_zarr else plain

    with beside(target) as draft:
        bundles = []
        for arrays, entries in zip(results, parts, strict=True):
            names = [name for name in arrays if name not in arrays.ensembles]
            for done, name in enumerate(names):
                progress(f"Computing {name}", done / len(names))
                entries[name] = Entry.of(arrays[name], arrays.dims(name))
                _check_size(target, name, entries[name].nbytes, limit, "Export to .zarr or .mat.")
            if write is npz.write_npz:  # the one format that `predict` reads
                for name, array in carried_arrays(
                    arrays.results, arrays.condition, ensembles=ensembles
                ).items():
                    entries[name] = Entry.of(array, tuple(f"{name}_{axis}" for axis in range(array.ndim)))
            bundles.append(bundled(entries, arrays))
        bundle = bundles[0]
        if grouped:
            conditions = [str(arrays.condition) for arrays in results]
            groups = identifiers(conditions, taken=[*top, *_INDEX, *COORDINATES, "metadata"])
            for name, texts in zip(_INDEX, (conditions, groups), strict=True):
                top[name] = Entry.of(np.array(texts), ("condition",))
            bundle = bundled(top, first, condition=None)
            bundle = replace(bundle, groups=dict(zip(groups, bundles, strict=True)))
        write(draft, bundle)
    contents = counted(sum(len(part.entries) for part in (bundle, *bundle.groups.values())), "array")
    return contents + " in MAT v7.3" * (write is mat.write_mat and mat.needs_hdf5(bundle))


def _bundle(entries: Mapping[str, Entry], metadata: Mapping[str, Any], progress: Progress) -> Bundle:
    watched = {name: _with_progress(entries[name], name, progress) for name in sorted(entries)}
    return Bundle(watched, strict_json(metadata))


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
