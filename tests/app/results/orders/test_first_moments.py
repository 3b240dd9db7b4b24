"""The speed of a steady recording that has only just begun."""

import numpy as np
import pytest

import livetpa
from tests.support.rotor import pulses
from tests.support.rotor_job import LEAD_S, RotorTest

STEADY = "[conditions.idle]\norders = [1, 2, 7]\n"


def running(test, rpm, seconds, tacho):
    speed = np.full((seconds + LEAD_S) * test.rate, float(rpm))
    turns = np.cumsum(speed) / 60 / test.rate + 0.3
    sensors = test.structure.respond(test.rotor.waveforms(speed, turns), test.rate)
    signal = {"pulses": pulses(turns), "rpm": speed, "dead": 0}[tacho]
    return test.channels(sensors, signal)[:, LEAD_S * test.rate :]


def speed_check(status):
    return next(check for check in status.setup.checks if check.name == "speed")


def live(folder, plan, rpm, seconds, tacho="pulses"):
    """The statuses while the recording grows, and the one after it has ended."""
    test = RotorTest(block=1024, noise=1e-4)
    job = test.job(folder, plan, tacho_unit="rpm" if tacho == "rpm" else "V")
    with job, livetpa.Session(job, sample_rate_hz=test.rate) as session:

        def statuses():
            session.wait()
            return [event.status for event in session.events() if isinstance(event, livetpa.EstimateUpdated)]

        session.record("idle")
        growing = []
        for second in np.split(running(test, rpm, seconds, tacho), seconds, axis=1):
            session.push(second)
            growing += statuses()
        session.pause()
        return growing, statuses()[-1]


@pytest.mark.parametrize(
    ("plan", "rpm", "seconds", "tacho"),
    [
        (STEADY, 600, 4, "pulses"),
        (STEADY, 600, 4, "rpm"),
        ("[tacho]\nfrom_order = 2\n" + STEADY + "rpm = 700", 700, 4, "dead"),
        ("[conditions.idle]\norders = [14]\nrpm = 100", 100, 10, "pulses"),
        ("[conditions.idle]\norders = [2, 2.02]", 900, 9, "pulses"),
    ],
    ids=["pulses", "speed channel", "vibration", "slow shaft", "close orders"],
)
def test_a_sound_tacho_never_fails_the_speed_check(tmp_path, plan, rpm, seconds, tacho):
    growing, ended = live(tmp_path, plan, rpm, seconds, tacho)
    assert "Needs more turns of the shaft in idle." in [speed_check(status).message for status in growing]
    assert False not in [speed_check(status).met for status in growing]
    assert not [warning for status in growing for warning in status.warnings if "no orders" in warning]
    assert speed_check(ended).met


def test_a_dead_tacho_fails_within_six_seconds(tmp_path):
    growing, _ = live(tmp_path, STEADY, 600, 6, "dead")
    assert speed_check(growing[-1]).met is False and "no tacho signal" in speed_check(growing[-1]).message


def test_a_recording_that_ends_too_soon_fails_and_asks_for_a_longer_one(tmp_path):
    growing, ended = live(tmp_path, STEADY, 240, 2)
    assert speed_check(growing[-1]).met is None
    assert speed_check(ended).met is False and "too few turns" in speed_check(ended).message


def test_another_program_reading_the_job_waits_too(tmp_path):
    test = RotorTest(block=1024, noise=1e-4)
    with test.job(tmp_path, STEADY) as job, livetpa.Session(job, sample_rate_hz=test.rate) as session:
        session.record("idle")
        session.push(running(test, 240, 2, "pulses"))
        session.wait()
        with livetpa.open(tmp_path) as reader:
            status = reader.status()
    assert status.windows["idle"] and speed_check(status).met is None
