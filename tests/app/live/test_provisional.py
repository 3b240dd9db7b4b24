"""A large job's figures follow a hit at once, and only an exact status ends the test."""

import threading
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import livetpa
from livetpa.daq.rig import RigSource
from livetpa.daq.source import StreamInfo
from livetpa.live.loop import Playback, measure
from livetpa.live.stream.pipeline import Pipeline
from livetpa.live.view import STOP, WAIT, Step
from livetpa.results.status import Next
from tests.app.live.cell import RATE, Cell, rig_of, write_job
from tests.support.operator import ScriptedOperator
from tests.support.rig import demo_job, fill_job


@pytest.fixture(autouse=True)
def every_job_is_large(monkeypatch):
    monkeypatch.setattr("livetpa.processing.levels.windows.LARGE_ENTRIES", 0)


def add_hits(job, rig, points):
    for point in points:
        assert job.add_hit(point, rig.hit(point, bounce=False), sample_rate_hz=rig.sample_rate_hz).accepted


def begun(folder, hits, min_hits):
    """A small job with its windows, and so many hits at A, B and C."""
    rig = rig_of(write_job(folder, min_hits=min_hits))
    with livetpa.open(folder, "a") as job:
        fill_job(job, rig, hits=0)
        add_hits(job, rig, hits)
    return rig


def test_provisional_figures_are_near_the_exact_ones_from_the_third_round_on(tmp_path):
    rig = demo_job(tmp_path, "virtual", block=1024)
    plan = tmp_path / "plan.toml"
    plan.write_text(plan.read_text("utf-8").replace("[target]\n", "[target]\nmin_hits = 9\n"), "utf-8")
    with livetpa.open(tmp_path, "a") as job:
        job.follow_live(following=True)
        fill_job(job, rig, hits=2)
        job.status()
        points = [point.name for point in job.plan.points_of("interface")]
        for run, level_db, share in ((points[:1], 0.01, 0.03), (points[1:5], 0.05, 0.1), (points, 0.1, 0.15)):
            if run == points:
                add_hits(job, rig, points[5:] + points)
                job.status()
            for point in run:
                add_hits(job, rig, [point])
                provisional = job.provisional_status()
            exact = job.status()
            assert (provisional.hits, provisional.next) == (exact.hits, exact.next)
            own, true = provisional.levels["running"], exact.levels["running"]
            judged = ~true.exempt
            np.testing.assert_allclose(own.level_db[judged], true.level_db[judged], atol=level_db)
            np.testing.assert_allclose(own.half_width_db[judged], true.half_width_db[judged], rtol=share)
            assert own.combined_budget_db.keys() == true.combined_budget_db.keys()
    with livetpa.open(tmp_path) as job:
        assert job.status().to_dict() == exact.to_dict()


def test_only_hits_are_followed_and_only_in_a_live_test(tmp_path):
    rig = begun(tmp_path, "AABBCC", min_hits=9)
    with livetpa.open(tmp_path, "a") as job:
        job.status()
        assert job.provisional_status() is None
        job.follow_live(following=True)
        for change in (
            lambda: job.add_recording("idle", rig.record("idle", 1), sample_rate_hz=RATE),
            lambda: job.fix.sign("a1", why="mounted upside down"),
            lambda: job.follow_live(following=False),
        ):
            add_hits(job, rig, "A")
            job.status()
            assert job.provisional_status()
            change()
            assert job.provisional_status() is None


def test_a_provisional_status_may_repeat_a_stop_but_is_never_the_first_to_say_it(tmp_path):
    rig = begun(tmp_path, "AAABBBCC", min_hits=3)
    with livetpa.open(tmp_path, "a") as job:
        job.follow_live(following=True)
        assert job.status().next.point == "C"
        add_hits(job, rig, "C")
        assert job.provisional_status() is None
        assert job.status().next.reason == "met"
        add_hits(job, rig, "C")
        assert job.provisional_status().next.reason == "met"


@pytest.fixture
def exact_may_end(monkeypatch):
    """While this is clear, an exact status is held up in the middle of its work."""
    event, assess = threading.Event(), livetpa.api.assess

    def held(*arguments):
        assert event.wait(60)
        return assess(*arguments)

    monkeypatch.setattr("livetpa.api.assess", held)
    event.set()
    return event


def test_the_figures_and_the_advice_follow_hits_while_an_exact_status_is_under_way(tmp_path, exact_may_end):
    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.until(lambda view: view.status)
        exact_may_end.clear()
        yield from cell.hit("A")
        yield from cell.until(lambda view: view.step == Step("hit", "B"))
        yield from cell.hit("B")
        yield from cell.until(lambda view: view.status.hits["B"].accepted == 3)
        assert cell.view.provisional
        exact_may_end.set()
        while cell.view.provisional:
            yield []
            assert cell.view.status.hits["B"].accepted == 3  # the exact status of fewer hits is not shown

    begun(tmp_path, "AABBCC", min_hits=3)
    summary = Cell(tmp_path, seed=0).run(script)
    with livetpa.open(tmp_path) as job:
        assert summary.status.to_dict() == job.status().to_dict()


def test_the_test_does_not_stop_on_a_provisional_status(tmp_path, exact_may_end, monkeypatch):
    provisional_status = livetpa.Job.provisional_status

    def says_stop(job, **options):
        status = provisional_status(job, **options)
        return status and replace(status, next=Next("stop", "Stop.", reason="met"))

    monkeypatch.setattr(livetpa.Job, "provisional_status", says_stop)

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.until(lambda view: view.status)
        exact_may_end.clear()
        yield from cell.hit("A")
        yield from cell.until(lambda view: view.provisional and view.step != Step("hit", "A"))
        for _ in range(10):
            assert cell.view.step == WAIT
            yield []
        exact_may_end.set()
        yield from cell.until(lambda view: view.step != WAIT)
        assert cell.view.step == Step("hit", "B")

    begun(tmp_path, "AABBCC", min_hits=3)
    assert Cell(tmp_path).run(script).ending == "quit"


def test_a_run_in_step_shows_only_exact_figures_and_repeats(tmp_path):
    def run(folder):
        rig, views = rig_of(write_job(folder)), []
        with livetpa.open(folder, "a") as job:
            playback = Playback({"source": "simulated"}, RATE)
            summary = measure(
                job, RigSource(rig, speed=None), ScriptedOperator(views.append), playback=playback
            )
        assert views[-1].step == STOP and not any(view.provisional for view in views)
        return summary.status.to_dict()

    assert run(tmp_path / "first") == run(tmp_path / "second")


def test_exact_statuses_keep_coming_while_provisional_ones_are_always_due(tmp_path, monkeypatch):
    provisional_status, pipelines = livetpa.Job.provisional_status, []

    def overtaken(job, **options):
        for pipeline in pipelines:
            pipeline.skip(pipeline.skipped ^ {"C"})
        return provisional_status(job, **options)

    monkeypatch.setattr(livetpa.Job, "provisional_status", overtaken)
    rig = begun(tmp_path, "AABBCC", min_hits=9)
    with livetpa.open(tmp_path, "a") as job:
        pipeline = Pipeline(job, StreamInfo(RATE, (None,) * 7), {"source": "host"}, plots=True)
        pipelines.append(pipeline)
        for point in "ABC":
            pipeline.correct(partial(add_hits, job, rig, point))
            while not any(r.status.hits[point].accepted == 3 for r in pipeline.poll(60)):
                pass
        pipeline.close()
        pipeline.check()
