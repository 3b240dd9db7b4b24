"""The Limits verdict of a job, against the rig's true forces."""

import csv
import shutil

import numpy as np
import openpyxl
import pytest

from livetpa import Job
from livetpa.daq.rig.truth import Truth
from livetpa.plots.subject import Subject
from livetpa.report.sections.verdicts import verdicts
from livetpa.results.limits import hold_against_limits
from livetpa.results.status import Status
from livetpa.results.sums import cache
from tests.support.commands import command
from tests.support.rig import demo_job, fill_job

HEADER = "name,condition,order,frequency_hz,rpm,level_db\n"


@pytest.fixture(scope="module")
def measured(tmp_path_factory):
    folder = tmp_path_factory.mktemp("limits") / "job"
    rig = demo_job(folder, block=2048, seed=3)
    with Job(folder, "a") as job:
        fill_job(job, rig)
    return folder, Truth(rig)


@pytest.fixture
def folder(measured, tmp_path):
    return shutil.copytree(measured[0], tmp_path / "job")


def limit_at(folder, truth, margin_db, name="FL-z"):
    """A limit in each band, this far above the first force's true level."""
    true_db = 10 * np.log10(truth.force_mean_square("running")[:, 0]) + 120
    rows = zip(truth.band_centre_hz, true_db + margin_db, strict=True)
    (folder / "limits.csv").write_text(HEADER + "".join(f"{name},,,{hz:.5g},,{db}\n" for hz, db in rows))


def results_of(folder):
    with Job(folder) as job:
        return job.results()


def status_of(folder):
    return results_of(folder).status


def set_target(folder, line):
    plan = folder / "plan.toml"
    plan.write_text(plan.read_text().replace("[target]", f"[target]\n{line}"))


def test_a_job_without_limits_has_no_verdict(measured):
    limits = status_of(measured[0]).to_dict()["limits"]
    assert (limits["met"], limits["undecided"]) == (None, 0)


@pytest.mark.parametrize(("margin_db", "met"), [(6, True), (0, None), (-6, False)])
def test_the_verdict_follows_the_true_margin(measured, folder, margin_db, met):
    limit_at(folder, measured[1], margin_db)
    status = status_of(folder)
    assert status.limits.met is met
    assert status.limits.count == len(measured[1].band_centre_hz)
    assert [row.margin_db for row in status.limits.rows] == pytest.approx(
        [margin_db] * status.limits.count, abs=1.5
    )
    assert Status._from_dict(status.to_dict()).limits == status.limits


def test_the_guard_band_is_the_combined_interval(measured, folder):
    with (folder / "plan.toml").open("a") as plan:
        plan.write("\n[uncertainty]\naim_mm = 5\nhand_scatter_mm = 1\n")
    table = status_of(folder).levels["running"]
    hz, high = table.centre_hz[4], table.combined_high_db[4, 0]
    assert high - 0.01 > table.level_db[4, 0] + table.half_width_db[4, 0]
    for step, met in ((0.01, True), (-0.01, None)):
        (folder / "limits.csv").write_text(f"{HEADER}FL-z,running,,{hz},,{high + step}\n")
        assert status_of(folder).limits.met is met


def test_nothing_passes_while_validation_fails(measured, folder):
    limit_at(folder, measured[1], 20)
    set_target(folder, 'stop = "limits"')
    assert status_of(folder).next.reason == "decided"
    with (folder / "plan.toml").open("a") as plan:
        plan.write("\n[checks]\ncompleteness = 1.0\n")
    status = status_of(folder)
    assert status.validation.met is False
    assert (status.limits.met, status.limits.passed, status.next.reason) == (None, 0, "unreachable")
    assert "Validation fails" in status.next.message


def test_nothing_is_decided_before_the_least_hits(measured, folder):
    limit_at(folder, measured[1], 20)
    set_target(folder, "min_hits = 6")
    limits = status_of(folder).limits
    assert (limits.met, limits.passed) == (None, 0)


def test_a_curve_that_meets_no_band_is_no_pass(folder):
    (folder / "limits.csv").write_text(
        f"{HEADER}FL-z,,,50,,200\nFL-z,,,900,,200\nseat,,,2000,,200\nseat,,,4000,,200\n"
    )
    limits = status_of(folder).limits
    assert (limits.met, limits.undecided) == (None, 1)
    assert "judged only from 100 to 800 Hz" in limits.notes[0]
    assert "seat in running meets no level" in limits.notes[1]


def test_a_small_margin_asks_for_more_and_a_large_one_stops(measured, folder):
    set_target(folder, 'stop = "limits"')
    limit_at(folder, measured[1], 0.5)
    assert status_of(folder).next.action != "stop"
    limit_at(folder, measured[1], -10)
    status = status_of(folder)
    assert (status.next.reason, status.limits.met) == ("decided", False)


@pytest.mark.parametrize(
    ("stop", "margin_db", "unmet"),
    [("limits", 10, ""), ("limits", 0, "Limits"), ("limits", -10, "Limits"), ("precision", 10, "Precision")],
)
def test_strict_asks_for_the_plans_verdicts(measured, folder, stop, margin_db, unmet):
    limit_at(folder, measured[1], margin_db)
    plan = folder / "plan.toml"
    plan.write_text(plan.read_text().replace("half_width_db = 1.0", f'half_width_db = 0.01\nstop = "{stop}"'))
    ran = command("status", folder, "--strict", "--json")
    assert (ran.code, ran.err) == ((1, f"Not met: {unmet}.\n") if unmet else (0, ""))
    verified = command("verify", folder, "--json").json
    assert verified["limits"]["met"] is ran.json["limits"]["met"]
    assert verified["safe_to_dismantle"] == (stop == "limits" and margin_db != 0)


def test_the_table_is_never_overwritten(measured, folder):
    assert "belongs to a job" in command("export", folder, folder / "limits.xlsx").words
    limit_at(folder, measured[1], 10)
    assert "belongs to a job" in command("export", folder, folder / "limits.csv").words


def test_a_cached_status_ends_with_an_edit_of_the_limits(measured, folder):
    for margin_db in (10, -10):
        limit_at(folder, measured[1], margin_db)
        with Job(folder) as job:
            view = job.records.view()
            assert cache.load_status(view) is None
            cache.save_status(view, view.ledger.last_id, job.status())
            assert cache.load_status(view).limits.met is (margin_db > 0)


def test_the_status_and_the_report_show_margins_and_the_rule(measured, folder):
    limit_at(folder, measured[1], -10)
    rows = status_of(folder).limits.rows
    least = f"{min(row.margin_db for row in rows):.2f}"
    words = command("status", folder).words
    assert f"Limits FAIL: {len(rows)} failed" in words
    assert least in words
    page = "".join(verdicts(Subject(results_of(folder))))
    assert "L + U ≤ T" in page
    assert least.replace("-", "−") in page


def test_exports_carry_each_limit_with_its_margin(measured, folder, tmp_path):
    limit_at(folder, measured[1], 10)
    margins = [row.margin_db for row in status_of(folder).limits.rows]
    for suffix in ("csv", "xlsx", "npz", "mat", "zarr"):
        assert command("export", folder, tmp_path / f"out.{suffix}").code == 0
    with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["margin_db"]) for row in rows if row["kind"] == "limit"] == pytest.approx(
        margins, abs=1e-3
    )
    assert ("limits", "met") in [(row["about"], row["about_value"]) for row in rows]
    assert "running limits" in openpyxl.load_workbook(tmp_path / "out.xlsx").sheetnames
    with np.load(tmp_path / "out.npz") as saved:
        assert saved["limit_db"] - saved["limit_level_db"] == pytest.approx(margins)
        assert set(saved["limit_outcome"]) == {"pass"}


def test_a_tone_on_a_bands_edge_neither_passes_nor_fails_falsely(tmp_path):
    """The tone of 146.5 dB belongs to the 125 Hz band, and the taper moves over a third of it to the one below."""
    rate, rng = 1024, np.random.default_rng(0)
    (tmp_path / "plan.toml").write_text(
        "band_hz = [70, 200]\n[acquisition]\nblock = 1024\n[conditions.run]\n"
    )
    (tmp_path / "channels.csv").write_text("name,role,unit\nF,hammer,N\na,indicator,m/s2\n")
    (tmp_path / "impacts.csv").write_text("name\np\n")
    (tmp_path / "limits.csv").write_text(f"{HEADER}p,,,100,,130\np,,,125,,146\n")
    pulse = np.zeros(2 * rate)
    pulse[300:303] = 30, 100, 30
    force = 30 * np.sin(2 * np.pi * 112.3 * np.arange(20 * rate) / rate) + rng.normal(0, 0.15, 20 * rate)
    with Job(tmp_path, "a") as job:
        for _ in range(5):
            job.add_hit(
                "p", np.array([pulse, pulse]) + rng.normal(0, 1e-4, (2, pulse.size)), sample_rate_hz=rate
            )
        job.add_recording("run", np.array([0 * force, force]), sample_rate_hz=rate)
        results = job.results()
    ((_, decision),) = hold_against_limits(results, results.orders).sheets
    below, own = results.status.limits.rows
    assert below.margin_db < 0 < own.margin_db
    assert decision.undecided.sum() == 2
