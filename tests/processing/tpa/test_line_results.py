"""Magnitude, phase, paths, budgets and linearity, line by line."""

import numpy as np
import pytest
from scipy.special import ndtr

from livetpa.processing import (
    LINEAR_LIMIT,
    Frf,
    Uncertain,
    blocked_force,
    generalised_variance,
    inverse_perturbation,
    lognormal_interval,
    magnitude_uncertainty,
    monte_carlo,
    nonlinearity,
    path_contributions,
    phase_uncertainty,
    predict,
    rank_paths,
    sampled_interval,
    simplified,
    total_dispersion,
    uncertainty_budget,
)
from tests.support import dense
from tests.support.dense import assert_close, noise
from tests.support.ensembles import assert_within_sampling_error, by_differences, measurement

PAPER = np.array([[1, 0.55], [0.55, 1.1]])


def shared(scatter=0.05):
    hits, windows = measurement(7, (4, 6, 5), scatter=scatter)
    y, h = Frf.from_hits(hits, names=["p", "q", "r"]).split(5)
    return hits, windows[:, :5], h, blocked_force(y, windows[:, :5])


def test_magnitude_and_phase_match_samples_at_small_scatter():
    x = Uncertain.from_covariance([[-1 + 2j]], [PAPER * 1e-4])
    samples = np.random.default_rng(0).multivariate_normal([-1, 2], PAPER * 1e-4, 200_000) @ [1, 1j]
    assert magnitude_uncertainty(x).item() == pytest.approx(np.abs(samples).std(), rel=0.01)
    assert phase_uncertainty(x).item() == pytest.approx(np.angle(samples).std(), rel=0.01)
    for interval in (lognormal_interval, sampled_interval):
        np.testing.assert_allclose(
            np.ravel(interval(x)), np.quantile(np.abs(samples), [0.025, 0.975]), atol=7e-4
        )


def test_the_sampled_interval_of_the_2020_papers_example():
    x = Uncertain.from_covariance([[1 + 2j]], [PAPER])
    np.testing.assert_allclose(np.ravel(sampled_interval(x, draws=1_000_000)), [0.52, 4.74], atol=0.01)


def test_the_lognormal_has_the_stated_mean_and_variance():
    x = Uncertain.from_covariance([[3.0]], [np.eye(2)])
    low, high = np.log(np.ravel(lognormal_interval(x, confidence=2 * ndtr(1) - 1)))
    mu, sigma = (high + low) / 2, (high - low) / 2
    assert np.exp(mu + sigma**2 / 2) == pytest.approx(3)
    assert np.expm1(sigma**2) * 9 == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize(
    "interval", [lognormal_interval, lambda x, **k: sampled_interval(x, draws=2000, **k)]
)
def test_intervals_hold_with_four_repeats_where_the_normal_quantile_does_not(interval):
    x = Uncertain.from_repeats(1 + 0.02 * noise(np.random.default_rng(1), 3000, 1, 4))
    student, normal = (
        np.mean((low < 1) & (high > 1)) for low, high in (interval(x), interval(x, normal=True))
    )
    assert 0.93 < student < 0.97 and normal < 0.88


@pytest.mark.filterwarnings("error")
def test_unknown_scatter_gives_unknown_intervals_and_none_gives_the_value():
    unknown, exact = Uncertain.from_repeats([[[2.0], [1.0]]]), Uncertain.from_covariance([[2.0, 3j]])
    for interval in (lognormal_interval, sampled_interval):
        assert np.isnan(interval(unknown)).all()
        np.testing.assert_allclose(interval(exact), [[[2, 3]]] * 2)
    assert np.isnan(rank_paths(unknown).probability).all()
    assert np.isnan(monte_carlo(unknown, draws=10).high).all()
    assert rank_paths(exact).probability.tolist() == [[1, 1]]


@pytest.mark.parametrize("groups", [None, [[0, 2], [1]]])
def test_paths_add_up_and_match_differences_and_monte_carlo(groups):
    hits, v, h, force = shared(1e-3)
    paths = path_contributions(h, force, groups)

    def contributions(means):
        frf = np.stack(means[:3], axis=2)
        each = frf[:, 5:] * (np.linalg.pinv(frf[:, :5]) @ means[3][:, :, None]).mT
        return each if groups is None else np.stack([each[:, :, g].sum(axis=2) for g in groups], axis=2)

    assert_close(paths.value.sum(axis=2), predict(h, force).value)
    assert_close(paths.covariance(), by_differences(contributions, [*hits, v], step=1e-3), 1e-6)
    assert_within_sampling_error(
        monte_carlo(paths[1], of="single").covariance, paths[1].covariance("single"), 2000
    )


@pytest.mark.parametrize("correlation", [0, 0.9, -0.9])
def test_rank_probabilities_follow_the_correlation(correlation):
    covariance = np.kron([[1, correlation], [correlation, 1]], np.diag([1.0, 0]))
    ranking = rank_paths(Uncertain.from_covariance([[100, 101]], [covariance]), draws=40_000)
    expected = ndtr(1 / np.sqrt(2 - 2 * correlation))
    assert ranking.order.tolist() == [[1, 0]]
    np.testing.assert_allclose(ranking.probability, expected, atol=0.01)
    assert ranking.exceeds[0, 0, 1] == pytest.approx(1 - expected, abs=0.01)


def test_the_budget_is_equation_49_term_by_term():
    hits, v, h, force = shared()
    inverse, forward = [a[:, :5] for a in hits], [a[:, 5:] for a in hits]
    f, j_y, j_v = dense.force_jacobians(dense.mean_frf(inverse), v.mean(axis=2))
    j_f = dense.mapping(dense.mean_frf(forward))

    def spread(covariance):
        return np.diagonal(covariance, axis1=1, axis2=2).reshape(3, -1, 2).sum(axis=2)

    budget = uncertainty_budget(force, h)
    of_q = j_f @ j_y[:, :, 10:20]
    assert_close(budget.points["q"], spread(of_q @ dense.sample_covariance(inverse[1]) @ of_q.mT))
    assert_close(budget.active, spread(j_f @ j_v @ dense.sample_covariance(v) @ j_v.mT @ j_f.mT))
    own = dense.forward_covariance(h.value, dense.frf_covariance(forward), f, np.zeros((6, 6)))
    assert_close(budget.forward, spread(own))
    with_cross, without = (dense.response_covariance(inverse, forward, v, shared=s)[1] for s in (True, False))
    assert_close(budget.cross, spread(with_cross - without))
    assert_close(budget.total, spread(with_cross))
    assert not uncertainty_budget(force, Frf.from_hits(forward)).cross.any()
    assert_close(uncertainty_budget(force).passive, spread(j_y @ dense.frf_covariance(inverse) @ j_y.mT))


def test_single_figures_and_simplified_covariances():
    assert total_dispersion(PAPER) == pytest.approx(2.1)
    assert generalised_variance(PAPER) == pytest.approx(1.1 - 0.55**2)
    pair = np.array([[2, 1], [1, 2]])
    y = Frf.from_covariance([[[1, 2]]], [np.kron(pair, PAPER)])
    for model, between, within in [
        ("uncorrelated", 2 * np.eye(2), PAPER),
        ("no_real_imaginary", pair, np.diag([1, 1.1])),
        ("diagonal", 2 * np.eye(2), np.diag([1, 1.1])),
    ]:
        assert isinstance(simplified(y, model), Frf)
        assert_close(simplified(y, model).covariance(), np.kron(between, within)[None])


@pytest.mark.parametrize("sensors", [1, 3, 6])
def test_both_checks_pass_the_lines_where_linear_and_monte_carlo_agree(sensors):
    rng = np.random.default_rng(2)
    lines, points = 40, min(sensors, 3)
    scatter = np.geomspace(0.02, 5, lines)[:, None, None]
    y = noise(rng, lines, sensors, points)
    frf = Frf.from_hits(y[:, :, j, None] + scatter * noise(rng, lines, sensors, 12) for j in range(points))
    force = blocked_force(frf, Uncertain.from_covariance((y @ noise(rng, lines, points, 1))[:, :, 0]))
    ratio = np.sqrt(
        total_dispersion(monte_carlo(force, draws=1500).covariance) / force.dispersion().sum(axis=1)
    )
    assert np.abs(ratio - 1).max() > 0.3
    for figure in (inverse_perturbation(frf), nonlinearity(force).max(axis=1)):
        trusted = figure <= LINEAR_LIMIT
        assert trusted.sum() >= 8 and np.abs(ratio[trusted] - 1).max() < 0.1


def test_the_cheap_check_is_the_rms_of_dy_p_whatever_the_units():
    hits, _ = measurement(5, (4, 6))
    frf = Frf.from_hits(hits)
    p = np.linalg.pinv(frf.value)
    expected = np.sqrt(total_dispersion(by_differences(lambda means: np.stack(means, axis=2) @ p, hits)))
    stated = Frf.from_covariance(frf.value, frf.covariance())
    for same in (frf, stated, frf.transformed(right=np.diag([1, 1000]))):
        np.testing.assert_allclose(inverse_perturbation(same), expected, rtol=1e-7)
