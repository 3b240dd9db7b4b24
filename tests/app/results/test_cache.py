import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.job.records import View
from livetpa.results.sums import cache
from tests.support.filters import RATE, edit, fill, hit, running, write_job


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "WORTHWHILE_BYTES", 1000)
    folder = write_job(tmp_path / "job")
    fill(folder, blocks=30)
    assert len(list((folder / "cache").iterdir())) == 2
    return folder


@pytest.fixture
def reads(monkeypatch):
    ids, read = [], View.window
    monkeypatch.setattr(View, "window", lambda view, id, **more: ids.append(id) or read(view, id, **more))
    return ids


def status_of(folder):
    with livetpa.open(folder) as job:
        return job.status()


def assert_as_from_the_records(folder):
    cached = status_of(folder)
    shutil.rmtree(folder / "cache")
    fresh = status_of(folder)
    assert (cached.hits, cached.windows, cached.next) == (fresh.hits, fresh.windows, fresh.next)
    assert_allclose(cached.levels["idle"].level_db, fresh.levels["idle"].level_db, atol=1e-6)
    assert_allclose(cached.levels["idle"].half_width_db, fresh.levels["idle"].half_width_db, atol=1e-5)


def test_a_cached_job_opens_without_reading_its_windows(folder, reads):
    assert status_of(folder).windows == {"idle": 59}
    assert not reads
    with livetpa.open(folder, "a") as job:
        job.add_hit("left", hit("left"), sample_rate_hz=RATE)
        job.add_recording("idle", running(2, np.random.default_rng(9), noise=2), sample_rate_hz=RATE)
        assert job.status().windows == {"idle": 62}
    assert len(reads) == 3
    assert_as_from_the_records(folder)


@pytest.mark.parametrize(
    "change",
    [
        lambda job: job.fix.exclude(job.window_ids("idle")[3], why="knock"),
        lambda job: job.fix.sensitivity("ear", 25, why="sheet"),
        lambda job: job.fix.sensitivity("a1", 20, why="sheet"),
        lambda job: job.fix.recut(256, why="shorter"),
        lambda job: edit(job.path / "plan.toml", "[40, 300]", "[60, 300]"),
        lambda job: edit(job.path / "channels.csv", "a2,indicator", "a2,validation"),
    ],
)
def test_the_cache_never_outlives_a_change(folder, change):
    with livetpa.open(folder, "a") as job:
        change(job)
    assert_as_from_the_records(folder)


@pytest.mark.parametrize("share", [0.0, 0.3, 0.6, 0.999])
def test_a_damaged_cache_is_passed_over(folder, share):
    for path in (folder / "cache").iterdir():
        data = bytearray(path.read_bytes())
        data[int(share * len(data))] ^= 2
        path.write_bytes(data)
    assert_as_from_the_records(folder)
