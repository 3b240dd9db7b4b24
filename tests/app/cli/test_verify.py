"""Damage is found or harmless, never a wrong number; and when it is safe to dismantle."""

import json
import shutil

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import livetpa
from tests.support.commands import command
from tests.support.filters import PLAN, RATE, edit, fill, hit, snapshot, write_job

LOOSE = PLAN.replace("min_hits = 3", "min_hits = 3\nhalf_width_db = 30")
NAMES = ("frf", "force", "force_cov", "force_level_db", "hit_id", "window_id")
HIT, SPECTRUM = "hits/c.1.0.0", "recordings/9/cut_512_20_131/spectra/c.2.0.0"  # hit 3, and the third window
STREAM, MAIN, COPY = "recordings/9/samples/c.0.1", "journal/entries.log", "journal/copy.log"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    folder = write_job(tmp_path_factory.mktemp("verify") / "job", LOOSE)
    fill(folder)
    with livetpa.open(folder, "a") as job:
        job.fix.sensitivity("a1", 12, why="the sheet")
    return folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "job")


def flip(path):
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 4
    path.write_bytes(data)


def cut(path):
    path.write_bytes(path.read_bytes()[:-40])


def remove(path):
    path.unlink()


def exported(folder, *options):
    ran = command("export", folder, folder / "out.npz", *options)
    assert ran.code == 0, ran.err
    with np.load(folder / "out.npz") as arrays:
        return dict(arrays), ran


def assert_same(arrays, expected):
    for name in NAMES:
        assert_array_equal(arrays[name], expected[name], err_msg=name)


def test_a_whole_and_finished_job_is_safe_and_is_not_touched(folder):
    before = snapshot(folder)
    ran = command("verify", folder)
    assert ran.code == 0 and "Read 19 records from the disk, and all are whole" in ran.words
    assert all(word in ran.out for word in ("Precision", "Validation", "Set-up", "\nSafe to dismantle"))
    assert "Open warnings" in ran.out and "No background has been recorded" in ran.words
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("impacts.csv", "right", "right\ntop", "Too few hits at top (0 of 3)"),
        ("plan.toml", "min_windows = 4", "min_windows = 20", "idle has 11 of 20 windows"),
        ("plan.toml", "[target]", '[conditions.up]\nkind = "runup"\n[target]', "up is not recorded"),
        ("plan.toml", "[target]", '[conditions.off]\nkind = "background"\n[target]', "off is not recorded"),
        (
            "plan.toml",
            "[target]",
            '[checks]\nmass_kg = 1\nmass_channel = "a1"\n[target]',
            "mass check has not",
        ),
        ("plan.toml", "half_width_db = 30", "half_width_db = 1", "has not reached its stop"),
        ("plan.toml", "half_width_db = 30", "half_width_db = 0.01", "verdicts are not met: Precision"),
        ("plan.toml", "[target]", "[target", "can't be held against its plan"),
        ("channels.csv", "a1,", "b1,", "the stored records have a1"),
    ],
)
def test_an_unfinished_job_is_whole_but_not_safe(folder, name, old, new, words):
    edit(folder / name, old, new)
    ran = command("verify", folder)
    assert ran.code == 0 and "all are whole" in ran.words
    assert "NOT safe to dismantle" in ran.words and words in ran.words


def test_an_empty_job_and_a_folder_that_is_none(tmp_path):
    ran = command("verify", write_job(tmp_path / "job"), "--json")
    assert (ran.code, ran.json["checked"], ran.json["safe_to_dismantle"]) == (0, 0, False)
    ran = command("verify", tmp_path / "jbo")
    assert ran.code == 1 and "jbo" in ran.err and not ran.out


def test_damage_is_found_without_the_plan(folder):
    (folder / "plan.toml").unlink()
    flip(folder / "data.zarr" / HIT)
    ran = command("verify", folder)
    assert ran.code == 1 and "Hit 3 is damaged" in ran.words


@pytest.mark.parametrize(
    ("name", "damage"),
    [
        *((name, damage) for name in (MAIN, COPY) for damage in (flip, cut, remove)),
        *((name, flip) for name in ("journal/head", "zarr.json", "hits/zarr.json")),
    ],
)
def test_damage_that_costs_no_data_changes_no_result_and_is_mended(folder, name, damage):
    expected, status = exported(folder)[0], command("status", folder)
    damage(folder / "data.zarr" / name)
    ran = command("verify", folder)
    assert ran.code == 0 and "cost no data" in ran.words and "\nSafe to dismantle" in ran.out
    assert_same(exported(folder)[0], expected)
    assert command("status", folder) == status
    assert "Mended 1 fault" in command("verify", folder, "--repair").words
    assert command("verify", folder, "--json").json["problems"] == []


@pytest.mark.parametrize(("name", "damage"), [(HIT, flip), (HIT, remove), (SPECTRUM, flip), (SPECTRUM, cut)])
def test_a_damaged_record_is_named_and_left_out(folder, original, tmp_path, name, damage):
    damage(folder / "data.zarr" / name)
    ran = command("verify", folder, "--json")
    (id,) = ran.json["damaged"]
    assert (ran.code, ran.json["safe_to_dismantle"]) == (1, False)
    assert command("status", folder, "--json").json["damaged"] == [id]
    arrays, export = exported(folder, "--raw")
    assert f"Damaged, and left out: 1 record ({id})" in export.words

    sound = shutil.copytree(original, tmp_path / "sound")
    command("fix", sound, "--exclude", id, "--why", "to compare")
    assert_same(arrays, exported(sound)[0])
    command("fix", folder, "--exclude", id, "--why", "damaged")
    ran = command("verify", folder, "--json")
    assert (ran.code, ran.json["safe_to_dismantle"]) == (1, True)


def test_a_damaged_hit_no_longer_counts_towards_the_plan(folder):
    flip(folder / "data.zarr/hits/c.0.0.0")
    words = command("verify", folder).words
    assert "It was recorded as left" in words and "Too few hits at left (2 of 3)" in words


def test_damaged_samples_leave_their_spectra_usable(folder):
    expected, _ = exported(folder, "--raw")
    flip(folder / "data.zarr" / STREAM)
    ran = command("verify", folder)
    assert ran.code == 1 and "Recording 9 is damaged in samples 1024 to 2047" in ran.words
    assert_same(exported(folder)[0], expected)
    raw = command("export", folder, folder / "raw.npz", "--raw")
    assert "recording 9" in raw.words.lower() and "damaged" in raw.words
    if raw.code == 0:
        with np.load(folder / "raw.npz") as arrays:
            kept = arrays.get("raw_recording_9", expected["raw_recording_9"] * np.nan)
        assert np.all(np.isnan(kept) | (kept == expected["raw_recording_9"]))


def test_a_correction_cut_from_both_journals_is_never_lost_in_silence(folder):
    with livetpa.open(folder) as job:
        id = job.ledger.last_id
    shutil.rmtree(folder / "data.zarr/receipts")
    for name in (MAIN, COPY):
        cut(folder / "data.zarr" / name)
    ran = command("verify", folder, "--repair")
    assert ran.code == 1 and f"Entry {id} is lost" in ran.words and "NOT safe" in ran.words
    arrays, export = exported(folder)
    for said in (command("status", folder).words, export.words, str(json.loads(arrays["metadata"].item()))):
        assert f"Journal entries are lost ({id})" in said
    assert command("fix", folder, "--acknowledge", id, "--why", "it was the sensitivity of a1").code == 0
    ran = command("verify", folder, "--json")
    assert (ran.code, ran.json["safe_to_dismantle"]) == (1, True)


def test_the_report_tells_of_every_kind_of_loss(folder):
    flip(folder / "data.zarr" / HIT)
    remove(folder / "data.zarr" / SPECTRUM)
    flip(folder / "data.zarr" / STREAM)
    shutil.rmtree(folder / "data.zarr/receipts")
    for name in (MAIN, COPY):
        cut(folder / "data.zarr" / name)
    ran = command("report", folder, folder / "report.html")
    assert ran.code == 0, ran.err
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "Damaged, and left out: 2 records" in page and "Journal entries are lost" in page


@pytest.mark.parametrize("line", range(11))
def test_any_one_entry_may_be_lost_and_the_job_still_answers(folder, line):
    shutil.rmtree(folder / "data.zarr/receipts")
    for name in (MAIN, COPY):
        path = folder / "data.zarr" / name
        lines = path.read_bytes().splitlines(keepends=True)
        path.write_bytes(b"".join(lines[:line] + lines[line + 1 :]))
    assert command("verify", folder).code == 1
    for name in ("status", "records"):
        ran = command(name, folder)
        assert ran.code == 0 and "lost" in ran.words.lower()


def test_the_cache_cannot_vouch_for_a_record_nor_outlive_its_own_damage(folder, monkeypatch):
    monkeypatch.setattr("livetpa.results.sums.cache.WORTHWHILE_BYTES", 1)
    status = command("status", folder)
    files = list((folder / "cache").iterdir())
    assert files
    for path in files:
        flip(path)
    assert command("status", folder) == status
    flip(folder / "data.zarr" / HIT)
    assert command("verify", folder, "--json").json["damaged"] == [3]
    assert command("status", folder, "--json").json["damaged"] == [3]


def test_it_is_not_safe_while_a_test_is_running(folder):
    with livetpa.open(folder, "a") as job:
        job.add_hit("left", hit("left"), sample_rate_hz=RATE)
        ran = command("verify", folder)
    assert ran.code == 0 and "still writing" in ran.words
