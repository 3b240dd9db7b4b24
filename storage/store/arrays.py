"""The zarr (format 3) side of the store: its metadata documents and its chunk files.

Chunks are encoded here with zarr's own codec libraries, not through zarr, which neither syncs a file nor
tells a missing chunk from an empty one. The metadata is for other programs: we never read data by it.
"""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from livetpa.storage import disk
from livetpa.storage.records import Layout

METADATA = "zarr.json"
HITS = "hits"
RECORDINGS = "recordings"
FRFS = "frfs"
SPECTRUM_DTYPE = {"float32": "complex64", "float64": "complex128"}
UNLISTED = "a journal entry that it needs is lost"

_BLOSC = {"cname": "lz4", "clevel": 5, "blocksize": 0}
# The CRC-32C of any bytes that end in their own CRC-32C.
_CRC32C_RESIDUE = 0x48674BC7


@dataclass(frozen=True)
class Array:
    """An array that grows along `axis`, a chunk at a time. `path` is relative to the store."""

    path: str
    dtype: str
    chunk_shape: tuple[int, ...]
    dimensions: tuple[str, ...]
    axis: int

    def chunk_path(self, index: int) -> str:
        place = [str(index) if axis == self.axis else "0" for axis in range(len(self.chunk_shape))]
        return f"{self.path}/c.{'.'.join(place)}"

    @property
    def stored_dtype(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder("<")

    def document(self, extent: int) -> dict[str, Any]:
        """The array's metadata when it is `extent` long."""
        blosc = {**_BLOSC, "shuffle": "shuffle", "typesize": self.stored_dtype.itemsize}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": [extent if axis == self.axis else size for axis, size in enumerate(self.chunk_shape)],
            "data_type": self.dtype,
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunk_shape)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "."}},
            "fill_value": ["NaN", "NaN"] if self.stored_dtype.kind == "c" else "NaN",
            "codecs": [
                {"name": "bytes", "configuration": {"endian": "little"}},
                {"name": "blosc", "configuration": blosc},
                {"name": "crc32c"},
            ],
            "dimension_names": list(self.dimensions),
            "attributes": {},
        }


@dataclass(frozen=True, slots=True)
class ChunkFile:
    """A confirmed chunk file, with the size and checksum that the journal holds for it."""

    array: Array
    index: int
    size: int
    crc32c: int

    @property
    def path(self) -> str:
        return self.array.chunk_path(self.index)


class BadChunk(Exception):
    """A chunk file is not the one that was confirmed. The message says how."""


# These folders pose as empty arrays, because zarr warns of any other stranger in a group.
JOURNAL = Array("journal", "float32", (1,), ("journal_files",), 0)
RECEIPTS = Array("receipts", "float32", (1,), ("journal_files",), 0)


def hit_array(layout: Layout) -> Array:
    return Array(
        HITS, "float64", (1, len(layout.channels), layout.block), ("hit", "channel", "hit_sample"), 0
    )


def stream_array(layout: Layout, recording: int, dtype: str, chunk_samples: int) -> Array:
    shape = (len(layout.channels), chunk_samples)
    return Array(f"{RECORDINGS}/{recording}/samples", dtype, shape, ("channel", "sample"), 1)


def spectrum_array(
    layout: Layout, recording: int, dtype: str, length: int, first_line: int, lines: int
) -> Array:
    path = f"{RECORDINGS}/{recording}/cut_{length}_{first_line}_{lines}/spectra"
    return Array(path, dtype, (1, len(layout.channels), lines), ("window", "channel", "line"), 0)


def frfs_array(name: str, shape: tuple[int, ...]) -> Array:
    return Array(f"{FRFS}/{name}/parts", "float64", (1, *shape), ("part", "row", "column"), 0)


def group_document(attributes: dict[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": attributes}


def read_document(folder: Path) -> Any:
    """The folder's metadata, or None if that is absent or is not JSON."""
    try:
        return json.loads(disk.read(folder / METADATA))
    except ValueError:
        return None


def write_document(folder: Path, document: dict[str, Any]) -> None:
    disk.make_folder(folder)
    disk.replace(folder / METADATA, json.dumps(document, indent=1).encode("ascii"))


def load_codecs() -> None:
    """Import the codecs now, so that the first hit need not wait. A reader of the journal never does."""
    import google_crc32c  # noqa: F401
    import numcodecs  # noqa: F401


def encode(array: Array, values: NDArray[Any]) -> tuple[bytes, int]:
    """The file for one chunk of values, and its checksum."""
    import google_crc32c
    from numcodecs import Blosc

    packed = Blosc(shuffle=Blosc.SHUFFLE, **_BLOSC).encode(np.ascontiguousarray(values, array.stored_dtype))
    checksum: int = google_crc32c.value(packed)
    return packed + checksum.to_bytes(4, "little"), checksum


def is_whole(data: bytes) -> bool:
    """Whether a chunk's file ends in its own checksum."""
    import google_crc32c

    return len(data) > 4 and bool(google_crc32c.value(data) == _CRC32C_RESIDUE)


def read_checked(root: Path, chunk: ChunkFile) -> bytes:
    """The chunk's file, if it is the very one that was confirmed. Else raises `BadChunk`."""
    name = chunk.path
    try:
        data = disk.patiently((root / name).read_bytes)
    except FileNotFoundError:
        raise BadChunk(f"{name} is missing") from None
    except OSError as error:
        raise BadChunk(f"{name} can't be read ({error.strerror or error})") from error
    if not is_whole(data):
        raise BadChunk(f"{name} fails its checksum")
    if len(data) != chunk.size or int.from_bytes(data[-4:], "little") != chunk.crc32c:
        raise BadChunk(f"{name} is not the file that was stored")
    return data


def read_chunk(root: Path, chunk: ChunkFile) -> NDArray[Any]:
    """The chunk's values, channels first."""
    from numcodecs import Blosc

    values = np.empty(chunk.array.chunk_shape[-2:], chunk.array.stored_dtype)
    Blosc().decode(memoryview(read_checked(root, chunk))[:-4], out=values)
    return values
