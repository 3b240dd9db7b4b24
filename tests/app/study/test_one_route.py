"""A level is the same, with the same guards and verdicts, whichever way it is asked for."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.processing import InverseWarning, Measurement
from tests.app.results.checks.jobs import measured, planned
from tests.support.commands import command

STUDY = '[forces]\njob = "bench"\n[parts.same]\njob = "bench"\n'


def study(folder):
    (folder / "study.toml").write_text(STUDY, encoding="utf-8")
    return folder / "study.toml"


def scaled_in_running(row, gain):
    def spoil(name, samples):
        samples[row] *= gain if name == "running" else 1

    return spoil


@pytest.fixture(scope="module")
def scattered(tmp_path_factory):
    root = tmp_path_factory.mktemp("scattered")
    measured(planned(root / "bench", "separate"), hits=5, windows=32, scatter_mm=4, seed=1)
    return root


def test_an_indicator_that_died_withholds_the_forces_everywhere(tmp_path):
    folder = measured(planned(tmp_path / "bench"), spoil=scaled_in_running(2, 0))
    with livetpa.open(folder) as job:
        arrays, dead = job.arrays(), job.plan.channel_names[2]
    for name in ("force_level_db", "force", "force_cov", "force_csd", "response", "path_total_level_db"):
        assert np.isnan(arrays[name]).all(), name
    measurement = Measurement(arrays)
    with pytest.warns(InverseWarning, match=dead):
        prediction = measurement.predict(measurement.part().take(["seat"]))
    assert np.isnan(prediction.bands.mean_square).all() and np.isnan(prediction.response.value).all()
    ran = command("predict", study(tmp_path), tmp_path / "out.npz")
    assert ran.code == 1 and f"{dead} read nothing in running" in ran.words
    assert not (tmp_path / "out.npz").exists()


def test_a_prediction_carries_its_jobs_verdicts(tmp_path):
    measured(planned(tmp_path / "bench"), spoil=scaled_in_running(-1, 4))
    ran = command("predict", study(tmp_path), tmp_path / "out.npz")
    assert "Validation fails in bench" in ran.words and "on-board validation" in ran.words
    with np.load(tmp_path / "out.npz") as arrays:
        assert json.loads(arrays["verdicts"].item())["bench"]["validation"]["met"] is False
    command("predict", study(tmp_path), tmp_path / "out.csv")
    assert "Validation fails in bench" in (tmp_path / "out.csv").read_text(encoding="utf-8-sig")


def test_widely_spread_hits_widen_a_prediction_as_they_do_the_job(scattered):
    with livetpa.open(scattered / "bench") as job:
        arrays = job.arrays()
    measurement = Measurement(arrays)
    bands = measurement.predict(measurement.part().take(["seat", "check"])).bands
    assert_allclose(bands.half_width_db(), arrays["response_half_width_db"], atol=0.002)


def test_a_transfer_has_the_allowances_of_a_prediction(scattered):
    site = measured(planned(scattered / "site", plan='[transfer]\njob = "../bench"'), receiver=2, seed=2)
    with livetpa.open(scattered / "bench") as bench, livetpa.open(site) as job:
        there, here = Measurement(bench.arrays()), job.arrays()
    bands = there.predict(Measurement(here).part().take(["seat", "check"])).bands
    assert_allclose(here["transfer_half_width_db"], bands.half_width_db(), atol=0.002)


def test_predict_names_bands_as_a_job_does_and_spares_any_jobs_tables(scattered):
    rows = [line.split()[0] for line in command("predict", study(scattered)).out.splitlines() if line.strip()]
    assert {"125", "160", "250"} <= set(rows) and not {"126", "158", "251"} & set(rows)
    table = planned(scattered / "another") / "channels.csv"
    before = table.read_bytes()
    assert command("predict", study(scattered), table).code == 1
    assert table.read_bytes() == before
