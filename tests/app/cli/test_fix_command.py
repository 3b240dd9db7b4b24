"""`livetpa records` and `livetpa fix`, as an engineer uses them."""

import re
import shutil
import time

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import livetpa
from livetpa.job.corrections.selection import parse_ranges, parse_scope
from livetpa.job.corrections.text import id_ranges, local_time
from tests.support.commands import command
from tests.support.filters import BLOCK, PLAN, RATE, RAW_PER_SI, hit, running, snapshot, true_frf, write_job

# The ids: 1 is the set-up, 2 to 4 are at left (3 refused), 5 and 6 at right, and 7 is the recording.
TWO = PLAN + '[conditions.fast]\n[conditions.tap]\nkind = "impact"\n'


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = write_job(tmp_path_factory.mktemp("fix") / "job", TWO)
    with livetpa.open(folder, "a") as job:
        for point, bounce in (("left", 0), ("left", 0.3), ("left", 0), ("right", 0), ("right", 0)):
            job.add_hit(point, hit(point, bounce=bounce), sample_rate_hz=RATE)
        job.add_recording("idle", running(4), sample_rate_hz=RATE)
        job.add_recording("fast", running(2), sample_rate_hz=RATE)
        job.add_recording("tap", hit("left"), sample_rate_hz=RATE)
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "насос 1")


def fix(folder, *options, why="because"):
    ran = command("fix", folder, *options, "--why", why)
    assert ran.code == 0, ran.err
    return ran.words


def undo_id(words):
    return re.search(r"--undo (\d+)", words)[1]


def in_use(folder):
    listed = command("records", folder, "--json", "--windows").json
    return {
        row["id"]
        for kind in ("hits", "windows")
        for row in listed[kind]
        if row["state"] in ("in use", "overruled")
    }


def assert_frf(folder, change):
    with livetpa.open(folder) as job:
        arrays = job.arrays("idle")
    assert_allclose(arrays["frf"], change(true_frf(arrays["frequency_hz"])[:, :3]), atol=1e-9)


def test_the_listing_tells_the_records_apart(original):
    words = command("records", original).words
    assert re.search(r" 2 \d{4}-\d\d-\d\d \d\d:\d\d:\d\d left 100 N in use host ", words)
    assert re.search(r" 3 \S+ \S+ left 100 N refused host double hit", words)
    assert "idle 2.0 s 7 of 7 host" in words and "tap 100 N in use" in words
    assert [row["id"] for row in command("records", original, "--point", "right", "--json").json["hits"]] == [
        5,
        6,
    ]
    assert [row["id"] for row in command("records", original, "--refused", "--json").json["hits"]] == [3]
    fast = command("records", original, "--condition", "fast", "--windows", "--json").json
    assert (fast["hits"], [row["start_s"] for row in fast["windows"]]) == ([], [0, 0.25, 0.5])
    assert "Did you mean 'left'" in command("records", original, "--point", "Left").err


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone can't be set here")
def test_times_are_local(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "XXX-2")
        time.tzset()
        shown = local_time("2030-01-01T23:30:00.000+00:00")
    time.tzset()
    assert shown == "2030-01-02 01:30:00"


def test_a_knock_warning_leads_to_its_windows_and_away(tmp_path):
    folder, samples = write_job(tmp_path), running(20, np.random.default_rng(0), noise=1.0)
    samples[1:, 12 * BLOCK : 12 * BLOCK + 200] += 10 * hit("left")[1:, :200]
    with livetpa.open(folder, "a") as job:
        job.add_recording("idle", samples, sample_rate_hz=RATE)
    assert "knock" in command("status", folder).words
    rows = command("records", folder, "--knocks", "--json").json["windows"]
    assert rows and all(row["start_s"] <= 6.07 <= row["stop_s"] for row in rows)
    assert [row["running_s"] for row in rows] == [row["start_s"] for row in rows]
    fix(folder, "--exclude", re.search(r"--exclude (\S+)", command("records", folder, "--knocks").out)[1])
    assert "knock" not in command("status", folder).words


def test_a_correction_says_what_changed_and_its_undo_takes_it_back(folder):
    before = in_use(folder)
    words = fix(folder, "--exclude", "2,", "5-6", why="<b>loose</b>\x1b[2J tip")
    assert "Excluded hits 2, 5-6" in words and "right has 0 hits in use; it had 2" in words
    assert before - in_use(folder) == {2, 5, 6}
    first = undo_id(words)
    second = undo_id(fix(folder, "--undo", first))
    assert in_use(folder) == before
    log = command("records", folder, "--corrections").words
    assert f"undone by {second} Excluded" in log and r"<b>loose</b>\x1b[2J tip" in log
    assert f"brings back correction {first}" in fix(folder, "--undo", second)
    assert [row["undone_by"] is None for row in command("records", folder, "--json").json["corrections"]] == [
        True,
        False,
        True,
    ]


def test_restoring_a_range_overrules_no_refusal_in_it(folder):
    before = in_use(folder)
    fix(folder, "--exclude", "2-4")
    assert "left as they were: 3" in fix(folder, "--restore", "2-4")
    assert in_use(folder) == before
    assert "overrules the refusal of 3" in fix(folder, "--restore", "3")
    assert in_use(folder) == before | {3}


def test_a_range_of_windows_leaves_the_recording_between_them_alone(folder):
    with livetpa.open(folder) as job:
        idle, fast = job.window_ids("idle"), job.window_ids("fast")
    before = in_use(folder)
    fix(folder, "--exclude", f"{idle[-1]}-{fast[0]}")
    assert before - in_use(folder) == {idle[-1], fast[0]}


def test_reassigned_hits_show_where_they_came_from(folder):
    assert "left has 4 hits in use; it had 2" in fix(folder, "--reassign", "5", "6", "--to", "left")
    fix(folder, "--reassign", "2", "--reassign", "4", "--to", "right")
    assert_frf(folder, lambda frf: frf[:, :, ::-1])
    assert "recorded as right" in command("records", folder, "--point", "left").words


def test_a_sensitivity_with_a_decimal_comma_covers_past_and_future(folder):
    words = fix(folder, "--sensitivity", "a1", "12,5")
    assert "from 10 mV/g to 12.5 mV/g in all records, past and future" in words
    assert "1.94 dB lower" in words and "channels.csv says 10 mV/g" in words
    with livetpa.open(folder, "a") as job:
        job.add_hit("left", hit("left"), sample_rate_hz=RATE)
    assert_frf(folder, lambda frf: frf * [[0.8], [1], [1]])
    fix(folder, "--sensitivity", "a1", "0.01", "--unit", "V/g")
    assert_frf(folder, lambda frf: frf)


def test_the_listed_peak_force_follows_the_hammers_sensitivity(folder):
    fix(folder, "--sensitivity", "hammer", "4", "--records", "5-")
    listed = command("records", folder, "--json").json
    assert_allclose([row["peak_n"] for row in listed["hits"] + listed["blows"]], [100, 100, 100, 50, 50, 50])


@pytest.mark.parametrize(
    ("options", "advice", "later"),
    [
        ((), "Put the two cables into their right inputs", [0, 1, 2, 3, 4]),
        (("--records", "all"), "Leave the cables as they are", [0, 2, 1, 3, 4]),
    ],
)
def test_the_advice_on_swapped_cables_keeps_later_hits_right(tmp_path, options, advice, later):
    folder = write_job(tmp_path)
    with livetpa.open(folder, "a") as job:
        job.add_hit("left", hit("left")[[0, 2, 1, 3, 4]], sample_rate_hz=RATE)
    assert advice in fix(folder, "--swap", "a1", "a2", *options)
    with livetpa.open(folder, "a") as job:
        job.add_hit("right", hit("right")[later], sample_rate_hz=RATE)
        arrays = job.arrays()
    assert_allclose(arrays["frf"], true_frf(arrays["frequency_hz"])[:, :3], atol=1e-9)


def test_a_sign_for_some_records_and_the_same_one_twice(folder):
    assert "covers 2 of 5 hits and 0 of 3 recordings" in fix(folder, "--sign", "a2", "--records", "5-6")
    assert_frf(folder, lambda frf: frf * [[1, 1], [1, -1], [1, 1]])
    assert "CANCEL" in fix(folder, "--sign", "a2")
    assert_frf(folder, lambda frf: frf * [[1, 1], [-1, 1], [1, 1]])


def test_a_scope_may_start_at_a_blows_listed_id(folder):
    (blow,) = command("records", folder, "--json").json["blows"]
    fix(folder, "--sign", "ear", "--records", blow["id"])
    with livetpa.open(folder) as job:
        ratio = job.read_window(blow["id"]) / job.read_window(blow["id"], raw=True)
    assert_allclose(ratio[:, 4], -1 / RAW_PER_SI[4])


def test_a_recut_says_what_the_windows_are_now(folder):
    words = fix(folder, "--recut", "256")
    assert "lines 4 Hz apart" in words and "idle has 15 windows in use; it had 7" in words
    assert_frf(folder, lambda frf: frf)
    assert "window of another cut" in command("fix", folder, "--exclude", "9", "--why", "x").err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--exclude 2-999999999999", "no hit, window or recording 999999999999"),
        ("--exclude 6-7", "6 is a hit and 7 is a recording"),
        ("--exclude 6-2", "Write 2-6"),
        ("--exclude left", "not an id"),
        ("--exclude 2 --to left", "--to goes with --reassign"),
        ("--reassign 2", "needs --to"),
        ("--reassign 2 --to rihgt", "Did you mean 'right'"),
        ("--sign a1 --sign a2", "one correction at a time"),
        ("--sign a1 --records 9-12", "whole recordings"),
        ("--sign a1 --records 1-1", "no hit or recording from 1 to 1"),
        ("--sign a1 --records 2-5000", "The records end at"),
        ("--sign a1 --records yesterday", "not understood"),
        ("--sensitivity a1 1,020", "two ways"),
        ("--sensitivity a3 10", "add --unit with its unit"),
        ("--recut 2048", "in fast, whose longest has 1024"),
        ("--recut 0.5", "not a number of samples"),
        ("--undo 2", "not a correction"),
        ("--acknowledge 2", "not lost"),
    ],
)
def test_a_wrong_command_says_why_and_changes_nothing(folder, options, words):
    before = snapshot(folder)
    ran = command("fix", folder, *options.split(), "--why", "x")
    assert ran.code == 1 and words in ran.err
    assert snapshot(folder) == before


@given(st.sets(st.integers(1, 60), min_size=1), st.sampled_from([",", ", ", " ", ";"]), st.sampled_from("-–"))
def test_listed_ids_can_be_typed_back(ids, separator, dash):
    ranges = parse_ranges(id_ranges(ids, separator).replace("-", dash).split(" "), "--exclude")
    assert {id for first, last in ranges for id in range(first, last + 1)} == ids


@pytest.mark.parametrize(
    ("text", "scope"),
    [("ALL", (1, None)), ("so far", (1, 50)), ("future", (51, None)), ("12-", (12, None)), ("12", (12, 12))],
)
def test_scopes(text, scope):
    assert parse_scope(text, 50) == scope


def test_a_gain_begins_within_a_recording_and_the_windows_across_that_moment_are_left_out(folder):
    with livetpa.open(folder) as job:
        samples, ids = job.read_recording(7), job.window_ids("idle")
        windows, hit_before = [job.read_window(id) for id in ids], job.read_hit(2)
    onset = BLOCK + BLOCK // 2  # the first two windows end by then, and the fourth begins there
    words = fix(folder, "--gain", "a2", "2,5", "--records", "7", "--since", f"{onset / RATE:.6f}s")
    assert "Multiplied a2 by 2.5 in record 7, since" in words
    samples[2, onset:] *= 2.5
    with livetpa.open(folder) as job:
        assert job.window_ids("idle") == [*ids[:2], *ids[3:]]
        assert_allclose(job.read_recording(7), samples)
        assert_allclose(job.read_recording(7, onset - 5, onset + 5), samples[:, onset - 5 : onset + 5])
        assert_allclose(job.read_window(ids[1]), windows[1])
        assert_allclose(job.read_window(ids[3]), windows[3] * [1, 1, 2.5, 1, 1], atol=1e-12)
        assert_allclose(job.read_hit(2), hit_before)
    fix(folder, "--undo", undo_id(words))
    with livetpa.open(folder) as job:
        assert job.window_ids("idle") == ids


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--gain a1 0", "is no gain"),
        ("--gain a1 6dB", "is not a number"),
        ("--gain hammer 2", "Name a sensor"),
        ("--turn a1 a1 30", "not two axes of one sensor"),
        ("--turn a1 a2 400", "-360 to 360 degrees"),
        ("--sign a1 --since 0.1", "1 is no running recording"),
        ("--sign a1 --records 7- --since 99", "nothing can begin at 99 s"),
        ("--sensitivity a1 5 --since 1", "--since goes with"),
    ],
)
def test_a_wiring_correction_that_makes_no_sense_is_refused(folder, options, message):
    ran = command("fix", folder, *options.split(), "--why", "because")
    assert ran.code != 0 and message in " ".join(ran.err.split())
