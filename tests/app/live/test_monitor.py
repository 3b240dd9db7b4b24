from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from livetpa.daq.records.pulse import find_pulse
from livetpa.daq.source import Block
from livetpa.live.stream.blows import check_mass, pulse_of
from livetpa.live.stream.monitor import Monitor
from livetpa.live.stream.tracer import Tracer
from livetpa.plan.model import Channel, Checks, Plan, Point

RATE = 5000
PLAN = Plan(
    Path("job"),
    "test",
    (50, 1000),
    (
        Channel("hammer", "hammer", "mV/N", "force", 0.002),
        *(Channel(f"a{n}", "indicator", "mV/g", "acceleration", 0.001) for n in range(1, 8)),
        Channel("laser", "target", "m/s", "velocity", 1.0),
        Channel("tacho", "tacho", "V", "voltage", 1.0),
    ),
    (Point("p"),),
)


def noise(seed):
    samples = np.random.default_rng(seed).normal(0, 1e-3, (10, 500))
    samples[9] = 0
    return samples


def test_faulty_channels_are_named_and_a_resting_tacho_is_not():
    monitor, samples = Monitor(PLAN, RATE, (5.0,) * 10), noise(0)
    samples[1] = 0.3
    samples[2] /= 100
    samples[3, 7] = -5.0
    row = np.arange(10)
    monitor.push(Block(0, samples, open_lead=row == 4, overload=row == 5, shorted=row == 7))
    faults = {channel.name: channel.fault for channel in monitor.channels if channel.fault}
    assert faults.pop("a7") == "shorted"
    assert faults == {"a1": "dead", "a2": "faint", "a3": "overload", "a4": "open", "a5": "overload"}
    assert monitor.channels[6].rms == pytest.approx(1.0, rel=0.1)
    for number in range(1, 40):
        monitor.push(Block(500 * number, noise(number)))
    assert not any(channel.fault for channel in monitor.channels)


def test_the_tapped_sensor_is_named_and_not_its_quieter_neighbour():
    monitor = Monitor(PLAN, RATE, (None,) * 10)
    for number in range(12):
        samples = noise(number)
        samples[3] /= 20
        if number == 10:
            assert monitor.tapped == ""
            samples[2, 100], samples[3, 101] = 1.0, 0.3
        monitor.push(Block(500 * number, samples))
    assert monitor.tapped == "a2"


def test_a_run_up_is_traced_against_time_in_bounded_memory():
    tracer, t = Tracer(PLAN, "a1", RATE), np.arange(250 * RATE) / RATE
    samples = np.broadcast_to(0.001 * np.sqrt(2) * np.sin(2 * np.pi * (100 * t + t**2)), (10, t.size))
    for start in range(0, t.size, 4000):
        tracer.push(samples[:, start : start + 4000])
    trace = tracer.trace
    assert trace.seconds == 250 and len(trace.level_db) <= 400
    assert trace.level_db == pytest.approx([120] * len(trace.level_db), abs=0.1)  # 1 m/s² re 1 µm/s²
    assert trace.strongest_hz == pytest.approx(np.linspace(101, 599, len(trace.level_db)), abs=6)


def blow_on_mass(kg):
    force = np.zeros(2048)
    force[100:105] = [30, 80, 100, 80, 30]
    samples = np.random.default_rng(1).normal(0, 1e-6, (10, 2048))
    samples[0] += 0.05 - 0.002 * force  # an offset, and negative polarity
    samples[2] += 0.001 * force / kg
    return samples


@pytest.mark.parametrize(("true_kg", "met"), [(2.0, True), (2.06, True), (2.2, False), (0.2, False)])
def test_the_mass_check_weighs_the_mass(true_kg, met):
    check = check_mass(replace(PLAN, checks=Checks(mass_kg=2.0)), blow_on_mass(true_kg), RATE, {})
    assert (check.met, check.channel) == (met, "a2")
    assert check.measured_kg == pytest.approx(true_kg, rel=1e-3)


def test_the_mass_check_gives_no_verdict_on_a_bad_blow():
    plan = replace(PLAN, checks=Checks(mass_kg=2.0, mass_channel="a5"))
    assert "rigid mass" in check_mass(plan, blow_on_mass(2.0), RATE, {}).message
    assert check_mass(plan, blow_on_mass(2.0), RATE, {"overload": (0,)}).met is None
    unjudged = check_mass(PLAN, blow_on_mass(2.0), RATE, {})
    assert unjudged.met is None and "2.000 kg" in unjudged.message


def test_the_pulse_is_shown_positive_in_newtons():
    block = blow_on_mass(2.0)
    pulse = pulse_of(PLAN, block, find_pulse(block[0]), RATE)
    assert pulse.force_n.max() == pytest.approx(100, rel=1e-3)
    angle = 2 * np.pi * np.array([50, 1000]) / RATE
    low, high = 100 + 160 * np.cos(angle) + 60 * np.cos(2 * angle)
    assert pulse.drop_db == pytest.approx(20 * np.log10(low / high), abs=0.1)


@pytest.mark.parametrize(
    ("quantity", "level_db"),  # 0.001 in SI units, re the references of ISO 1683
    [("displacement", 180), ("velocity", 120), ("acceleration", 60), ("force", 60), ("pressure", 33.98)],
)
def test_the_trace_has_the_standard_reference_of_each_quantity(quantity, level_db):
    plan = replace(PLAN, channels=(PLAN.channels[0], Channel("x", "indicator", "", quantity, 1.0)))
    tracer = Tracer(plan, "x", RATE)
    tracer.push(np.tile(0.001 * np.sqrt(2) * np.sin(2 * np.pi * 200 * np.arange(RATE) / RATE), (2, 1)))
    assert tracer.trace.level_db == pytest.approx([level_db] * 4, abs=0.01)
