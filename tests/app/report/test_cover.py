"""The page that a customer signs never looks better than the job is."""

import shutil
from datetime import date, timedelta

import numpy as np
import pytest

import livetpa
from livetpa.cli import main
from livetpa.plots.subject import Subject
from livetpa.report.cover.identity import identify
from livetpa.report.cover.photographs import read_album
from livetpa.report.cover.sheet import cover
from tests.app.report.page import parse, report
from tests.support.filters import FORCES, PLAN, RATE, edit, fill, hit, running, write_job

ABOUT = (
    'serial = "SN 7"\noperator = "Åsa"\ncustomer = "Acme <Ltd>"\nunit = "Pump"\nphotographs = "gone.jpg"\n'
)
LIMITS = "name,condition,frequency_hz,level_db\n" + "".join(
    f"{name},idle,{hz},{db}\n" for name, db in (("left", 150), ("right", 110)) for hz in (90, 210)
)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = write_job(tmp_path_factory.mktemp("cover"), ABOUT + PLAN)
    fill(folder, scatter=0.001, noise=0)
    return folder


@pytest.fixture
def folder(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "job")


def first_page(folder):
    with livetpa.open(folder) as job:
        return parse(cover(Subject(job.results()), read_album(job.plan)))


def lines(page):
    """The rows of the tables, by their first cell."""
    rows = ([cell.text for cell in row.all("td")] for row in page.all("tr"))
    return {row[0]: row[1:] for row in rows if row}


def identity(folder):
    with livetpa.open(folder) as job:
        return identify(job.results())


def test_it_comes_first_and_names_the_unit_the_records_and_the_signers(folder, capsys):
    page = report(folder).all("main")[0].children[0]
    found, said = lines(page), capsys.readouterr().out
    stated = [found[label][0] for label in ("Customer", "Unit", "Serial number", "Operator")]
    assert stated == ["Acme <Ltd>", "Pump", "SN 7", "Åsa"]
    assert date.today() - date.fromisoformat(found["Stored on"][0][-10:]) <= timedelta(1)
    assert found["For the customer"] == ["", "", ""]
    for words in (identity(folder).records, "gone.jpg is missing"):
        assert words in page.text and words in said


def test_the_forces_are_the_known_ones_in_newtons_and_decibels(stored):
    rows = first_page(stored).rows("N, rms")
    assert [row["Force"] for row in rows] == ["left", "right"]
    for row, true in zip(rows, np.linalg.norm(FORCES, axis=0), strict=True):
        low, high = map(float, row["Interval, N"].split(" to "))
        assert low <= true <= high and float(row["N, rms"]) == pytest.approx(true, rel=0.01)
        assert float(row["dB re 1 µN"]) == pytest.approx(20 * np.log10(true / 1e-6), abs=0.1)


def test_what_was_not_checked_says_so(stored):
    found = lines(first_page(stored))
    assert found["Limits"] == ["– Not checked", "No limits were set."]
    assert found["Validation"][0] == "– Not checked"


def test_the_worst_limit_comes_first_and_a_failed_set_up_lets_none_pass(folder):
    (folder / "limits.csv").write_text(LIMITS, encoding="utf-8")
    with livetpa.open(folder, "a") as job:
        job.note("mass_check", met=False, message="1.3 kg for a known 1 kg.")
    page = first_page(folder)
    rows = page.rows("Limit curve")
    assert [(row["Limit curve"], row[""]) for row in rows] == [
        ("right in idle", "✗ Fail"),
        ("left in idle", "? Undecided"),
    ]
    assert float(rows[0]["Margin, dB"].replace("−", "-")) == pytest.approx(110 - 20 * np.log10(2e6), abs=0.05)
    assert lines(page)["Limits"][0] == lines(page)["Set-up"][0] == "✗ Fail"
    assert "Set-up failed. Don't rely" in page.text and "mass check" in lines(page)["Set-up"][1]


def test_an_unfinished_test_gives_no_force_and_decides_no_limit(tmp_path):
    (write_job(tmp_path) / "limits.csv").write_text(LIMITS, encoding="utf-8")
    with livetpa.open(tmp_path, "a") as job:
        job.add_hit("left", hit("left"), sample_rate_hz=RATE)
        job.add_recording("idle", running(), sample_rate_hz=RATE)
    page = first_page(tmp_path)
    assert "The test is not finished" in page.text and "no force to give for idle" in page.text
    assert lines(page)["Limits"][0] == "? Undecided" and lines(page)["Serial number"] == ["not stated"]
    assert "✓ Met" not in page.text


def test_imported_frfs_make_everything_indicative(stored, tmp_path):
    assert main(["export", str(stored), str(tmp_path / "frfs.uff")]) == 0
    folder = write_job(tmp_path / "job")
    assert main(["import", str(folder), str(tmp_path / "frfs.uff"), "--frfs"]) == 0
    with livetpa.open(folder, "a") as job:
        job.add_recording("idle", running(), sample_rate_hz=RATE)
    page = first_page(folder)
    assert "The intervals are only indicative" in page.text and lines(page)["Precision"][0] == "✗ Not met"


def test_the_fingerprints_follow_the_records_and_the_plan_and_nothing_else(stored, folder):
    first = identity(stored)
    edit(folder / "plan.toml", "Acme", "Other")
    assert identity(folder) == first
    (folder / "limits.csv").write_text(LIMITS, encoding="utf-8")
    limited = identity(folder)
    assert limited.records == first.records and limited.plan != first.plan
    with livetpa.open(folder, "a") as job:
        job.fix.exclude(job.hit_ids("right")[-1], why="slipped")
    corrected = identity(folder)
    (folder / "data.zarr/hits/c.0.0.0").write_bytes(b"spoilt")
    assert len({first.records, corrected.records, identity(folder).records}) == 3
    assert "Damaged: 1 record," in first_page(folder).text


def test_a_check_that_the_plan_eases_is_named_and_a_stricter_one_is_not(stored, folder):
    assert "eases" not in first_page(stored).text
    checks = "[checks]\nvalidation_db = 30\nfit_db = 1\ncompleteness = 0.5\nconsistency = 0.95\n"
    edit(folder / "plan.toml", "[target]", checks + "[target]")
    said = first_page(folder).text
    assert "validation_db is 30 in place of 3" in said and "completeness is 0.5 in place of 0.9" in said
    assert "fit_db is" not in said and "consistency is" not in said


def test_records_chosen_by_hand_are_counted_and_a_copy_is_no_hit(folder):
    with livetpa.open(folder, "a") as job:
        job.fix.exclude(job.window_ids("idle")[:5], why="the loud ones")
        job.fix.exclude(job.hit_ids("right")[0], why="slipped")
        job.fix.restore(
            job.add_hit("left", hit("left", bounce=0.5), sample_rate_hz=RATE).id, why="it will do"
        )
        samples = hit("right", np.random.default_rng(7), scatter=0.02)
        for _ in range(2):
            job.add_hit("right", samples, sample_rate_hz=RATE)
    found = lines(first_page(folder))
    assert found["Corrections"] == [
        "3 logged, with reasons; 1 of 10 hits and 5 of 11 windows excluded; 1 of 10 hits used though refused"
    ]
    assert found["Scope"][0].startswith("8 hits for 2 points")
