"""Curves and the decision rule, against closed forms."""

import numpy as np
import pytest
from scipy import stats

from livetpa.processing.levels.bands import fractional_octaves
from livetpa.processing.levels.levels import Levels, Scatter, Systematic
from livetpa.processing.limits.curves import LimitCurve
from livetpa.processing.limits.decision import LOOKS, Limited, decide
from livetpa.processing.stopping.progress import Goal, HitSeries, Progress, Quantity, WindowSeries
from livetpa.processing.stopping.until_decided import advise_on_limits

THIRDS = fractional_octaves(np.arange(50.0, 2000), (50, 2000))
DB = 10 / np.log(10)


def in_thirds(places, levels):
    return dict(
        zip(THIRDS.nominal_hz, LimitCurve("f", "c", None, places, levels).in_bands(THIRDS), strict=True)
    )


def test_a_curve_is_straight_against_log_frequency_and_ends_at_its_points():
    limit = in_thirds((100, 1000), (90, 80))
    assert [limit[hz] for hz in (100, 315, 1000)] == pytest.approx([90, 85, 80])
    assert np.isnan([limit[80], limit[1250]]).all()


@pytest.mark.parametrize("places", [(80, 100, 125), (79.43, 100, 125.9)])
def test_points_at_nominal_or_exact_centres_are_those_bands_limits(places):
    limit = in_thirds(places, (90, 60, 85))
    assert [limit[hz] for hz in (80, 100, 125)] == [90, 60, 85]


def test_the_lower_side_of_a_step_holds_on_it():
    curve = LimitCurve("f", "c", 2, (1000, 2000, 2000, 3000), (100, 100, 110, 120))
    assert curve.at_speeds(np.array([1900, 2000, 2500])).tolist() == [100, 100, 115]


def table(margins_db, *, u_db=0.1, gain_db=0.0, background=0.0, hits=10, kind="windows"):
    """Levels of 0 dB. The scatter of windows and a gain are both straight in decibels."""
    one = np.ones((len(margins_db), 1))
    scatter = Scatter(kind, "a" * (kind == "point"), hits, hits - 1, one[None] * u_db / DB, np.ones(1))
    gain = Systematic.of("calibration", (one * gain_db / DB) ** 2)
    levels = Levels(one, background * one, one, (scatter,), systematics=(gain,))
    return Limited(levels, np.ones(1), np.array(margins_db, dtype=float)[:, None])


@pytest.mark.parametrize("watched", [False, True])
def test_the_guard_band_has_students_factor_and_the_systematic_terms(watched):
    risk = 0.025 / (LOOKS if watched else 1)
    guard = np.hypot(0.1 * stats.t.isf(risk, 9), 0.2 * stats.norm.isf(0.025))
    for share, outcome in (
        (1.001, "passed"),
        (0.999, "undecided"),
        (-0.999, "undecided"),
        (-1.001, "failed"),
    ):
        (found,) = decide([table([share * guard], gain_db=0.2)], watched=watched)
        assert getattr(found, outcome).all(), share


def test_a_fail_allows_for_the_other_doubtful_limits_and_a_pass_does_not():
    alone, shared = 0.1 * stats.t.isf(0.025, 9), 0.1 * stats.t.isf(0.025 / 20, 9)
    first, _ = decide([table([1.01 * alone, -0.99 * shared, -1.01 * shared]), table([0] * 18 + [10] * 50)])
    assert first.passed.ravel().tolist() == [True, False, False]
    assert first.failed.ravel().tolist() == [False, False, True]


def test_a_level_lost_in_the_background_passes_only_with_it_and_never_fails():
    (found,) = decide([table([11, 5, -20], background=9)])
    assert found.level_db == pytest.approx(10)
    assert found.passed.ravel().tolist() == [True, False, False]
    assert not found.failed.any()


def advice_for(margins_db, **options):
    limited = table(margins_db, kind="point", **options)
    hits = limited.levels.sources[0].count
    running = WindowSeries("c", "steady", 32, limited.levels)
    progress = Progress(Goal(), (HitSeries("a", hits, "", "a"),), (running,), (Quantity("f", "force"),), 0.4)
    return advise_on_limits(progress, {"c": decide([limited], watched=True)})


def test_a_wide_interval_is_enough_for_a_wide_margin():
    assert advice_for([10, -10], u_db=1.0).reason == "decided"


def test_the_smaller_margin_asks_for_more_hits():
    assert 0 < advice_for([0.46]).hits < advice_for([0.35]).hits <= 30


def test_work_ends_when_it_cannot_decide_and_not_while_another_limit_can_be():
    assert advice_for([0.1], gain_db=1).reason == "unreachable"
    assert advice_for([0], hits=39).reason == "unreachable"
    assert advice_for([0.1, 2.0], gain_db=1).action == "hit"
