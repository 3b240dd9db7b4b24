"""Windows' part in a live test, against a stand-in for kernel32 that follows Microsoft's documents."""

import threading

import pytest

from livetpa.daq.hammers.hammer import Striker
from livetpa.live import desktop
from tests.app.live.cell import Cell, write_job


class Kernel:
    def __init__(self):
        self.states, self.handlers = [], []

    def SetThreadExecutionState(self, flags):
        self.states.append(flags.value)

    def SetConsoleCtrlHandler(self, handler, add):
        (self.handlers.append if add else self.handlers.remove)(handler)


class Board:
    def __init__(self):
        self.heard = []

    def __getattr__(self, command):
        return lambda: self.heard.append(command)


@pytest.fixture
def kernel(monkeypatch):
    kernel = Kernel()
    monkeypatch.setattr(desktop, "_kernel32", lambda: (kernel, lambda function: function))
    monkeypatch.setattr(desktop, "_GRACE_S", 60)
    return kernel


def test_windows_stays_awake_and_closing_its_console_waits_for_the_disarming(kernel, tmp_path):
    cell, board, at_the_end = Cell(write_job(tmp_path)), Board(), []
    striker = Striker(board)

    def close_console():
        kernel.handlers[0](2)
        at_the_end.extend(board.heard)  # Windows ends the process here

    closer = threading.Thread(target=close_console)

    def script(cell):
        striker.arm("A")
        assert kernel.states == [0x80000003] and not kernel.handlers[0](0)  # Ctrl-C is passed on
        closer.start()
        yield from cell.until(lambda view: False)

    assert cell.run(script, hammer=striker).ending == "interrupted"
    closer.join()
    assert at_the_end[:4] == ["connect", "arm", "disarm", "close"]
    assert kernel.states == [0x80000003, 0x80000000] and not kernel.handlers
