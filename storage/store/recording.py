"""Writing a stream of samples in chunks, with the windows that point into it."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from livetpa.errors import InputError
from livetpa.storage.errors import StorageError
from livetpa.storage.records import Layout, Meta, NewWindow, RecordingEntry, WindowEntry
from livetpa.storage.store import arrays
from livetpa.storage.store.catalogue import Catalogue, layout_fields
from livetpa.storage.store.commit import Commit, Committer

CHUNK_BYTES = 4 * 2**20


def longest_chunk(layout: Layout, dtype: str) -> int:
    return max(1, CHUNK_BYTES // (len(layout.channels) * np.dtype(dtype).itemsize))


def usual_chunk(layout: Layout, dtype: str) -> int:
    """A power of two, about a second at most: windows wait for their chunk, and a kill loses the open one."""
    samples = min(max(int(layout.sample_rate_hz), 1024), longest_chunk(layout, dtype))
    return 1 << (samples.bit_length() - 1)


def checked_samples(layout: Layout, samples: ArrayLike) -> NDArray[Any]:
    values = np.asarray(samples)
    if values.ndim != 2 or len(values) != len(layout.channels) or values.dtype.kind not in "fiu":
        raise InputError(
            f"Samples must be real numbers, {len(layout.channels)} channels × time; "
            f"got {values.dtype} of shape {values.shape}."
        )
    return values


def checked_window(layout: Layout, dtype: str, window: NewWindow) -> NewWindow:
    """The window with a copy of its spectrum, in the precision that goes with a stream of `dtype`."""
    spectrum = np.array(window.spectrum, arrays.SPECTRUM_DTYPE[dtype], order="C")
    if spectrum.ndim != 2 or len(spectrum) != len(layout.channels) or not spectrum.size:
        raise InputError(f"A spectrum must be {len(layout.channels)} channels × lines; got {spectrum.shape}.")
    lines = spectrum.shape[1]
    if window.start < 0 or window.length < 1 or not 0 <= window.first_line <= window.length // 2 + 1 - lines:
        raise InputError(
            f"There is no window of {window.length} samples from sample {window.start} "
            f"with {lines} lines from line {window.first_line}."
        )
    return replace(window, spectrum=spectrum, meta=dict(window.meta))


def require_inside(window: NewWindow, stream_length: int) -> None:
    if window.start + window.length > stream_length:
        raise InputError(
            f"A window that ends at sample {window.start + window.length} lies outside its recording "
            f"of {stream_length} samples."
        )


def put_start(commit: Commit, layout: Layout, dtype: str, chunk_samples: int, meta: Meta) -> int:
    fields = {**layout_fields(layout), "dtype": dtype, "chunk_samples": chunk_samples}
    id = commit.add_entry("recording", fields, meta)
    commit.clear(f"{arrays.RECORDINGS}/{id}")
    commit.grown.add(arrays.stream_array(layout, id, dtype, chunk_samples).path)
    return id


def put_samples(
    commit: Commit, recording: int, array: arrays.Array, start: int, values: NDArray[Any]
) -> None:
    """Add the chunk that begins at sample `start`. A stream's last chunk is padded, as zarr requires."""
    size, count = array.chunk_shape[1], values.shape[1]
    if count < size:
        values = np.pad(values.astype(array.dtype), ((0, 0), (0, size - count)), constant_values=np.nan)
    chunk = commit.add_chunk(array, start // size, values)
    commit.add_line("samples", {"recording": recording, "stop": start + count, **chunk})


def put_window(commit: Commit, layout: Layout, recording: int, window: NewWindow) -> int:
    """Add a window that has been through `checked_window`."""
    spectrum = np.asarray(window.spectrum)
    cut = {"length": int(window.length), "first_line": int(window.first_line), "lines": spectrum.shape[1]}
    chunk = commit.add_row(arrays.spectrum_array(layout, recording, spectrum.dtype.name, **cut), spectrum)
    fields = {"recording": recording, "start": int(window.start), **cut, "dtype": spectrum.dtype.name}
    return commit.add_entry("window", fields | chunk, window.meta)


def windows_of(catalogue: Catalogue, ids: Iterable[int]) -> list[WindowEntry]:
    return [entry for id in ids if isinstance(entry := catalogue.entries[id], WindowEntry)]


class RecordingWriter:
    """One stream in the making. It holds a single chunk in memory, and commits each as it fills.

    After a failed write it takes no more, so that a stream never spans a gap. What was committed stays.
    """

    def __init__(self, committer: Committer, layout: Layout, recording: RecordingEntry) -> None:
        self.recording = recording
        self.open = True
        self._committer = committer
        self._layout = layout
        self._array = committer.catalogue.stream_arrays[recording.id]
        self._buffer = np.empty(self._array.chunk_shape, recording.dtype)
        self._buffered = 0
        self._durable = 0
        self._waiting: list[NewWindow] = []

    @property
    def length(self) -> int:
        """The samples appended so far, durable or not."""
        return self._durable + self._buffered

    def append(self, samples: ArrayLike, windows: Iterable[NewWindow] = ()) -> list[WindowEntry]:
        """Add samples (channels × time), and windows, which wait until their samples are durable.

        Returns the windows that this call has committed, earlier calls' among them.
        """
        self._require_open()
        values = checked_samples(self._layout, samples)
        self._waiting += [checked_window(self._layout, self.recording.dtype, window) for window in windows]
        self.open = False
        committed = []
        while values.shape[1]:
            count = min(values.shape[1], self.recording.chunk_samples - self._buffered)
            self._buffer[:, self._buffered : self._buffered + count] = values[:, :count]
            self._buffered += count
            values = values[:, count:]
            if self._buffered == self.recording.chunk_samples:
                committed += self._commit(flush=True)
        if any(window.start + window.length <= self._durable for window in self._waiting):
            committed += self._commit(flush=False)
        self.open = True
        return committed

    def finish(self, meta: Meta | None = None) -> list[WindowEntry]:
        """Commit the last samples, the windows that waited for them, and the recording's end."""
        self._require_open()
        self.open = False
        committed = self._commit(flush=self._buffered > 0, end=meta or {})
        for window in self._waiting:
            require_inside(window, self._durable)
        return committed

    def _commit(self, *, flush: bool, end: Meta | None = None) -> list[WindowEntry]:
        id = self.recording.id
        stop = self.length if flush else self._durable
        ready = [window for window in self._waiting if window.start + window.length <= stop]
        with self._committer.commit() as commit:
            if flush:
                put_samples(commit, id, self._array, self._durable, self._buffer[:, : self._buffered])
            ids = [put_window(commit, self._layout, id, window) for window in ready]
            if end is not None:
                commit.add_entry("end", {"recording": id, "length": stop}, end)
        self._waiting = [window for window in self._waiting if window.start + window.length > stop]
        self._durable, self._buffered = stop, self.length - stop
        return windows_of(self._committer.catalogue, ids)

    def _require_open(self) -> None:
        if not self.open:
            raise StorageError(f"Recording {self.recording.id} has ended or was cut short. Start a new one.")
