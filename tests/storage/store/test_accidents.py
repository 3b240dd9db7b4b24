"""What people and sync clients do to a job's folder costs no confirmed record."""

import shutil
import sys

import pytest

from livetpa.storage import disk
from livetpa.storage.errors import StorageError, StoreBusy
from livetpa.storage.store import lock, open_store
from tests.support.stores import add_hit, add_stream, check_all, fill, snapshot

posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows doesn't let a file in use be deleted")


@pytest.fixture
def path(tmp_path):
    return fill(tmp_path / "job" / "data.zarr")


@pytest.fixture
def old(path, tmp_path):
    return shutil.copytree(path, tmp_path / "old")


def carry_on(store):
    add_hit(store, 10)
    store.add_note("exclude", {"ids": [1]})
    add_stream(store)
    add_hit(store, 11)
    return store.entries()


def paste(old, path):
    shutil.copytree(old, path, dirs_exist_ok=True)


def replace_journal(old, path):
    shutil.rmtree(path / "journal")
    shutil.copytree(old / "journal", path / "journal")


def delete_journal(old, path):
    shutil.rmtree(path / "journal")


def restore_logs(old, path):
    for name in ("entries.log", "copy.log"):
        shutil.copy(old / "journal" / name, path / "journal")


def keep_conflicted_log(old, path):
    shutil.rmtree(path / "receipts")
    (path / "journal/copy.log").rename(path / "journal/copy (conflicted copy).log")
    paste(old, path)


@pytest.mark.parametrize(
    "accident", [paste, replace_journal, delete_journal, restore_logs, keep_conflicted_log]
)
def test_an_older_journal_is_found_and_every_entry_still_counts(path, old, accident):
    with open_store(path, "a") as store:
        entries = carry_on(store)
    accident(old, path)
    before, reader = snapshot(path), open_store(path)
    assert reader.entries() == entries
    (finding,) = reader.findings()
    assert "older than the records" in finding.message and finding in reader.verify().problems
    assert snapshot(path) == before
    with open_store(path, "a") as store:
        hit = add_hit(store, 12)
    assert (hit.id, hit.index) == (entries[-1].id + 1, 6)
    assert reader.refresh() == [hit] and not reader.findings() and reader.verify().ok
    shutil.rmtree(path / "receipts")
    assert open_store(path).entries() == [*entries, hit]
    check_all(open_store(path))


@pytest.mark.parametrize("accident", [paste, pytest.param(replace_journal, marks=posix), restore_logs])
def test_an_open_writer_and_reader_carry_on(path, old, accident):
    reader = open_store(path)
    with open_store(path, "a") as store:
        entries = carry_on(store)
        accident(old, path)
        reader.refresh()
        entries.append(add_hit(store, 12))
    reader.refresh()
    assert reader.entries() == entries
    assert open_store(path).entries() == entries and store.verify().ok
    check_all(store)


def test_the_first_write_to_an_earlier_release_s_job_protects_all_of_it(path):
    shutil.rmtree(path / "receipts")
    with open_store(path, "a") as store:
        add_hit(store, 10)
    shutil.rmtree(path / "journal")
    assert open_store(path).entries() == store.entries()


def test_another_history_is_not_spliced_on(path, old):
    with open_store(path, "a") as store:
        carry_on(store)
    with open_store(old, "a") as other:
        add_hit(other, 20)
    paste(old, path)
    store = open_store(path)
    assert store.entries() == other.entries()
    mixed, unnamed = store.findings()
    assert "(2 hits and 1 note and 1 recording)" in mixed.message
    assert "1 hit and 1 recording" in unnamed.message
    check_all(store)


@pytest.mark.parametrize("name", ["entries.log", "copy.log", "pending"])
def test_what_a_stopped_commit_leaves_is_no_finding(path, monkeypatch, name):
    def write(file, data, mode, write=disk.write, **options):
        if file.name == name and (name, mode) != ("pending", "ab"):
            raise KeyboardInterrupt
        write(file, data, mode, **options)

    with open_store(path, "a") as store:
        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(disk, "write", write)
            add_hit(store, 10)
        assert open_store(path).verify().ok
        add_hit(store, 11)
        assert store.verify().ok


@posix
@pytest.mark.parametrize("folders_lock", [True, False])
def test_one_writer_is_refused_after_the_lock_file_is_deleted(path, monkeypatch, folders_lock):
    if not folders_lock:
        monkeypatch.setattr(lock, "_lock_folder", lambda root: None)
    monkeypatch.setattr(lock, "PATIENCE_S", 0.01)
    with open_store(path, "a") as first:
        (path / "journal/writer.lock").unlink()
        hits = []
        with pytest.raises(StoreBusy), open_store(path, "a") as second:
            hits.append(add_hit(second, 10))
            add_hit(first, 11)
        hits.append(add_hit(first, 12))
    assert len(hits) == 2 - folders_lock
    assert open_store(path).entries()[-len(hits) :] == hits and first.verify().ok
    check_all(first)


def test_a_store_opens_in_any_letter_case(path):
    entries = open_store(path).entries()
    path.rename(path.with_name("Data.ZARR"))
    with open_store(path, "a") as store:
        entries.append(add_hit(store, 10))
    assert [folder.name for folder in path.parent.iterdir()] == ["Data.ZARR"]
    assert open_store(path).entries() == entries and store.verify().ok


@pytest.mark.parametrize("name", ["data (1).zarr", "data.zarr.bak", "data.zarr/data.zarr"])
def test_a_misplaced_store_is_named(path, old, name):
    shutil.rmtree(path)
    shutil.copytree(old, path.parent / name)
    (problem,) = open_store(path).verify().problems
    assert str(path.parent / name) in problem.message and not problem.repairable


@pytest.mark.parametrize("name", ["data (1).zarr", "data.zarr/data.zarr"])
def test_a_misplaced_store_is_still_named_after_measuring_on_and_a_backup_is_not(path, old, name):
    other = shutil.copytree(old, path.parent / name)
    with open_store(path, "a") as store:
        add_hit(store, 10)
    assert open_store(path).verify().ok
    with open_store(other, "a") as store:
        add_hit(store, 11)
    (problem,) = open_store(path).verify().problems
    assert str(other) in problem.message


def test_with_every_log_deleted_the_cure_names_its_first_step(path):
    for log in path.rglob("*.log"):
        log.unlink()
    assert any("First add one new hit" in problem.message for problem in open_store(path).verify().problems)


@posix
def test_a_link_to_an_absent_disk_is_no_empty_job(tmp_path):
    (tmp_path / "data.zarr").symlink_to(tmp_path / "unplugged")
    with pytest.raises(StorageError, match="unplugged"):
        open_store(tmp_path / "data.zarr")


def test_a_damaged_receipt_is_replaced(path):
    entries = open_store(path).entries()
    next((path / "receipts").glob("2-3-*")).write_bytes(b"")
    with open_store(path, "a") as store:
        assert [problem.repairable for problem in store.verify().problems] == [True]
        store.mend()
        assert store.verify().ok
    shutil.rmtree(path / "journal")
    assert open_store(path).entries() == entries
