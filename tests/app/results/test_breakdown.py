import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import livetpa
from tests.support.filters import (
    BLOCK,
    CHANNELS,
    FORCES,
    PLAN,
    RATE,
    TONES_HZ,
    fill,
    hit,
    running,
    true_frf,
    write_job,
)

A_WEIGHTS_DB = np.array([-19.1, -10.9])  # the standard's table at 100 and 200 Hz
ONE_FOOT = "name,foot\nleft,front\nright,front\n"


def level(mean_square, reference):
    return 10 * np.log10(mean_square / reference**2)


def path_powers(hits, windows):
    """The mean square of each force's path to the ear over all lines, with numpy alone."""
    frf = np.stack([columns.mean(axis=2) for columns in hits], axis=2)
    paths = frf[:, 3, :, None] * (np.linalg.pinv(frf[:, :3]) @ windows[:, :3])
    return (np.abs(paths) ** 2).mean(axis=2).sum(axis=0) / 1.5


def test_totals_and_paths_are_those_of_the_known_forces(tmp_path):
    arrays = fill(write_job(tmp_path, impacts=ONE_FOOT), scatter=0, noise=0)
    each, whole = 0, 0
    # The taper puts a sixth of a tone on each neighbouring line, where other FRFs meet it.
    for offset_hz, share in ((-2, 1 / 6), (0, 2 / 3), (2, 1 / 6)):
        frf = true_frf(np.add(TONES_HZ, offset_hz))
        forces = np.linalg.pinv(frf[:, :3]) @ true_frf(TONES_HZ)[:, :3] @ FORCES[..., None]
        paths = frf[:, 3] * forces[..., 0]  # tone × force
        each, whole = each + share * np.abs(paths) ** 2, whole + share * np.abs(paths.sum(axis=1)) ** 2
    weights = 10 ** (A_WEIGHTS_DB / 10)
    expected = {
        "force_total_level_db": level((np.abs(FORCES) ** 2).sum(axis=0), 1e-6),
        "response_total_level_db": [level(whole.sum(), 20e-6)],
        "response_total_a_level_db": [level(weights @ whole, 20e-6)],
        "path_total_level_db": [level(each.sum(axis=0), 20e-6)],
        "path_total_a_level_db": [level(weights @ each, 20e-6)],
        "foot_path_total_a_level_db": [[level(weights @ whole, 20e-6)]],
    }
    for name, values in expected.items():
        assert_allclose(arrays[name], values, atol=0.1, err_msg=name)
    bands = [np.abs(arrays["band_centre_hz"] - tone).argmin() for tone in TONES_HZ]
    assert_allclose(arrays["path_level_db"][bands, 0], level(each, 20e-6), atol=0.1)
    assert_array_equal(arrays["path_rank"][bands, 0], stats.rankdata(-each, axis=1))
    assert arrays["foot_names"].tolist() == ["front"]


def test_only_sound_is_a_weighted_and_each_response_has_its_own_paths(tmp_path):
    arrays = fill(write_job(tmp_path, channels=CHANNELS.replace("a3,indicator", "a3,target")))
    assert np.isnan(arrays["response_total_a_level_db"]).tolist() == [True, False]
    assert np.isnan(arrays["path_total_a_rank"]).tolist() == [[True, True], [False, False]]
    power = np.abs(arrays["forward_frf"]) ** 2 * np.einsum("fnn->fn", arrays["force_csd"]).real[:, None]
    expected = level(power.sum(axis=0) / 1.5, np.array([[1e-6], [20e-6]]))
    assert_allclose(arrays["path_total_level_db"], expected, atol=0.001)


def test_a_paths_interval_and_rank_follow_from_moving_each_hit(tmp_path):
    arrays = fill(write_job(tmp_path), scatter=0.6, noise=0)
    hits = [arrays["hits"][:, :, arrays["hit_point"] == k] for k in range(2)]
    windows, step = arrays["windows"], 1e-6
    power = path_powers(hits, windows)
    covariances = []
    for k, columns in enumerate(hits):
        slopes = []
        for column in np.moveaxis(columns - columns.mean(axis=2, keepdims=True), 2, 0):
            moved = [each + step * column[..., None] * (j == k) for j, each in enumerate(hits)]
            slopes.append((path_powers(moved, windows) - power) / step)
        spread = 1 + len(slopes) * 0.5**2 * 0.25  # the allowance for scatter this wide, at its cap
        covariances.append(spread * np.cov(np.transpose(slopes)) / len(slopes))
    variances = np.array([np.diag(covariance) for covariance in covariances])
    dof = variances.sum(axis=0) ** 2 / (variances**2 / [[2], [3]]).sum(axis=0)
    width = 10 / np.log(10) * stats.t.ppf(0.975, dof) * np.sqrt(variances.sum(axis=0)) / power
    assert_allclose(arrays["path_total_half_width_db"][0], width, rtol=0.02)
    apart = abs(power[0] - power[1]) / np.sqrt([1, -1] @ sum(covariances) @ [1, -1])
    lowest, highest = stats.t.cdf(apart, [2, 5])
    assert highest < 0.99
    assert (np.abs(arrays["path_total_rank_probability"] - (lowest + highest) / 2) < 0.04).all()


def test_the_budget_names_the_point_that_scatters(tmp_path):
    rng = np.random.default_rng(0)
    with livetpa.open(write_job(tmp_path), "a") as job:
        for _ in range(5):
            job.add_hit("left", hit("left"), sample_rate_hz=RATE)
            job.add_hit("right", hit("right", rng, scatter=0.2), sample_rate_hz=RATE)
        job.add_recording("idle", running(), sample_rate_hz=RATE)
        arrays = job.arrays()
    band = np.abs(arrays["band_centre_hz"] - 100).argmin()
    for side in ("force", "response"):
        variance = arrays[f"{side}_budget_db2"][band].sum(axis=1)
        assert_allclose(
            stats.t.ppf(0.975, 4) * variance**0.5, arrays[f"{side}_half_width_db"][band], rtol=0.03
        )
        assert_allclose(arrays[f"{side}_point_budget_db2"][band] / variance[:, None] - [0, 1], 0, atol=0.03)
    terms = dict(zip(arrays["budget_terms"], arrays["response_budget_db2"][band, 0], strict=True))
    assert terms["forward"] > 0 and terms["inverse"] > 0 and terms["background"] == 0


def test_a_drift_widens_a_foots_interval_as_it_does_the_responses(tmp_path):
    folder = write_job(tmp_path, PLAN + '[conditions.quiet]\nkind = "background"\n', impacts=ONE_FOOT)
    rng, blocks = np.random.default_rng(1), 32
    with livetpa.open(folder, "a") as job:
        for point in ("left", "right") * 3:
            job.add_hit(point, hit(point, rng, scatter=0.01), sample_rate_hz=RATE)
        job.add_recording("quiet", running(5, rng, noise=0.3) - running(5), sample_rate_hz=RATE)
        gain = np.linspace(1, 1.5, blocks * BLOCK)
        job.add_recording("idle", running(blocks, rng, noise=1) * gain, sample_rate_hz=RATE)
        arrays = job.arrays()
    for name in ("level_db", "half_width_db"):
        assert_allclose(arrays[f"foot_path_{name}"][..., 0], arrays[f"response_{name}"], atol=0.002)
    batches = np.linspace(1, 1.5, 17)[1::2] ** 2
    from_batches = 4.343 * stats.t.ppf(0.975, 7) * stats.sem(batches) / batches.mean()
    assert arrays["response_total_half_width_db"][0] > 1.2 * from_batches


def test_a_path_below_the_background_has_no_rank(tmp_path):
    with livetpa.open(write_job(tmp_path, PLAN + '[conditions.quiet]\nkind = "background"\n'), "a") as job:
        job.add_recording("quiet", 2 * running(), sample_rate_hz=RATE)
    arrays = fill(tmp_path, noise=0)
    for name in ("level_db", "rank", "rank_probability"):
        assert np.isnan(arrays[f"path_total_{name}"]).all()


def test_they_cost_nothing_until_asked_for_and_stay_as_they_were(tmp_path, monkeypatch):
    before = fill(write_job(tmp_path))["path_total_level_db"]
    with livetpa.open(tmp_path, "a") as job:
        job.status()
        with monkeypatch.context() as patch:
            patch.setattr(
                "livetpa.results.estimate.summed_levels", lambda *args, **options: pytest.fail("not lazy")
            )
            arrays = job.arrays()
        job.add_hit("left", hit("right"), sample_rate_hz=RATE)
        job.add_recording("idle", 3 * running(), sample_rate_hz=RATE)
        assert np.abs(job.arrays()["path_total_level_db"] - before).min() > 1
    assert_array_equal(arrays["path_total_level_db"], before)
