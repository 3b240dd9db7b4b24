"""Other displays beside the operator's, as a web page is."""

import threading

import pytest

from livetpa.daq.hammers.hammer import Striker
from livetpa.live.view import Command, Step
from tests.app.live.cell import Cell, hits_in, write_job
from tests.app.live.test_automatic_hammer import set_up


class Page:
    def __init__(self, answer=lambda view: ()):
        self.answer, self.view, self.topics = answer, None, []

    def tell(self, plan, news):
        self.topics.append(news.topic)

    def show(self, view):
        self.view = view
        return self.answer(view)


@pytest.fixture
def cell(tmp_path):
    return Cell(write_job(tmp_path, more=""))


def two_hits(cell):
    yield from cell.go_to("hit", "A")
    yield from cell.hit("A")
    yield from cell.hit("A")


def test_a_display_that_hangs_or_fails_holds_up_neither_the_test_nor_another(cell, monkeypatch):
    monkeypatch.setattr("livetpa.live.displays._CLOSING_S", 0.2)
    release, sound = threading.Event(), Page()
    cell.run(two_hits, displays=[Page(lambda view: [release.wait(60)][:0]), Page(lambda view: 1 / 0), sound])
    release.set()
    assert hits_in(cell.folder) == [("A", True)] * 2 and cell.operator.said("ZeroDivisionError")
    assert sound.topics.count("taken") == 2 and sound.view.hits == {"A": 2}
    with pytest.raises(TypeError):
        sound.view.hits["A"] = 0
    with pytest.raises(ValueError, match="read-only"):
        sound.view.pulse.force_n[0] = 0


def test_another_display_chooses_confirms_undoes_and_skips(cell):
    waiting = []
    page = Page(lambda view: [waiting.pop(0) for _ in waiting[:]])

    def send(*commands):
        yield from cell.until(lambda view: page.view and page.view.moment == view.moment)
        waiting.extend(commands)

    def script(cell):
        yield from send(Command("choose", Step("hit", "nowhere")), Command("choose", Step("hit", "C")))
        yield from cell.until(lambda view: view.prompt == "off")
        yield from send(Command("confirm"))
        yield from cell.hit("C")
        yield from send(Command("undo"), Command("skip"))
        yield from cell.until(lambda view: view.skipped == {"C"})

    cell.run(script, displays=[page])
    assert hits_in(cell.folder) == [("C", False)]


def test_a_late_answer_confirms_no_later_question(cell):
    asked, release = threading.Event(), threading.Event()

    def slow(view):
        if asked.is_set():
            return ()
        asked.set()
        release.wait(60)
        return [Command("confirm"), Command("overrule")]

    def script(cell):
        yield from cell.until(lambda _: asked.is_set())
        yield ["down"]
        yield from cell.until(lambda view: view.prompt == "off")
        release.set()
        yield from cell.until(lambda _: cell.operator.said("Nothing to overrule"))
        yield []
        assert cell.view.prompt == "off"

    cell.run(script, displays=[Page(slow)])


def test_another_display_can_disarm_the_hammer_and_cannot_arm_it(tmp_path):
    cell, hammer = set_up(tmp_path)
    tries = []

    def eager(view):
        tries.extend([view] * (view.prompt == "arm"))
        return [Command("confirm"), Command("forward")] if view.prompt == "arm" or view.armed else []

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.until(lambda _: len(tries) > 3)
        assert hammer.log == []
        yield from cell.answer("arm")
        yield from cell.until(lambda _: cell.operator.said("disarmed"))

    cell.run(script, hammer=Striker(hammer), displays=[Page(eager)])
    assert hammer.log.count("arm") == 1 and hammer.log[-1] == "disarm"


def test_a_frozen_terminal_stops_the_strikes_and_not_the_loop(tmp_path):
    cell, hammer = set_up(tmp_path)
    turns, thaw = [], threading.Event()

    def count(view):
        turns.extend([view] * view.armed)
        if len(turns) > 40:
            thaw.set()
        return ()

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.answer("arm")
        assert cell.view.armed and thaw.wait(60) and hammer.log == ["arm"]

    cell.run(script, hammer=Striker(hammer), displays=[Page(count)])
