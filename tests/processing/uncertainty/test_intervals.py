import GTC
import numpy as np
import pytest
from scipy import stats

from livetpa.errors import InputError
from livetpa.processing.uncertainty.intervals import effective_dof, half_width, half_width_db, student


@pytest.mark.parametrize("confidence", [0.68, 0.95, 0.999])
def test_student_agrees_with_scipy(confidence):
    dof = np.array([1, 1.37, 2, 4, 7.5, 33.3, 1e4, np.inf])
    assert student(dof, confidence) == pytest.approx(stats.t.ppf(0.5 + confidence / 2, dof), rel=1e-6)


def test_student_is_unknown_without_a_degree_of_freedom():
    assert np.isnan(student([0, 0.5, -1, np.nan])).all()


def test_a_confidence_in_percent_is_refused():
    with pytest.raises(InputError, match="got 95"):
        student(4, 95)


def test_half_width_agrees_with_gtc():
    variance, dof = [0.3, 0.02, 1.1], [4, 9, 7]
    total = sum(GTC.ureal(0, v**0.5, n) for v, n in zip(variance, dof, strict=True))
    assert effective_dof(variance, dof) == pytest.approx(total.df)
    assert half_width(variance, dof) == pytest.approx(GTC.reporting.k_factor(total.df) * total.u, rel=1e-6)


def test_one_source_gives_the_textbook_interval():
    sample = np.random.default_rng(0).normal(10, 0.1, 6)
    low, high = stats.t.interval(0.95, 5, sample.mean(), stats.sem(sample))
    width = half_width_db(sample.mean(), [sample.var(ddof=1) / 6], [5])
    assert width == pytest.approx(5 * np.log10(high / low), rel=1e-3)


def test_an_unknown_variance_or_a_level_under_zero_has_no_interval():
    variance = np.array([[1.0, np.nan, 1.0, 1.0], [1.0, 1.0, 1.0, 1.0]])
    widths = half_width_db([10.0, 10.0, 0.0, -1.0], variance, [4, 7])
    assert np.isfinite(widths).tolist() == [True, False, False, False]


def test_a_source_that_does_not_reach_a_quantity_does_not_count():
    assert half_width([4.0, 0.0], [4, 0]) == pytest.approx(half_width([4.0], [4]))
    assert half_width([0.0, 0.0], [4, 7]) == 0
