"""Octaves and twelfths, through a whole job."""

import shutil

import numpy as np
import pytest

from livetpa import Job
from livetpa.daq.rig import RigOptions
from livetpa.daq.rig.truth import Truth
from livetpa.plan.load import load_plan
from livetpa.processing import Measurement
from livetpa.simulation import build_rig
from tests.support.commands import command
from tests.support.rig import demo_job, fill_job


@pytest.fixture(scope="module")
def thirds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bands") / "thirds"
    rig = demo_job(folder, seed=5)
    with Job(folder, "a") as job:
        fill_job(job, rig)
    return folder


def with_bands(thirds, folder, bands, more=""):
    plan = shutil.copytree(thirds, folder) / "plan.toml"
    plan.write_text(plan.read_text().replace("[target]", f'[target]\nbands = "{bands}"') + more)
    return folder


@pytest.mark.parametrize(("bands", "fraction", "count"), [("octave", 1, 3), ("twelfth", 12, 43)])
def test_levels_hold_the_truth_and_reach_the_arrays(thirds, tmp_path, bands, fraction, count):
    folder = with_bands(thirds, tmp_path / "job", bands)
    truth = Truth(build_rig(load_plan(folder), RigOptions(seed=5)))
    with Job(folder) as job:
        arrays = job.arrays("running")
    edges = arrays["band_edges_hz"]
    assert (arrays["band_fraction"], edges.shape) == (fraction, (count, 2))
    assert edges[:, 1] / edges[:, 0] == pytest.approx(10 ** (0.3 / fraction))
    assert arrays["band_centre_hz"] == pytest.approx(truth.band_centre_hz)
    error = np.abs(arrays["force_level_db"] - 10 * np.log10(truth.force_mean_square("running")) - 120)
    assert np.mean(error <= arrays["force_half_width_db"]) > 0.8

    loaded = Measurement({name: arrays[name] for name in arrays})
    predicted = loaded.predict(loaded.part()).bands
    assert predicted.level_db(1e-6)[:, -2:] == pytest.approx(arrays["response_level_db"], abs=0.01)


def test_an_octave_is_the_sum_of_its_thirds(thirds, tmp_path):
    with Job(thirds) as narrow, Job(with_bands(thirds, tmp_path / "job", "octave")) as wide:
        parts, whole = (job.results().levels["running"].mean_square for job in (narrow, wide))
        assert wide.status().levels["running"].bands == ("125 Hz", "250 Hz", "500 Hz")
    assert whole == pytest.approx(parts[:9].reshape(3, 3, -1).sum(axis=1), rel=1e-4)


def test_forces_transfer_between_jobs_with_different_bands(thirds, tmp_path):
    with_bands(thirds, tmp_path / "bench", "twelfth")
    with Job(with_bands(thirds, tmp_path / "car", "octave", '\n[transfer]\njob = "../bench"\n')) as job:
        results = job.results()
        moved = results.findings.transferred.levels["running"].mean_square
        assert moved == pytest.approx(results.levels["running"].mean_square[:, 4:], rel=1e-3)


def test_bands_with_too_few_lines_are_named_before_the_test(tmp_path):
    demo_job(tmp_path / "thirds", block=1024)
    ran = command("check", with_bands(tmp_path / "thirds", tmp_path / "job", "twelfth"))
    assert "twelfth-octave bands hold fewer than 3 lines" in ran.words
