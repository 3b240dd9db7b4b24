"""How fast the store writes, reads and opens, beside plain synced files of the same data.

python -m benchmarks.store [--folder WHERE]
"""

import argparse
import os
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from livetpa.storage.records import Layout, NewWindow
from livetpa.storage.store.store import open_store

RANDOM = np.random.default_rng(0)


def layout(channels: int, sample_rate_hz: float, block: int) -> Layout:
    return Layout(tuple(f"a{number}" for number in range(channels)), sample_rate_hz, block)


def report(what: str, call: Callable[[], object], repeats: int) -> float:
    """Print the median times of a call, and return its time on the clock."""
    clock, processor = [], []
    for _ in range(repeats):
        started, used = time.perf_counter(), time.process_time()
        call()
        clock.append(time.perf_counter() - started)
        processor.append(time.process_time() - used)
    median = statistics.median(clock)
    print(f"{what:<62}{1e3 * median:8.1f} ms, {1e3 * statistics.median(processor):7.1f} ms of CPU")
    return median


def hits(folder: Path) -> None:
    samples = RANDOM.normal(size=(32, 8192)).astype(np.float32)

    def plain() -> None:
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            file.write(samples.astype(np.float64).data)
            file.flush()
            os.fsync(file.fileno())

    with open_store(folder / "hits", "a") as store:
        ours = report(
            "store a hit of 32 x 8192", partial(store.add_hit, layout(32, 5120, 8192), samples, {}), 50
        )
        ratio = ours / report("the same as one plain, synced file", plain, 50)
        report("read it back", partial(store.read_hit, 1), 50)
    size = (folder / "hits" / "hits" / "c.0.0.0").stat().st_size
    print(f"  {ratio:.1f} times the plain file's time; {size / samples.size:.2f} bytes a sample")


def stream(folder: Path) -> None:
    hop = RANDOM.normal(size=(64, 4096)).astype(np.float32)
    spectrum = RANDOM.normal(size=(64, 2 * 4097)).astype(np.float32).view(np.complex64)
    with open_store(folder / "stream", "a") as store:
        writer = store.start_recording(layout(64, 51200, 8192), {})
        writer.append(hop)

        def two_seconds() -> None:
            for _ in range(25):
                writer.append(hop, [NewWindow(writer.length - 4096, 8192, 0, spectrum, {})])

        taken = report("2 s of 64 channels at 51.2 kS/s, 25 windows of 4097 lines", two_seconds, 5)
        report("read one window back", partial(store.read_window, writer.finish()[-1].id), 50)
    print(f"  {2 / taken:.0f} times real time")


def long_journal(folder: Path) -> None:
    """An hour's entries, with tiny chunks: opening reads none of them."""
    small = layout(64, 51200, 8)
    meta = {"point": "FL-z", "condition": "idle", "reference": "a1", "setup": 1, "accepted": True}
    with open_store(folder / "long", "a") as store:
        for _ in range(1000):
            store.add_hit(small, np.zeros((64, 8)), meta)
        for _ in range(45):
            windows = [NewWindow(start, 8, 0, np.zeros((64, 1)), meta) for start in range(1000)]
            store.add_recording(small, np.zeros((64, 1008)), meta, windows)
    report("open 1,000 hits and 45,000 windows", partial(open_store, folder / "long"), 3)
    report("look for new entries", open_store(folder / "long").refresh, 50)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="a folder on the disk to measure; needs 1 GB")
    parent = parser.parse_args().folder
    for part in (hits, stream, long_journal):
        with tempfile.TemporaryDirectory(dir=parent) as folder:
            part(Path(folder))


if __name__ == "__main__":
    main()
