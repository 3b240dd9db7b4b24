"""Kills, a full disk, a second writer, and readers during writing."""

import errno
import itertools
import os
import random
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import zarr

from livetpa.storage import disk
from livetpa.storage.errors import DiskFull, StorageError, StoreBusy
from livetpa.storage.records import HitEntry, Layout
from livetpa.storage.store.store import open_store
from tests.support import stores
from tests.support.stores import (
    LAYOUT,
    add_hit,
    add_stream,
    check_all,
    check_record,
    of_kind,
    samples,
    stream,
)

KILLS = int(os.environ.get("LIVETPA_TEST_KILLS", "4"))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data.zarr"


@contextmanager
def running_writer(path):
    """A writer in another process, and what it has confirmed (id to UUID). It is killed at the end."""
    command = [sys.executable, "-P", stores.__file__, path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        confirmed = {}

        def take(line):
            id, uuid = line.split()
            confirmed[int(id)] = uuid

        def take_the_rest():
            for line in process.stdout:
                take(line)

        listener = threading.Thread(target=take_the_rest)
        try:
            take(process.stdout.readline())
            listener.start()
            yield confirmed
            assert process.poll() is None
        finally:
            process.kill()
        listener.join()


def check_zarr_sees_no_phantom(store):
    """Returns the number of hits that zarr sees."""
    if not (store.path / "hits" / "zarr.json").exists():
        return 0
    rows = zarr.open_array(store.path / "hits", mode="r")[:]
    store.refresh()
    np.testing.assert_array_equal(
        rows, [samples(hit.meta["seed"]) for hit in of_kind(store, HitEntry)[: len(rows)]]
    )
    return len(rows)


def check_survivor(path, confirmed):
    store = open_store(path)
    assert {id: store.entry(id).uuid for id in confirmed} == confirmed
    assert store.verify().problems == ()
    check_all(store)
    assert check_zarr_sees_no_phantom(store) >= len(of_kind(store, HitEntry)) - 1


def test_a_kill_loses_nothing_confirmed_and_invents_nothing(tmp_path):
    chance = random.Random(0)
    for first in range(0, KILLS, 4):
        path, confirmed = tmp_path / str(first), {}
        for _ in range(4):
            with running_writer(path) as more:
                time.sleep(chance.uniform(0, 0.08))
            confirmed |= more
            assert not open_store(path).writer_is_live()
            check_survivor(path, confirmed)


def test_a_second_writer_is_refused_while_readers_carry_on(path):
    with running_writer(path):
        with pytest.raises(StoreBusy, match="another program is writing"):
            open_store(path, "a")
        reader = open_store(path)
        assert reader.writer_is_live()
        seen = reader.entries()
        deadline = time.monotonic() + 60
        for _ in range(20):
            while not (new := reader.refresh()):
                assert time.monotonic() < deadline
                time.sleep(0.001)
            check_record(reader, new[-1])
            seen += new
        assert reader.verify().problems == ()
    assert seen + reader.refresh() == open_store(path).entries()
    assert reader.lost == ()


def test_a_second_writer_in_the_same_process_is_refused(path):
    with open_store(path, "a") as store:
        with pytest.raises(StoreBusy):
            open_store(path, "a")
        assert store.writer_is_live()
        add_hit(store, 0)


def test_one_thread_writes_while_another_reads(path):
    def write():
        with store:
            for seed in range(5):
                add_hit(store, seed)
                add_stream(store)

    store = open_store(path, "a")
    with ThreadPoolExecutor(1) as pool:
        writing, seen = pool.submit(write), []
        while not writing.done():
            for entry in store.entries(seen[-1].id if seen else 0):
                check_record(store, entry)
                assert store.digest(entry.id)
                seen.append(entry)
            time.sleep(0.001)
        writing.result()
    assert seen == store.entries()[: len(seen)]
    assert not store.writer_is_live()


class Trouble:
    """Stands in for `disk.write`. Its `nth` call writes half the bytes; that and all later ones raise."""

    write = staticmethod(disk.write)

    def __init__(self, nth, error):
        self.calls_left, self.error = nth, error

    def __call__(self, path, data, mode, sync=True):
        self.calls_left -= 1
        if self.calls_left >= 0:
            return self.write(path, data, mode, sync=False)
        if self.calls_left == -1 and mode != "r+b":
            self.write(path, data[: len(data) // 2], mode, sync=False)
        raise self.error


def short_session(store, confirmed):
    def confirm(entry):
        confirmed[entry.id] = entry.uuid

    confirm(add_hit(store, 0))
    add_stream(store, 64, confirm)
    confirm(add_hit(store, 1))


@pytest.mark.parametrize("reopen", [False, True])
def test_a_disk_that_fills_at_any_write_leaves_a_job_that_carries_on(tmp_path, monkeypatch, reopen):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)
    for nth in itertools.count():
        path, confirmed = tmp_path / str(nth), {}
        store = open_store(path, "a")
        with monkeypatch.context() as patch:
            patch.setattr(disk, "write", trouble := Trouble(nth, OSError(errno.ENOSPC, "No space left")))
            try:
                short_session(store, confirmed)
            except DiskFull as error:
                assert "disk is full" in str(error)
            if reopen:
                store.close()
                store = open_store(path, "a")
            else:
                check_survivor(path, confirmed)
        with store:
            assert {hit.id for hit in of_kind(store, HitEntry)} <= set(confirmed)
            hit = add_hit(store, 2)
            assert store.verify().problems == ()
            assert check_zarr_sees_no_phantom(store) == hit.index + 1
            assert {id: store.entry(id).uuid for id in confirmed} == confirmed
            check_all(store)
        if trouble.calls_left >= 0:
            break
    assert nth > 30


def test_ctrl_c_at_any_write_of_a_hit_leaves_a_store_that_carries_on(path, monkeypatch):
    with open_store(path, "a") as store:
        for nth in range(5):
            add_hit(store, 100 + nth)
            with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                patch.setattr(disk, "write", Trouble(nth, KeyboardInterrupt()))
                add_hit(store, nth)
    check_survivor(path, {})
    assert open_store(path).entries() == store.entries()


def test_a_stream_takes_nothing_more_after_a_failed_write(path, monkeypatch):
    with open_store(path, "a") as store:
        writer = store.start_recording(LAYOUT, {}, chunk_samples=48)
        writer.append(stream(0, 60))
        with monkeypatch.context() as patch, pytest.raises(StorageError, match="can't write"):
            patch.setattr(disk, "write", Trouble(0, OSError(errno.EIO, "Input/output error")))
            writer.append(stream(60, 200))
        with pytest.raises(StorageError, match="cut short"):
            writer.append(stream(200, 300))
        np.testing.assert_array_equal(store.read_stream(1), stream(0, 48))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on file size to set")
def test_a_write_that_the_system_really_refuses(path):
    code = """if True:
        import resource, sys, numpy as np
        from livetpa.storage.errors import DiskFull
        from livetpa.storage.records import Layout
        from livetpa.storage.store import open_store
        with open_store(sys.argv[1], "a") as store:
            resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000))
            try:
                while True:
                    print(store.add_hit(Layout(("a",), 512, 8), np.ones((1, 8)), {}).id)
            except DiskFull:
                pass
    """
    run = subprocess.run([sys.executable, "-B", "-c", code, path], capture_output=True, text=True, check=True)
    with open_store(path, "a") as store:
        assert [str(hit.id) for hit in store.entries()] == run.stdout.split() != []
        store.add_hit(Layout(("a",), 512, 8), np.ones((1, 8)), {})
        assert store.verify().ok


@pytest.mark.skipif(sys.platform != "linux", reason="finds the synced file through /proc")
def test_the_chunk_and_its_name_are_synced_before_the_line_that_commits_it(path, monkeypatch):
    synced = []
    with open_store(path, "a") as store:
        add_hit(store, 0)
        monkeypatch.setattr(
            os, "fsync", lambda fd: synced.append(Path(os.readlink(f"/proc/self/fd/{fd}")).name)
        )
        add_hit(store, 1)
    assert synced == ["c.1.0.0", "hits", "entries.log", "copy.log", "pending", "zarr.json.partial"]


def test_on_windows_a_refused_replace_is_tried_again_and_no_folder_is_synced(path, monkeypatch):
    replace, attempts = os.replace, itertools.count()

    def scanned(source, target):
        if next(attempts) % 3 < 2:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    with open_store(path, "a") as store, monkeypatch.context() as patch:
        patch.setattr(disk, "WINDOWS", True)
        patch.setattr(os, "replace", scanned)
        disk.sync_folder(path / "would fail if it were opened")
        add_hit(store, 0)
        patch.undo()
        assert check_zarr_sees_no_phantom(store) == 1


def test_a_moved_job_carries_on(path, tmp_path):
    moved = shutil.move(stores.fill(path), tmp_path / "elsewhere")
    with open_store(moved, "a") as store:
        assert add_hit(store, 9).index == 4
        check_all(store)
