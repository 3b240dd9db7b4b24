"""Odd hits and windows that were planted are the ones shown, and damage is shown as damage."""

import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.job.records import View
from livetpa.plots.figures.records import HIT_FRFS, HITS, WINDOWS
from livetpa.plots.subject import Subject
from livetpa.results.records.oddness import ODD, hit_oddness, rated_hits, rated_windows, window_oddness
from tests.support import roving
from tests.support.filters import BLOCK, RATE, RAW_PER_SI, hit, running, true_frf, write_job


def subject_of(folder):
    with livetpa.open(folder) as job:
        return Subject(job.results())


def marked(figure):
    """The ids under each entry of the legend."""
    found = {}
    for trace in figure.spec()["data"]:
        if "customdata" in trace:
            assert len(trace["customdata"]) == len(trace["x"])
            found.setdefault(trace["name"], set()).update(trace["customdata"])
    return found


@pytest.fixture(scope="module")
def spoilt(tmp_path_factory):
    """At left, five sound hits, one reversed, one with a bounce and one excluded. A knock in the running."""
    folder, rng = write_job(tmp_path_factory.mktemp("records")), np.random.default_rng(0)
    samples = running(16, rng, noise=1.0)
    samples[1:, 5 * BLOCK + BLOCK // 2] += 2000 * RAW_PER_SI[1:]
    with livetpa.open(folder, "a") as job:

        def add(point="left", gain=1.0, **options):
            taken = hit(point, rng, scatter=0.02, **options)
            taken[1:] *= gain
            return job.add_hit(point, taken, sample_rate_hz=RATE).id

        ids = {"in use": {add() for _ in range(5)}, "odd": {add(gain=-1)}}
        ids |= {"refused": {add(bounce=0.5)}, "excluded": {add(gain=2)}}
        job.fix.exclude(list(ids["excluded"]), why="too loud")
        add("right")
        job.add_recording("idle", samples, sample_rate_hz=RATE)
    return folder, ids, samples


def test_each_hit_is_shown_as_what_it_is(spoilt):
    folder, ids, _ = spoilt
    subject = subject_of(folder)
    figure, oddness = HITS.figure(subject, point="left"), hit_oddness(subject.results, "left")
    assert marked(figure) == ids
    assert figure.notes[0] == f"Odd, and in use: hit {min(ids['odd'])}."
    assert {id for id, value in oddness.items() if value >= ODD} == ids["odd"] | ids["excluded"]
    percent = {each.id: each.percent for each in rated_hits(subject.results, "left")}
    # |a − b| over the rms of |a| and |b|, for b = −a and for b = 2a.
    assert percent[min(ids["odd"])] == pytest.approx(200, abs=1)
    assert percent[min(ids["excluded"])] == pytest.approx(100 / 2.5**0.5, abs=2)


def test_a_lone_hit_is_shown_and_not_rated_and_no_other_record_is_read(spoilt, monkeypatch):
    subject, read, whole = subject_of(spoilt[0]), [], View.hit
    monkeypatch.setattr(View, "hit", lambda view, id: read.append(id) or whole(view, id))
    assert marked(HITS.figure(subject, point="right")) == {"in use": set(subject.results.hit_ids["right"])}
    assert hit_oddness(subject.results, "right") == {}
    assert read == list(subject.results.hit_ids["right"])


def test_the_chosen_hit_lies_on_top_of_all_the_others(spoilt):
    folder, ids, _ = spoilt
    subject = subject_of(folder)
    figure = HIT_FRFS.figure(subject, hit=str(min(ids["excluded"])))
    curves = [trace for trace in figure.spec()["data"] if trace["yaxis"] == "y"]
    assert [each["name"] for each in curves] == ["not in use", *["others in use"] * 6, "this hit, not in use"]
    row = ["a1", "a2", "a3"].index(figure.notes[0][3:5])
    true = np.abs(true_frf(curves[-1]["x"])[:, row, 0])
    assert np.median(curves[-1]["y"] - 20 * np.log10(true)) == pytest.approx(6.02, abs=0.3)
    # Five alike and one opposite: ((5 − 1) / 6)².
    assert np.median(figure.spec()["data"][-1]["y"]) == pytest.approx(4 / 9, abs=0.02)


def test_a_knock_stands_out_at_its_time_and_stays_rated_once_excluded(spoilt, tmp_path):
    folder = shutil.copytree(spoilt[0], tmp_path / "job")
    subject = subject_of(folder)
    rated = rated_windows(subject.results, "idle")
    (knock,) = (window for window in rated if window.oddness >= ODD)
    assert knock.time_s == 5.5 * BLOCK / RATE
    assert marked(WINDOWS.figure(subject))["knock"] == {knock.id}
    taper = np.hanning(BLOCK + 1)[:-1]
    spectrum = np.fft.rfft(spoilt[2][1:4, :BLOCK] / RAW_PER_SI[1:4, None] * taper)[:, 20:151]
    mean_square = 2 * (np.abs(spectrum) ** 2).sum(axis=1).mean() / BLOCK / (taper**2).sum()
    assert_allclose(rated[0].level_db, 10 * np.log10(mean_square / 1e-12), atol=0.01)
    with livetpa.open(folder, "a") as job:
        job.fix.exclude([knock.id], why="a knock")
    subject = subject_of(folder)
    assert marked(WINDOWS.figure(subject)).keys() == {"in use", "excluded"}
    assert window_oddness(subject.results, "idle")[knock.id] >= ODD


def test_damaged_records_are_shown_as_damaged(spoilt, tmp_path):
    folder, ids = shutil.copytree(spoilt[0], tmp_path / "job"), spoilt[1]
    for chunk in [folder / "data.zarr/hits/c.0.0.0", folder / "data.zarr/hits/c.7.0.0"]:
        chunk.write_bytes(b"x")
    next(folder.glob("data.zarr/**/spectra/c.1.0.0")).write_bytes(b"x")
    subject, first = subject_of(folder), min(ids["in use"])
    assert marked(HITS.figure(subject))["damaged"] == {first} | ids["excluded"]
    assert marked(WINDOWS.figure(subject))["damaged"] == set(subject.results.damaged) - {first}
    assert first not in hit_oddness(subject.results, "left")
    assert "damaged" in HIT_FRFS.figure(subject, hit=str(first)).notes[0]
    assert "5 hits in use" in HIT_FRFS.figure(subject, hit=str(max(ids["in use"]))).notes[-1]


def test_only_records_of_one_set_up_and_tip_are_compared(tmp_path):
    roving.write_job(tmp_path, {"a-FL": "A", "a-FR": "B"}, roving.TWO_TIPS)
    rig = roving.rig_for(tmp_path)
    with livetpa.open(tmp_path, "a") as job:
        for setup, gain in (("A", 1), ("B", -0.1)):
            for tip in ("soft", "hard") * 3:
                samples = rig.hit("RL-z", setup=setup, tip=tip)
                samples[1:] *= gain
                job.add_hit("RL-z", samples, sample_rate_hz=rig.sample_rate_hz, setup=setup, tip=tip)
            samples = gain * rig.record("running", 0.7, setup=setup)
            job.add_recording("running", samples, sample_rate_hz=rig.sample_rate_hz, setup=setup)
        subject = Subject(job.results())
    for oddness in (hit_oddness(subject.results, "RL-z"), window_oddness(subject.results, "running")):
        assert len(oddness) == 12
        assert max(oddness.values()) < ODD
    assert HIT_FRFS.figure(subject).title.endswith("at RL-z (set-up B, tip hard)")
    assert WINDOWS.figure(subject).spec()["layout"]["shapes"]
