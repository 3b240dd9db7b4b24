"""The weighted inverse in a job, and the advice on its sensors."""

import shutil

import numpy as np
import pytest

import livetpa
from livetpa.daq.rig.truth import Truth
from livetpa.plan.load import load_plan
from livetpa.processing import Measurement
from livetpa.results.sensors import sensor_advice
from livetpa.simulation import build_rig
from tests.app.results.checks.jobs import add_to_plan, edit, failed, measured, planned, status_of
from tests.support.commands import command
from tests.support.rig import demo_job, fill_job

WEIGHTED = '[method]\ninverse = "weighted"'
NOISY = 2  # a-FR's row


@pytest.fixture(scope="module")
def noisy(tmp_path_factory):
    """Plain, with one indicator far noisier than the rest, and a-spare1 as a spare channel."""
    folder, random = planned(tmp_path_factory.mktemp("noisy")), np.random.default_rng(0)
    size = 0.2 * build_rig(load_plan(folder)).record("running", 1.0)[NOISY].std()

    def spoil(name, samples):
        if name in ("running", "background"):
            samples[NOISY] += size * random.normal(size=samples.shape[1])

    measured(folder, spoil=spoil)
    edit(folder / "channels.csv", "indicator,+Z,,35,20", "spare,+Z,,35,20")
    return folder


@pytest.fixture
def weighted(noisy, tmp_path):
    folder = shutil.copytree(noisy, tmp_path / "weighted")
    add_to_plan(folder, WEIGHTED)
    return folder


def noise_db(folder):
    """The forces' background, as it was measured through the job's inverse."""
    with livetpa.open(folder) as job:
        return 10 * np.log10(job.results().levels["running"].background[:, :4]).mean()


def advice_of(folder):
    with livetpa.open(folder) as job:
        return sensor_advice(job.results())["running"]


def test_a_noisy_sensor_is_named_and_the_weighted_inverse_cures_it(noisy, weighted):
    advice = advice_of(noisy)
    assert min(advice.indicators, key=advice.indicators.get) == "a-FR" and advice.indicators["a-FR"] < -3
    assert 'inverse = "weighted" would take' in advice.messages[0]
    assert noise_db(noisy) - noise_db(weighted) > 6
    assert min(advice_of(weighted).indicators.values()) > 0
    status = status_of(weighted)
    assert not any("bias" in warning for warning in status.warnings)
    truth = Truth(build_rig(load_plan(weighted))).force_mean_square("running")
    table = status.levels["running"]
    error = np.abs(table.level_db[:, :4] - 10 * np.log10(truth / 1e-12))
    assert (error <= table.half_width_db[:, :4]).mean() >= 0.85 and np.median(error) < 0.5


def test_a_spare_is_worth_what_it_is_once_it_is_an_indicator(weighted):
    before = advice_of(weighted)
    assert "Give a-spare1 the role indicator" in before.messages[0]
    edit(weighted / "channels.csv", "spare,+Z,,35,20", "indicator,+Z,,35,20")
    assert advice_of(weighted).indicators["a-spare1"] == pytest.approx(before.spares["a-spare1"], abs=1e-3)


def test_with_no_indicator_to_spare_each_is_essential_and_a_weak_force_is_named(weighted):
    for name in ("a-RR", "a-spare3", "a-spare4"):
        edit(weighted / "channels.csv", *_as_spare(weighted, name))
    found = command("status", weighted, "--sensors", "--json").json["sensors"]["running"]
    assert found["essential"] == ["a-FL", "a-FR", "a-RL", "a-spare2"]
    assert max(found["spare_worth_db"].values()) > 6 and "The set is weakest for" in found["advice"][-1]


def _as_spare(folder, name):
    rows = (folder / "channels.csv").read_text(encoding="utf-8").splitlines()
    (row,) = (row for row in rows if row.startswith(f"{name},"))
    return row, row.replace("indicator", "spare")


def test_status_report_and_export_have_the_same_worth_and_the_export_gives_the_jobs_forces(
    weighted, tmp_path
):
    worth = command("status", weighted, "--sensors", "--json").json["sensors"]["running"]["spare_worth_db"]
    figure = f"{worth['a-spare1']:+.1f} dB"
    assert f"a-spare1 spare {figure}" in command("status", weighted, "--sensors").words
    assert command("export", weighted, tmp_path / "out.npz").code == 0
    with np.load(tmp_path / "out.npz") as saved:
        assert saved["spare_worth_db"].mean() == pytest.approx(worth["a-spare1"])
        y, w, v = saved["frf"], saved["indicator_weights"][:, :, None], saved["windows"][:, :7].mean(axis=2)
        expected = np.linalg.solve(y.conj().mT @ (w * y), y.conj().mT @ (w * v[:, :, None]))[:, :, 0]
        np.testing.assert_allclose(saved["force"], expected, rtol=1e-5)
        np.testing.assert_allclose(Measurement(saved).force.value, expected, rtol=1e-5)
        exported = Measurement(saved)
        predicted = exported.predict(exported.part().take(outputs=exported.response_names)).bands
        np.testing.assert_allclose(predicted.level_db(1e-6), saved["response_level_db"], atol=1e-3)
    assert command("report", weighted, tmp_path / "out.html").code == 0
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert figure in page and "Without each foot" in page and "trades scatter for bias" not in page


def test_each_condition_has_its_own_weights_which_follow_the_records(tmp_path):
    folder = planned(tmp_path / "job", plan=f'[conditions.faint]\nkind = "steady"\n{WEIGHTED}')
    rig = build_rig(load_plan(folder))

    def add(job, name, gain=1.0):
        job.add_recording(name, gain * rig.record(name, 2.0), sample_rate_hz=rig.sample_rate_hz)
        return job.results().levels

    with livetpa.open(folder, "a") as job:
        fill_job(job, rig, hits=3, windows=0)
        alone = add(job, "running")["running"].mean_square
        np.testing.assert_array_equal(add(job, "faint", 0.1)["running"].mean_square, alone)
        add(job, "background"), add(job, "faint", 0.1)
        job.add_hit("FL-z", rig.hit("FL-z", bounce=False), sample_rate_hz=rig.sample_rate_hz)
        live = job.results()
        assert np.median(live.weights("faint") / live.weights("running")) > 3
    with livetpa.open(folder) as job:
        for name, levels in job.results().levels.items():
            np.testing.assert_allclose(live.levels[name].mean_square, levels.mean_square, rtol=1e-9)


def test_mixed_kinds_give_the_same_forces_and_verdicts_in_any_units(tmp_path):
    folder = measured(planned(tmp_path / "accelerations", plan=WEIGHTED))
    mixed = planned(tmp_path / "mixed", plan=WEIGHTED)
    samples = build_rig(load_plan(mixed))
    for place, unit in (("35,20", "mV/Pa"), ("470,30", "mV/(um/m)")):
        edit(mixed / "channels.csv", f"mV/g,indicator,+Z,,{place}", f"{unit},indicator,,,{place}")
    with livetpa.open(mixed, "a") as job:
        fill_job(job, samples, hits=3, windows=16)
    first, second = status_of(folder), status_of(mixed)
    np.testing.assert_allclose(second.levels["running"].level_db, first.levels["running"].level_db, atol=1e-4)
    assert not failed(second) and not any("mix" in warning for warning in second.warnings)
    edit(mixed / "plan.toml", WEIGHTED, "")
    assert any('inverse = "weighted"' in warning for warning in status_of(mixed).warnings)
    assert 'inverse = "weighted"' in command("check", mixed).words


def test_orders_go_through_the_weighted_inverse(tmp_path):
    rig = demo_job(tmp_path, "compressor", sweep_s=6.0, scatter_mm=0.1)
    add_to_plan(tmp_path, WEIGHTED)
    with livetpa.open(tmp_path, "a") as job:
        fill_job(job, rig, hits=2, windows=0)
        job.add_recording("sweep", rig.sweep("sweep"), sample_rate_hz=rig.sample_rate_hz)
        orders = job.results().orders["sweep"]
        found = orders.spread(orders.levels.mean_square)[:, :, :18]
    truth = np.abs(Truth(rig).order_force("sweep", orders.rpm)) ** 2
    assert np.nanmedian(np.abs(10 * np.log10(found / truth))) < 0.3
