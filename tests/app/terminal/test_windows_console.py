"""The screen on a stand-in for Windows' classic console, which obeys escape codes only when asked to."""

import io
import sys

import pytest

from livetpa.terminal import windows_console
from livetpa.terminal.displays import PlainLines, Screen, meet_operator

VIRTUAL_TERMINAL = 0x4


class ClassicConsole(io.StringIO):
    def __init__(self, mode, *, legacy=False):
        super().__init__()
        self.mode, self.legacy = mode, legacy

    def isatty(self):
        return True

    def write(self, text):
        assert "\x1b" not in text or self.mode & VIRTUAL_TERMINAL, "the console would show this code as text"
        return super().write(text)

    def GetConsoleMode(self, handle, mode):
        mode.contents.value = self.mode
        return 1

    def SetConsoleMode(self, handle, mode):
        if self.legacy and mode & VIRTUAL_TERMINAL:
            return 0
        self.mode = mode
        return 1


@pytest.fixture(autouse=True)
def on_windows(monkeypatch):
    monkeypatch.delenv("TERM", raising=False)
    monkeypatch.setattr(windows_console, "_console_of", lambda stream: (stream, None))
    monkeypatch.setattr("rich.console.detect_legacy_windows", lambda: True)


def test_the_screen_turns_escape_codes_on_and_off_again(monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := ClassicConsole(0x3))
    with meet_operator(attended=False, sounds=False) as operator:
        assert isinstance(operator, Screen) and console.mode == 0x7
        assert "\x1b[?1049h" in console.getvalue()
    assert "\x1b[?1049l" in console.getvalue() and console.mode == 0x3


def test_a_console_that_refuses_them_gets_plain_lines(monkeypatch):
    monkeypatch.setattr(sys, "stdout", console := ClassicConsole(0x3, legacy=True))
    with meet_operator(attended=False) as operator:
        assert isinstance(operator, PlainLines)
    assert console.mode == 0x3


def test_quick_edit_is_off_only_meanwhile():
    console = ClassicConsole(0x1F7)
    with windows_console.without_quick_edit(console):
        assert console.mode == 0x1B7
    assert console.mode == 0x1F7
