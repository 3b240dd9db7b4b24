"""Whole tests to their stop: the real nidaqmx client and real pyserial, against stand-ins fed by the rig."""

import re

import numpy as np

import livetpa
from livetpa.cli import main
from livetpa.daq.ni import source as ni_source
from livetpa.daq.rig.truth import Truth
from livetpa.live.hardware import open_hammer, open_source
from livetpa.live.loop import measure
from tests.support.cell import Cell, is_unbroken
from tests.support.operator import ScriptedOperator


def operator_for(watch):
    return ScriptedOperator(watch, confirm=False, deadline_s=400)


def run(folder, operator):
    with livetpa.open(folder, "a") as job:
        hammer = open_hammer(job.plan)
        outcome = measure(job, open_source(job.plan), operator, hammer=hammer)
    assert (outcome.ending, outcome.status.next.reason) == ("stop", "met")
    return hammer


def assert_matches_the_rig(folder, cell):
    truth = Truth(cell.rig)
    with livetpa.open(folder) as job:
        arrays = job.arrays("running")
        error_db = arrays["force_level_db"] - 10 * np.log10(truth.force_mean_square("running") / 1e-12)
        assert np.sqrt(np.mean(error_db**2)) < 0.5
        assert np.mean(np.abs(error_db) <= arrays["force_half_width_db"]) > 0.75
        true_frf = truth.frf()[:, : arrays["frf"].shape[1]]
        assert np.median(np.abs(arrays["frf"] / true_frf - 1)) < 0.03


def assert_left_safe(cell, hammer, points):
    assert not cell.device.tasks and not cell.board.armed
    assert cell.board.heard.count("STRIKE") == sum(map(hammer.strikes, points))


def test_a_whole_test_reaches_its_stop_and_finds_the_rigs_forces(tmp_path):
    with Cell(tmp_path, seed=1) as cell:
        assert main(["check", str(tmp_path)]) == 0
        hammer = run(tmp_path, operator_for(cell.watch))
    assert_matches_the_rig(tmp_path, cell)
    with livetpa.open(tmp_path) as job:
        assert_left_safe(cell, hammer, [point.name for point in job.plan.points])
        assert len(job.ledger.hits) == cell.board.blows
        assert all(hit.origin["automatic"] for hit in job.ledger.hits)


class Saboteur:
    """Brings about each fault in turn, and mends it only once the screen has said what to do."""

    def __init__(self, cell, messages):
        self.cell, self.messages = cell, messages
        self.in_recordings = [self.overrun, self.timeout, self.unplug, self.take_device]
        self.in_hits = list(self.in_recordings)
        self.at_the_hammer = [self.silence_hammer, self.unplug_hammer]
        self.confirmed = (0, 0)
        self.cut_hits = 0
        self._awaited = None
        self._last = (0, 0)
        cell.on_pulse = self.on_pulse

    def overrun(self):
        self.cell.device.overrun()
        return "overrun.*close other programs", lambda: None

    def timeout(self):
        self.cell.device.short_reads = [100] + [0] * 10**5
        return "stopped sending.*Check its cable", self.cell.device.short_reads.clear

    def unplug(self):
        self.cell.device.unplugged = -88709
        return "unplugged.*plug it back in", lambda: setattr(self.cell.device, "unplugged", None)

    def take_device(self):
        self.cell.device.busy = True
        self.cell.device.overrun()
        return "Another program.*Close NI MAX", lambda: setattr(self.cell.device, "busy", False)

    def silence_hammer(self):
        self.cell.board.replies["STRIKE"] = None
        return "did not answer 'STRIKE'.*arm it again", self.cell.board.replies.clear

    def unplug_hammer(self):
        self.cell.board.drop_at = "STRIKE"
        return "hammer.*unplugged.*Plug it back in", lambda: None

    def on_pulse(self):
        if self.in_hits and not self._awaited and self.confirmed[0] > self._last[0]:
            self.cut_hits += 1
            self._begin(self.in_hits)

    def watch(self, view):
        now = (sum(view.hits.values()), sum(view.windows.values()))
        assert now[0] >= self.confirmed[0] and now[1] >= self.confirmed[1]
        self.confirmed = now
        if self._awaited:
            words, mend, earlier = self._awaited
            if any(re.search(words, message.text) for message in self.messages[earlier:]):
                mend()
                self._awaited, self._last = None, now
        elif self.in_recordings and view.step.action == "record" and now[1] > self._last[1] + 2:
            self._begin(self.in_recordings)
        elif self.at_the_hammer and not self.in_hits and view.step.action == "hit" and now[0] > self._last[0]:
            self._begin(self.at_the_hammer)
        return self.cell.watch(view)

    def _begin(self, faults):
        earlier = len(self.messages)
        self._awaited = (*faults.pop(0)(), earlier)

    @property
    def finished(self):
        return not (self.in_recordings or self.in_hits or self.at_the_hammer or self._awaited)


def test_a_test_carries_on_through_every_fault_and_loses_nothing(tmp_path, monkeypatch):
    """Overrun, timeout, unplugging and a busy device, each in a recording and in a hit; then the hammer."""
    monkeypatch.setattr(ni_source, "RETRY_S", 0.05)
    with Cell(tmp_path, seed=2, bounce=0.0) as cell:
        operator = operator_for(lambda view: saboteur.watch(view))
        saboteur = Saboteur(cell, operator.messages)
        hammer = run(tmp_path, operator)
    assert saboteur.finished, "a fault was not reached, or the screen did not say what to do"
    assert_matches_the_rig(tmp_path, cell)

    with livetpa.open(tmp_path) as job:
        ledger = job.ledger
        taken = [hit for hit in ledger.hits if hit.used]
        assert len(taken) == sum(message.kind == "taken" for message in operator.messages)
        assert (len(taken), sum(window.used for window in ledger.windows)) == saboteur.confirmed

        assert all(is_unbroken(job.read_hit(hit.id, raw=True)) for hit in ledger.hits)
        assert all(job.read_hit(hit.id).shape[1] == cell.rig.block for hit in taken)
        assert all(is_unbroken(job.read_recording(each.id, raw=True)) for each in ledger.recordings)
        assert sum("gap" in hit.codes for hit in ledger.hits) >= saboteur.cut_hits == 4

        # Every blow is a record, the one that the hammer never confirmed too.
        assert len(ledger.hits) == cell.board.blows
        assert cell.board.heard.count("STRIKE") == cell.board.blows + 1
        assert_left_safe(cell, hammer, [point.name for point in job.plan.points])
