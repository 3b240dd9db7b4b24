"""Each correction gives what a job that never had the fault gives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from tests.support.filters import (
    BLOCK,
    PLAN,
    RATE,
    RAW_PER_SI,
    edit,
    fill,
    hit,
    running,
    snapshot,
    true_frf,
    write_job,
)

NAMES = ("frf", "windows", "force", "force_cov", "force_level_db", "response_half_width_db")
TURN = np.eye(5)
TURN[1:3, 1:3] = [[0.8, 0.6], [-0.6, 0.8]]


@pytest.fixture
def clean(tmp_path):
    return fill(write_job(tmp_path / "clean"))


@pytest.fixture
def folder(tmp_path):
    return write_job(tmp_path / "job", PLAN + '[conditions.fast]\n[conditions.tap]\nkind = "impact"\n')


def assert_same(arrays, expected):
    for name in NAMES:
        assert_allclose(arrays[name], expected[name], rtol=1e-5, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("wiring", "correct"),
    [
        (lambda x: x[[0, 2, 1, 3, 4]], lambda fix: fix.swap("a1", "a2", why="cables")),
        (lambda x: x * [[1], [-1], [1], [1], [1]], lambda fix: fix.sign("a1", why="upside down")),
        (lambda x: x * [[1], [1], [0.5], [1], [1]], lambda fix: fix.sensitivity("a2", 50, why="sheet")),
        (lambda x: x * [[2], [1], [1], [1], [1]], lambda fix: fix.sensitivity("hammer", 4, why="tip")),
        (
            lambda x: x * [[1], [1], [1], [1 / 9.80665], [1]],
            lambda fix: fix.sensitivity("a3", None, "g", why="g"),
        ),
        (lambda x: x * [[1], [1], [-0.25], [1], [1]], lambda fix: fix.gain("a2", -4, why="range")),
        (
            lambda x: TURN * np.divide.outer(RAW_PER_SI, RAW_PER_SI) @ x,
            lambda fix: fix.turn("a1", "a2", np.degrees(np.arctan2(3, 4)), why="glued askew"),
        ),
    ],
    ids=["swap", "sign", "sensitivity", "hammer", "unit", "gain", "turn"],
)
def test_a_channel_correction_mends_every_result_and_can_be_undone(folder, clean, wiring, correct):
    faulty = fill(folder, wiring=wiring)
    assert not np.allclose(faulty["frf"], clean["frf"])
    with livetpa.open(folder, "a") as job:
        job.status()
        note = correct(job.fix)
        assert_same(job.arrays(), clean)
        undo = job.fix.undo(note, why="no")
        assert_same(job.arrays(), faulty)
        job.fix.undo(undo, why="yes")
    with livetpa.open(folder) as job:
        assert_same(job.arrays(), clean)


def test_a_sign_correction_leaves_later_records_alone_unless_told(folder):
    flip = [[1], [1], [-1], [1], [1]]
    with livetpa.open(folder, "a") as job:
        job.add_hit("left", hit("left") * flip, sample_rate_hz=RATE)
        job.fix.sign("a2", why="turned over now")
        job.add_hit("left", hit("left"), sample_rate_hz=RATE)
        job.fix.sign("a2", why="turned again", scope=(job.ledger.last_id + 1, None))
        job.add_hit("left", hit("left") * flip, sample_rate_hz=RATE)
        arrays = job.arrays()
    assert_allclose(
        arrays["hits"], np.repeat(true_frf(arrays["frequency_hz"])[:, :, :1], 3, axis=2), atol=1e-9
    )


def test_excluding_and_reassigning_give_the_job_without_the_strays(folder, clean):
    fill(folder)
    with livetpa.open(folder, "a") as job:
        stray = job.add_hit("left", hit("right"), sample_rate_hz=RATE)
        job.add_recording("idle", 3 * running(), sample_rate_hz=RATE)
        job.status()
        job.fix.exclude(stray.id, why="slipped")
        job.fix.reassign(job.ledger.recordings[-1].id, "fast", why="wrong speed")
        assert_same(job.arrays("idle"), clean)
        assert job.status().windows == {"idle": 11, "fast": 7, "tap": 0}
        job.fix.restore(stray.id, why="it was sound")
        job.fix.reassign(stray.id, "right", why="but elsewhere")
        assert [count.accepted for count in job.status().hits.values()] == [3, 5]
        with pytest.raises(livetpa.InputError, match="idle, fast"):
            job.arrays()


def test_the_last_word_on_a_window_or_its_recording_holds(folder):
    fill(folder)
    with livetpa.open(folder, "a") as job:
        recording, windows = job.ledger.recordings[0].id, job.window_ids("idle")
        job.fix.exclude(recording, why="all")
        assert job.window_ids("idle") == []
        job.fix.restore(windows[2], why="but this")
        assert job.window_ids("idle") == [windows[2]]
        job.fix.exclude(windows[3], why="knock")
        job.fix.restore(recording, why="all back")
        assert job.window_ids("idle") == windows


def test_a_refusal_can_be_overruled(folder):
    with livetpa.open(folder, "a") as job:
        refused = job.add_hit("left", hit("left", bounce=0.3), sample_rate_hz=RATE)
        blow = job.add_recording("tap", hit("left", bounce=0.3), sample_rate_hz=RATE)
        assert (blow, job.window_ids("tap")) == (1, [])
        job.fix.restore([refused.id, job.ledger.recordings[0].id], why="good enough")
        assert (job.hit_ids("left"), len(job.window_ids("tap"))) == ([refused.id], 1)


@pytest.mark.parametrize("length", [256, 384, 1024])
def test_a_recut_moves_windows_and_frfs_to_the_new_lines(folder, length):
    fill(folder, scatter=0)
    with livetpa.open(folder, "a") as job:
        before = job.arrays()
        note = job.fix.recut(length, why="resolution")
        arrays = job.arrays()
        stream = job.read_recording(job.ledger.recordings[0].id)
        job.add_recording("fast", running(4), sample_rate_hz=RATE)
        job.fix.undo(note, why="back")
        assert_same(job.arrays("idle"), before)
        assert job.status().windows["fast"] == 7
    assert_allclose(np.diff(arrays["frequency_hz"]), RATE / length)
    assert_allclose(arrays["frf"], true_frf(arrays["frequency_hz"])[:, :3], atol=1e-9)
    assert len(arrays["window_id"]) == 2 * 6 * BLOCK // length - 1
    second = stream[1:, length // 2 : 3 * length // 2] * np.hanning(length + 1)[:-1] * np.sqrt(8) / length
    expected = np.fft.rfft(second).T[np.rint(arrays["frequency_hz"] * length / RATE).astype(int)]
    assert_allclose(np.abs(arrays["windows"][:, :, 1]), np.abs(expected), atol=1e-9)


def test_an_excluded_knock_stays_out_after_a_recut(folder):
    fill(folder)
    with livetpa.open(folder, "a") as job:
        job.fix.exclude(job.window_ids("idle")[4], why="knock")  # samples 1024 to 1536
        job.fix.recut(256, why="shorter")
        assert [w.start for w in job.ledger.windows if not w.used] == [896, 1024, 1152, 1280, 1408]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda job: job.fix.exclude(999, why="x"), "no hit, window or recording 999"),
        (lambda job: job.fix.exclude(job.hit_ids("left"), why=" "), "needs a reason"),
        (lambda job: job.fix.reassign(job.hit_ids("left"), "idle", why="x"), "no point 'idle'"),
        (lambda job: job.fix.reassign(job.window_ids("idle"), "tap", why="x"), "blows belong"),
        (lambda job: job.fix.sign("hammer", why="x"), "is the hammer"),
        (lambda job: job.fix.swap("a1", "a3", why="x"), "same kind of unit"),
        (lambda job: job.fix.sensitivity("a1", 0, why="x"), "other than zero"),
        (lambda job: job.fix.sensitivity("a1", float("nan"), why="x"), "no sensitivity"),
        (lambda job: job.fix.recut(2**16, why="x"), "No recording is as long"),
        (lambda job: job.fix.undo(job.hit_ids("left")[0], why="x"), "not a correction"),
    ],
)
def test_a_wrong_correction_changes_nothing(folder, call, words):
    fill(folder)
    before = snapshot(folder)
    with livetpa.open(folder, "a") as job, pytest.raises(livetpa.InputError, match=words):
        call(job)
    assert snapshot(folder) == before


def test_the_table_may_take_over_a_logged_sensitivity(folder, clean):
    fill(folder, wiring=lambda x: x * [[1], [1], [0.5], [1], [1]])
    with livetpa.open(folder, "a") as job:
        job.fix.sensitivity("a2", 50, why="sheet")
    edit(folder / "channels.csv", "a2,indicator,100", "a2,indicator,50")
    with livetpa.open(folder) as job:
        assert_same(job.arrays(), clean)
