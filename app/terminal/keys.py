"""Single key presses from a terminal, by name, on POSIX and on Windows.

A key is its own character in lower case, or one of the names below. A presenter's clicker sends
``pagedown``, ``pageup``, ``b`` or ``.``, and ``f5`` and ``esc`` in turn.
"""

import os
import re
import select
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from livetpa.live.view import CHECK, MASS, Command, Verb

ReadKeys = Callable[[], list[str]]
"""Returns the keys pressed since the last call, and never waits."""

_CONTROLS = {"\r": "enter", "\n": "enter", " ": "space", "\t": "tab", "\x7f": "backspace"}
_CONTROLS |= {"\x08": "backspace", "\x1b": "esc", "\x03": "interrupt"}
_BY_LETTER = {"A": "up", "B": "down", "C": "right", "D": "left"}
_BY_NUMBER = {"5": "pageup", "6": "pagedown", "15": "f5"}
_BY_SCAN_CODE = {"I": "pageup", "Q": "pagedown", "H": "up", "P": "down", "K": "left", "M": "right"}
_BY_SCAN_CODE |= {"?": "f5", "X": "f5"}  # F5 and Shift+F5

# The Linux console's function keys, a control sequence, or a single shift.
_SEQUENCE = re.compile(r"\x1b(?:\[\[(?P<console>.)|\[(?P<numbers>[0-?]*)[ -/]*(?P<end>[@-~])|O(?P<shift>.))")
_UNFINISHED = re.compile(r"\x1b(?:\[\[|\[[0-?]*[ -/]*|O)?\Z")
_SEQUENCE_WAIT_S = 0.15

_VERBS: dict[str, Verb] = {
    "enter": "confirm", "space": "confirm", "pagedown": "forward", "right": "forward", "s": "skip",
    "pageup": "back", "left": "back", "down": "next", "up": "previous", "o": "overrule", "r": "reassign",
    "u": "undo", "b": "undo", ".": "undo", "backspace": "undo", "q": "quit", "interrupt": "interrupt",
}  # fmt: skip


def command_of(key: str) -> Command:
    step = {"c": CHECK, "m": MASS}.get(key)
    return Command("choose", step) if step else Command(_VERBS.get(key, "disarm"))


def _plain(character: str) -> list[str]:
    if character in _CONTROLS:
        return [_CONTROLS[character]]
    return [character.lower()] if character.isprintable() else []


def _named(sequence: re.Match[str]) -> str | None:
    if sequence["console"]:
        return "f5" if sequence["console"] == "E" else None
    if sequence["end"] == "~":
        return _BY_NUMBER.get(sequence["numbers"].split(";")[0])
    return _BY_LETTER.get(sequence["end"] or sequence["shift"])


class KeyDecoder:
    """Turns a terminal's bytes into keys. A sequence may arrive in pieces, and an unknown one is no key."""

    def __init__(self) -> None:
        self._held = ""
        self._held_since_s = 0.0

    def feed(self, data: bytes, now_s: float) -> list[str]:
        """Call this without data too: only time tells the Esc key from the start of a sequence."""
        if not data:
            if not self._held or now_s - self._held_since_s < _SEQUENCE_WAIT_S:
                return []
            held, self._held = self._held, ""
            return ["esc"] if held == "\x1b" else []
        text, self._held = self._held + data.decode("ascii", errors="ignore"), ""
        keys: list[str] = []
        place = 0
        while place < len(text):
            if _UNFINISHED.match(text, place):
                self._held, self._held_since_s = text[place:], now_s
                break
            if sequence := _SEQUENCE.match(text, place):
                if name := _named(sequence):
                    keys.append(name)
                place = sequence.end()
            else:
                keys += _plain(text[place])
                place += 1
        return keys


def read_console(pressed: Callable[[], object], next_byte: Callable[[], bytes]) -> list[str]:
    """The keys waiting in a Windows console, given ``msvcrt.kbhit`` and ``msvcrt.getch``.

    A special key is two reads: 0x00 or 0xE0, then its scan code. ``getch`` is used because ``kbhit``
    sees a second byte that it holds back, and so tells that prefix from a letter with the same code.
    """
    keys: list[str] = []
    while pressed():
        byte = next_byte()
        if byte in (b"\x00", b"\xe0"):
            if pressed() and (name := _BY_SCAN_CODE.get(next_byte().decode("latin-1"))):
                keys.append(name)
        elif byte.isascii():
            keys += _plain(byte.decode("ascii"))
    return keys


if sys.platform == "win32":
    import msvcrt

    from livetpa.terminal.windows_console import without_quick_edit

    @contextmanager
    def keyboard(stream: TextIO) -> Iterator[ReadKeys]:
        """Read keys from the console."""
        with without_quick_edit(stream):
            yield lambda: read_console(msvcrt.kbhit, msvcrt.getch)

else:
    import termios

    @contextmanager
    def keyboard(stream: TextIO) -> Iterator[ReadKeys]:
        """Read keys from a terminal without echo, and put its mode back on any exit."""
        descriptor = stream.fileno()
        before = termios.tcgetattr(descriptor)
        mode = termios.tcgetattr(descriptor)
        # Ctrl-S or Ctrl-Z would freeze the loop that disarms the hammer.
        mode[0] &= ~termios.IXON
        mode[6][termios.VSUSP] = os.fpathconf(descriptor, "PC_VDISABLE")
        mode[3] &= ~(termios.ECHO | termios.ICANON)
        mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0
        decoder = KeyDecoder()

        def read() -> list[str]:
            waiting = select.select([descriptor], [], [], 0)[0]
            return decoder.feed(os.read(descriptor, 1024) if waiting else b"", time.monotonic())

        termios.tcsetattr(descriptor, termios.TCSANOW, mode)
        try:
            yield read
        finally:
            with suppress(termios.error):  # The terminal may have gone.
                termios.tcflush(descriptor, termios.TCIFLUSH)
                termios.tcsetattr(descriptor, termios.TCSANOW, before)
