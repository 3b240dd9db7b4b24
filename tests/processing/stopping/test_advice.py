import itertools
from dataclasses import replace

import numpy as np
import pytest

from livetpa.processing.stopping.advice import Advice, WorkLeft, advise
from livetpa.processing.stopping.progress import HitSeries, WindowSeries
from livetpa.processing.stopping.rule import precision
from tests.processing.stopping.made_up_progress import FEET, SHAPE, only, source, state, words


def follow(hits=(0, 0, 0, 0), windows=0, background_windows=0, **fixed):
    """Do as advised to the stop. Returns the last advice, what was done, and the hits per point."""
    counts = dict(zip(FEET, hits, strict=True)) | {"idle": windows, "off": background_windows}
    done, last, recording = [], None, None
    for _ in range(1000):
        hits = [counts[name] for name in FEET]
        now = state(hits, windows=counts["idle"], background_windows=counts["off"], **fixed)
        advice = advise(now, last=last, recording=recording)
        if advice.action == "stop":
            return advice, [name for name, _ in itertools.groupby(done)], hits
        last, recording = advice.point or last, advice.condition
        done.append(advice.point or advice.condition)
        counts[done[-1]] += advice.windows or 1
    raise AssertionError("the advice never stops")


def test_a_fresh_test_begins_with_the_background_and_a_trial_run():
    advice, done, hits = follow(background=1e-4)
    assert done == ["off", "idle", "a1", "a2", "b1", "b2"]
    assert (advice.reason, hits) == ("met", [5, 5, 5, 5])


def test_a_test_begun_with_hits_finishes_them_before_the_machine_runs():
    assert follow(hits=(2, 0, 0, 0), background=1e-4)[1] == ["a1", "a2", "b1", "b2", "off", "idle"]


def test_the_first_round_goes_on_from_where_the_operator_is():
    assert advise(state(hits=(0, 0, 5, 0)), last="b1").point == "b2"
    assert advise(state(hits=(0, 0, 0, 5)), last="b2").point == "b1"
    advice = advise(state(hits=(0, 0, 2, 0)), last="b1")
    assert (advice.point, advice.hits, advice.forecast) == ("b1", 3, WorkLeft(18, 0, at_least=True))


def test_a_job_with_hits_only_stops_at_the_minimum():
    def without_running(hits):
        return replace(state(hits), conditions=(WindowSeries("sweep", "runup", 0),))

    assert advise(without_running((5, 5, 5, 4))).point == "b2"
    advice = advise(without_running((5, 5, 5, 5)))
    assert advice.reason == "hits_only"
    assert "not yet recorded: sweep" in words(without_running((5, 5, 5, 5))).next(advice).message


def test_an_extra_point_gets_the_minimum_and_no_more():
    assert advise(state(extra_points=[HitSeries("housing", 1)])).hits == 4
    assert advise(state(scatter=(0.3, 0, 0, 0), extra_points=[HitSeries("housing", 5)])).point == "a1"


@pytest.mark.parametrize("seed", range(4))
def test_the_forecast_is_close_to_the_fewest_hits_found_by_search(seed):
    scatter = np.random.default_rng(seed).uniform(0, 0.3, (4, *SHAPE)) * [[[1]], [[0.1]], [[1]], [[0.1]]]
    fewest = min(
        a + b - 10
        for a, b in itertools.product(range(5, 20), repeat=2)
        if precision(state((a, 5, b, 5), scatter, window_scatter=0)).met
    )
    assert fewest <= advise(state(scatter=scatter, window_scatter=0)).forecast.hits <= fewest + 1


def test_hits_go_where_the_scatter_is_and_each_foot_is_visited_once():
    advice, done, hits = follow((5, 5, 5, 5), 32, scatter=(0.3, 0.3, 0.01, 0.4))
    assert advice.reason == "met"
    assert hits[2] == 5
    assert len(list(itertools.groupby(FEET[name] for name in done))) == 2


def test_running_is_advised_where_the_windows_scatter():
    advice = advise(state(window_scatter=1.0))
    assert (advice.condition, advice.forecast.hits) == ("idle", 0)
    assert precision(state(window_scatter=1.0, windows=32 + advice.windows)).met
    assert not precision(state(window_scatter=1.0, windows=32 + advice.windows - 1)).met


def test_the_forecast_counts_on_the_degrees_of_freedom_that_further_windows_bring():
    # 4.343 t / √n is 1 dB at n = 105.5 with 7 degrees of freedom; with 1, it would take 3045.
    assert advise(state(scatter=(0,) * 4, window_scatter=1.0, windows=2, min_windows=2)).windows == 104


def test_a_few_windows_are_told_only_their_minimum():
    advice = advise(state(window_scatter=1.0, windows=2))
    assert (advice.windows, advice.forecast.at_least) == (30, True)


def test_more_background_is_advised_where_that_scatters():
    assert advise(state(background=0.05, background_scatter=0.8)).condition == "off"


def test_hitting_and_running_take_one_turn_each():
    _, done, _ = follow((5, 5, 5, 5), 32, scatter=(0.4, 0, 0, 0), window_scatter=1.0)
    assert done == ["a1", "idle"]


def test_a_skipped_point_is_passed_over_and_named_at_the_end():
    assert advise(state(hits=(0, 0, 0, 0)), skipped=["a1"]).point == "a2"
    advice = advise(state(hits=(0, 5, 5, 5)), skipped=["a1"])
    assert advice.reason == "unreachable"
    assert "skipped: a1" in words(state()).next(advice).message


def test_other_points_make_up_for_a_skipped_one():
    scatter = (0.17, 0.0, 0.15, 0.0)
    advice = advise(state(scatter=scatter), skipped=["a1"])
    assert advice.point == "b1"
    assert precision(state((5, 5, 5 + advice.hits, 5), scatter)).met


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ({"scatter": (0, 0, 3.0, 0)}, "hits at b1 scatter too much"),
        ({"window_scatter": 30.0}, "idle varies too much"),
        ({"half_width_db": 0.001}, "raise half_width_db"),
        ({"background": 0.5}, "no band of idle is 10 dB above the background"),
        ({"level": only(0, 1, np.nan, 1)}, "f2 at 100 Hz in idle has no confidence interval"),
    ],
)
def test_a_target_out_of_reach_is_said_after_the_first_round(change, text):
    advice, _, hits = follow(**change)
    assert (advice.reason, hits) == ("unreachable", [5, 5, 5, 5])
    assert text in words(state(**change)).next(advice).message


@pytest.mark.parametrize("scatter", np.linspace(0.4, 0.7, 7))
def test_it_gives_up_within_the_caps_and_only_if_they_would_not_do(scatter):
    fixed = {"scatter": (scatter, 0.01, 0.01, 0.01), "max_hits": 25, "max_windows": 64}
    advice, _, hits = follow(**fixed)
    assert max(hits) <= 25
    assert advice.reason == ("met" if precision(state((25,) * 4, windows=64, **fixed)).met else "unreachable")


def test_the_minimum_outranks_a_lower_cap():
    assert follow(min_hits=8, max_hits=3, scatter=(0.5, 0, 0, 0))[2] == [8, 8, 8, 8]


def test_a_forecast_in_words():
    def said(*work, **bound):
        return words(state()).forecast(Advice("hit", forecast=WorkLeft(*work, **bound))).text

    assert said(14, 17.6) == "about 14 more hits and 20 s of running"
    assert said(1, 0) == "about 1 more hit"
    assert said(0, 170, at_least=True) == "at least 3 min of running"


def test_a_doubtful_target_is_warned_of_while_the_hits_go_on():
    advice = advise(state(scatter=(0.8, 0, 0, 0)))
    assert (advice.point, advice.forecast.at_least) == ("a1", True)
    assert "may be out of reach" in words(state()).warning(advice)
    assert advise(state(scatter=(0.5, 0, 0, 0))).cause is None


def test_lines_too_far_apart_are_named_as_the_cause():
    now = state()
    idle = now.conditions[0]
    leakage = source("resolution", 0, 2, 10**6, only(0, 1, 0.3, 0))
    idle = replace(idle, levels=replace(idle.levels, sources=(*idle.levels.sources, leakage)))
    advice = advise(replace(now, conditions=(idle,)))
    assert advice.reason == "unreachable"
    assert "longer block" in words(now).next(advice).message


def test_the_work_follows_each_rows_own_target():
    now = state(scatter=(only(0, 0, 0.5, 0), 0, only(1, 0, 0.2, 0), 0), window_scatter=0)
    idle = replace(now.conditions[0], target_db=np.array([[5.0], [0.7]]))
    advice = advise(replace(now, conditions=(idle,)))
    # 4.343 t 0.2 / √n is 0.73 dB for 8 hits, and 0.67 dB for 9.
    assert (advice.point, advice.hits, advice.forecast.hits) == ("b1", 4, 4)


def test_a_tip_is_changed_only_when_its_hits_are_done():
    now = state(hits=(5, 0, 0, 0))
    points = tuple(replace(point, tip=tip) for point, tip in zip(now.points, "xyxy", strict=True))
    assert advise(replace(now, points=points), last="a1").point == "b1"
