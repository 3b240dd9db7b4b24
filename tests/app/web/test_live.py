"""The page's commands, and what a page can't do to a test."""

import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import livetpa
from livetpa.daq.hammers.hammer import Striker
from livetpa.results.assess import assess
from livetpa.web.server import serve
from livetpa.web.watching.live import LiveWatch
from tests.app.live.cell import Cell, hits_in, write_job
from tests.app.live.test_automatic_hammer import set_up
from tests.app.web.serving import Client
from tests.support import filters


class Tablet:
    """For a cell's script: it asks in a thread of its own, since the loop must go on to answer."""

    def __init__(self, cell, watch, client, pool):
        self.cell, self.watch, self.client, self._pool = cell, watch, client, pool

    def ask(self, request):
        asked = self._pool.submit(request)
        yield from self.cell.until(lambda _: asked.done())
        return asked.result()

    def look(self):
        """What the page shows, once it has caught up with the terminal."""
        yield from self.cell.until(
            lambda view: (
                (own := self.watch.sight().view) and own.news == view.news and own.moment == view.moment
            )
        )
        seen = self.watch.sight().seen
        return (
            yield from self.ask(
                lambda: self.client.until(lambda state: tuple(state["now"].get("seen", ())) >= seen)
            )
        )["now"]

    def tap(self, verb, now=None, **more):
        now = now or (yield from self.look())
        return (
            yield from self.ask(lambda: self.client.post("/command", verb=verb, seen=now["seen"], **more))
        )


@contextmanager
def tablet_at(cell):
    with livetpa.open(cell.folder) as job, ThreadPoolExecutor(1) as pool:
        watch = LiveWatch(job)
        with serve(watch, port=0) as site:
            yield Tablet(cell, watch, Client(site.address), pool)


def test_it_confirms_undoes_and_skips_and_a_late_or_second_tap_does_nothing(tmp_path):
    cell = Cell(write_job(tmp_path, more="", min_hits=5))

    def script(cell):
        yield from cell.until(lambda view: view.prompt == "checked" and view.settled >= 1)
        assert (yield from tablet.tap("choose", step=["hit", "C"])) == {}
        yield from cell.until(lambda view: view.prompt == "off")
        asked = yield from tablet.look()
        assert asked["question"] == "Is the machine off and at rest?" and asked["name"] == "C"
        assert (yield from tablet.tap("confirm", asked)) == {}
        assert "moved on" in (yield from tablet.tap("skip", asked))["refused"]
        yield from cell.hit("C")
        first = yield from tablet.look()
        yield from cell.hit("C")
        assert "moved on" in (yield from tablet.tap("undo", first))["refused"]
        second = yield from tablet.look()
        assert (yield from tablet.tap("undo", second)) == {}
        assert "moved on" in (yield from tablet.tap("undo", second))["refused"]
        mended = yield from tablet.ask(lambda: tablet.client.post("/mend", ids=[2], restore=False, why="x"))
        assert "once the test is over" in mended["refused"]
        yield from cell.until(lambda _: cell.operator.said("Undid"))
        assert (yield from tablet.tap("skip")) == {}
        yield from cell.until(lambda view: view.skipped == {"C"})

    with tablet_at(cell) as tablet:
        cell.run(script, displays=[tablet.watch])
    assert hits_in(cell.folder) == [("C", True), ("C", False)]


def test_it_cannot_arm_the_hammer_and_any_tap_disarms_it(tmp_path):
    cell, hammer = set_up(tmp_path)
    cell.folder = write_job(tmp_path, more="", min_hits=30)

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.until(lambda view: view.prompt == "arm")
        asked = yield from tablet.look()
        assert asked["buttons"][0]["on"] is False and "terminal" in asked["question"]
        yield from tablet.tap("confirm", asked)
        yield from cell.until(lambda view: view.prompt == "arm")
        yield from tablet.look()
        assert "arm" not in hammer.log
        while not cell.view.armed:
            yield ["enter"] * (cell.view.prompt == "arm")
        yield from cell.until(lambda _: tablet.watch.sight().view.armed)
        assert (yield from tablet.tap("skip", asked)) == {}
        yield from cell.until(lambda _: cell.operator.said("disarmed"))
        assert not cell.view.skipped

    with tablet_at(cell) as tablet:
        cell.run(script, hammer=Striker(hammer), displays=[tablet.watch])
    assert hammer.log.count("arm") == 1 and hammer.log[-1] == "disarm"


def test_pages_that_stall_hold_up_no_hit_and_a_command_that_waited_is_withdrawn(tmp_path, monkeypatch):
    monkeypatch.setattr("livetpa.web.routes._PATIENCE_S", 0.05)
    cell = Cell(write_job(tmp_path, more=""))

    def script(cell):
        yield from cell.go_to("hit", "A")
        for _ in range(2):
            yield from cell.hit("A")

    with tablet_at(cell) as tablet, ExitStack() as stack:
        client = tablet.client
        assert "busy" in client.post("/command", verb="quit", seen=[1, 0])["refused"]
        for start in ("GET /events", "GET /static/plotly.js", "POST /command"):
            stalled = stack.enter_context(socket.create_connection((client.host, client.port)))
            length = "Content-Length: 9\r\n" * start.startswith("POST")
            stalled.sendall(
                f"{start}?token={client.token} HTTP/1.1\r\nHost: 127.0.0.1:{client.port}\r\n{length}\r\n".encode()
            )
        summary = cell.run(script, displays=[tablet.watch])
    assert summary.dropped == 0 and hits_in(cell.folder) == [("A", True)] * 2


def test_a_page_takes_the_results_that_the_test_is_working_out(tmp_path, monkeypatch):
    filters.fill(folder := filters.write_job(tmp_path))
    begun, asked, worked_on = threading.Event(), threading.Event(), []

    def slow_assess(results, *more):
        worked_on.append(results)
        begun.set()
        asked.wait(60)
        return assess(results, *more)

    monkeypatch.setattr("livetpa.api.assess", slow_assess)
    with livetpa.open(folder) as job, ThreadPoolExecutor(2) as pool:
        pool.submit(job.status)
        begun.wait(60)
        shared = pool.submit(job.shared_results)
        while not job._awaiting:
            time.sleep(0.001)
        asked.set()
        assert shared.result() is worked_on[0]
        assert job.shared_results().hit_ids == worked_on[0].hit_ids and not job._awaiting
