"""The push API of a host program."""

import runpy
import threading
from pathlib import Path

import numpy as np
import pytest

import livetpa
from livetpa.errors import InputError
from tests.app.live.cell import BLOCK, RATE, hits_in, rig_of, write_job


@pytest.fixture
def rig(tmp_path):
    return rig_of(write_job(tmp_path))


@pytest.fixture
def job(tmp_path, rig):
    with livetpa.open(tmp_path, "a") as job:
        yield job


def of_kind(events, kind):
    return [event for event in events if isinstance(event, kind)]


def test_the_example_runs_to_its_stop(tmp_path, capsys):
    example = runpy.run_path(str(Path(__file__).parents[3] / "examples" / "host_program.py"))
    example["main"](tmp_path)
    assert "stop (met)" in capsys.readouterr().out
    with livetpa.open(tmp_path) as job:
        assert job.status().precision.met


def test_pushed_blocks_give_what_whole_recordings_give(job, rig, tmp_path_factory):
    hits = [(point, rig.hit(point)) for point in "AAABBBCCC"]
    running = rig.record("idle", 8)
    buffer = np.empty((7, 100))

    def push(samples):
        for start in range(0, samples.shape[1], 100):
            piece = samples[:, start : start + 100]
            buffer[:, : piece.shape[1]] = piece  # A driver reuses its buffer.
            session.push(buffer[:, : piece.shape[1]])

    with livetpa.Session(job, sample_rate_hz=RATE) as session:
        for point, samples in hits:
            session.hit(point)
            push(samples)
        session.record("idle")
        push(running)
    events = session.events()
    assert [event.hit.point for event in of_kind(events, livetpa.HitTaken)] == list("AAABBBCCC")
    assert len(of_kind(events, livetpa.StopReached)) == 1

    with livetpa.open(write_job(tmp_path_factory.mktemp("whole")), "a") as whole:
        for point, samples in hits:
            whole.add_hit(point, samples, sample_rate_hz=RATE)
        whole.add_recording("idle", running, sample_rate_hz=RATE)
        np.testing.assert_allclose(job.arrays()["force"], whole.arrays()["force"], rtol=1e-4)


def test_a_hit_whose_block_ends_after_a_change_of_point_keeps_its_point(job, rig):
    samples = rig.hit("A")
    with livetpa.Session(job, sample_rate_hz=RATE) as session:
        session.hit("A")
        session.push(samples[:, : BLOCK // 4])
        session.hit("B")
        session.push(samples[:, BLOCK // 4 :])
        session.pause()
        session.push(rig.hit("B"))
    assert hits_in(job.path) == [("A", True)]
    assert "not stored" in of_kind(session.events(), livetpa.Notice)[0].text


def test_no_record_spans_a_gap(job, rig):
    hit, running = rig.hit("A"), rig.record("idle", 2)
    with livetpa.Session(job, sample_rate_hz=RATE) as session:
        session.hit("A")
        session.push(hit[:, :900], gap=False)
        session.push(hit[:, 900:], gap="overrun")
        session.record("idle")
        session.push(running[:, : BLOCK + 500])
        session.push(running[:, -BLOCK - 500 :], gap=True)
    (refused,) = of_kind(session.events(), livetpa.HitRefused)
    assert "gap" in refused.hit.codes
    first, second = job.ledger.recordings
    assert [(window.recording, window.start) for window in job.ledger.windows] == [
        (first.id, 0),
        (second.id, 0),
    ]


def test_a_slow_estimate_delays_no_verdict_and_skips_to_the_newest_data(job, rig, monkeypatch):
    release, status = threading.Event(), job.status

    def slow(**options):
        result = status(**options)
        release.wait(60)
        return result

    monkeypatch.setattr(job, "status", slow)
    with livetpa.Session(job, sample_rate_hz=RATE) as session:
        session.hit("A")
        for _ in range(4):
            session.push(rig.hit("A"))
            (event,) = session.events(timeout_s=60)
            assert (event.hit.point, True) == hits_in(job.path)[-1]  # Another reader finds it on disk.
        release.set()
        session.wait()
        estimates = of_kind(session.events(), livetpa.EstimateUpdated)
    assert len(estimates) <= 2 and estimates[-1].status.hits["A"].accepted == 4


def test_wrong_use_is_refused_and_the_session_goes_on(job, rig):
    with pytest.raises(InputError, match="2560"):
        livetpa.Session(job, sample_rate_hz=5120)
    with pytest.raises(InputError, match="full_scale"):
        livetpa.Session(job, sample_rate_hz=RATE, full_scale=[5, 5])
    with livetpa.Session(job, sample_rate_hz=RATE, full_scale=0.01) as session:
        for wrong in (np.zeros((100, 7)), np.zeros(7), np.zeros((7, 5), complex), [[1], [1, 2]], None):
            with pytest.raises(InputError, match="push"):
                session.push(wrong)
        with pytest.raises(InputError, match="no point 'D'"):
            session.hit("D")
        session.hit("A")
        session.push(rig.hit("A"))
    assert "overload" in of_kind(session.events(), livetpa.HitRefused)[0].hit.codes
    with pytest.raises(InputError, match="closed"):
        session.push(np.zeros((7, 5)))
    with livetpa.open(job.path) as reader, pytest.raises(InputError, match='"a"'):
        livetpa.Session(reader, sample_rate_hz=RATE)
