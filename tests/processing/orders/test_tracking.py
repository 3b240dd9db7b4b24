"""Waveforms and orders through the inverse filter, against known forces on a lightly damped structure."""

import numpy as np
import pytest

from livetpa.processing.orders.filters import PADDING, between_lines, inverse_filter, waveforms
from livetpa.processing.orders.frames import Framing, SampleStream
from livetpa.processing.orders.gates import steady_gates, sweep_gates
from livetpa.processing.orders.speed import Speed
from livetpa.processing.orders.tracking import track
from tests.support.rotor import Rotor, Structure, ramp

RATE, BLOCK, BAND = 2560, 4096, (20, 800)
HZ = np.arange(1, BLOCK // 2) * RATE / BLOCK
SPEEDS = np.arange(1500.0, 5801, 100)
STRUCTURE = Structure(sensors=7, forces=3)


@pytest.fixture(scope="module")
def through():
    return inverse_filter(
        HZ, STRUCTURE.frf(HZ), 6, lambda y, hz: np.linalg.pinv(y), Framing(PADDING * BLOCK, RATE), BAND
    )


def recorded(rotor, rpm, turns, skip=2 * RATE):
    forces = rotor.waveforms(rpm, turns)
    sensors = STRUCTURE.respond(forces, RATE)[:, skip:]
    speed = Speed(np.arange(0, sensors.shape[1], 32) / RATE, turns[skip::32])
    return forces[:, skip:], SampleStream.of(sensors + 0.3, RATE), speed


def tracked(rotor, sensors, speed, through, speeds=SPEEDS):
    gating = sweep_gates(speed, speed.sweeps()[0], rotor.orders, speeds, BAND)
    looks = track(sensors, speed, gating.gates, rotor.orders, through.framing, through.lines)
    true = np.concatenate([rotor.phasors(order, speeds) for order in rotor.orders])
    return gating, [look.through(through) for look in looks], true[[look.cell for look in looks]]


def test_frfs_between_their_lines_are_those_of_the_structure():
    places = np.arange(200, 1200, 0.75)
    true = STRUCTURE.frf((places + 1) * RATE / BLOCK)
    assert np.abs(between_lines(STRUCTURE.frf(HZ), places) - true).max() < 1e-3 * np.abs(true).max()


def test_waveforms_are_the_true_forces_and_response_with_no_delay(through):
    forces, sensors, _ = recorded(Rotor(forces=3), *ramp(1350, 6000, 500, RATE, 2))
    found = np.hstack(list(waveforms(sensors.rows(range(6)), through)))
    true = np.vstack([forces, sensors.read(0, sensors.length)[6:] - 0.3])
    assert found.shape == true.shape
    error = (found - true) ** 2
    assert 10 * np.log10(error[:3].sum() / (forces**2).sum()) < -25
    inside = slice(RATE // 4, -RATE // 4)  # at its ends, a recording lacks the past and the future
    assert (10 * np.log10(error[:, inside].sum(axis=1) / (true**2).sum(axis=1)) < -45).all()


@pytest.mark.parametrize("ends", [(1350, 6000), (6000, 1350)])
def test_a_fast_sweep_gives_the_true_phasors_through_the_resonances(through, ends):
    rotor = Rotor(forces=3)
    _, sensors, speed = recorded(rotor, *ramp(*ends, 500, RATE, 2))
    _, found, true = tracked(rotor, sensors, speed, through)
    assert len(found) == 3 * len(SPEEDS)
    assert np.abs(np.array([each.force[:, 0] for each in found]) / true - 1).max() < 0.03
    for each in found:
        assert abs(each.paths[0, :, 0].sum() - each.measured[6, 0]) < 0.02 * np.abs(each.measured[:, 0]).max()
        assert np.linalg.norm(each.unexplained[:, 0]) < 0.02 * np.linalg.norm(each.measured[:, 0])


def test_close_and_fractional_orders_are_parted_from_stronger_ones(through):
    rotor = Rotor((1, 2, 2.1, 2.5, 4.37, 7), forces=3, sizes={2: 10, 1: 30})
    _, sensors, speed = recorded(rotor, *ramp(1900, 4100, 160, RATE, 2))
    _, found, true = tracked(rotor, sensors, speed, through, np.arange(2100.0, 3901, 200))
    assert len(found) == 60
    assert np.abs(np.array([each.force[:, 0] for each in found]) / true - 1).max() < 0.03


def test_speeds_that_are_not_covered_or_swept_too_fast_get_no_gate():
    rpm, turns = ramp(1000, 4000, 3000, RATE)
    speed = Speed(np.arange(len(rpm))[::8] / RATE, turns[::8])
    gating = sweep_gates(speed, speed.sweeps()[0], (2,), SPEEDS, BAND)
    # Eight turns take 480 / rpm seconds, in which the speed may change by 30%.
    assert SPEEDS[list(gating.too_fast)].max() == pytest.approx(np.sqrt(480 * 3000 / 0.3), abs=150)
    assert SPEEDS[[gate.cell for gate in gating.gates]].max() == 3800


def test_the_empty_orders_take_in_as_much_noise_as_the_tracked_one(through):
    noise = SampleStream.of(np.random.default_rng(0).standard_normal((7, 20 * RATE)), RATE)
    speed = Speed(np.linspace(0, 19.9, 100), np.linspace(0, 995, 100))
    gates = steady_gates(speed, (3, 3.1), BAND).gates
    looks = track(noise, speed, gates, (3, 3.1), through.framing, through.lines)
    power = np.mean([np.abs(look.through(through).measured[:, :3]) ** 2 for look in looks], axis=(0, 1))
    expected = np.mean([look.passed.sum() for look in looks]) * through.framing.line_hz * 2 / RATE
    assert power == pytest.approx(expected, rel=0.12)
