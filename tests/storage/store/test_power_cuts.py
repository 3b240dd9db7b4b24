"""A seeded few of the power cuts of benchmarks/power_cuts.py."""

import os
import random
import sys

import pytest

from benchmarks.power_cuts import check, cut, whole_test
from livetpa.storage.store import open_store
from tests.support.power_cuts import FAULTS, Tape, lay_out
from tests.support.stores import LAYOUT, add_hit, check_all, stream, window

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the simulated disk syncs folders")


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return whole_test(tmp_path_factory.mktemp("cuts") / "whole")


@pytest.mark.parametrize("fault", FAULTS)
def test_nothing_confirmed_is_lost_and_nothing_is_read_wrongly(recorded, tmp_path, fault):
    (tape, written), chance = recorded, random.Random(fault)
    for stop in chance.sample(range(tape.start, len(tape.steps)), 8):
        cut(tape, written, stop, fault, chance, tmp_path / "cut")


def test_the_simulation_catches_a_store_that_does_not_sync(tmp_path, monkeypatch):
    monkeypatch.setattr("livetpa.storage.disk.sync_folder", lambda folder: None)
    tape, written = whole_test(tmp_path / "whole")
    folder = lay_out(tape.files_after(len(tape.steps), "dropped", None), tmp_path / "cut")
    with pytest.raises(AssertionError, match="was confirmed"):
        check(folder, written, tape.confirmed(len(tape.steps)))


def test_a_hole_in_a_commit_that_was_never_confirmed_is_no_lost_entry(tmp_path):
    os.mkdir(tmp_path / "whole")
    with Tape(tmp_path / "whole").recording() as tape, open_store(tmp_path / "whole/data.zarr", "a") as store:
        add_hit(store, 0)
        store.add_recording(LAYOUT, stream(0, 64), {}, [window(0), window(16)])
    at = next(at for at, step in enumerate(tape.steps) if b'"type":"end"' in step.data)
    path = lay_out(tape.files_after(at + 1, "kept", None), tmp_path / "cut") / "data.zarr"
    log = path / "journal/entries.log"
    log.write_bytes(log.read_bytes().replace(b'"samples"', bytes(9)))
    assert (open_store(path).last_id, open_store(path).verify().ok) == (2, True)
    with open_store(path, "a") as store:
        assert add_hit(store, 1).id == 3
    assert open_store(path).entries() == store.entries() and store.verify().ok
    check_all(store)
