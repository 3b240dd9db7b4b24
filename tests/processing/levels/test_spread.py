from dataclasses import replace

import numpy as np
import pytest

from livetpa.processing.levels.levels import Levels, Scatter
from livetpa.processing.levels.spread import allow_for_spread
from livetpa.processing.stopping.advice import advise
from livetpa.processing.stopping.rule import precision
from tests.processing.stopping.made_up_progress import only, state


def widened(**change):
    now = state(**change)
    idle = now.conditions[0]
    return replace(now, conditions=(replace(idle, levels=allow_for_spread(idle.levels, 3)),))


@pytest.mark.parametrize("hits", [5, 40, 4000])
def test_the_bias_is_the_same_however_many_hits_there_are(hits):
    levels = widened(hits=(hits, 5, 5, 5), scatter=(0.2, 0, 0, 0), window_scatter=0).conditions[0].levels
    assert levels.variance == pytest.approx(0.2**2 / hits + (0.5 * 0.2 * 0.2) ** 2)


def test_a_careful_hand_keeps_its_intervals():
    assert precision(widened()).worst.half_width_db == pytest.approx(
        precision(state()).worst.half_width_db, rel=1e-3
    )


def test_an_unknown_level_leaves_the_others_known():
    levels = widened(level=only(0, 1, np.nan, 1)).conditions[0].levels
    assert np.isnan(levels.variance).sum() == 1


def test_the_forecast_knows_that_the_bias_stays():
    more = advise(widened(scatter=(0.35, 0, 0, 0))).hits
    assert more > advise(state(scatter=(0.35, 0, 0, 0))).hits
    assert precision(widened(hits=(5 + more, 5, 5, 5), scatter=(0.35, 0, 0, 0))).met
    assert not precision(widened(hits=(4 + more, 5, 5, 5), scatter=(0.35, 0, 0, 0))).met


def curved(seed, hits, across=1.0, curvature=0.01, noise=0.002):
    """Levels that are 1 at the centre of a patch, from hits with a slope and a curvature across it."""
    slopes = 0.15 * np.random.default_rng(0).normal(size=(2, 8, 3))
    rng, bend = np.random.default_rng(seed), np.full((8, 3), curvature)
    bend[2, 1] *= 6
    x, y = rng.normal(size=(2, hits, 1, 1)) * np.reshape([1, across], (2, 1, 1, 1))
    each = 1 + x * slopes[0] + y * slopes[1] + (x**2 + y**2) * bend + rng.normal(0, noise, (hits, 8, 3))
    mean, weight = each.mean(axis=0), np.full(hits, 1 / hits / (hits - 1))
    return Levels(mean, 0 * mean, mean, (Scatter("point", "p", hits, hits - 1, each - mean, weight),))


@pytest.mark.parametrize("across", [1.0, 0.0], ids=["on a plate", "on a beam"])
def test_a_band_that_curves_more_than_the_others_still_holds(across):
    tests = [curved(seed, 30, across) for seed in range(100)]
    before, after = (
        np.mean([np.abs(10 * np.log10(each.mean_square)) < each.half_width_db() for each in group], axis=0)
        for group in (tests, [allow_for_spread(each, 3) for each in tests])
    )
    assert before[2, 1] < 0.6
    assert after[2, 1] > 0.9 and after.mean() > 0.93


@pytest.mark.parametrize("noise", [0.002, 0.2])
def test_hits_with_no_curvature_get_the_typical_allowance_alone(noise):
    tests = [curved(seed, 12, curvature=0, noise=noise) for seed in range(20)]
    growth = np.array([allow_for_spread(each, 3).variance / each.variance for each in tests])
    assert np.mean(growth / growth.min(axis=2, keepdims=True)) < 1.05


def test_a_selection_keeps_each_levels_lasting_share():
    levels = allow_for_spread(curved(0, 30), 3)
    np.testing.assert_allclose(levels.select(1).sources[0].lasting, levels.sources[0].lasting[:, 1:2])
