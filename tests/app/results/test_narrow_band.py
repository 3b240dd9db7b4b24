import numpy as np
import pytest
from numpy.testing import assert_allclose

import livetpa
from livetpa.processing import Measurement, Uncertain, lognormal_interval
from livetpa.results.narrow_band import NarrowBand, polar_means
from tests.support.rig import demo_job, fill_job


@pytest.mark.parametrize("variant", ["virtual", "separate", "reciprocal"])
def test_narrow_band_curves_agree_with_the_exported_ensembles(tmp_path, monkeypatch, variant):
    monkeypatch.setattr("livetpa.results.narrow_band._NUMBERS_AT_A_TIME", 2**13)  # several spans of lines
    rig = demo_job(tmp_path, variant, block=2048)
    with livetpa.open(tmp_path, "a") as job:
        fill_job(job, rig, hits=3, windows=6)
        arrays = job.arrays()
    found, measured = NarrowBand(arrays), Measurement(arrays)
    h, csd, means = arrays["forward_frf"], arrays["force_csd"], found.means
    power = np.hstack([np.einsum("fnn->fn", csd), np.einsum("fln,fnk,flk->fl", h, csd, h.conj())]).real
    assert_allclose(1e-12 * 10 ** (found.level_db / 10), np.where(power > 0, power, np.nan), rtol=1e-5)
    bounds = np.concatenate(
        [lognormal_interval(measured.force), lognormal_interval(measured.response)], axis=2
    )
    assert_allclose([means.low_db, means.high_db], 20 * np.log10(bounds / 1e-6), atol=0.001)
    value = 1e-6 * 10 ** (means.level_db / 20) * np.exp(1j * np.radians(means.phase_deg))
    assert_allclose(value, np.hstack([arrays["force"], arrays["response"]]), rtol=1e-6)


@pytest.mark.parametrize(("along", "across"), [(0.02, 0.02), (0.5, 0.5), (0.05, 0.5), (0.5, 0.1)])
def test_the_phases_interval_holds_the_true_phase_95_times_in_100(along, across):
    rng, true = np.random.default_rng(0), 3 * np.exp(3j)
    repeats = true * (1 + rng.normal(size=(20_000, 1, 10, 2)) @ [along, 1j * across])
    found = polar_means(Uncertain.from_repeats(repeats), np.ones(1), 0.95)
    missed = abs(np.angle(np.exp(1j * np.radians(found.phase_deg)) / true, deg=True))
    assert np.mean(missed <= found.phase_half_width_deg) == pytest.approx(0.95, abs=0.01)


def test_one_repeat_gives_a_phase_and_no_interval():
    found = polar_means(Uncertain.from_repeats(np.array([[[1j]], [[0]]])), np.ones(1), 0.95)
    assert_allclose(found.phase_deg[:, 0], [90, np.nan])
    assert np.isnan([found.phase_half_width_deg, found.low_db]).all()


def test_a_lone_forward_hit_leaves_the_forces_their_intervals(tmp_path):
    rig = demo_job(tmp_path, "separate", block=2048)
    with livetpa.open(tmp_path, "a") as job:
        fill_job(job, rig, hits=2, windows=6)
        point = job.plan.points_of("forward")[0].name
        for id in job.hit_ids(point)[1:]:
            job.fix.exclude(id, why="one is left")
        means, forces = NarrowBand(job.arrays()).means, len(job.plan.forces)
    assert np.isfinite(means.low_db[:, :forces]).all() and np.isnan(means.low_db[:, forces:]).all()
