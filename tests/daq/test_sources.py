"""The replayed and the simulated source."""

import time

import numpy as np
import pytest

from livetpa.daq import ChannelRequest, ReplaySource, SourceError, SourceRequest
from livetpa.daq.records.hits import HitSetup
from livetpa.daq.records.judge import judge
from livetpa.daq.records.spectra import band_lines, frf_column
from livetpa.daq.records.trigger import Trigger
from livetpa.daq.rig import RigSource
from livetpa.daq.source import Cue, Cued
from livetpa.errors import InputError
from tests.support.rig import demo_job
from tests.support.source_contract import check_source

RAMP = np.arange(750.0).reshape(3, 250)


def request(channels, rate=5120):
    return SourceRequest(tuple(ChannelRequest(f"c{row}") for row in range(channels)), rate)


@pytest.mark.parametrize("recording", [RAMP, RAMP.astype(np.int16), [RAMP[:, :130], RAMP[:, 130:]]])
def test_a_replay_keeps_the_contract_and_every_sample(recording):
    info, blocks = check_source(lambda: ReplaySource(recording, 1000, speed=None), request(3))
    assert info.sample_rate_hz == 1000
    assert np.array_equal(np.hstack([block.samples for block in blocks]), RAMP)


def test_a_paced_source_is_never_early():
    began = time.monotonic()
    check_source(lambda: ReplaySource(RAMP, 1000, speed=2), request(3))
    assert time.monotonic() - began > 0.1


def test_a_replay_of_the_wrong_shape_says_so():
    source = ReplaySource(RAMP.T, 1000)
    source.open(request(3))
    with pytest.raises(SourceError, match="3 channels × time"):
        source.read()


def test_the_rig_keeps_the_contract(tmp_path):
    check_source(lambda: RigSource(demo_job(tmp_path), speed=None), request(11))


class Session:
    def __init__(self, folder, **options):
        self.rig = demo_job(folder, bounce=0, **options)
        self.source = RigSource(self.rig, speed=None)
        self.source.open(request(11))
        self.setup = HitSetup(4096, 5120, (80, 1000), 0, tuple(range(1, 11)))
        self.trigger = Trigger(self.setup)
        self.captures = []

    def play(self, cue, blocks):
        self.source.cue(cue)
        read = [self.source.read() for _ in range(blocks)]
        self.captures += [capture for block in read for capture in self.trigger.feed(block)]
        return np.hstack([block.samples for block in read])


def test_the_operator_strikes_once_for_each_cue_and_lets_the_structure_settle(tmp_path):
    session = Session(tmp_path)
    assert isinstance(session.source, Cued)
    running = session.play(Cue("run", "running"), 10)
    session.play(Cue("hit", "FL-z", lead_s=0), 3)
    session.play(Cue("hit", "RR-z", lead_s=0), 30)
    session.play(Cue("hit", "FL-z"), 1)
    quiet = session.play(Cue("quiet"), 20)
    assert [judge(capture, session.setup).reason for capture in session.captures] == ["", ""]
    assert running[1].std() > 50 * quiet[1].std()


def test_a_seed_fixes_the_stream(tmp_path):
    first, again, other = (Session(tmp_path, seed=seed).play(Cue("hit", "FL-z"), 12) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_known_mass_obeys_newton(tmp_path):
    session = Session(tmp_path)
    session.play(Cue("mass", "a-FR", mass_kg=2.5), 15)
    (capture,) = session.captures
    column = frf_column(capture.samples, 0, lines=band_lines(4096, 5120, (80, 1000)))
    assert column[:, 2].mean() * 0.00225 / (0.0102 / 9.80665) == pytest.approx(1 / 2.5, rel=0.01)


def test_a_tap_shows_on_its_own_channel(tmp_path):
    session = Session(tmp_path)
    quiet = session.play(Cue("quiet"), 10).std(axis=1)
    tapped = session.play(Cue("tap", "seat"), 10).std(axis=1)
    assert list(np.flatnonzero(tapped > 2 * quiet)) == [9]


def test_a_cue_with_an_unknown_name_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="no point 'nowhere'"):
        Session(tmp_path).source.cue(Cue("hit", "nowhere"))
