"""Lead faults, sensors' limits, and overloads that the anti-alias filter hides."""

from dataclasses import replace

import numpy as np
import pytest

from livetpa.daq.records.hits import Capture, HitSetup
from livetpa.daq.records.judge import judge
from livetpa.daq.records.trigger import Trigger, find_hits
from livetpa.daq.records.windows import Windower
from livetpa.daq.source import Block
from tests.daq.signals import recording, setup
from tests.support.ni_analogue import filtered, half_sine

RATE = 5120


@pytest.mark.parametrize(("flag", "said"), [("open_lead", "open lead"), ("shorted", "short circuit")])
def test_a_lead_fault_refuses_the_hit_that_it_touches_and_no_other(flag, said):
    samples, trigger = recording({300: 1, 2000: 1}), Trigger(setup())
    raised = np.array([False, True])
    captures = trigger.feed(Block(0, samples[:, :1200], overload=raised, **{flag: raised}))
    captures += trigger.feed(Block(1200, samples[:, 1200:])) + trigger.flush()
    first, second = (judge(capture, setup()) for capture in captures)
    assert first.codes == (flag,) and first.reason.startswith(f"{said} on a1") and second.accepted


def test_windows_carry_the_faults_of_the_watched_rows_only():
    samples = np.random.default_rng(0).normal(0, 0.1, (3, 512))
    samples[:, 400] = 6
    windower = Windower(128, overlap=0, limits=(5, 5, None), watch=[1, 2])
    windows = windower.feed(Block(0, samples[:, :100], open_lead=np.array([True, False, True])))
    windows += windower.feed(Block(100, samples[:, 100:]))
    assert [window.faults for window in windows] == [{"open_lead": (2,)}, {}, {}, {"sensor_limit": (1,)}]


@pytest.mark.parametrize("bias", [0, 11])
@pytest.mark.parametrize(("peak", "codes"), [(4.5, ()), (5.5, ("sensor_limit",)), (-5.5, ("sensor_limit",))])
def test_a_sensors_limit_is_a_swing_about_its_bias(bias, peak, codes):
    rules = replace(setup(full_scale=(30, None)), limits=(5, None))
    (capture,) = find_hits(recording({300: peak}) + bias, rules)
    assert judge(capture, rules).codes == codes


def judged(volts, **changes):
    """A pulse on a ±5 V input, whose rail is ahead of its filter."""
    force = filtered(volts, 0, 1024, RATE, 5.1)
    samples = np.array([force, np.zeros(1024)]) + np.random.default_rng(0).normal(0, 1e-4, (2, 1024))
    rules = HitSetup(1024, RATE, (20, 500), 0, (1,), full_scale=(5, 5), **changes)
    verdict = judge(Capture(0, samples), rules)
    return verdict.codes, "short_pulse" in [warning.code for warning in verdict.warnings], force.max()


@pytest.mark.parametrize("at", [32, 32.3, 32.6])
@pytest.mark.parametrize("duration_ms", [0.15, 0.25, 0.4, 0.6, 0.8, 1.2, 2])
def test_a_pulse_is_refused_if_it_clipped_ahead_of_the_filter_and_only_then(duration_ms, at):
    def codes(peak, power=1):
        return judged(lambda s: peak * half_sine(1, duration_ms / 1000, at / RATE)(s) ** power)[:2]

    for power in (1, 2):
        assert codes(4.4, power) == ((), False)
        assert codes(8, power)[0][0] == codes(-12, power)[0][0] == "overload"


def test_such_a_pulse_leaves_no_sample_near_the_rail():
    codes, _, highest = judged(half_sine(12, 0.15e-3, 32 / RATE))
    assert codes == ("overload",) and highest < 3.5


def test_a_pulse_too_short_to_judge_is_queried_unless_it_is_small_or_the_source_has_looked():
    assert judged(half_sine(12, 0.06e-3, 32 / RATE))[:2] == ((), True)
    assert judged(half_sine(2, 0.06e-3, 32 / RATE))[:2] == ((), False)
    assert judged(half_sine(4.8, 0.06e-3, 32 / RATE), oversampled=True)[:2] == ((), False)
