import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from livetpa.daq import Block
from livetpa.daq.records.judge import judge
from livetpa.daq.records.trigger import Trigger, find_hits
from tests.daq.signals import BLOCK, recording, setup

BUSY = recording({5: 1, 1500: 2, 1600: 0.6, 3000: 0.05, 3700: 1, 5200: -1, 6900: 1}, 7000)


def codes(captures, **rules):
    return [judge(capture, setup(**rules)).codes for capture in captures]


def peaks(captures):
    return [capture.start + judge(capture, setup()).peak_index for capture in captures]


@given(st.lists(st.integers(0, 7000), max_size=30))
def test_the_split_into_blocks_changes_nothing(cuts):
    trigger, found = Trigger(setup()), []
    for start, stop in itertools.pairwise([0, *sorted(cuts), 7000]):
        found += trigger.feed(Block(start, BUSY[:, start:stop]))
    found += trigger.flush()
    whole = find_hits(BUSY, setup())
    assert [capture.start for capture in found] == [capture.start for capture in whole]
    for capture in found:
        assert np.array_equal(capture.samples, BUSY[:, capture.start : capture.start + BLOCK])


def test_each_blow_is_found_once_and_a_touch_does_not_cost_the_next_hit():
    captures = find_hits(BUSY, setup())
    assert peaks(captures) == pytest.approx([6, 1501, 3701, 5201, 6901], abs=1)
    assert codes(captures) == [(), ("double_hit",), (), (), ("cut_off",)]
    assert captures[2].start == 3700 - BLOCK // 32


def test_a_hit_is_handed_over_with_its_last_sample():
    samples, trigger = recording({600: 1}), Trigger(setup())
    end = 600 - BLOCK // 32 + BLOCK
    assert trigger.feed(Block(0, samples[:, : end - 1])) == []
    assert trigger.capturing
    assert len(trigger.feed(Block(end - 1, samples[:, end - 1 : end]))) == 1
    assert not trigger.capturing


@pytest.mark.parametrize("scale", [1e-9, -1, 1e6])
@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_scale_polarity_offset_and_noise_need_no_setting(scale, noise):
    samples = (recording({700: 1}, noise=noise) + 40) * scale
    (capture,) = find_hits(samples, setup())
    verdict = judge(capture, setup())
    assert verdict.accepted
    assert verdict.polarity == np.sign(scale)
    assert verdict.peak_n == pytest.approx(abs(scale), rel=0.04)


@pytest.mark.parametrize("first", [1, 5, 32, 200, 500])
def test_a_file_of_exactly_one_block_is_used_whole(first):
    samples = recording({first: 1}, BLOCK)
    (capture,) = find_hits(samples, setup())
    assert np.array_equal(capture.samples, samples)
    assert codes([capture]) == [()]


@pytest.mark.parametrize("first", [5, 100])
def test_triggered_blocks_joined_end_to_end_are_all_taken(first):
    samples = np.hstack([recording({first: 1}, BLOCK, seed=seed) for seed in range(4)])
    assert codes(find_hits(samples, setup())) == [()] * 4


def test_a_single_sample_without_noise_is_a_hit():
    assert codes(find_hits(recording({50: 3}, noise=0, pulse=np.ones(1)), setup())) == [()]


NOISES = {
    "white": lambda random, n: random.normal(size=n),
    "flickering bit": lambda random, n: np.round(random.normal(0, 0.22, n)),
    "hum": lambda random, n: np.sin(np.arange(n) * 0.077) + random.normal(0, 1e-3, n),
    "wandering": lambda random, n: random.normal(size=n).cumsum(),
    "settling": lambda random, n: 10 * np.exp(-np.arange(n) / 5000) + random.normal(0, 1e-4, n),
    "constant": lambda random, n: np.full(n, 2.5),
    "missing": lambda random, n: np.full(n, np.nan),
}


@pytest.mark.parametrize("kind", NOISES)
def test_noise_is_never_a_hit(kind):
    hammer = NOISES[kind](np.random.default_rng(1), 200 * BLOCK)
    assert find_hits(np.array([hammer, hammer]), setup()) == []


def test_a_threshold_ignores_smaller_pulses():
    samples = recording({100: 1, 1500: 5})
    assert peaks(find_hits(samples, setup(trigger_n=2))) == pytest.approx([1501], abs=1)


def test_one_wild_blow_does_not_deafen_the_trigger():
    samples = recording({100: 500, 4000: 1, 6000: 1}, 8000)
    assert peaks(find_hits(samples, setup())) == pytest.approx([101, 4001, 6001], abs=1)


@pytest.mark.parametrize(("resume", "gap"), [(900, "buffer overrun"), (800, "buffer overrun"), (900, None)])
def test_a_gap_refuses_the_hit_that_it_cuts_and_no_other(resume, gap):
    samples, trigger = recording({100: 1, 1500: 1}), Trigger(setup())
    captures = trigger.feed(Block(0, samples[:, :800])) + trigger.feed(
        Block(resume, samples[:, resume:], gap)
    )
    assert codes(captures) == [("gap",), ()]
    assert captures[0].start + captures[0].samples.shape[1] == 800
    assert (gap or "jumped") in judge(captures[0], setup()).reason


def test_a_pulse_that_begins_in_a_gap_is_refused():
    samples = recording({100: 1})
    assert codes(Trigger(setup()).feed(Block(102, samples[:, 102:], "unplugged"))) == [("gap",)]


def test_the_devices_overload_flag_reaches_the_hit_that_it_touches():
    samples, trigger = recording({100: 1, 1500: 1}), Trigger(setup())
    captures = trigger.feed(Block(0, samples[:, :1200], overload=np.array([False, True])))
    captures += trigger.feed(Block(1200, samples[:, 1200:], overload=np.array([False, False])))
    assert codes(captures) == [("overload",), ()]
