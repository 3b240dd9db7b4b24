"""Limits on orders and on a foot's resultant, against the known forces of an independent rotating machine."""

import numpy as np
import pytest

import livetpa
from tests.support.rotor_job import SPEEDS, SWEEP, RotorTest

HEADER = "name,condition,order,frequency_hz,rpm,level_db\n"
PLAN = f'{SWEEP}[conditions.load]\norders = [2]\nrpm = [3000]\n[target]\nstop = "limits"\nmin_windows = 8\n'


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    test, folder = RotorTest(scatter=0.01, noise=1e-4), tmp_path_factory.mktemp("job")
    (folder / "limits.csv").write_text(f"{HEADER}p0,,2,,,200\n")
    with test.job(folder, PLAN, hits=5) as job:
        test.add(job)
        test.add(job, "load", first=2980, last=2981, rpm_per_s=0.1)
    return test, folder


def status_with(folder, rows):
    (folder / "limits.csv").write_text(HEADER + "".join(f"{row}\n" for row in rows))
    with livetpa.open(folder) as job:
        return job.status()


def test_a_foots_resultant_is_the_sum_of_its_forces_mean_squares(machine):
    test, folder = machine
    true_db = 10 * np.log10((np.abs(test.true()[1, :, :2]) ** 2).sum(axis=1)) + 120
    limit_db = true_db + np.where(SPEEDS == 4000, -5, 5)
    status = status_with(
        folder, (f"foot 0,sweep,2,,{rpm},{db}" for rpm, db in zip(SPEEDS, limit_db, strict=True))
    )
    rows = status.limits.rows
    assert [row.level_db for row in rows] == pytest.approx(true_db, abs=0.5)
    assert [(row.rpm, row.outcome) for row in rows if row.outcome != "pass"] == [(4000, "fail")]
    assert (status.limits.met, status.next.reason) == (False, "decided")


def test_a_steady_machine_a_little_off_its_speed_is_judged_in_orders_and_in_bands(machine):
    status = status_with(machine[1], ["p0,load,2,,3000,200", "p0,load,,100,,210", "p0,,,100,,205"])
    assert [(row.order, row.limit_db) for row in status.limits.rows] == [(2, 200), (None, 205)]
    assert status.limits.met


def test_a_limit_just_inside_the_guard_band_asks_for_more(machine):
    band = "p0,load,,100,,200"
    row = status_with(machine[1], ["p0,load,2,,3000,200"]).limits.rows[0]
    status = status_with(machine[1], [band, f"p0,load,2,,3000,{row.level_db + 0.95 * row.guard_db}"])
    assert (status.limits.passed, status.limits.undecided, status.next.action) == (1, 1, "hit")


@pytest.mark.parametrize(("dip_db", "met"), [(100, None), (190, True)])
def test_a_dip_between_two_speeds_does_not_pass_under_their_levels(machine, dip_db, met):
    curve = [(1500, 200), (2420, 200), (2420, dip_db), (2480, dip_db), (2480, 200), (5800, 200)]
    limits = status_with(machine[1], (f"p0,sweep,2,,{rpm},{db}" for rpm, db in curve)).limits
    assert limits.met is met
    assert met or "2420 and 2480 rpm" in limits.notes[0]


def test_a_dip_between_two_bands_does_not_pass_under_their_levels(machine):
    limits = status_with(machine[1], ["p0,load,,100,,200", "p0,load,,112,,100", "p0,load,,125,,200"]).limits
    assert (limits.met, limits.passed) == (None, 2)


def test_the_verdict_and_the_stop_say_that_a_curve_is_judged_in_part(machine):
    status = status_with(machine[1], ["p0,sweep,2,,1500,200", "p0,sweep,2,,9000,200"])
    assert status.limits.met
    assert "Only part of 1 curve" in status.limits.message
    assert "Only part of 1 curve" in status.next.message


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ("orders = [1, 2, 7]\nrpm = [2000, 3000]", "no level at 3000 rpm"),
        ("orders = [1, 2, 7]", "no level at"),
        ("orders = [2, 4, 14, 1]", "while Set-up fails"),
    ],
)
def test_a_limit_does_not_pass_on_a_short_sweep_or_a_doubtful_speed(tmp_path, keys, note):
    test = RotorTest(scatter=0.01, noise=1e-4)
    (tmp_path / "limits.csv").write_text(f"{HEADER}p0,,2,,2000,200\np0,,2,,3000,200\n")
    with test.job(tmp_path, f'[conditions.sweep]\nkind = "runup"\n{keys}\n', hits=5) as job:
        test.add(job, first=1700, last=2960, rpm_per_s=300)
        if "Set-up" in note:
            test.add(job, first=1700, last=3300, rpm_per_s=300)
        limits, setup = job.status().limits, job.status().setup
    speed = next(check for check in setup.checks if check.name == "speed")
    assert (bool(limits.passed), speed.met) == ("Set-up" not in note,) * 2
    assert speed.met or "pulses_per_rev = 2" in speed.message
    assert limits.met is None
    assert note in " ".join(limits.notes)


@pytest.mark.parametrize(("rpm", "met"), [(2900, None), (2970, None), (3000, True)])
def test_mains_hum_on_the_tacho_is_not_the_speed_of_a_motor_that_slips(tmp_path, rpm, met):
    def hum(speeds, _):
        return 0.05 * np.sin(2 * np.pi * 50 * np.arange(len(speeds)) / test.rate)

    test = RotorTest(scatter=0.01, noise=1e-4)
    (tmp_path / "limits.csv").write_text(f"{HEADER}p0,,2,,,200\n")
    with test.job(tmp_path, "[conditions.load]\norders = [1, 2]\n[target]\nmin_windows = 8\n", hits=5) as job:
        test.add(job, "load", first=rpm, last=rpm + 0.1, rpm_per_s=0.01, tacho=hum)
        status = job.status()
    assert status.limits.met is met
    assert any("only mains hum" in warning for warning in status.warnings) is not bool(met)
