"""The combined interval and simultaneous intervals, as a job's status and exports give them."""

import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import livetpa
from livetpa.errors import InputError
from livetpa.plan.load import load_plan
from livetpa.results.stated import left_out, stated_errors
from livetpa.results.status import Status
from livetpa.simulation import write_demo_job
from tests.support.commands import command
from tests.support.filters import CHANNELS, FORCES, PLAN, TONES_HZ, fill, true_frf, write_job
from tests.support.rotor_job import RotorTest

TONE_BANDS = [3, 6]
TRUE_DB = 20 * np.log10(np.abs(FORCES) / 1e-6)
AIM = "[uncertainty]\naim_mm = 2\nhand_scatter_mm = 1\n"
CALIBRATED = CHANNELS.replace("unit\n", "unit,calibration_percent\n").replace("mV/N", "mV/N,5")


def holds(arrays, name="force"):
    low, high = (arrays[f"{name}_combined_{side}_db"][TONE_BANDS] for side in ("low", "high"))
    return ((low < TRUE_DB) & (high > TRUE_DB)).all()


def test_a_gain_that_changed_after_the_hits_is_outside_the_repeatability_and_inside_the_combined_interval(
    tmp_path,
):
    def drifted(samples):
        return samples if samples[0].any() else samples * np.array([[1], [1.1], [0.95], [1], [1]])

    arrays = fill(write_job(tmp_path), scatter=0.002, noise=0.01, wiring=drifted)
    error = np.abs(arrays["force_level_db"][TONE_BANDS] - TRUE_DB)
    assert (error > arrays["force_half_width_db"][TONE_BANDS]).all()
    assert holds(arrays)
    total = 10 * np.log10(np.sum(10 ** (TRUE_DB / 10), axis=0))
    assert (
        np.abs(arrays["force_total_level_db"] - total) < arrays["force_total_combined_half_width_db"]
    ).all()
    paths = TRUE_DB + 20 * np.log10(np.abs(true_frf(TONES_HZ)[:, 3]) / 20)
    assert (
        np.abs(arrays["path_level_db"][TONE_BANDS, 0] - paths)
        < arrays["path_combined_half_width_db"][TONE_BANDS, 0]
    ).all()


def test_a_validation_sensor_shows_what_all_the_indicators_share(tmp_path):
    def louder(samples):
        return samples if samples[0].any() else samples * np.array([[1], [1.1], [1.1], [1.1], [1]])

    found = {
        role: fill(
            write_job(tmp_path / role, channels=CHANNELS.replace("target", role)), noise=0.01, wiring=louder
        )
        for role in ("target", "validation")
    }
    assert not holds(found["target"])
    assert holds(found["validation"])


def test_orders_have_a_combined_interval_that_covers_changed_gains(tmp_path):
    test = RotorTest()
    with test.job(tmp_path, hits=3) as job:
        samples, _ = test.run(rpm_per_s=1000)
        samples[1:7] *= 1 + 0.05 * np.random.default_rng(0).normal(size=(6, 1))
        job.add_recording("sweep", samples, sample_rate_hz=test.rate)
        arrays = job.arrays()
    reached = arrays["order_repeats"] > 0
    error, combined = (
        np.abs(test.error_db(arrays))[reached],
        arrays["order_force_combined_half_width_db"][reached],
    )
    assert np.mean(error < arrays["order_force_half_width_db"][reached]) < 0.5
    assert np.mean(error < combined) > 0.93
    assert np.median(combined) < 2 * np.quantile(error, 0.95)


def test_the_tapers_own_misfit_leaves_the_intervals_of_tones_narrow(tmp_path):
    test = RotorTest(scatter=0.01, noise=1e-4)
    with test.job(tmp_path, "[conditions.load]\n", hits=5) as job:
        test.add(job, "load", first=2980, last=2981, rpm_per_s=0.1)
        table = job.status().levels["load"]
    tones = [table.bands.index(band) for band in ("50 Hz", "100 Hz", "315 Hz")]
    assert np.median((table.combined_half_width_db / table.half_width_db)[tones]) < 1.5
    assert table.combined_half_width_db[tones].max() < 1


def test_stated_terms_reach_the_budget_and_the_others_are_listed(tmp_path):
    arrays = fill(write_job(tmp_path, PLAN + AIM, CALIBRATED))
    budget = dict(zip(arrays["combined_terms"], arrays["force_combined_budget_db"].T, strict=True))
    assert_allclose(budget["calibration"], 8.686 * 0.05, rtol=1e-3)
    assert_allclose(budget["repeatability"] ** 2, arrays["force_budget_db2"].sum(axis=2).T)
    one_hit = arrays["force_point_budget_db2"] @ [3, 4]
    assert_allclose(budget["aim"], 2 * np.sqrt(one_hit).T, rtol=0.01)
    assert np.isnan(budget["regularisation"]).all()
    assert arrays.metadata["left_out"] == {
        "calibration": "calibration_percent is not stated for a1, a2, a3 and ear",
        "aim": "[uncertainty] aim_deg is not stated",
    }
    text = command("status", tmp_path).words
    assert "Widest combined" in text and "aim: [uncertainty] aim_deg is not stated" in text

    assert command("export", tmp_path, tmp_path / "levels.csv").code == 0
    with (tmp_path / "levels.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    for column, expected in (
        ("combined_high_db", arrays["force_combined_high_db"].T),
        ("u_aim_db", budget["aim"]),
    ):
        assert_array_equal([float(row[column]) for row in rows if row["kind"] == "force"], expected.ravel())
    assert "left out: aim" in [row["about"] for row in rows]


def test_an_interval_without_a_low_bound_survives_json(tmp_path):
    status = fill(write_job(tmp_path, PLAN + AIM.replace("= 2", "= 60"))).status
    table = status.levels["idle"]
    assert np.isinf(table.combined_half_width_db).any() and np.isfinite(table.combined_high_db).all()
    read = Status._from_dict(json.loads(json.dumps(status.to_dict(), allow_nan=False))).levels["idle"]
    for name in ("combined_half_width_db", "combined_low_db", "combined_high_db"):
        assert_array_equal(getattr(read, name), getattr(table, name))


def test_simultaneous_intervals_share_the_confidence_among_the_judged_levels(tmp_path):
    plan = PLAN.replace("[target]", "[target]\n{}")
    together = fill(write_job(tmp_path, plan.format("simultaneous = true")))
    judged = sum((~together[f"{side}_exempt"]).sum() for side in ("force", "response"))
    each = 1 - 0.05 / judged
    assert together["simultaneous"] and together["level_confidence"] == pytest.approx(each)
    assert together.status.precision.confidence == together["confidence"] == 0.95
    with livetpa.open(write_job(tmp_path, plan.format(f"confidence = {each}"))) as job:
        alone = job.arrays()
    for name in ("force_half_width_db", "response_combined_half_width_db"):
        assert_allclose(together[name], alone[name])
    assert together.status.precision.worst_half_width_db == pytest.approx(
        alone.status.precision.worst_half_width_db
    )
    assert together.status.forecast == alone.status.forecast
    variance = together["force_budget_db2"].sum(axis=2)
    assert (together["force_half_width_db"] > stats.norm.ppf(0.5 + each / 2) * np.sqrt(variance)).all()


@pytest.mark.parametrize(
    ("variant", "keys", "words", "loads"),
    [
        ("six_dof", "aim_mm = 1\naim_deg = 2", None, 4),
        ("virtual", "aim_mm = 1\naim_deg = 2", "the tilt at", 2),  # z, rx and ry
        ("plates", "aim_mm = 1\naim_deg = 0", "hand_scatter_mm is not stated", 0),
        ("plates", "aim_mm = 0\naim_deg = 0", None, None),
    ],
)
def test_a_miss_goes_through_the_transform_only_where_the_foot_takes_it_up(
    tmp_path, variant, keys, words, loads
):
    write_demo_job(tmp_path, variant)
    with (tmp_path / "plan.toml").open("a", encoding="utf-8") as file:
        file.write(f"\n[uncertainty]\n{keys}\n")
    plan = load_plan(tmp_path)
    aim = stated_errors(plan).aims.get(plan.points[0].name)
    assert (aim and len(aim.loads)) == loads
    assert words in left_out(plan)["aim"] if words else "aim" not in left_out(plan)
    if loads:  # a millimetre across a unit force is a moment of 0.001
        assert_allclose(np.linalg.norm(aim.loads[:2], axis=1), 0.001)


@pytest.mark.parametrize("line", ["aim_mm = -1", "hand_scatter_mm = 0", "aim_deg = 90", "aim = 2"])
def test_a_senseless_uncertainty_is_refused(tmp_path, line):
    with pytest.raises(InputError, match=r"\[uncertainty\]"):
        load_plan(write_job(tmp_path, f"{PLAN}[uncertainty]\n{line}\n"))
