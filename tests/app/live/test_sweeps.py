"""A live sweep begins and ends by itself at the planned speeds."""

import numpy as np
import pytest

from livetpa.daq.source import Block
from livetpa.live.stream.sweeps import SweepWatch
from livetpa.plan.load import load_plan
from tests.support.rotor import pulses

RATE, STEP = 5120, 256


def watched(folder, times_s, speeds, unit="V", wired=True):
    """The recordings as (first, last) seconds with whether each ended by itself, and the speeds shown."""
    (folder / "channels.csv").write_text(f"name,role,unit\nF,hammer,N\na,indicator,m/s2\nt,tacho,{unit}\n")
    (folder / "impacts.csv").write_text("name\ntop\n")
    (folder / "plan.toml").write_text(
        'band_hz = [20, 800]\n[tacho]\npulses_per_rev = 2\n[conditions.up]\nkind = "runup"\n'
        "orders = [2]\nrpm = [1500, 4500]"
    )
    plan = load_plan(folder)
    rpm = np.interp(np.arange(times_s[-1] * RATE) / RATE, times_s, speeds)
    tacho = wired * (rpm if unit == "rpm" else pulses(np.cumsum(rpm) / 60 / RATE, (0, 0.45)))
    samples = np.random.default_rng(0).normal(0, 0.01, (3, len(rpm))) + tacho
    watch, recordings, blocks, shown = SweepWatch(plan, plan.conditions[0], RATE, gated=True), [], [], []
    for start in range(0, len(rpm), STEP):
        released, ended = watch.push(Block(start, samples[:, start : start + STEP]))
        blocks += released
        shown.append((watch.shaft.rpm or np.nan) / max(rpm[start], 1))
        if blocks and (ended or start + STEP >= len(rpm)):
            assert [block.start for block in blocks] == list(range(blocks[0].start, start + 1, STEP))
            recordings.append((blocks[0].start / RATE, blocks[-1].stop / RATE, ended))
            blocks = []
    return np.array(recordings), np.array(shown)


@pytest.mark.parametrize("unit", ["V", "rpm"])
def test_a_run_up_and_a_run_down_are_each_recorded_with_a_margin(tmp_path, unit):
    found, shown = watched(tmp_path, [0, 4, 12, 17, 25, 27, 32], [1000, 1000, 5000, 5000, 1000, 0, 0], unit)
    assert found == pytest.approx(np.array([(3.5, 12.5, 1), (16.5, 25.5, 1)]), abs=0.4)
    assert shown[20:480] == pytest.approx(1, abs=0.12)


def test_a_machine_that_only_just_spans_the_range_is_recorded_too(tmp_path):
    ((first, last, ended),) = watched(tmp_path, [0, 3, 9, 16], [1505, 1505, 4480, 4480])[0]
    assert first < 2 and 10 < last < 15 and ended


def test_a_sweep_that_turns_back_ends(tmp_path):
    assert watched(tmp_path, [0, 1, 5, 7, 12], [1000, 1000, 3000, 1000, 1000])[0][0, 2]


def test_without_a_tacho_signal_everything_is_recorded(tmp_path):
    found, shown = watched(tmp_path, [0, 6], [1000, 5000], wired=False)
    assert found.tolist() == [[0, 6, 0]]
    assert np.isnan(shown).mean() > 0.9
