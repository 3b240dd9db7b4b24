"""Small, seeded runs of the coverage and advice benchmarks. Their limits allow for the few tests."""

import numpy as np
import pytest

from benchmarks import advice, coverage
from benchmarks.simulated_test import Case, SimulatedTest, true_mean_square
from livetpa.daq.rig import RigOptions
from livetpa.processing.stopping.advice import advise

CASES = {case.name: case for case in coverage.CASES}


@pytest.mark.parametrize(
    ("name", "tests", "met"),
    [("1.3 mm, 40 dB", 20, 20), ("15 dB", 15, 15), ("two sources", 15, 15), ("tonal", 8, 6)],
)
def test_intervals_hold_the_true_level_at_the_stop(name, tests, met):
    found = coverage.measure(CASES[name], range(tests))
    # A tonal source leaves a band 20 dB under its neighbours, which max_hits can't always bring in.
    assert {stop.reason for stop in found.stops} <= {"met", "unreachable"}
    assert sum(stop.reason == "met" for stop in found.stops) >= met
    assert 0.91 <= found.held <= 0.985
    assert name in coverage.row(CASES[name], found)


def test_intervals_hold_through_the_trigger_the_store_and_the_live_loop():
    found = coverage.measure(CASES["the demo, from samples"], range(1, 4))
    assert [stop.reason for stop in found.stops] == ["met"] * 3
    assert found.held >= 0.88


def test_a_drifting_source_is_noticed_and_recorded_for_longer():
    stops = coverage.measure(CASES["drifting"], range(3)).stops
    assert all("drift" in stop.notices for stop in stops)
    assert np.mean([stop.seconds for stop in stops]) > 60  # a steady one takes under 30


def test_lines_too_far_apart_widen_the_interval_to_hold_the_truth():
    case = Case("coarse", RigOptions(source="tonal", scatter_mm=0.1), block=2048)
    stop = coverage.run_to_stop(case, true_mean_square(case), 0)
    error_db = np.abs(10 * np.log10(stop.mean_square / stop.true))
    assert error_db.max() > 1
    assert stop.half_width_db.flat[error_db.argmax()] > error_db.max()
    assert stop.reason == "unreachable"


def test_advice_saves_hits_and_moves_where_one_foot_is_hard_to_reach():
    pairs = advice.measure(advice.CASES[1], range(3))
    # Now and then the hits show a bias of the averaged FRF that leaves the target out of reach.
    pairs = [pair for pair in pairs if pair.advised.met and pair.equal.met]
    assert len(pairs) >= 2
    assert advice.saving(pairs)[0] > 0.25
    assert max(pair.advised.moves for pair in pairs) <= 10
    said, needed = np.sum([pair.forecasts[0, :2] for pair in pairs], axis=0)
    assert 0.5 < said / needed < 2


def test_the_forecast_of_running_time_is_within_a_quarter_at_the_median():
    said = np.array([advice.forecasts(advice.FORECAST_CASES[0], seed) for seed in range(16)])
    assert 0.75 < np.median(advice.time_ratios(said.reshape(-1, 4))) < 1.25


@pytest.mark.parametrize("seed", range(3))
def test_the_first_few_windows_ask_for_no_long_recording(seed):
    test = SimulatedTest(CASES["1.3 mm, 40 dB"], seed)
    for point in test.points * 5:
        test.hit(point.name)
    test.record("background", 32)
    for more in (2, 1, 5, 8):
        test.record("running", more)
        assert advise(test.progress(), recording="running").forecast.seconds < 30  # about 15 s are needed


def test_a_target_out_of_reach_is_said_after_the_first_round():
    assert advice.until_given_up(0) == (20, 20)
