"""What goes into a store comes out again, for us and for zarr."""

import json
import os
import re
import subprocess
import sys
import uuid
from datetime import UTC, datetime

import numpy as np
import pytest
import xarray
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

from livetpa.errors import InputError
from livetpa.storage.errors import NewerFormat, StorageError
from livetpa.storage.records import HitEntry, Layout, NewWindow, RecordingEnd, WindowEntry
from livetpa.storage.store.journal import frame
from livetpa.storage.store.store import open_store
from livetpa.version import __version__
from tests.support.stores import (
    CHUNK,
    LAYOUT,
    add_hit,
    add_stream,
    check_all,
    fill,
    of_kind,
    samples,
    snapshot,
    spectrum,
    stream,
    window,
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "Prüfstand 試験 #1" / "data.zarr"


@pytest.fixture
def store(path):
    with open_store(path, "a") as store:
        yield store


def test_records_read_back_exactly_after_reopening(path):
    store = open_store(fill(path))
    check_all(store)
    assert store.layout == LAYOUT
    assert [hit.index for hit in of_kind(store, HitEntry)] == [0, 1, 2, 3]
    assert [w.start for w in of_kind(store, WindowEntry)] == list(range(0, 129, 16))
    assert [(end.recording, end.length) for end in of_kind(store, RecordingEnd)] == [(5, 160)]
    assert (store.entry(4).kind, store.entry(4).meta) == ("sensitivity", {"channel": "a1", "value": 9.81})
    assert store.verify().ok


def test_every_entry_is_stamped(path):
    before = datetime.now(UTC).replace(microsecond=0)
    entries = open_store(fill(path)).entries()
    assert len({uuid.UUID(entry.uuid) for entry in entries}) == len(entries)
    assert [entry.id for entry in entries] == sorted({entry.id for entry in entries})
    assert all(datetime.fromisoformat(entry.time) >= before for entry in entries)
    assert {entry.software for entry in entries} == {__version__}


def test_meta_is_strict_json_whatever_numpy_hands_over(store):
    meta = {"peak": np.float32(2), "flags": np.array([True]), "snr": float("inf"), "why": "NaN\n\udc80 点"}
    assert store.add_note("n", meta).meta == {
        "peak": 2,
        "flags": [True],
        "snr": None,
        "why": "NaN\n\udc80 点",
    }


def test_an_absent_store_is_empty_and_stays_absent(tmp_path, path):
    for mode in "ra":
        with open_store(path, mode) as store:
            assert (store.entries(), store.layout, store.last_id, store.refresh()) == ([], None, 0, [])
            assert store.verify().ok
            assert store.free_bytes() > 0
        assert snapshot(tmp_path) == {}


@pytest.mark.parametrize("mode", "ra")
def test_opening_without_writing_changes_nothing(path, mode):
    fill(path)
    (path / "journal" / "writer.lock").unlink(missing_ok=True)
    before = snapshot(path), {file: file.stat().st_mtime_ns for file in path.rglob("*") if file.is_file()}
    with open_store(path, mode) as store:
        check_all(store)
        assert store.verify().ok
        assert store.writer_is_live() == (mode == "a")
    assert (snapshot(path), {file: file.stat().st_mtime_ns for file in before[1]}) == before


@pytest.mark.skipif(sys.platform == "win32" or os.geteuid() == 0, reason="needs POSIX permissions that bind")
def test_a_read_only_folder_reads_and_refuses_a_writer(path):
    files = [fill(path), *path.rglob("*")]
    for file in files:
        file.chmod(0o555)
    try:
        check_all(open_store(path))
        with pytest.raises(StorageError, match="can't write"):
            open_store(path, "a")
    finally:
        for file in files:
            file.chmod(0o755)


def test_a_reader_and_a_closed_writer_refuse_to_write(store, path):
    store.close()
    with pytest.raises(InputError, match="closed"):
        add_hit(store, 0)
    with pytest.raises(InputError, match="reading only"):
        add_hit(open_store(path), 0)


@pytest.mark.parametrize(
    ("other", "word"),
    [
        (Layout(LAYOUT.channels[::-1], 512, 64), "channels"),
        (Layout(LAYOUT.channels, 1024, 64), "sample_rate_hz"),
        (Layout(LAYOUT.channels, 512, 32), "block"),
    ],
)
def test_the_first_record_fixes_the_layout(store, other, word):
    store.add_note("setup", {})
    assert store.layout is None
    add_hit(store, 0)
    with pytest.raises(InputError, match=word):
        store.add_hit(other, samples(0, other.block), {})
    with pytest.raises(InputError, match=word):
        store.start_recording(other, {})


def test_bad_arguments_are_refused_and_leave_no_trace(store, path):
    recording = add_stream(store)
    add_hit(store, 0)
    before = snapshot(path / "hits"), snapshot(path / "recordings"), store.digest()
    for call in (
        lambda: store.add_hit(LAYOUT, samples(0).T, {}),
        lambda: store.add_hit(LAYOUT, samples(0, 63), {}),
        lambda: store.add_hit(LAYOUT, samples(0) * 1j, {}),
        lambda: store.add_hit(LAYOUT, samples(0), {"point": object()}),
        lambda: store.start_recording(LAYOUT, {}, "int16"),
        lambda: store.add_windows(recording.id, [window(0), window(129)]),
        lambda: store.add_windows(recording.id, [NewWindow(0, 32, 9, spectrum(0), {})]),
        lambda: store.add_recording(LAYOUT, stream(0, 31), {}, [window(0)]),
        lambda: store.read_stream(recording.id, 0, 161),
        lambda: store.read_hit(recording.id),
        lambda: store.read_hit(-1),
        lambda: store.digest(1000),
    ):
        with pytest.raises(InputError):
            call()
    assert (snapshot(path / "hits"), snapshot(path / "recordings"), store.digest()) == before


@settings(max_examples=15)
@given(pieces=st.lists(st.integers(0, 130), max_size=6), data=st.data())
def test_a_stream_is_the_same_however_it_is_appended(tmp_path_factory, pieces, data):
    with open_store(tmp_path_factory.mktemp("stream"), "a") as store:
        writer = store.start_recording(LAYOUT, {}, chunk_samples=CHUNK)
        for count in pieces:
            writer.append(stream(writer.length, writer.length + count))
            assert store.stream_length(1) == writer.length // CHUNK * CHUNK
        writer.finish()
        start = data.draw(st.integers(0, sum(pieces)))
        stop = data.draw(st.integers(start, sum(pieces)))
        np.testing.assert_array_equal(store.read_stream(1, start, stop), stream(start, stop))
        np.testing.assert_array_equal(
            zarr.open(store.path, mode="r")["recordings/1/samples"][:], stream(0, sum(pieces))
        )


def test_a_window_waits_until_its_samples_are_durable(store):
    writer = store.start_recording(LAYOUT, {}, chunk_samples=CHUNK)
    assert writer.append(stream(0, 40), [window(0), window(8)]) == []
    assert of_kind(store, WindowEntry) == []
    assert [w.start for w in writer.append(stream(40, 60), [window(17)])] == [0, 8]
    assert [w.start for w in writer.append(stream(60, 60), [window(16)])] == [16]
    assert [w.start for w in writer.finish({"why": "done"})] == [17]
    assert store.entries()[-1].meta == {"why": "done"}
    with pytest.raises(StorageError, match="has ended"):
        writer.append(stream(60, 70))


def test_a_window_past_the_end_is_refused_but_the_stream_is_kept(store):
    writer = store.start_recording(LAYOUT, {})
    writer.append(stream(0, 40), [window(0), window(9)])
    with pytest.raises(InputError, match="outside"):
        writer.finish()
    assert (store.stream_length(1), len(of_kind(store, WindowEntry))) == (40, 1)


@pytest.mark.parametrize(("real", "complex_"), [("float32", "complex64"), ("float64", "complex128")])
def test_a_recording_keeps_its_precision(store, real, complex_):
    values, lines = samples(0, 50).astype(real), samples(1, 9) * (1 + 1j)
    recording, (stored,) = store.add_recording(LAYOUT, values, {}, [NewWindow(0, 50, 0, lines, {})])
    np.testing.assert_array_equal(store.read_stream(recording.id), values, strict=True)
    np.testing.assert_array_equal(store.read_window(stored.id), lines.astype(complex_), strict=True)


def test_an_old_stream_is_cut_again_with_another_length(path):
    with open_store(fill(path), "a") as store:
        added = store.add_windows(5, [window(0, 64), window(96, 64), window(3)])
    assert [(w.length, w.index) for w in added] == [(64, 0), (64, 1), (32, 9)]
    check_all(open_store(path))


def test_a_hit_of_float32_values_takes_little_more_room_than_float32(store, path):
    values = samples(0, 8192).astype(np.float32)
    store.add_hit(Layout(LAYOUT.channels, 5120, 8192), values, {})
    assert (path / "hits" / "c.0.0.0").stat().st_size < 1.25 * values.nbytes


def test_the_digest_names_a_prefix_of_one_journal(path, tmp_path):
    store = open_store(fill(path))
    digests = [store.digest(id) for id in range(store.last_id + 1)]
    with open_store(path, "a") as writer:
        writer.add_note("later", {})
        assert writer.digest(store.last_id) == digests[-1] == store.digest()
        assert len({*digests, writer.digest()}) == len(digests) + 1
    assert open_store(fill(tmp_path / "twin")).digest(3) != digests[3]


@pytest.mark.parametrize("mode", "ra")
@pytest.mark.parametrize("place", ["zarr.json", "journal"])
def test_a_newer_format_is_refused_untouched(path, mode, place):
    last_id = open_store(fill(path)).last_id
    if place == "journal":
        with (path / "journal" / "entries.log").open("ab") as file:
            file.write(frame(b'{"id":%d,"format":3}' % (last_id + 1)))
    else:
        document = json.loads((path / place).read_bytes())
        document["attributes"]["livetpa_format"] = 3
        (path / place).write_text(json.dumps(document), encoding="utf-8")
    before = snapshot(path)
    with pytest.raises(NewerFormat, match=r"format 3.*Upgrade"):
        open_store(path, mode)
    assert snapshot(path) == before


def test_the_format_is_raised_only_when_asked_and_stays_raised(path):
    def formats():
        lines = (path / "journal" / "entries.log").read_bytes().splitlines()
        return zarr.open(path, mode="r").attrs["livetpa_format"], [json.loads(x[9:])["format"] for x in lines]

    with open_store(path, "a") as store:
        store.add_note("any", {})
        assert formats() == (1, [1])
        store.raise_format(2)
        store.raise_format(2)
    with open_store(path, "a") as store:
        store.add_hit(LAYOUT, samples(0), {})
        assert store.format == 2 and not store.verify().problems
    assert formats() == (2, [1, 2, 2])


@pytest.mark.filterwarnings("error")
def test_zarr_and_xarray_read_the_same_numbers(path):
    root = zarr.open(fill(path), mode="r")
    assert tuple(root.attrs["channels"]) == LAYOUT.channels
    np.testing.assert_array_equal(root["hits"][:], [samples(seed) for seed in range(4)])
    # xarray hands a path on as text, which zarr 3.4 takes for a URL and ends at the "#".
    tree = xarray.open_datatree(
        zarr.storage.LocalStore(path, read_only=True), engine="zarr", consolidated=False
    )
    np.testing.assert_array_equal(tree["recordings/5/samples"], stream(0, 160))
    spectra = tree["recordings/5/cut_32_2_9/spectra"]
    assert spectra.dims == ("window", "channel", "line")
    np.testing.assert_array_equal(spectra, [spectrum(start) for start in range(0, 129, 16)])


def test_dask_reads_a_hit_to_a_chunk(path):
    hits = pytest.importorskip("dask.array").from_zarr(str(fill(path)), "hits")
    assert hits.numblocks == (4, 1, 1)
    np.testing.assert_array_equal(hits.compute(), [samples(seed) for seed in range(4)])


def test_reading_the_journal_imports_no_codec(path):
    code = "import sys, livetpa.storage.store as s; assert s.open_store(sys.argv[1]).entries(); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code, fill(path)], capture_output=True, text=True, check=True)
    assert not re.search(r"\b(zarr|numcodecs|filelock|scipy)\b", run.stdout)
