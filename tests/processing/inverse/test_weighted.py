"""The weighted inverse through every route, its weights, and each sensor's worth."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from livetpa.errors import InputError
from livetpa.processing import (
    Frf,
    Uncertain,
    Weighted,
    blocked_force,
    impedance,
    inverse_perturbation,
    monte_carlo,
    predict,
)
from livetpa.processing.inverse.weights import indicator_power, indicator_weights
from livetpa.processing.inverse.worth import sensor_worth
from livetpa.processing.levels.calibration import calibration_floor
from livetpa.processing.levels.kernel import chain
from tests.support.band_reference import bands_of, noise, pseudo_inverse, random_case
from tests.support.dense import assert_close
from tests.support.ensembles import assert_within_sampling_error, by_differences, measurement


def uneven(lines, sensors):
    return Weighted(10 ** np.random.default_rng(7).uniform(-1, 1, (lines, sensors)))


def following_its_records(case):
    powers = map(indicator_power, case.sums())
    return replace(case, how=Weighted(indicator_weights(case.frequency_hz, case.frf_set(), *powers)))


def in_other_units(case, gains):
    gains = np.array(gains)[:, None]
    background = None if case.background is None else case.background * gains
    hits = [each * gains for each in case.hits]
    return replace(case, hits=hits, windows=case.windows * gains, background=background)


@pytest.mark.parametrize("indicators", [5, 3, 2])
def test_levels_and_influences_agree_with_finite_differences(indicators, monkeypatch):
    monkeypatch.setattr(chain, "_RUN_BYTES", 1)  # several runs, each with its own weights
    case = random_case(indicators=indicators, points=4, lines=70, how=uneven(70, indicators))
    levels = case.levels()
    np.testing.assert_allclose(levels.mean_square, case.mean_square(), rtol=1e-9)
    hits = [source for source in levels.sources if source.kind == "point"]
    for source, expected in zip(hits, case.influences(), strict=True):
        assert (np.abs(source.influence - expected) <= 1e-4 * np.abs(expected).max(axis=0)).all()


def test_the_per_line_methods_agree_with_differences_and_monte_carlo():
    hits, windows = measurement(5, (5, 6, 4), scatter=1e-3)
    how = uneven(3, 5)

    def forces(means):
        return pseudo_inverse(np.stack(means[:-1], axis=2), how) @ means[-1][:, :, None]

    expected = by_differences(forces, [*hits, windows], step=1e-3)
    force = blocked_force(hits, windows, regularisation=how)
    two_step = predict(impedance(Frf.from_hits(hits), regularisation=how), Uncertain.from_repeats(windows))
    for result in (force, two_step, pickle.loads(pickle.dumps(force))):
        assert_close(result.covariance(), expected, 1e-6)
    for result in (force, two_step):
        assert_within_sampling_error(monte_carlo(result, draws=1000).covariance, expected, 1000)
    last = monte_carlo(force.on_lines(np.array([2])), draws=1000)
    assert_within_sampling_error(last.covariance, expected[2:], 1000)


@pytest.mark.parametrize("background", [21, 0])
def test_levels_and_their_scatter_do_not_depend_on_the_indicators_units(background):
    """Tones are looked for in the indicators' summed SI power, so their allowance is left out here."""
    case = random_case(background=background)
    other = in_other_units(case, [1e-9, 1, 1e4, -3, 1e-6, 1, 1])
    first, second = following_its_records(case), following_its_records(other)
    np.testing.assert_allclose(second.levels().mean_square, first.levels().mean_square, rtol=1e-6)
    terms = [[s.variance for s in each.levels().sources if s.key != "tones"] for each in (first, second)]
    np.testing.assert_allclose(*np.sum(terms, axis=1), rtol=2e-3)
    sizes = [inverse_perturbation(each.frf_set().uncertain_y, each.how) for each in (first, second)]
    np.testing.assert_allclose(*sizes, rtol=1e-5)
    assert not np.allclose(
        other.levels().mean_square, case.levels().mean_square, rtol=0.1
    )  # as the plain one does


def test_calibration_is_that_of_scaling_each_channel_and_weighing_again():
    case = following_its_records(random_case())
    slopes = []
    for step in 1e-3 * np.eye(8):
        ends = []
        for gains in (np.exp(step), np.exp(-step)):
            scaled = in_other_units(case, gains[:7])
            scaled = replace(scaled, hits=[each / gains[7] for each in scaled.hits])
            ends.append(following_its_records(scaled).mean_square())
        slopes.append((ends[0] - ends[1]) / 2e-3)
    relative, (sums, quiet) = np.array([0.3, 0.2, 0.1, 0.2, 0.3, 0.02, 0.03, 0.01]), case.sums()
    floor = calibration_floor(case.frf_set(), sums, case.bands, relative, background=quiet, inverse=case.how)
    np.testing.assert_allclose(floor, np.linalg.norm(np.stack(slopes, axis=2) * relative, axis=2), rtol=1e-3)


def test_the_variance_is_the_background_the_scatter_and_the_floor():
    case = random_case(lines=200)
    sizes = np.array([1, 1, 1, 1, 3.0])
    columns = np.ones((200, 7, 1)) * np.append(sizes, [1, 1])[:, None]
    frfs = replace(case, hits=[columns * np.array([0.9, 1.1])] * 3).frf_set()  # the mean's variance is 1%
    signal, quiet = np.tile(50 * sizes**2, (200, 1)), np.tile([1, 100, 1, 1, 0.0], (200, 1))
    expected = quiet + signal * (0.01 + 0.02**2)
    np.testing.assert_allclose(1 / indicator_weights(case.frequency_hz, frfs, signal, quiet), expected, 1e-5)
    signal[:, 4] = 1e-9  # it has fallen off, and must not become the most trusted
    fallen = 1 / indicator_weights(case.frequency_hz, frfs, signal, quiet)
    np.testing.assert_allclose(fallen[:, 4], expected[:, 4] / 4, 1e-5)


@pytest.mark.parametrize("weights", [np.zeros((3, 5)), np.ones(5), np.full((3, 5), np.nan), np.ones((2, 5))])
def test_senseless_weights_are_refused(weights):
    with pytest.raises(InputError, match="weights"):
        blocked_force(*measurement(5, (5, 6)), regularisation=Weighted(weights))


@pytest.mark.parametrize("weighted", [False, True])
def test_worth_is_that_of_inverting_again_with_and_without_each_sensor(weighted):
    rng = np.random.default_rng(0)
    y, variance, bands = noise(rng, 12, 8, 3), 10 ** rng.uniform(-1, 1, (12, 8)), bands_of([0, 5], [5, 12])

    def noise_db(rows, weigh=weighted, forces=slice(None)):
        p = pseudo_inverse(y[:, rows, forces], Weighted(1 / variance[:, rows]) if weigh else None)
        return 10 * np.log10(bands.sum((np.abs(p) ** 2 * variance[:, None, rows]).sum(axis=2)))

    worth, own = sensor_worth(y, variance, 6, bands, weighted=weighted), list(range(6))
    for m in own:
        rise = noise_db([row for row in own if row != m]) - noise_db(own)
        np.testing.assert_allclose(worth.indicators_db[:, m], rise.mean(axis=1))
    for s in range(2):
        np.testing.assert_allclose(
            worth.spares_db[:, s], (noise_db(own) - noise_db([*own, 6 + s])).mean(axis=1)
        )
    np.testing.assert_allclose(
        worth.weighting_db, (noise_db(own) - noise_db(own, True)).mean(axis=1), atol=1e-9
    )
    np.testing.assert_allclose(
        worth.inflation_db[:, 0], (noise_db(own) - noise_db(own, True, slice(1)))[:, 0]
    )
    assert np.isposinf(sensor_worth(y, variance, 3, bands, weighted=weighted).indicators_db).all()
