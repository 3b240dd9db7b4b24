"""Editing the plan and tables of a job that has records."""

import os

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from tests.support.filters import CHANNELS, PLAN, RATE, edit, fill, hit, true_frf, write_job


@pytest.fixture
def folder(tmp_path):
    return write_job(tmp_path / "job")


def test_rows_are_matched_by_name_whatever_their_order(folder):
    before = fill(folder, scatter=0)
    header, *rows = CHANNELS.splitlines()
    order = [3, 1, 4, 0, 2]
    channels = "\n".join([header, *(rows[row] for row in order)])
    write_job(folder, PLAN + 'reference = "a1"\n', channels, "name\nright\nleft\n")
    with livetpa.open(folder, "a") as job:
        assert job.add_hit("left", hit("left")[order], sample_rate_hz=RATE).accepted
        arrays = job.arrays()
    assert arrays["indicator_names"].tolist() == ["a3", "a1", "a2"]
    assert_allclose(arrays["frf"], before["frf"][:, [2, 0, 1], ::-1], atol=1e-9)
    assert_allclose(arrays["force"], before["force"][:, ::-1], atol=1e-9)


def test_a_wider_band_and_another_reference_need_no_new_records(folder, tmp_path):
    fill(folder)
    plan = PLAN.replace("[40, 300]", "[20, 320]") + 'reference = "a3"\n'
    write_job(folder, plan)
    expected = fill(write_job(tmp_path / "fresh", plan))
    with livetpa.open(folder) as job:
        assert_allclose(job.arrays()["windows"], expected["windows"], atol=1e-12)
        assert np.abs(job.arrays()["windows"][:, 2].imag).max() < 1e-12


def test_a_changed_role_is_reported_and_logged(folder):
    fill(folder, scatter=0)
    edit(folder / "channels.csv", "a2,indicator", "a2,spare")
    for _ in ("while it is only in the file", "once it is logged"):
        with livetpa.open(folder, "a") as job:
            assert any("a2: role indicator became spare" in warning for warning in job.status().warnings)
            job.add_hit("left", hit("left"), sample_rate_hz=RATE)
            arrays = job.arrays()
            assert len(job.ledger.notes_of("setup")) == 2
    assert_allclose(arrays["frf"], true_frf(arrays["frequency_hz"])[:, [0, 2]], atol=1e-9)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("channels.csv", "a2,", "a9,", "records have a2"),
        ("channels.csv", "ear,", "new,spare,,V\near,", "don't have new"),
        ("channels.csv", "10,mV/g", "11,mV/g", "a1 was recorded as 10.* mV/g.*livetpa fix"),
        ("channels.csv", "10,mV/g", "10,mV/(m/s2)", "a1 was recorded as"),
        ("impacts.csv", "left", "port", "hits at left"),
        ("plan.toml", "idle", "slow", "windows of 'idle'"),
        ("plan.toml", "steady", "impact", "Put its kind back"),
        ("plan.toml", "block = 512", "block = 256", "--recut"),
        ("plan.toml", "rate_hz = 1024", "rate_hz = 2048", "records have 1024 Hz"),
    ],
)
def test_an_edit_that_would_relabel_records_is_refused(folder, file, old, new, words):
    fill(folder)
    original = (folder / file).read_bytes()
    edit(folder / file, old, new)
    with pytest.raises(livetpa.InputError, match=f"{file}.*{words}"):
        livetpa.open(folder, "a")
    (folder / file).write_bytes(original)
    with livetpa.open(folder, "a") as job:
        assert len(job.hit_ids("left")) == 3


def test_a_point_can_go_once_its_hits_are_reassigned(folder):
    fill(folder)
    edit(folder / "impacts.csv", "left", "left\nport")
    with livetpa.open(folder, "a") as job:
        note = job.fix.reassign(job.hit_ids("left"), "port", why="renamed")
    edit(folder / "impacts.csv", "left\n", "")
    with livetpa.open(folder, "a") as job:
        assert job.status().hits["port"].accepted == 3
        with pytest.raises(livetpa.InputError, match="hits at left"):
            job.fix.undo(note, why="would orphan them")


def test_a_workbook_beside_a_jobs_table_does_not_keep_it_from_opening(tmp_path):
    fill(write_job(tmp_path))
    (tmp_path / "channels.xlsx").write_bytes(b"last month's")
    os.utime(tmp_path / "channels.csv", (0, 0))
    with livetpa.open(tmp_path) as job:
        assert any("channels.xlsx is newer" in warning for warning in job.status().warnings)
