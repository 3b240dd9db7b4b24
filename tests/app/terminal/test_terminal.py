"""The whole program in a real pseudo-terminal, with keys."""

import signal
import sys

import pytest

if sys.platform == "win32":
    pytest.skip("Windows has no pseudo-terminal that Python can open", allow_module_level=True)

import livetpa
from livetpa.terminal.drawing.letters import large_letters
from tests.app.live.cell import hits_in, write_job
from tests.support.terminal import CTRL_C, DOWN, ESC, F5, PAGE_DOWN, PAGE_UP, Terminal

# The rig stands in for the chassis, with a hammer that logs what it is told and hits the point A.
HARDWARE = """
from livetpa.daq.hammers.hammer import Striker
from livetpa.daq.rig import RigOptions, RigSource
from livetpa.daq.source import Cue
from livetpa.cli import runs
from livetpa.plan.load import load_plan
from livetpa.simulation import build_rig

def log(word):
    with open("log", "a") as file:
        print(word, file=file)

class Chassis(RigSource):
    def close(self): log("closed")

class Hammer:
    def connect(self): return ""
    def arm(self): log("arm")
    def strike(self): chassis.cue(Cue("hit", "A"))
    def disarm(self): log("disarm")
    def close(self): pass

chassis = Chassis(build_rig(load_plan("."), RigOptions(bounce=0)), speed=4)
runs.open_source = lambda plan: chassis
runs.open_hammer = lambda plan: Striker(Hammer(), max_strikes=1000)
"""


def start(folder, **options):
    return Terminal("run", ".", cwd=folder, setup=HARDWARE, **options)


def arm(terminal):
    for question in ("Channel check", "Is the machine off", "Is the hammer aimed"):
        terminal.wait_for(question)
        terminal.press("\r")


def assert_sane(terminal):
    assert terminal.mode == terminal.mode_before
    assert not terminal.screen.cursor.hidden and b"Traceback" not in terminal.output
    assert terminal.output.rindex(b"\x1b[?1049l") > terminal.output.rindex(b"\x1b[?1049h")


def test_a_clicker_works_the_test(tmp_path):
    write_job(tmp_path, more="", points=("A", "[red]=1+1", "C"))
    with start(tmp_path) as terminal:
        arm(terminal)
        terminal.wait_for("Hit [red]=1+1: mark 2", "Is the hammer aimed", lambda _: b"\a" in terminal.output)
        terminal.press(ESC + F5 + "b")
        text = terminal.wait_for("Undid the hit at A", "Hit A", "2 of 3 hits")
        assert all(row in text for row in large_letters("A", 79, 7))
        terminal.press("o")
        terminal.wait_for("Overruled", "Hit [red]=1+1")
        terminal.press(DOWN)
        terminal.wait_for("Hit C", "r move to C")
        terminal.press("r")
        terminal.wait_for("Moved the hit at A", "1 of 3 hits")
        terminal.press(PAGE_UP)
        terminal.wait_for("Hit [red]=1+1", "Is the hammer aimed")
        terminal.press("s")
        terminal.wait_for("Skipped [red]=1+1")
        terminal.press("?")
        terminal.wait_for("Esc and F5 never quit")
        terminal.press(ESC)
        terminal.wait_for("Last pulse")
        terminal.resize(150, 50)
        terminal.wait_for(lambda _: "PgDn" in terminal.screen.display[49])
        terminal.press("q")
        assert terminal.wait_for_exit() == 0
        assert_sane(terminal)
    assert hits_in(tmp_path) == [("A", True), ("A", True), ("C", True)]


@pytest.mark.parametrize("how", ["ctrl-c", signal.SIGTERM])
def test_an_interruption_leaves_everything_safe(tmp_path, how):
    write_job(tmp_path, more="", min_hits=40)
    with start(tmp_path) as terminal:
        arm(terminal)
        terminal.wait_for("TAKEN", "HAMMER ARMED")
        terminal.press(CTRL_C) if how == "ctrl-c" else terminal.process.send_signal(how)
        assert terminal.wait_for_exit() == 130
        assert_sane(terminal)
    assert (tmp_path / "log").read_text(encoding="utf-8").split() == ["arm", "disarm", "closed"]
    with livetpa.open(tmp_path, "a") as job:
        assert job.records.store.verify().ok and job.ledger.hits and all(hit.used for hit in job.ledger.hits)


def test_the_simulation_takes_keys_on_a_console_without_unicode(tmp_path):
    write_job(tmp_path, more="", points=("Fuß", "前"), min_hits=40)
    with Terminal("run", tmp_path, "--simulate", PYTHONIOENCODING="ascii") as terminal:
        terminal.wait_for("Channel check")
        terminal.press(" ")
        terminal.wait_for("TAKEN", "#####")
        terminal.press(PAGE_DOWN)
        terminal.wait_for("mark 2", *large_letters("#2", 79, 5, blocks=False))
        assert terminal.output.isascii()
        terminal.press("q")
        assert terminal.wait_for_exit() == 0
