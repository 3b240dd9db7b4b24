"""The milestones of a stored job are those that a status after every record gave."""

import shutil

import numpy as np
import pytest

import livetpa
from livetpa.errors import InputError
from livetpa.job.records import View
from livetpa.plots.figures.progress import PROGRESS, Milestone, progress
from livetpa.plots.subject import Subject
from livetpa.results import milestones as replay
from tests.support.filters import POINTS, RATE, hit, running, write_job


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """A job, and its milestone after the running and after each hit."""
    folder, rng = write_job(tmp_path_factory.mktemp("progress")), np.random.default_rng(0)
    with livetpa.open(folder, "a") as job:
        job.add_recording("idle", running(8, rng, noise=1.0), sample_rate_hz=RATE)
        steps = [Milestone.of(job.status())]
        for point in POINTS * 8:
            job.add_hit(point, hit(point, rng, scatter=0.1), sample_rate_hz=RATE)
            steps.append(Milestone.of(job.status()))
    return folder, steps


def results_of(folder):
    with livetpa.open(folder) as job:
        return job.results()


def test_the_stored_job_gives_the_live_milestones_from_one_reading(followed, monkeypatch):
    folder, live = followed
    results, read, whole = results_of(folder), [], View.window
    monkeypatch.setattr(View, "window", lambda view, id: read.append(id) or whole(view, id))
    found = replay.milestones(results)
    assert len(read) == len(set(read))
    assert (len(found), found[0].hits, found[-1]) == (10, 4, Milestone.of(results.status))
    for step in found:
        assert (step.windows, step.where) == (live[step.hits].windows, live[step.hits].where)
        assert step.worst_db == pytest.approx(live[step.hits].worst_db, rel=1e-4)
    curve = PROGRESS.figure(Subject(results)).spec()["data"][0]
    assert curve["y"].tolist() == [step.worst_db for step in found]


def test_corrections_hold_from_the_start(followed, tmp_path):
    folder = shutil.copytree(followed[0], tmp_path / "job")
    with livetpa.open(folder, "a") as job:
        job.fix.exclude(job.hit_ids("left")[:2], why="off the mark")
        job.fix.recut(256, why="shorter")
    results = results_of(folder)
    found = replay.milestones(results)
    assert (found[0].hits, found[-1].hits) == (5, 14)  # left has its second at the seventh hit
    assert {step.windows for step in found} == {31}
    assert "corrections" in PROGRESS.figure(Subject(results)).notes[-1]


def test_a_slow_job_gets_fewer_moments_and_a_large_one_is_refused(followed, monkeypatch):
    monkeypatch.setattr(replay, "_MOST_S", -1.0)
    assert [step.hits for step in replay.milestones(results_of(followed[0]))] == [16]
    monkeypatch.setattr(replay, "_MOST_BYTES", 1000)
    with pytest.raises(InputError, match="too large"):
        PROGRESS.figure(Subject(results_of(followed[0])))


def test_steps_without_an_interval_leave_a_gap(followed):
    folder, live = followed
    plan = results_of(folder).plan
    assert np.isnan(progress(plan, live).spec()["data"][0]["y"]).tolist() == [True] * 4 + [False] * 13
    for steps in ([], live[:4]):
        with pytest.raises(InputError, match="two hits at every point"):
            progress(plan, steps)
