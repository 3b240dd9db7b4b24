"""Samples on the disk that no entry names. They are never written over or deleted.

Receipts leave few: those that an earlier release stored, and those of another history of the job.
Spectra are not looked for, since they can be cut again.
"""

import json
import os
import re
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.storage import disk
from livetpa.storage.errors import StorageError
from livetpa.storage.records import Layout, Meta, RecordingEntry, Stamped
from livetpa.storage.store import arrays
from livetpa.storage.store.catalogue import Catalogue, layout_fields
from livetpa.storage.store.lines import sound_lines

UNCLAIMED = f"{arrays.JOURNAL.path}/unclaimed"

_HIT = re.compile(r"c\.(\d+)\.0\.0")
_SAMPLES = re.compile(r"c\.0\.(\d+)")
_HIT_ASIDE = re.compile(rf"[0-9a-f]{{8}}-{arrays.HITS}-{_HIT.pattern}")
_STREAM_ASIDE = re.compile(rf"[0-9a-f]{{8}}-{arrays.RECORDINGS}-(\d+)-samples")


@dataclass(frozen=True)
class UnnamedSamples:
    """A hit, or an unbroken stretch of the stream that had the id `recording`."""

    files: tuple[Path, ...]
    key: str  # the first file's size and checksum
    recording: int | None
    in_place: bool  # not yet set aside
    shown: bool  # by its array's metadata, which grows only after a commit
    meta: Meta | None = None  # its entry's, if a line that doesn't count still holds that

    def pieces(self, layout: Layout) -> Iterator[NDArray[Any]]:
        """Each file's samples, channels × time, less the padding."""
        from numcodecs import Blosc

        for path in self.files:
            data = disk.read(path)
            if not arrays.is_whole(data):
                return
            values = np.frombuffer(Blosc().decode(data[:-4]), f"<f{data[3]}")  # Blosc's header has the size
            hit_size = len(layout.channels) * layout.block
            if values.size % len(layout.channels) or (self.recording is None and values.size != hit_size):
                raise StorageError(f"{path} doesn't fit this job's channels. Move it out of the job.")
            samples = values.reshape(len(layout.channels), -1)
            yield samples[:, ~np.isnan(samples).all(axis=0)]


def find(catalogue: Catalogue) -> list[UnnamedSamples]:
    if not any(_unnamed(catalogue)):
        return []
    # In the reverse of the order of writing, so that a live writer's newest chunk is pending or named.
    root, first_look = catalogue.root, {stray.files[0] for stray in _unnamed(catalogue)}
    pending = {root / name for name in catalogue.journal.receipts.pending()}
    now = Catalogue(root)
    now.load()
    named = {_key(chunk.size, chunk.crc32c) for chunk in now.named_chunks()}
    back = {e.meta.get("recovered") for e in now.entries if isinstance(e, Stamped)}
    return [
        stray
        for stray in _unnamed(now)
        if stray.files[0] in first_look - pending
        and stray.key not in back
        and (stray.in_place or stray.key not in named)
    ]


def were_confirmed(found: list[UnnamedSamples]) -> bool:
    """Whether stopped commits can't explain them. They leave one hit in place at most: the next moves it."""
    hits = [stray for stray in found if stray.in_place and stray.recording is None]
    return len(hits) > 1 or any(stray.shown for stray in found)


def claim(catalogue: Catalogue) -> list[UnnamedSamples]:
    """The strays with what is known of them, at places where no new record is written."""
    root, found, lines = catalogue.root, find(catalogue), _all_lines(catalogue)
    claimed, moved = [], {}
    for stray in found:
        files, folder = stray.files, stray.files[0].parent
        # A lost entry's chunk stays where a backup of the journal expects it.
        if stray.in_place and stray.recording is None and not catalogue.lost:
            files = (set_aside(root, files[0]),)
        elif stray.in_place and (stray.recording or 0) > catalogue.last_id:
            if folder not in moved:
                moved[folder] = set_aside(root, folder)
            files = tuple(moved[folder] / file.name for file in files)
        claimed.append(replace(stray, files=files, meta=_meta_of(stray, lines, catalogue)))
    return claimed


def set_aside(root: Path, path: Path, label: str = "") -> Path:
    """Move a file or folder to where it is kept."""
    disk.make_folder(root / UNCLAIMED)
    kept = root / UNCLAIMED / (label + "-".join((uuid.uuid4().hex[:8], *path.relative_to(root).parts)))
    disk.patiently(lambda: os.rename(path, kept))
    disk.sync_folder(kept.parent)
    return kept


def clear_unconfirmed(catalogue: Catalogue) -> None:
    """Set aside the chunks of a commit that was stopped."""
    receipts = catalogue.journal.receipts
    if pending := receipts.pending():
        for name in pending - {chunk.path for chunk in catalogue.named_chunks()}:
            is_chunk = re.fullmatch(
                rf"({arrays.HITS}|{arrays.RECORDINGS}|{arrays.FRFS})(/\w+)*/c[.\d]+", name
            )
            if is_chunk and (catalogue.root / name).is_file():
                set_aside(catalogue.root, catalogue.root / name, "unconfirmed-")
        receipts.withdraw()


def put_back(catalogue: Catalogue) -> None:
    """Return each named chunk that is missing or wrong, if it was set aside."""
    root = catalogue.root
    kept = {_whole_key(path): path for path in (root / UNCLAIMED).rglob("*c.[0-9]*") if path.is_file()}
    for chunk in catalogue.named_chunks():
        key, path = _key(chunk.size, chunk.crc32c), root / chunk.path
        if key in kept and _whole_key(path) != key:
            if path.exists():
                set_aside(root, path)
            disk.make_folder(path.parent)
            disk.replace(path, disk.read(kept[key]))
            disk.sync_folder(path.parent)


def _unnamed(catalogue: Catalogue) -> Iterator[UnnamedSamples]:
    root = catalogue.root
    rows = {chunk.index for chunk in list(catalogue.chunks.values()) if chunk.array.path == arrays.HITS}
    for index, name in _numbered(root / arrays.HITS, _HIT):
        if index not in rows and (key := _whole_key(path := root / arrays.HITS / name)):
            yield UnnamedSamples((path,), key, None, True, index < _shown(path.parent, 0))
    for id, name in _numbered(root / arrays.RECORDINGS, re.compile(r"(\d+)")):
        first = max(list(catalogue.streams.get(id, ())), default=-1) + 1
        yield from _stretches(root / arrays.RECORDINGS / name / "samples", id, first, in_place=True)
    for _, name in _numbered(root / UNCLAIMED, _HIT_ASIDE):
        if key := _whole_key(root / UNCLAIMED / name):
            yield UnnamedSamples((root / UNCLAIMED / name,), key, None, False, False)
    for id, name in _numbered(root / UNCLAIMED, _STREAM_ASIDE):
        yield from _stretches(root / UNCLAIMED / name, id, 0, in_place=False)


def _stretches(folder: Path, id: int, first: int, *, in_place: bool) -> Iterator[UnnamedSamples]:
    """The unbroken runs of a stream's chunks from the index `first` on."""
    chunks = {index: name for index, name in _numbered(folder, _SAMPLES) if index >= first}
    for start in (index for index in chunks if index - 1 not in chunks):
        stop = next(index for index in range(start, start + len(chunks) + 1) if index not in chunks)
        files = tuple(folder / chunks[index] for index in range(start, stop))
        if key := _whole_key(files[0]):
            # A stream's metadata may have been put back too, but it is written a chunk to a commit.
            shown = start < _shown(folder, 1) or (first > 0 and len(files) > 1)
            yield UnnamedSamples(files, key, id, in_place, shown)


def _numbered(folder: Path, pattern: re.Pattern[str]) -> list[tuple[int, str]]:
    return sorted((int(found[1]), found[0]) for found in map(pattern.fullmatch, disk.names(folder)) if found)


def _shown(folder: Path, axis: int) -> float:
    """The number of chunks that an array's metadata shows."""
    match arrays.read_document(folder):
        case {"shape": [int(), int(), *_] as shape, "chunk_grid": {"configuration": {"chunk_shape": chunk}}}:
            return float(shape[axis] / max(chunk[axis], 1))
    return 0


def _key(size: int, crc32c: int) -> str:
    return f"{size}-{crc32c:08x}"


def _whole_key(path: Path) -> str | None:
    data = disk.read(path)
    return _key(len(data), int.from_bytes(data[-4:], "little")) if arrays.is_whole(data) else None


def _all_lines(catalogue: Catalogue) -> list[dict[str, Any]]:
    """Every sound line in the store, whether it counts or not."""
    folders = catalogue.journal.folder, catalogue.root / UNCLAIMED
    logs = [path for folder in folders for path in folder.glob("*.log*")]
    logs += [receipt.path for receipt in catalogue.journal.testimony.foreign]
    return [json.loads(body) for path in logs for _, body in sound_lines(disk.read(path))]


def _meta_of(stray: UnnamedSamples, lines: list[dict[str, Any]], catalogue: Catalogue) -> Meta | None:
    if stray.recording is not None:
        # Another history may have used the id, so only a stream that was cut short speaks for what follows it.
        entry = catalogue.entries[stray.recording] if stray.recording <= catalogue.last_id else None
        ended = any(line.get("type") == "end" and line["recording"] == stray.recording for line in lines)
        return entry.meta if isinstance(entry, RecordingEntry) and stray.in_place and not ended else None
    layout = layout_fields(catalogue.layout).items() if catalogue.layout else {}.items()
    for line in lines:
        if line.get("type") == "hit" and _key(line["size"], line["crc32c"]) == stray.key:
            return dict(line["meta"]) if all(line[name] == value for name, value in layout) else None
    return None
