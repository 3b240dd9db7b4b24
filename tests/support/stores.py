"""Small stores with known contents, and a writer to be killed: `python stores.py STORE`."""

import sys
from pathlib import Path

import numpy as np

from livetpa.storage.records import HitEntry, Layout, NewWindow, RecordingEntry, WindowEntry
from livetpa.storage.store.store import open_store

LAYOUT = Layout(("hammer", "a1", "ör 耳"), 512.0, 64)
CHUNK = 48


def samples(seed, count=LAYOUT.block):
    return np.random.default_rng(seed).normal(size=(3, count))


def stream(start, stop):
    """Samples that tell their own channel and place."""
    return (np.arange(start, stop) + np.array([[0.0], [0.25], [0.5]])).astype(np.float32)


def spectrum(start):
    return (samples(start, 9) + 1j * samples(start + 1, 9)).astype(np.complex64)


def window(start, length=32):
    return NewWindow(start, length, 2, spectrum(start), {"reference": "a1"})


def add_hit(store, seed):
    return store.add_hit(LAYOUT, samples(seed), {"seed": seed})


def add_stream(store, length=160, confirm=lambda entry: None):
    """Half-overlapped windows of 32 samples, each handed over with the piece that completes it."""
    writer = store.start_recording(LAYOUT, {"condition": "idle"}, chunk_samples=CHUNK)
    confirm(writer.recording)
    for stop in range(16, length + 1, 16):
        for entry in writer.append(stream(stop - 16, stop), [window(stop - 32)] if stop >= 32 else []):
            confirm(entry)
    for entry in writer.finish():
        confirm(entry)
    return writer.recording


def fill(path):
    """Hits 1 to 3, note 4, recording 5 with its windows, and a last hit."""
    with open_store(path, "a") as store:
        for seed in range(3):
            add_hit(store, seed)
        store.add_note("sensitivity", {"channel": "a1", "value": 9.81})
        add_stream(store)
        add_hit(store, 3)
    return path


def of_kind(store, kind):
    return [entry for entry in store.entries() if isinstance(entry, kind)]


def check_record(store, entry):
    if isinstance(entry, HitEntry):
        np.testing.assert_array_equal(store.read_hit(entry.id), samples(entry.meta["seed"]))
    elif isinstance(entry, WindowEntry):
        np.testing.assert_array_equal(store.read_window(entry.id), spectrum(entry.start))
        stop = entry.start + entry.length
        np.testing.assert_array_equal(
            store.read_stream(entry.recording, entry.start, stop), stream(entry.start, stop)
        )
    elif isinstance(entry, RecordingEntry):
        found = store.read_stream(entry.id)
        np.testing.assert_array_equal(found, stream(0, found.shape[1]))


def check_all(store):
    for entry in store.entries():
        check_record(store, entry)


def snapshot(folder):
    return {
        path.relative_to(folder): path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")
    }


def write_for_ever(path):
    def confirm(entry):
        sys.stdout.write(f"{entry.id} {entry.uuid}\n")
        sys.stdout.flush()

    with open_store(path, "a") as store:
        while True:
            confirm(add_hit(store, store.last_id))
            confirm(store.add_note("mark", {}))
            add_stream(store, 112, confirm)


if __name__ == "__main__":
    write_for_ever(sys.argv[1])
