"""A recut keeps what was decided about the old windows, whatever happened to the recording."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import livetpa
from livetpa.daq.records.hits import Capture
from livetpa.job.intake import Recorder
from livetpa.storage.store.store import Store
from tests.support.commands import command
from tests.support.filters import PLAN, RATE, edit, hit, running, write_job

SAMPLES = running(7, np.random.default_rng(0), noise=1.0)[:, :3250]  # 11 windows, and 178 samples more


@pytest.fixture
def folder(tmp_path):
    return write_job(tmp_path / "job", PLAN + "[conditions.fast]\n")


@pytest.fixture
def job(folder):
    with livetpa.open(folder, "a") as job:
        job.add_recording("idle", SAMPLES, sample_rate_hz=RATE)
        yield job


def starts(job, condition):
    return [job.ledger.by_id[id].start for id in job.window_ids(condition)]


def interrupt(monkeypatch, owner, name, after):
    """Ctrl-C, once the method has been called that often."""
    real, calls = getattr(owner, name), iter(range(after))

    def method(*arguments):
        if next(calls, None) is None:
            raise KeyboardInterrupt
        return real(*arguments)

    monkeypatch.setattr(owner, name, method)


def test_reassigned_windows_take_their_samples_along(job):
    job.fix.reassign(job.window_ids("idle")[6:], "fast", why="sped up")  # from sample 1536 on
    job.fix.recut(128, why="shorter")
    assert starts(job, "idle") == list(range(0, 1536 - 127, 64))
    assert starts(job, "fast") == list(range(1536, 3250 - 127, 64))


def test_windows_that_were_moved_back_are_not_lost(job):
    job.fix.reassign(job.window_ids("idle")[3], "fast", why="wrong")
    job.fix.reassign(job.window_ids("fast"), "idle", why="back")
    job.fix.recut(256, why="shorter")
    assert starts(job, "idle") == list(range(0, 3250 - 255, 128))


def test_the_good_part_of_an_excluded_recording_stays_in(job):
    good = job.window_ids("idle")[2:5]  # samples 512 to 1536
    job.fix.exclude(job.ledger.recordings[0].id, why="unsteady")
    job.fix.restore(good, why="but for this")
    job.fix.recut(256, why="shorter")
    assert starts(job, "idle") == list(range(512, 1536 - 255, 128))


def test_the_newest_word_holds_in_either_cut(job):
    first = job.window_ids("idle")[0]
    job.fix.restore(first, why="sound")
    recut = job.fix.recut(256, why="shorter")
    job.fix.exclude(job.window_ids("idle")[0], why="a knock after all")
    job.fix.undo(recut, why="back")
    assert starts(job, "idle")[0] == 256
    job.fix.restore(first, why="sound after all")
    assert starts(job, "idle")[0] == 0


def test_a_recut_that_is_broken_off_changes_nothing_and_is_finished_by_the_next(job, monkeypatch):
    before = job.window_ids("idle")
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        interrupt(patch, Store, "add_windows", after=1)
        job.fix.recut(256, why="shorter")
    assert job.window_ids("idle") == before
    shares = []
    job.fix.recut(256, why="again", progress=lambda what, share: shares.append(share))
    assert starts(job, "idle") == list(range(0, 3250 - 255, 128))
    assert shares == sorted(shares) and shares[-1] == 1


def test_a_recut_goes_round_a_damaged_chunk_and_says_so(job, folder):
    before = job.window_ids("idle")
    job.close()
    chunk = folder / "data.zarr/recordings/2/samples/c.0.1"  # samples 1024 to 2048
    chunk.rename(folder / "backup")
    ran = command("fix", folder, "--recut", 256, "--why", "shorter")
    assert ran.code == 0 and "9 windows could not be cut from recording 2" in ran.words
    with livetpa.open(folder, "a") as job:
        assert starts(job, "idle") == [*range(0, 1024 - 255, 128), *range(2048, 3250 - 255, 128)]
        undo = job.fix.undo(job.ledger.corrections[-1].id, why="back")
        assert job.window_ids("idle") == before
        (folder / "backup").rename(chunk)
        job.fix.undo(undo, why="the chunk is back")
        assert sorted(starts(job, "idle")) == list(range(0, 3250 - 255, 128))


def test_a_recording_whose_condition_has_left_the_plan_is_cut_too(job, folder):
    job.fix.reassign(2, "fast", why="wrong speed")
    job.fix.exclude(2, why="not wanted")
    job.close()
    edit(folder / "plan.toml", "[conditions.fast]", "")
    with livetpa.open(folder, "a") as job:
        job.fix.recut(256, why="shorter")
        job.fix.reassign(2, "idle", why="it was idle")
        job.fix.restore(2, why="wanted")
        assert starts(job, "idle") == list(range(0, 3250 - 255, 128))


@pytest.mark.parametrize("overlap", [0.5, 0.3])
def test_a_resumed_import_is_one_recording(folder, tmp_path, monkeypatch, overlap):
    np.save(tmp_path / "idle.npy", SAMPLES.T)
    arguments = ("import", folder, tmp_path / "idle.npy", "--condition", "idle", "--rate", RATE)
    push = Recorder.push

    def push_some(recorder, samples):
        push(recorder, samples[:, :2100])
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(Recorder, "push", push_some)
        assert command(*arguments).code == 130
    edit(folder / "plan.toml", "block = 512", f"block = 512\noverlap = {overlap}")
    assert command(*arguments).code == 0
    assert "continues 2" in command("records", folder).words
    with livetpa.open(folder, "a") as job:
        recut = job.fix.recut(256, why="shorter")
        hop = round(256 * (1 - overlap))
        rest = [start for start in range(0, 3250 - 255, hop) if start > 1792]
        assert starts(job, "idle") == [*range(0, 1793, 128), *rest]
        last = job.ledger.windows[-1]
        assert_array_equal(job.read_recording(last.recording, raw=True), SAMPLES)
        job.fix.undo(recut, why="back")
        count = len(job.window_ids("idle"))
        job.fix.reassign(last.recording, "fast", why="wrong speed")
        assert job.status().windows == {"idle": 0, "fast": count}
        job.fix.exclude(2, why="wrong file")
        assert job.status().windows == {"idle": 0, "fast": 0}


def test_a_hit_that_was_imported_twice_never_counts_twice(folder, tmp_path):
    np.save(tmp_path / "hit.npy", hit("right").T)
    command("import", folder, tmp_path / "hit.npy", "--point", "left", "--rate", RATE)
    command("fix", folder, "--exclude", 2, "--why", "wrong point")
    assert command("import", folder, tmp_path / "hit.npy", "--point", "right", "--rate", RATE).code == 0
    assert "the same samples" in command("fix", folder, "--undo", 3, "--why", "oops").err


def test_a_hit_with_a_gap_cannot_be_overruled(job):
    broken = Capture(0, hit("left")[:, :70], gap="overrun")
    refused = job.store_hit("left", broken, sample_rate_hz=RATE, origin={"source": "host"})
    with pytest.raises(livetpa.InputError, match="lacks some of its samples"):
        job.fix.restore(refused.id, why="please")
