"""The shaft's speed from pulses, from a channel in rpm and from the vibration."""

import numpy as np
import pytest

from livetpa.processing.orders.frames import SampleStream
from livetpa.processing.orders.pulses import speed_from_pulses
from livetpa.processing.orders.speed import NoSpeed, speed_from_rpm
from livetpa.processing.orders.survey import OrderSurvey, with_pulses_checked
from livetpa.processing.orders.vibration import refined, speed_from_vibration
from tests.support.rotor import Rotor, pulses, ramp

RATE = 12800
RPM, TURNS = ramp(1300, 6000, 500, RATE, wobble=0.003)
TIME = np.arange(len(RPM)) / RATE
NOISE = np.random.default_rng(0).standard_normal(len(RPM))


def stream(samples, rate=RATE):
    return SampleStream.of(samples, rate)


def angle_error(speed, teeth=1):
    """In turns, at its worst, and but for which tooth is the first."""
    error = speed.turns_at(TIME) - TURNS
    assert np.isfinite(error).mean() > 0.97
    return np.nanmax(np.abs(error - np.round(np.nanmedian(error) * teeth) / teeth))


@pytest.mark.parametrize("teeth", [1, 2, 7])
def test_the_angle_is_zero_at_a_rising_edge_and_is_not_extrapolated(teeth):
    speed = speed_from_pulses(
        stream(pulses(TURNS, np.arange(teeth) / teeth, 0.3 / teeth) + 0.1 * NOISE), teeth
    )
    assert angle_error(speed, teeth) < 0.005
    assert (speed.missing, speed.spurious) == (0, 0)
    assert np.isnan(speed.turns_at(TIME[[0, -1]])).all()


@pytest.mark.parametrize("teeth", [(0.0,), (0.0, 0.5), (0.0, 0.44), (0.0, 0.22, 0.5, 0.77)])
def test_missing_and_spurious_pulses_are_mended_and_counted(teeth):
    missing, spurious = [20, 100, 101, 300, 450], [50.13, 150.62, 200.9, 400.36]
    speed = speed_from_pulses(stream(pulses(TURNS, teeth, 0.05, missing, spurious)), len(teeth))
    assert (speed.missing, speed.spurious) == (5, 4)
    assert np.nanmax(np.abs(speed.rpm_at(TIME) / RPM - 1)) < 0.003


def test_random_faults_leave_the_angle_right():
    random = np.random.default_rng(1)
    for _ in range(6):
        missing, spurious = random.integers(5, 1100, 25) / 2, random.uniform(5, 550, 25)
        assert (
            angle_error(speed_from_pulses(stream(pulses(TURNS, (0, 0.5), 0.05, missing, spurious)), 2), 2)
            < 0.02
        )


@pytest.mark.parametrize(
    ("teeth", "given"), [((0, 0.28), 2), (np.arange(10) / 12, 12), (np.arange(10) / 12, 10)]
)
def test_uneven_teeth_and_a_gap_in_the_wheel_dont_reach_the_speed(teeth, given):
    speed = speed_from_pulses(stream(pulses(TURNS, teeth, 0.04)), given)
    assert np.nanmax(np.abs(speed.rpm_at(TIME) / RPM - 1)) < 0.002


def test_a_pick_up_whose_signal_grows_with_the_speed_and_has_a_spike():
    signal = np.sin(2 * np.pi * TURNS) * (RPM / 6000) ** 1.3 + 3
    signal[40_000] = 50
    assert angle_error(speed_from_pulses(stream(signal), 1)) < 0.02


def test_a_long_drop_out_is_marked_as_unsure():
    signal = pulses(TURNS) * ((TIME < 4) | (TIME > 4.6))
    ((start, stop),) = speed_from_pulses(stream(signal), 1).unsure_s
    assert 3.9 < start <= 4 and 4.6 <= stop < 4.7


@pytest.mark.parametrize(
    ("signal", "reason"),
    [
        (np.zeros(len(RPM)), "no_signal"),
        (TIME > 3, "no_signal"),
        (NOISE, "erratic"),
        (pulses(np.where(TIME < 5, TURNS, TURNS / 2)), "erratic"),
    ],
)
def test_what_is_no_tacho_signal_gives_no_speed(signal, reason):
    assert speed_from_pulses(stream(signal.astype(float)), 1).reason == reason


def test_a_channel_in_rpm_is_integrated_where_the_shaft_turns():
    speed = speed_from_rpm(stream(-RPM * (TIME > 1)))
    assert np.nanstd(speed.turns_at(TIME) - TURNS) < 1e-4
    assert speed.time_s[0] == pytest.approx(1, abs=0.03)
    assert speed_from_rpm(stream(NOISE)) == NoSpeed("no_signal")


def test_a_recording_that_goes_up_and_down_holds_two_sweeps():
    speed = speed_from_rpm(stream(np.concatenate([RPM, RPM[::-1]])))
    up, down = (speed.profile[1][sweep] for sweep in speed.sweeps())
    assert up[0] < 1400 < 5900 < up[-1] and down[-1] < 1400 < 5900 < down[0]
    assert len(speed_from_rpm(stream(RPM)).sweeps()) == 1


SLOW = slice(None, None, 5)
SENSORS = stream(Rotor().waveforms(RPM[SLOW], TURNS[SLOW]) + 0.2 * NOISE[SLOW], RATE / 5)


def test_the_speed_is_found_in_the_vibration_beside_a_louder_hum():
    hum = stream(SENSORS.read(0, SENSORS.length) + 5 * np.sin(2 * np.pi * 300 * TIME[SLOW]), RATE / 5)
    speed = speed_from_vibration(hum, 7, (1, 2), (1000, 6500), sweeps=True)
    assert np.nanpercentile(np.abs(speed.rpm_at(TIME) / RPM - 1), 90) < 0.002


def test_the_speed_is_found_only_where_the_machine_runs():
    quiet = 0.2 * np.random.default_rng(1).standard_normal((6, 4 * RATE // 5))
    both = stream(np.hstack([quiet, SENSORS.read(0, SENSORS.length), quiet]), RATE / 5)
    speed = speed_from_vibration(both, 7, (1, 2), (1000, 6500), sweeps=True)
    assert speed.time_s[[0, -1]] == pytest.approx([4, 4 + TIME[-1]], abs=0.5)


def test_the_orders_correct_a_channel_in_rpm_that_reads_high():
    speed = refined(speed_from_rpm(stream(1.01 * RPM)), SENSORS, (1, 2, 7))
    assert np.nanpercentile(np.abs(speed.rpm_at(TIME) / RPM - 1), 95) < 0.002


@pytest.mark.parametrize("planned", [None, (1500, 5800)])
@pytest.mark.parametrize(("true", "given"), [(2, 1), (1, 2), (2, 2), (6, 5), (1, 4), (12, 1)])
def test_a_wrong_number_of_pulses_is_found_and_the_right_one_named(true, given, planned):
    speed = speed_from_pulses(stream(pulses(TURNS, np.arange(true) / true, 0.4 / true)), given)
    fault = with_pulses_checked(OrderSurvey(SENSORS, speed), speed, given, (1, 2, 7), planned)
    assert fault is speed if true == given else fault.fits == true


def test_orders_that_are_only_absent_leave_the_speed_with_a_doubt():
    even = stream(Rotor((2, 4, 6)).waveforms(RPM[SLOW], TURNS[SLOW]) + 0.2 * NOISE[SLOW], RATE / 5)
    speed = speed_from_pulses(stream(pulses(TURNS, (0, 0.5))), 2)
    assert with_pulses_checked(OrderSurvey(even, speed), speed, 2, (1, 2, 3, 4), None).likelier_pulses == 1
    assert with_pulses_checked(OrderSurvey(even, speed), speed, 2, (1, 2, 3, 4), (1500, 5800)) is speed


@pytest.mark.parametrize("orders", [(1, 3, 5), (1, 20, 21, 22), (1, 2, 3, 4, 5, 6)])
def test_one_peak_or_the_one_at_0_hz_is_not_taken_for_several_orders(orders):
    only_first = stream(Rotor((1,)).waveforms(RPM[SLOW], TURNS[SLOW]) + 1e-4 * NOISE[SLOW], RATE / 5)
    speed = speed_from_pulses(stream(pulses(TURNS)), 1)
    assert with_pulses_checked(OrderSurvey(only_first, speed), speed, 1, orders, None) is speed
