from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from livetpa.processing.stopping.progress import HitSeries, WindowSeries
from livetpa.processing.stopping.rule import precision
from tests.processing.stopping.made_up_progress import only, source, state, words


def scatter_in(band, column, value=1.0):
    return (only(band, column, value, 0.0), 0.0, 0.0, 0.0)


def worded(now):
    return words(now).precision(precision(now))


def test_the_worst_band_decides():
    expected = 10 / np.log(10) * stats.t.ppf(0.975, 4) * 0.2 / 5**0.5
    for target, met in [(expected * 1.001, True), (expected * 0.999, False)]:
        verdict = precision(state(scatter=scatter_in(1, 3, 0.2), window_scatter=0, half_width_db=target))
        assert verdict.met is met
        assert verdict.worst.half_width_db == pytest.approx(expected, rel=1e-5)
        assert (verdict.worst.quantity, verdict.worst.row) == ("ear", 1)


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"hits": (5, 4, 5, 5)}, "fewer than 5 hits at a2"),
        ({"windows": 31}, "idle has 31 of 32 windows"),
        ({"extra_points": [HitSeries("housing", 4)]}, "fewer than 5 hits at housing"),
        ({"others": [WindowSeries("full", "steady", 0)]}, "full has 0 of 32 windows"),
        ({"others": [WindowSeries("full", "steady", 40)]}, "full has no estimate"),
    ],
)
def test_narrow_intervals_are_not_enough(change, text):
    verdict = worded(state(**change))
    assert verdict.met is False
    assert verdict.lacking == (text,)


def test_every_steady_condition_is_judged():
    wide = replace(state(window_scatter=2.0).conditions[0], name="full")
    verdict = precision(state(others=[wide]))
    assert (verdict.met, verdict.worst.condition) == (False, "full")


def test_validation_channels_impacts_and_run_ups_stay_out():
    wide = replace(state(window_scatter=2.0).conditions[0], name="blow", kind="impact", windows=3)
    assert precision(state(scatter=scatter_in(0, 4), others=[wide, WindowSeries("sweep", "runup", 0)])).met


@pytest.mark.parametrize(("margin_db", "met"), [(9.9, True), (10.1, False)])
def test_a_band_near_the_background_is_exempt_and_listed(margin_db, met):
    verdict = worded(state(scatter=scatter_in(0, 3), background=only(0, 3, 10 ** (-margin_db / 10), 1e-4)))
    assert verdict.met is met
    listed = ["ear in idle is less than 10 dB above the background at 100 Hz"]
    assert list(verdict.exempt) == (listed if met else [])


@pytest.mark.parametrize(
    ("column", "level", "met"), [(1, 0.009, True), (1, 0.011, False), (2, 1e-6, False), (3, 1e-6, False)]
)
def test_only_a_force_far_below_the_strongest_of_its_kind_is_weak(column, level, met):
    verdict = precision(state(scatter=scatter_in(0, column), level=only(0, column, level, 1.0)))
    assert verdict.met is met
    assert [(item.quantity, item.reason) for item in verdict.exempt] == ([("f2", "weak")] if met else [])


def test_a_force_that_is_mostly_noise_makes_no_other_weak():
    verdict = precision(state(level=only(0, 0, 1e3, 1.0), background=only(0, 0, 1e4, 1e-4)))
    assert verdict.judged["idle"][0].tolist() == [False, True, True, True, False]


@pytest.mark.parametrize(
    "change",
    [{"level": only(0, 0, np.nan, 1)}, {"level": [1, 1, 1, 0, 1]}, {"scatter": scatter_in(1, 1, np.nan)}],
)
def test_an_unknown_number_is_never_met(change):
    verdict = precision(state(**change))
    assert verdict.met is False
    assert verdict.worst is None


@pytest.mark.parametrize("change", [{"background": 0.5}, {"windows": 0}, {"hits": (0, 0, 0, 0)}])
def test_with_nothing_to_judge_there_is_no_verdict(change):
    verdict = precision(state(**change))
    assert verdict.met is None
    assert worded(state(**change)).lacking


@pytest.mark.parametrize("level", [1e-11, 0.0, -1e-20])
def test_a_band_that_holds_only_rounding_is_exempt(level):
    verdict = precision(state(scatter=scatter_in(0, 3), level=only(0, 3, level, 1.0)))
    assert verdict.met
    assert [(item.quantity, item.reason) for item in verdict.exempt] == [("ear", "empty")]


@pytest.mark.parametrize(
    ("level", "bias", "exempt"), [(1e-5, 1.0, True), (1e-3, 1.0, False), (1e-5, 0.01, False)]
)
def test_a_band_is_leakage_only_if_it_is_far_down_and_the_taper_sets_its_interval(level, bias, exempt):
    now = state(level=only(0, 3, level, 1.0), scatter=scatter_in(0, 3, 0.5))
    idle = now.conditions[0]
    taper = source("resolution", 0, 2, 10**6, only(0, 3, bias * level, 0))
    idle = replace(idle, levels=replace(idle.levels, sources=(*idle.levels.sources, taper)))
    verdict = precision(replace(now, conditions=(idle,)))
    assert verdict.met is exempt
    assert [item.reason for item in verdict.exempt] == ["leakage"] * exempt
    assert not precision(replace(now, conditions=(replace(idle, orders=1),))).exempt


def test_each_row_is_held_to_its_own_target():
    now = state(scatter=(np.array([[0.5], [0.1]]), 0, 0, 0), window_scatter=0)  # ±2.7 and ±0.54 dB

    def with_targets(*target_db):
        idle = replace(now.conditions[0], target_db=np.array(target_db)[:, None])
        return precision(replace(now, conditions=(idle,)))

    assert with_targets(3.0, 0.6).met
    assert with_targets(np.inf, 0.6).met
    verdict = with_targets(3.0, 0.5)
    assert (verdict.met, verdict.worst.row, verdict.worst.target_db) == (False, 1, 0.5)
