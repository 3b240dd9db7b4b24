"""Keys that are pressed after a blow, and before its block has ended."""

import threading
from itertools import chain, repeat
from types import SimpleNamespace

import pytest

from livetpa.daq.source import Cue
from tests.app.live.cell import BLOCK, RATE, Cell, hits_in, write_job


class PausingCell(Cell):
    """Its source can stand still in the middle of a blow's block."""

    def __init__(self, folder):
        super().__init__(write_job(folder, more=""))
        self.go_on = threading.Event()

    def strike_and_pause(self, point):
        read, since_blow = self.source.read, []

        def pausing():
            if sum(since_blow) > BLOCK // 4:
                self.go_on.wait(60)
            block = read()
            if since_blow or abs(block.samples[0] - block.samples[0].mean()).max() > 0.02:
                since_blow.append(block.samples.shape[1])
            return block

        yield from self.until(lambda view: view.expects_blow)
        self.source.read = pausing
        self.source.cue(Cue("hit", point))
        yield from self.until(lambda view: not view.expects_blow)


@pytest.mark.parametrize(
    ("keys", "word", "second"), [(["b"], "Undid", ("A", False)), (["down", "r"], "Moved", ("B", True))]
)
def test_a_correction_waits_for_the_hit_that_it_is_meant_for(tmp_path, keys, word, second):
    cell = PausingCell(tmp_path)

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.hit("A")
        yield from cell.strike_and_pause("A")
        yield keys
        cell.go_on.set()
        yield from cell.until(lambda _: cell.operator.said(word) and len(cell.told("taken")) == 2)

    cell.run(script)
    assert hits_in(tmp_path) == [("A", True), second]


def test_quitting_waits_for_a_block_that_is_longer_than_the_margin(tmp_path, monkeypatch):
    cell = PausingCell(tmp_path)
    # This clock stands still until the blow's block is to go on, and then leaps by less than that block.
    monkeypatch.setattr("livetpa.live.loop._LAST_HIT_S", 0.0)
    times = chain([0.0], repeat(0.9 * BLOCK / RATE))

    def monotonic():
        cell.go_on.set()
        return next(times)

    monkeypatch.setattr("livetpa.live.loop.time", SimpleNamespace(monotonic=monotonic))

    def script(cell):
        yield from cell.go_to("hit", "A")
        yield from cell.strike_and_pause("A")

    assert cell.run(script).ending == "quit"
    assert hits_in(tmp_path) == [("A", True)]
