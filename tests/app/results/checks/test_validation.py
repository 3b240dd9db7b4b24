import re
import shutil

import numpy as np
import pytest

import livetpa
from livetpa.daq.rig import RigOptions
from livetpa.daq.rig.truth import Truth
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig
from tests.app.results.checks.jobs import add_to_plan, checks, edit, failed, measured, planned, status_of

TRANSFER = '[transfer]\njob = "../bench"'


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    root = tmp_path_factory.mktemp("transfer")
    measured(planned(root / "bench"), windows=32, seed=1)
    planned(root / "site", plan=TRANSFER)
    edit(root / "site" / "impacts.csv", "FR-z,interface,-Z", "FR-z,interface,+Z")
    measured(root / "site", windows=32, seed=2, receiver=2)
    return root


@pytest.fixture
def jobs(both, tmp_path):
    root = shutil.copytree(both, tmp_path / "copy")
    return root / "bench", root / "site"


def transferability(folder):
    return checks(status_of(folder))["transferability"]


def test_forces_from_one_receiver_predict_the_response_on_another(both):
    with livetpa.open(both / "site") as job:
        assert checks(job.status())["transferability"].met
        arrays = job.arrays()
    truth = Truth(build_rig(load_plan(both / "site"), RigOptions(receiver=2))).response_mean_square("running")
    error = np.abs(arrays["transfer_level_db"] - 10 * np.log10(truth / 1e-12))
    assert (error < arrays["transfer_half_width_db"]).mean() >= 0.8
    assert error.max() < 2.5
    assert np.median(arrays["transfer_half_width_db"]) < 1.5
    assert arrays["transfer_judged"].all()
    assert np.allclose(arrays["transfer_error_db"], arrays["transfer_level_db"] - arrays["measured_level_db"])


def test_wrong_forces_fail_as_soon_as_the_other_job_changes(jobs):
    bench, site = jobs
    with livetpa.open(site) as job:
        assert job.status().validation.met
        with livetpa.open(bench, "a") as other:
            other.fix.sensitivity("hammer", 4.5, why="test")
        assert list(failed(job.status())) == ["transferability"]
        assert "bands: -" in failed(job.status())["transferability"]


def test_a_force_with_the_wrong_sign_fails(jobs):
    edit(jobs[1] / "impacts.csv", "FR-z,interface,+Z", "FR-z,interface,-Z")
    assert transferability(jobs[1]).met is False


def test_jobs_may_name_each_other_and_cover_different_bands(jobs):
    bench, site = jobs
    add_to_plan(bench, '[transfer]\njob = "../site"')
    edit(bench / "plan.toml", "[80, 1000]", "[170, 600]")
    for folder in jobs:
        check = transferability(folder)
        assert check.met and "10 bands" in check.message
    assert status_of(site).validation.met


@pytest.mark.parametrize(
    ("file", "old", "new", "met", "words"),
    [
        ("site/plan.toml", "../bench", "../gone", False, "no folder"),
        ("site/plan.toml", "../bench", ".", False, "this job"),
        ("site/plan.toml", "../bench", "..", False, "plan.toml"),
        ("site/plan.toml", TRANSFER, TRANSFER + '\nconditions = {running = "idle"}', False, "'idle'"),
        ("bench/plan.toml", "band_hz", "band hz", False, "plan.toml"),
        ("bench/plan.toml", "[80, 1000]", "[1100, 2000]", False, "share no"),
        (
            "bench/impacts.csv",
            "RR-z,interface,-Z",
            "RR-z,interface,+X",
            False,
            "RR-z is hit along another line",
        ),
        ("bench/impacts.csv", "casing-1,source", "casing-1,interface", False, "no force named casing-1"),
        ("bench/plan.toml", "[target]", '[method]\ntpa = "classical"\n[target]', None, "contact forces"),
    ],
)
def test_another_job_that_does_not_fit_is_a_message_and_no_error(jobs, file, old, new, met, words):
    edit(jobs[0].parent / file, old, new)
    check = transferability(jobs[1])
    assert check.met is met
    assert words in check.message


def test_other_lines_are_refused_with_the_cure(jobs):
    with livetpa.open(jobs[0], "a") as other:
        other.fix.recut(1024, why="test")
    check = transferability(jobs[1])
    assert check.met is False and "5 Hz apart" in check.message


def test_another_job_with_no_records_yet_is_not_checked(jobs):
    shutil.rmtree(jobs[0] / "data.zarr")
    assert transferability(jobs[1]).met is None


def test_the_exported_curves_are_those_of_the_exported_ensembles(both):
    with livetpa.open(both / "bench") as job:
        arrays = job.arrays()
    band = np.abs(np.log10(arrays["frequency_hz"] / arrays["band_centre_hz"][3])) < 0.05
    power = [
        (np.abs(arrays[name][band, -2:]) ** 2).mean(axis=2).sum(axis=0)
        for name in ("windows", "background_windows")
    ]
    assert arrays["measured_level_db"][3] == pytest.approx(10 * np.log10((power[0] - power[1]) / 1.5e-12))
    assert np.allclose(
        arrays["validation_error_db"], arrays["response_level_db"] - arrays["measured_level_db"]
    )
    assert arrays["validation_judged"].all(axis=0).tolist() == [False, True]
    assert np.median(arrays["completeness"]) > 0.99
    assert "transfer_level_db" not in arrays
    for name in arrays:
        assert len(arrays.dims(name)) == len(arrays.shape(name))


def test_a_path_to_the_validation_sensor_alone_fails_on_board_validation(tmp_path):
    def hum(name, samples):
        if name == "running":
            samples[-1] += (
                samples[-1].std() * 3 * np.sin(2 * np.pi * 400 / 5120 * np.arange(samples.shape[1]))
            )

    status = status_of(measured(planned(tmp_path), spoil=hum))
    assert list(failed(status)) == ["on-board validation"]
    assert re.search(r": -[\d.]+ dB, check at 400 Hz", failed(status)["on-board validation"])


def test_spare_indicators_show_a_left_out_foot_when_there_is_no_other_sensor(tmp_path):
    for left_out_foot in (False, True):
        folder = planned(tmp_path / str(left_out_foot))
        for role in ("target", "validation"):
            edit(folder / "channels.csv", role, "indicator")
        status = status_of(measured(folder, windows=0, left_out_foot=left_out_foot))
        assert checks(status)["completeness"].met is not left_out_foot


@pytest.mark.parametrize(
    ("variant", "point", "other"), [("plates", "FL-z", "RR-z"), ("virtual", "FL-1", "RR-1")]
)
def test_a_known_blow_is_found_on_its_own_point_only(tmp_path, variant, point, other):
    measured(planned(tmp_path, variant, plan=f'[conditions.blow]\nkind = "impact"\npoint = "{point}"'))
    with livetpa.open(tmp_path) as job:
        check, arrays = checks(job.status())["known force"], job.arrays("blow")
    assert check.met and check.value < 1.5
    known = arrays["known_force_level_db"]
    loaded = ~np.isnan(known[0])
    if variant == "virtual":  # the blow lands 25 mm along x from the centre
        assert arrays["force_names"][loaded].tolist() == ["front-left:z", "front-left:ry"]
        assert known[:, 2] - known[:, 0] == pytest.approx(20 * np.log10(0.025))
    edit(tmp_path / "plan.toml", f'point = "{point}"', f'point = "{other}"')
    assert list(failed(status_of(tmp_path))) == ["known force"]
