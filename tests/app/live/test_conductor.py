"""The loop on a source that keeps its own time, worked by a scripted person."""

import errno
import os
import shutil
import threading
import time
from dataclasses import replace
from itertools import pairwise

import pytest

import livetpa
from livetpa.daq.source import Cue, SourceError, SourceFault
from livetpa.errors import LivetpaError
from livetpa.live.messages import Sound
from livetpa.live.view import Step
from livetpa.live.wording import warnings
from tests.app.live.cell import CONDITIONS, Cell, hits_in, write_job


@pytest.fixture
def cell(tmp_path):
    return Cell(write_job(tmp_path / "job"))


def test_a_person_who_only_follows_the_screen_reaches_the_stop(cell):
    asked = []

    def script(cell):
        while cell.view.step.action != "stop":
            view = cell.view
            if view.prompt:
                asked.append((view.prompt, view.step.action))
                cell.source.cue(Cue("run", "idle") if view.prompt == "running" else Cue("quiet"))
                yield ["enter"]
            elif view.expects_blow:
                yield from cell.hit(view.step.name)
            else:
                assert cell.operator.recording or not view.trace or view.step.action != "record"
                yield []

    outcome = cell.run(script)
    assert (outcome.ending, outcome.status.next.reason, outcome.dropped) == ("stop", "met", 0)
    assert asked[0] == ("checked", "check") and ("running", "record") in asked
    # Hits are confirmed before the first, and again after each run of the machine.
    for before, after in pairwise(asked):
        assert (after[0] == "off") <= (before[0] in ("checked", "running"))
    assert {Sound.TAKEN, Sound.MOVE_ON} <= set(cell.operator.sounds)


def test_nothing_is_stored_before_the_operator_confirms(cell):
    def script(cell):
        yield from cell.go_to("record", "idle")
        yield ["down"]
        assert (cell.view.step, cell.view.prompt) == (Step("hit", "A"), "off")
        yield ["esc", "f5", "pagedown"]  # A clicker's second press comes too soon to be an answer.
        yield from cell.blow(Cue("hit", "A", lead_s=2))
        assert cell.view.prompt == "off"

    cell.run(script)
    assert cell.operator.said("not stored") and hits_in(cell.folder) == []


def test_a_hit_stays_with_the_point_that_was_shown_when_it_was_struck(cell, monkeypatch):
    """Storage is held up, so the blow is still in the queue when the operator moves on."""
    release, holding = threading.Event(), threading.Event()
    store_hit = livetpa.Job.store_hit

    def slow(job, *args, **more):
        holding.set()
        release.wait(60)
        return store_hit(job, *args, **more)

    monkeypatch.setattr(livetpa.Job, "store_hit", slow)
    read, blows = cell.source.read, []

    def watched():
        block = read()
        blows.append(abs(block.samples[0] - block.samples[0].mean()).max() > 0.02)
        return block

    cell.source.read = watched

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.until(lambda view: view.expects_blow)
        cell.source.cue(Cue("hit", "A"))
        yield from cell.until(lambda _: holding.is_set())
        blows.clear()
        cell.source.cue(Cue("hit", "A"))
        yield from cell.until(lambda _: any(blows[:-1]))
        assert not cell.told("taken")  # Nothing is announced before it is on disk.
        yield ["down"]
        assert cell.view.step == Step("hit", "B")
        release.set()
        yield from cell.until(lambda _: len(cell.told("taken")) == 2)
        yield from cell.hit("B")

    cell.run(script)
    assert hits_in(cell.folder) == [("A", True), ("A", True), ("B", True)]


def test_a_slow_estimate_still_ends_a_recording_and_holds_up_no_hit(cell, monkeypatch):
    """Each estimate is out of date by the time that it is ready, for as long as records keep coming."""
    status = livetpa.Job.status

    def slow(job, **options):
        result, last_id = status(job, **options), job.ledger.last_id
        deadline_s = time.monotonic() + 0.5
        while job.ledger.last_id == last_id and time.monotonic() < deadline_s:
            time.sleep(0.005)
        return result

    monkeypatch.setattr(livetpa.Job, "status", slow)

    def script(cell):
        yield from cell.go_to("record", "idle")
        yield from cell.until(lambda view: view.prompt == "off")
        cell.source.cue(Cue("quiet"))
        yield ["enter"]
        for _ in range(3):
            yield from cell.hit("A")
        yield from cell.until(lambda view: view.step == Step("hit", "B"))

    assert cell.run(script).status.windows["idle"] >= 16


def test_a_blow_just_after_the_screen_moves_on_is_queried(tmp_path, monkeypatch):
    monkeypatch.setattr(
        "livetpa.live.steps.conductor._REACTION_S", 1000
    )  # The test's clock is not a person's.
    cell = Cell(write_job(tmp_path, more=""))

    def script(cell):
        yield from cell.go_to("hit", "A")
        for _ in range(3):
            yield from cell.hit("A")
        yield from cell.until(lambda view: view.step == Step("hit", "B"))
        yield []
        cell.source.cue(
            Cue("hit", "C", lead_s=5)
        )  # Unlike any other hit: only its timing can raise the query.
        yield from cell.until(lambda view: view.prompt == "query")
        yield ["pageup"]

    cell.run(script)
    assert hits_in(tmp_path) == [("A", True)] * 4


def test_undo_overrule_reassign_skip_and_back_take_one_key_each(cell):
    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.hit("A")
        yield ["b"]
        yield from cell.until(lambda view: not view.hits.get("A"))
        yield ["o"]
        yield from cell.until(lambda view: view.hits.get("A") == 1)

        cell.rig.options = replace(cell.rig.options, bounce=1.0)
        yield from cell.hit("A")
        assert "double hit" in cell.told("refused")[0] and cell.operator.sounds[-1] == Sound.REFUSED
        yield ["."]  # Undoing a refused hit must not cost the good one before it.
        yield from cell.until(lambda view: view.expects_blow)
        assert cell.view.hits["A"] == 1
        yield ["o"]
        yield from cell.until(lambda view: view.hits["A"] == 2)

        yield ["down"]
        assert cell.view.move_to == "B"
        yield ["r"]
        yield from cell.until(lambda view: view.hits.get("B") == 1)
        yield ["s"]
        yield from cell.until(lambda view: view.step.name)
        assert cell.view.step.name != "B" and cell.view.skipped == {"B"}
        yield ["pageup"]
        assert cell.view.step == Step("hit", "B") and not cell.view.skipped

    assert cell.run(script).ending == "quit"
    assert hits_in(cell.folder) == [("A", True), ("B", True)]


@pytest.mark.parametrize(
    ("key", "last"), [("enter", ("B", True)), ("pageup", ("A", True)), ("b", ("B", False))]
)
def test_a_hit_at_the_wrong_point_is_queried_at_once(cell, key, last):
    with livetpa.open(cell.folder, "a") as job:
        for point in "AAABB":
            job.add_hit(point, cell.rig.hit(point), sample_rate_hz=cell.rig.sample_rate_hz)

    def script(cell):
        yield from cell.go_to("hit", "B")
        yield from cell.hit("A")
        assert (cell.view.prompt, cell.view.queried, cell.view.move_to) == ("query", "B", "A")
        yield [key]
        assert cell.view.prompt != "query"

    cell.run(script)
    assert hits_in(cell.folder)[-1] == last


def test_the_chain_is_checked_first_and_the_mass_check_is_logged(tmp_path):
    cell = Cell(
        write_job(tmp_path, CONDITIONS + '[checks]\nmass_kg = 2.0\nmass_channel = "a2"\n'), dead=("a4",)
    )

    def script(cell):
        yield from cell.until(lambda view: view.channels)
        assert [channel.name for channel in cell.view.channels if channel.fault] == ["a4"]
        cell.source.cue(Cue("tap", "a3"))
        yield from cell.until(lambda view: view.tapped == "a3")
        yield ["enter"]
        yield from cell.until(lambda view: view.expects_blow)
        yield from cell.blow(Cue("mass", "a2", mass_kg=2.5))
        assert cell.view.step.action == "mass" and "+25.0%" in cell.told("refused")[0]
        yield from cell.until(lambda view: view.expects_blow)
        yield from cell.blow(Cue("mass", "a2", mass_kg=2.0))
        assert cell.view.step.action != "mass"

    cell.run(script)
    with livetpa.open(tmp_path) as job:
        logged = [
            (note.meta["met"], round(note.meta["measured_kg"], 2))
            for note in job.ledger.notes_of("mass_check")
        ]
        assert logged == [(False, 2.5), (True, 2.0)]
        assert not job.ledger.hits


def test_a_recording_can_be_undone(cell):
    def script(cell):
        yield from cell.go_to("record", "idle")
        yield from cell.until(lambda view: view.windows.get("idle"))
        yield ["u"]
        yield from cell.until(lambda view: not view.windows.get("idle"))
        assert cell.view.prompt in ("running", "off")

    assert cell.run(script).status.windows["idle"] == 0


def test_after_an_unplugging_the_operator_confirms_the_machine_again(cell):
    read, script_says = cell.source.read, {"unplugged": False, "gap": False}

    def faulty():
        block = read()
        if script_says["unplugged"]:
            script_says["gap"] = True
            raise SourceFault("The chassis is unplugged. Plug it in.")
        if script_says["gap"]:
            script_says["gap"] = False
            return replace(block, gap="it was unplugged", settling_s=1.0)
        return block

    cell.source.read = faulty

    def script(cell):
        yield from cell.go_to("record", "idle")
        yield from cell.until(lambda view: view.trace)
        script_says["unplugged"] = True
        yield from cell.until(lambda view: view.fault)
        script_says["unplugged"] = False
        yield from cell.until(lambda view: view.prompt == "running" and view.settled == 1)
        before = cell.view.windows.get("idle", 0)
        yield ["enter"]
        yield from cell.until(lambda view: view.windows.get("idle", 0) > before)

    cell.run(script)
    assert cell.operator.said("Plug it in") and cell.operator.said("Samples were lost")
    with livetpa.open(cell.folder) as job:
        assert len(job.ledger.recordings) == 2


def test_a_source_that_dies_ends_the_run_with_its_message_and_the_job_whole(cell):
    def dead():
        raise SourceError("the driver has gone")

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.hit("A")
        cell.source.read = dead
        yield from cell.until(lambda _: False)

    with pytest.raises(SourceError, match="has gone"):
        cell.run(script)
    assert hits_in(cell.folder) == [("A", True)]


def test_a_full_disk_stops_cleanly_and_announces_nothing_that_it_lost(cell, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.hit("A")
        monkeypatch.setattr(os, "fsync", full)
        yield from cell.hit("A")

    with pytest.raises(LivetpaError, match="full"):
        cell.run(script)
    monkeypatch.undo()
    assert len(cell.told("taken")) == 1 and hits_in(cell.folder) == [("A", True)]
    with pytest.raises(SourceError, match="not open"):
        cell.source.read()


def test_a_low_disk_is_warned_of(cell, monkeypatch):
    usage = shutil.disk_usage(cell.folder)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage._replace(free=20_000_000))
    cell.run(lambda cell: iter(()))
    assert "nearly full" in warnings(cell.view)[0]
