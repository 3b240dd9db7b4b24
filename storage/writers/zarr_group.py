"""A zarr group that xarray opens, with the ensembles streamed into it."""

import asyncio
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.abc.buffer import Buffer
from zarr.codecs import BloscCodec, Crc32cCodec
from zarr.storage import LocalStore

from livetpa.storage.disk import RETRY_PAUSES_S
from livetpa.storage.writers.beside import ZARR_MARK
from livetpa.storage.writers.bundle import Bundle, Entry

_CHUNK_BYTES = 1 << 22


class _PatientStore(LocalStore):
    """zarr renames each file into place, which Windows refuses while a virus scanner holds it."""

    async def set(self, key: str, value: Buffer) -> None:
        await _patiently(super().set, key, value)

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        await _patiently(super().set_if_not_exists, key, value)


async def _patiently(write: Callable[[str, Buffer], Awaitable[None]], key: str, value: Buffer) -> None:
    for pause in RETRY_PAUSES_S:
        try:
            return await write(key, value)
        except PermissionError:
            await asyncio.sleep(pause)
    await write(key, value)


def write_zarr(path: Path, bundle: Bundle) -> None:
    attributes = {**bundle.metadata, ZARR_MARK: 1}
    _fill(zarr.open_group(_PatientStore(path), mode="w-", zarr_format=3, attributes=attributes), bundle)


def _fill(group: zarr.Group, bundle: Bundle) -> None:
    for name, part in bundle.groups.items():
        _fill(group.create_group(name, attributes=dict(part.metadata)), part)
    for name, entry in bundle.entries.items():
        text = entry.dtype.kind == "U"
        array = group.create_array(
            name,
            shape=entry.shape,
            dtype=str if text else entry.dtype,
            chunks=_chunks(entry),
            compressors=[BloscCodec(cname="lz4"), Crc32cCodec()],
            # zarr reads a lost chunk as the fill value, which must not pass for a measurement.
            fill_value=np.nan if entry.dtype.kind in "fc" else None,
            dimension_names=entry.dims,
            attributes=dict(entry.attributes),
            config={"write_empty_chunks": True},
        )
        if entry.streamed:
            _stream(array, entry)
        elif all(entry.shape):
            array[...] = entry.whole()


def _chunks(entry: Entry) -> tuple[int, ...]:
    """A few megabytes each: split along the last axis if the array is streamed, else along the first."""
    chunks = [max(size, 1) for size in entry.shape]
    if chunks:
        axis = -1 if entry.streamed else 0
        chunks[axis] = int(np.clip(chunks[axis] * _CHUNK_BYTES // max(entry.nbytes, 1), 1, chunks[axis]))
    return tuple(chunks)


def _stream(array: "zarr.Array[Any]", entry: Entry) -> None:
    """Gather pieces into whole chunks, so that each chunk is written once."""
    size, written = array.chunks[-1], 0
    waiting = []
    for place, piece in entry.placed_pieces():
        waiting.append(piece)
        end = place.stop if place.stop == entry.shape[-1] else place.stop - place.stop % size
        if end > written:
            joined = np.concatenate(waiting, axis=-1)
            array[..., written:end] = joined[..., : end - written]
            waiting, written = [joined[..., end - written :]], end
