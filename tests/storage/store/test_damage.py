"""Damage is found or harmless, and never gives a number."""

import random
import shutil

import pytest

from livetpa.storage.errors import DamagedRecord, StorageError
from livetpa.storage.records import HitEntry, Lost, WindowEntry
from livetpa.storage.store.store import open_store
from tests.support.stores import add_hit, check_all, check_record, fill, of_kind, snapshot

LOGS = ("entries.log", "copy.log")


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return open_store(fill(tmp_path_factory.mktemp("sound")))


@pytest.fixture
def path(sound, tmp_path):
    return shutil.copytree(sound.path, tmp_path / "data.zarr")


@pytest.fixture
def bare(path):
    """With no receipts to fall back on."""
    shutil.rmtree(path / "receipts")
    return path


def flip(file, offset, bit=0):
    data = bytearray(file.read_bytes())
    data[offset] ^= 1 << bit
    file.write_bytes(data)


def edit_lines(path, names, edit):
    for name in names:
        file = path / "journal" / name
        file.write_bytes(b"".join(edit(file.read_bytes().splitlines(keepends=True))))


def spoil_line(path, id):
    edit_lines(path, LOGS, lambda lines: [*lines[: id - 1], lines[id - 1].replace(b"id", b"ie"), *lines[id:]])


def unreadable(store):
    """The ids that raise. Every other record has been compared with its known contents."""
    ids = set()
    for entry in store.entries():
        try:
            check_record(store, entry)
        except DamagedRecord as error:
            assert f" {error.id} " in str(error)
            ids.add(error.id)
    return ids


def test_a_flipped_bit_in_any_file_is_found_and_gives_no_wrong_number(path, sound):
    chance = random.Random(0)
    for file in sorted(file for file in path.rglob("*") if file.is_file() and file.stat().st_size):
        original = file.read_bytes()
        for offset in (0, -1, chance.randrange(len(original))):
            flip(file, offset, chance.randrange(8))
            store = open_store(path)
            report = store.verify()
            assert store.entries() == sound.entries()
            assert len(report.problems) == 1
            assert file.name in report.problems[0].message
            assert unreadable(store) == report.damaged
            assert len(report.damaged) == file.name.startswith("c.")
            file.write_bytes(original)


@pytest.mark.parametrize("fault", ["missing", "empty", "cut", "swapped", "stale"])
def test_a_wrong_chunk_file_is_named(path, tmp_path, fault):
    file = path / "hits" / "c.1.0.0"
    if fault == "missing":
        file.unlink()
    elif fault == "swapped":
        shutil.copy(path / "hits" / "c.2.0.0", file)
    elif fault == "stale":
        with open_store(tmp_path / "other", "a") as other:
            add_hit(other, 0), add_hit(other, 77)
        shutil.copy(other.path / "hits" / file.name, file)
    else:
        file.write_bytes(file.read_bytes()[: 0 if fault == "empty" else -9])
    store = open_store(path)
    with pytest.raises(DamagedRecord, match=r"hit 2 is damaged: hits/c\.1\.0\.0"):
        store.read_hit(2)
    assert unreadable(store) == store.verify().damaged == {2}


def test_a_damaged_stream_chunk_names_the_windows_on_it(path):
    (path / "recordings" / "5" / "samples" / "c.0.1").unlink()
    store, calls = open_store(path), []
    report = store.verify(lambda done, total: calls.append((done, total)))
    (problem,) = report.problems
    assert problem.id == 5
    assert "samples 48 to 95" in problem.message
    assert [store.entry(id).start for id in problem.windows] == [32, 48, 64, 80]
    assert store.read_stream(5, 96).shape == (3, 64)
    assert report.checked == 4 + 1 + 9
    assert calls == [(done, 17) for done in range(1, 18)]


@pytest.mark.parametrize(
    "name",
    [
        "zarr.json",
        "hits/zarr.json",
        "recordings/5/cut_32_2_9/zarr.json",
        "journal/head",
        "journal/entries.log",
        "journal/copy.log",
    ],
)
@pytest.mark.parametrize("keep", [None, 0.0, 0.5])
def test_a_lost_or_cut_file_with_no_data_of_its_own_is_found_and_mended(path, sound, name, keep):
    data = (path / name).read_bytes()
    (path / name).unlink()
    if keep is not None:
        (path / name).write_bytes(data[: int(keep * len(data))])
    store = open_store(path)
    assert store.digest() == sound.digest()
    assert [problem.repairable for problem in store.verify().problems] == [True]
    open_store(path, "a").close()
    assert (path / name).read_bytes() == data
    assert store.refresh() == []


def test_each_copy_of_the_journal_fills_the_other_s_gaps(path, sound):
    edit_lines(path, LOGS[:1], lambda lines: lines[::2])
    edit_lines(path, LOGS[1:], lambda lines: lines[1::2])
    assert open_store(path).entries() == sound.entries()
    open_store(path, "a").close()
    assert open_store(path).verify().ok
    assert open_store(path).digest() == sound.digest()


def test_windows_line_ends_do_no_harm(path, sound):
    edit_lines(path, (*LOGS, "head"), lambda lines: [line[:-1] + b"\r\n" for line in lines])
    assert open_store(path).digest() == sound.digest()
    assert open_store(path).verify().ok


def test_a_torn_last_line_is_dropped(path, sound):
    edit_lines(path, LOGS[:1], lambda lines: [*lines, b'0badc0de {"id":99,"form'])
    reader = open_store(path)
    assert reader.entries() == sound.entries()
    assert reader.verify().ok
    with open_store(path, "a") as store:
        hit = add_hit(store, 9)
    assert reader.refresh() == [hit]
    assert (path / "journal" / LOGS[0]).read_bytes() == (path / "journal" / LOGS[1]).read_bytes()


@pytest.mark.usefixtures("bare")
def test_any_line_lost_from_both_copies_is_named_and_the_rest_is_usable(path, sound):
    original = snapshot(path / "journal")
    for id in range(1, sound.last_id + 1):
        spoil_line(path, id)
        store = open_store(path)
        assert store.lost == (Lost(id),)
        assert store.digest() != sound.digest()
        assert [e for e in store.entries() if e.id != id] == [e for e in sound.entries() if e.id != id]
        assert id in store.verify().damaged
        assert unreadable(store) <= {5}
        with pytest.raises(DamagedRecord, match="lost"):
            store.read_hit(id)
        for name, data in original.items():
            (path / "journal" / name).write_bytes(data)


@pytest.mark.parametrize(
    "edit",
    [
        lambda lines: lines[:-1],
        lambda lines: lines[:2],
        lambda lines: [],
        lambda lines: [*lines[:-1], lines[-1][:40]],
        lambda lines: [*lines[:-1], lines[-1].replace(b"hit", b"hiu")],
    ],
)
@pytest.mark.usefixtures("bare")
def test_the_end_lost_from_both_copies_is_found_and_its_ids_and_chunks_are_spared(path, sound, edit):
    chunks = {name: data for name, data in snapshot(path).items() if name.name.startswith("c.")}
    edit_lines(path, LOGS, edit)
    assert open_store(path).lost[-1] == Lost(sound.last_id)
    with open_store(path, "a") as store:
        hit = add_hit(store, 9)
    assert (hit.id, hit.index) == (sound.last_id + 1, 4)
    store = open_store(path)
    assert sound.last_id in store.verify().damaged
    assert of_kind(store, HitEntry)[-1] == hit
    check_all(store)
    assert chunks.items() <= snapshot(path).items()


def test_a_journal_rolled_back_whole_is_found_and_no_chunk_is_destroyed(path, tmp_path):
    old = shutil.copytree(path / "journal", tmp_path / "old")
    with open_store(path, "a") as store:
        add_hit(store, 8)
    shutil.rmtree(path / "receipts")
    chunk = (path / "hits" / "c.4.0.0").read_bytes()
    shutil.copytree(old, path / "journal", dirs_exist_ok=True)
    (problem,) = open_store(path).verify().problems
    assert "older than the records" in problem.message
    assert not problem.repairable
    with open_store(path, "a") as store:
        add_hit(store, 9)
        check_all(store)
    assert list(snapshot(path / "journal" / "unclaimed").values()) == [chunk]


@pytest.mark.usefixtures("bare")
def test_windows_outlive_their_recording_s_entry(path):
    spoil_line(path, 5)
    store = open_store(path)
    assert [store.read_window(w.id).shape for w in of_kind(store, WindowEntry)] == [(3, 9)] * 9


@pytest.mark.parametrize("mode", "ra")
@pytest.mark.usefixtures("bare")
def test_records_without_a_journal_do_not_pass_for_an_empty_job(path, mode):
    shutil.rmtree(path / "journal")
    before = snapshot(path)
    with pytest.raises(StorageError, match="no journal"):
        open_store(path, mode)
    assert snapshot(path) == before


def test_another_job_s_journal_is_not_mixed_in(path, tmp_path):
    reader, other = open_store(path), fill(tmp_path / "other")
    shutil.copy(other / "journal" / LOGS[0], path / "journal")
    with pytest.raises(StorageError, match="different jobs"):
        open_store(path)
    shutil.copy(other / "journal" / LOGS[1], path / "journal")
    with pytest.raises(StorageError, match="replaced"):
        reader.refresh()
