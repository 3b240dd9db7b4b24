"""The combined interval against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from livetpa.processing.combined.interval import combined_budget_db, combined_interval
from livetpa.processing.levels.levels import Levels, Scatter, Systematic

Z = stats.norm.ppf(0.975)


def table(*values):
    return np.array([values], dtype=float)


def levels_with(*terms, kind="windows", u=0.0, dof=1e9, mean_square=1.0, background=0.0):
    scatter = Scatter(kind, "", 8, dof, table(u)[None], np.ones(1))
    return Levels(table(mean_square), table(background), table(0), (scatter,), systematics=terms)


def bounds(levels):
    found = combined_interval(levels, 1.0)
    return found.low_db.item(), found.high_db.item()


def test_narrow_terms_add_as_squares():
    terms = Systematic.of("calibration", table(0.003**2)), Systematic.of("misfit", table(0.002**2), dof=3)
    levels = levels_with(*terms, u=0.001, dof=7)
    expected = 4.343 * np.linalg.norm(
        [Z * 0.003, stats.t.ppf(0.975, 3) * 0.002, stats.t.ppf(0.975, 7) * 0.001]
    )
    assert bounds(levels) == pytest.approx((-expected, expected), rel=0.003)
    budget = {name: value.item() for name, value in combined_budget_db(levels).items()}
    assert budget == pytest.approx(
        {"repeatability": 0.004343, "misfit": 0.008686, "calibration": 0.01303}, rel=1e-3
    )


def test_a_wide_error_of_amplitude_has_the_quantiles_of_its_draws():
    amplitude = 1 + 0.3 * np.random.default_rng(0).normal(size=200_000)
    drawn = 20 * np.log10(np.quantile(amplitude, [0.025, 0.975]))
    levels = levels_with(kind="point", u=0.6)
    assert bounds(levels) == pytest.approx(drawn, abs=0.1)
    assert combined_interval(levels, 1.0).half_width_db.item() == pytest.approx(-drawn[0], abs=0.1)


def test_a_wide_error_of_gain_stays_symmetric():
    levels = levels_with(Systematic.of("calibration", table(0.6**2)))
    assert bounds(levels) == pytest.approx((-4.343 * Z * 0.6, 4.343 * Z * 0.6), rel=1e-4)


@pytest.mark.parametrize("mean_square", [0.1, -0.1])
def test_a_level_that_could_be_nothing_still_has_a_high_bound(mean_square):
    levels = levels_with(kind="background", u=0.2, mean_square=mean_square, background=5)
    assert bounds(levels) == pytest.approx((-np.inf, 10 * np.log10(mean_square + Z * 0.2)), rel=1e-4)
    np.testing.assert_equal(
        combined_interval(levels, 1.0).half_width_db, np.inf if mean_square > 0 else np.nan
    )


def test_an_excess_reaches_down_and_a_bias_to_its_own_side():
    assert bounds(levels_with(Systematic.of("misfit", table(0), excess=0.5))) == pytest.approx(
        (-3.0103, 0), abs=1e-4
    )
    biased = levels_with(Systematic.of("regularisation", table(0), bias=-1.0))
    assert bounds(biased) == pytest.approx((0, 3.0103), abs=1e-4)


def test_an_unknown_scatter_gives_no_interval():
    assert np.isnan(bounds(levels_with(Systematic.of("aim", table(0.01)), u=np.nan))).all()


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.sampled_from(["windows", "point", "background"]),
    st.sampled_from(["calibration", "aim"]),
    *[st.floats(1e-3, 1)] * 2,
    st.floats(0, 10),
    st.integers(1, 30),
)
def test_it_is_never_narrower_than_the_repeatability(kind, term, u, more, background, dof):
    levels = levels_with(Systematic.of(term, table(more**2)), kind=kind, u=u, dof=dof, background=background)
    assert combined_interval(levels, 1.0).half_width_db >= levels.half_width_db() * (1 - 1e-6)
    (low, high), (own_low, own_high) = bounds(levels), bounds(replace(levels, systematics=()))
    assert low <= own_low < 0 < own_high <= high
    assert high >= min(levels.half_width_db(), 3) * (1 - 1e-6)


def test_a_sum_of_outputs_keeps_a_gain_that_they_share():
    level = table(1, 3, np.nan)
    scatter = Scatter("windows", "", 8, 7, np.zeros((1, 1, 3)), np.ones(1))
    terms = (Systematic.of("calibration", (0.04 * level) ** 2),)
    foot = Levels(level, 0 * level, level, (scatter,), systematics=terms).summed(table(1, 1, 0))
    assert bounds(foot) == pytest.approx(10 * np.log10(4) + 4.343 * Z * 0.04 * np.array([-1, 1]), abs=1e-4)
