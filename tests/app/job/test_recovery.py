"""`verify --repair` after an older copy has been put over a job."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import livetpa
from tests.support.commands import command
from tests.support.filters import PLAN, RATE, fill, hit, running, write_job


@pytest.fixture
def folder(tmp_path):
    folder = write_job(tmp_path / "job", PLAN + '[conditions.knock]\nkind = "impact"\n')
    fill(folder)
    shutil.copytree(folder, tmp_path / "old")
    return folder


def measure(folder, points, seed=1):
    rng = np.random.default_rng(seed)
    with livetpa.open(folder, "a") as job:
        ids = [job.add_hit(point, hit(point, rng, scatter=0.02), sample_rate_hz=RATE).id for point in points]
        return {id: job.read_hit(id) for id in ids}


def paste_old(folder, *, receipts=True):
    shutil.copytree(folder.parent / "old", folder, dirs_exist_ok=True)
    if not receipts:  # as an earlier release stored it
        shutil.rmtree(folder / "data.zarr/receipts")


def repaired(folder):
    ran = command("verify", folder, "--repair", "--json")
    assert (ran.code, ran.json["problems"]) == (0, [])
    assert command("verify", folder, "--repair", "--json").json["brought_back"] == []
    return ran.json["brought_back"]


def test_hits_and_corrections_keep_their_ids_points_and_verdicts(folder):
    first, *_ = measure(folder, ["left", "right", "left"])
    command("fix", folder, "--exclude", first, "--why", "slipped")
    listed = command("records", folder, "--json").json
    paste_old(folder)
    ran = command("verify", folder)
    assert ran.code == 1 and "older than the records" in ran.words and "NOT safe" in ran.words
    assert "older than the records" in command("status", folder).words
    assert command("records", folder, "--json").json == listed
    assert repaired(folder) == []
    assert "older than the records" not in command("status", folder).words
    assert command("records", folder, "--json").json == listed


def test_an_earlier_release_s_records_come_back_and_can_be_used(folder):
    hits = measure(folder, ["left"] * 3)
    with livetpa.open(folder, "a") as job:
        job.add_recording("idle", running(5, np.random.default_rng(2), noise=1), sample_rate_hz=RATE)
        job.add_recording("knock", hit("left"), sample_rate_hz=RATE)
        expected = {name: job.arrays(name)["force_level_db"] for name in ("idle", "knock")}
    paste_old(folder, receipts=False)
    ran = command("verify", folder)
    assert ran.code == 1 and "3 hits and 2 recordings that no journal entry names" in ran.words
    assert "no journal entry names" in command("status", folder).words
    brought = repaired(folder)
    assert [record["word"] for record in brought] == ["hit"] * 3 + ["recording", "blow"]
    assert [record["id"] for record in brought[:3]] == list(hits)
    for name in ("status", "records", "report"):
        assert command(name, folder).code == 0
    with livetpa.open(folder, "a") as job:
        assert len(job.hit_ids("left")) == 3
        for record, to in zip(brought, ["left"] * 3 + ["idle", "knock"], strict=True):
            job.fix.reassign(record["id"], to, why="the notebook")
            job.fix.restore(record["id"], why="checked")
        for name, levels in expected.items():
            assert_allclose(job.arrays(name)["force_level_db"], levels, atol=1e-3)


def test_a_single_last_hit_is_reported_and_outlives_the_next(folder):
    (samples,) = measure(folder, ["left"]).values()
    paste_old(folder, receipts=False)
    ran = command("verify", folder)
    assert "1 hit that no journal entry names" in ran.words and "all are whole" not in ran.words
    measure(folder, ["right"], seed=2)
    (record,) = repaired(folder)
    assert_array_equal(livetpa.open(folder).read_hit(record["id"]), samples)


def test_the_other_copy_s_hits_come_back_with_their_points(folder):
    _, samples = measure(folder, ["left", "right"]).values()
    measure(folder.parent / "old", ["left"], seed=2)
    paste_old(folder)
    assert "don't count (2 hits)" in command("verify", folder).words
    (record,) = repaired(folder)
    assert record["filed_as"] == "right"
    assert_array_equal(livetpa.open(folder).read_hit(record["id"]), samples)


def test_two_hits_that_an_earlier_release_confirmed_under_one_id(folder):
    """Its second writer set the first one's chunk aside, and appended its own line."""
    other, store = folder.parent / "old", folder / "data.zarr"
    ((id, first),), (second,) = measure(folder, ["left"]).items(), measure(other, ["right"], seed=2).values()
    shutil.rmtree(store / "receipts")
    (store / "journal/unclaimed").mkdir()
    (store / "hits/c.7.0.0").rename(store / "journal/unclaimed/0123abcd-hits-c.7.0.0")
    shutil.copy(other / "data.zarr/hits/c.7.0.0", store / "hits")
    for name in ("journal/entries.log", "journal/copy.log"):
        with (store / name).open("ab") as log:
            log.write((other / "data.zarr" / name).read_bytes().splitlines(keepends=True)[-1])
    (record,) = repaired(folder)
    job = livetpa.open(folder)
    assert record["filed_as"] == "right"
    assert_array_equal([job.read_hit(id), job.read_hit(record["id"])], [first, second])
