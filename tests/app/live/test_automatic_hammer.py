import os
import threading
import time

import pytest

import livetpa
from livetpa.daq.hammers.hammer import HammerError, Striker
from livetpa.daq.source import Cue, SourceError
from livetpa.live.loop import measure
from livetpa.live.steps.hands import AutomaticHammer
from livetpa.live.stream.pipeline import State
from livetpa.live.view import Step
from livetpa.terminal.displays import PlainLines
from tests.app.live.cell import Cell, hits_in, write_job


class RigHammer:
    """Strikes the rig wherever the person has aimed it, and logs what it is told."""

    def __init__(self, cell):
        self.cell, self.log, self.aim = cell, [], "A"
        self.reaches = self.replies = True

    def connect(self):
        return "ready"

    def arm(self):
        self.log.append("arm")

    def strike(self):
        self.log.append("strike")
        if self.reaches:
            self.cell.source.cue(Cue("hit", self.aim))
        if not self.replies:
            raise HammerError("The hammer did not reply.")

    def disarm(self):
        self.log.append("disarm")

    def close(self):
        pass


def set_up(folder, **options):
    cell = Cell(write_job(folder, more=""), **options)
    return cell, RigHammer(cell)


def arm_once(cell):
    yield from cell.go_to("hit", "A")
    yield from cell.answer("arm")
    yield from cell.until(lambda view: view.prompt == "arm")


def test_it_is_armed_at_each_point_and_strikes_until_that_has_enough(tmp_path):
    cell, hammer = set_up(tmp_path)

    def script(cell):
        yield from arm_once(cell)
        assert cell.view.step == Step("hit", "B")
        assert hammer.log[:4] == ["arm", "strike", "strike", "strike"] and "strike" not in hammer.log[4:]

    cell.run(script, hammer=Striker(hammer))
    assert hammer.log[4:] == ["disarm"]
    with livetpa.open(tmp_path) as job:
        assert [(hit.point, hit.origin["automatic"]) for hit in job.ledger.hits] == [("A", True)] * 3


def test_a_strike_without_a_reply_is_not_resent_and_its_hit_is_kept(tmp_path):
    cell, hammer = set_up(tmp_path)
    hammer.replies = False
    cell.run(arm_once, hammer=Striker(hammer))
    assert hammer.log == ["arm", "strike", "disarm"] and cell.operator.said("did not reply")
    assert hits_in(tmp_path) == [("A", True)]


def test_a_strike_without_a_pulse_disarms(tmp_path):
    cell, hammer = set_up(tmp_path)
    hammer.reaches = False
    cell.run(arm_once, hammer=Striker(hammer))
    assert hammer.log == ["arm", "strike", "disarm"] and cell.operator.said("No pulse")


@pytest.mark.parametrize(("bounce", "cap", "strikes", "words"), [(0, 2, 2, "cap"), (1, 30, 3, "in a row")])
def test_it_does_not_strike_without_end(tmp_path, bounce, cap, strikes, words):
    cell, hammer = set_up(tmp_path, bounce=bounce)
    cell.run(arm_once, hammer=Striker(hammer, max_strikes=cap))
    assert hammer.log == ["arm", *["strike"] * strikes, "disarm"] and cell.operator.said(words)


@pytest.mark.parametrize("key", ["esc", "down", "q", "interrupt"])
def test_any_key_disarms_and_a_blow_on_its_way_is_kept_at_its_point(tmp_path, key):
    cell, hammer = set_up(tmp_path)
    cell.source = type(cell.source)(cell.rig, speed=3)

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.answer("arm")
        yield from cell.until(lambda _: "strike" in hammer.log)
        yield [key]
        assert cell.view.step == Step("hit", "A")
        yield from cell.until(lambda view: view.prompt == "arm")

    cell.run(script, hammer=Striker(hammer))
    assert hammer.log[-1] == "disarm"
    assert hits_in(tmp_path) == [("A", True)] * hammer.log.count("strike")


def test_an_error_leaves_it_disarmed(tmp_path):
    cell, hammer = set_up(tmp_path)

    def dead():
        raise SourceError("gone")

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.answer("arm")
        yield from cell.until(lambda _: "strike" in hammer.log)
        cell.source.read = dead
        yield from cell.until(lambda _: False)

    with pytest.raises(SourceError):
        cell.run(script, hammer=Striker(hammer))
    assert hammer.log[-1] == "disarm"


def test_a_key_that_is_held_down_never_arms_it(tmp_path, monkeypatch):
    """Neither the press that confirms the machine is off, nor one that was meant to stop the hammer."""
    cell, hammer = set_up(tmp_path)
    cell.source = type(cell.source)(cell.rig, speed=3)
    monkeypatch.setattr("livetpa.live.steps.hands._PAUSE_S", 1000)  # The test's clock is not a person's.

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.until(lambda view: view.expects_blow)
        for key in ["enter", "space", "pagedown"] * 3:
            assert cell.view.prompt is None
            yield [key]

    cell.run(script, hammer=Striker(hammer))
    assert hammer.log == []


def at(position):
    return State(position=position)


def test_every_disarming_starts_the_pause_anew():
    hammer = AutomaticHammer(Striker(RigHammer(None)), None, 100, 64)
    for start in (0, 500):
        hammer.disarm()
        for position, armable in ((start, False), (start + 99, False), (start + 100, True)):
            hammer.tick(at(position), wanted=False)
            assert hammer.armable == armable
    hammer.close()


def test_it_is_not_left_armed_by_a_second_try_behind_one_that_failed():
    """An impatient operator arms, disarms and arms again while the first try waits for a greeting."""
    driver, pressed, tries = RigHammer(None), threading.Event(), []

    def connect():
        tries.append(pressed.wait(60))
        if len(tries) == 1:
            raise HammerError("The hammer did not greet.")
        return "ready"

    driver.connect = connect
    hammer = AutomaticHammer(Striker(driver), None, 100, 64)
    hammer.arm("A")
    hammer.disarm()
    hammer.arm("A")
    pressed.set()
    deadline_s = time.monotonic() + 60
    while driver.log != ["arm", "disarm"]:
        assert time.monotonic() < deadline_s, driver.log
        hammer.tick(at(0), wanted=False)
        time.sleep(0.005)
    assert not hammer.armed
    hammer.close()


def test_without_a_screen_a_line_disarms_it_and_answers_no_later_question(tmp_path, capsys):
    cell, hammer = set_up(tmp_path)
    write_job(tmp_path, more="", min_hits=200)
    reading, writing = os.pipe()
    typed = []

    class Typist(PlainLines):
        def show(self, view):
            commands = super().show(view)
            if "Enter for yes" in capsys.readouterr().out:
                os.write(writing, b"q\n" if typed else b"\n")
            elif "strike" in hammer.log and not typed:
                typed.append(os.write(writing, b"\n"))
            return commands

    with open(reading, encoding="utf-8") as answers, livetpa.open(tmp_path, "a") as job:
        measure(job, cell.source, Typist(answers), hammer=Striker(hammer, max_strikes=20))
        os.close(writing)
    assert hammer.log.count("arm") == 1 and hammer.log.count("strike") < 20 and hammer.log[-1] == "disarm"
