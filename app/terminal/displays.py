"""The two ways to meet the operator: a full screen with keys and sounds, or plain lines."""

import os
import queue
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TextIO

from rich.console import Console
from rich.control import Control
from rich.text import Text

from livetpa.errors import LivetpaError
from livetpa.live import wording
from livetpa.live.displays import Operator
from livetpa.live.messages import worded
from livetpa.live.view import Command, LiveView, News
from livetpa.plan.model import Plan
from livetpa.terminal.console import say
from livetpa.terminal.drawing.canvas import Canvas, in_ascii
from livetpa.terminal.drawing.screen import Page, draw
from livetpa.terminal.keys import ReadKeys, command_of, keyboard
from livetpa.terminal.sounds import Speaker
from livetpa.terminal.windows_console import escape_codes

_PAGES: dict[str, Page] = {"l": "levels", "t": "table", "v": "verdicts", "?": "help", "h": "help"}
_FRAME_S = 0.2


class Screen:
    """Draws the view, rewriting only the rows that have changed."""

    def __init__(
        self,
        console: Console,
        read_keys: ReadKeys,
        speaker: Speaker | None,
        *,
        stays: bool,
        address: str = "",
    ) -> None:
        self.stays_at_stop = stays
        self._address = address
        self._console = console
        self._read_keys = read_keys
        self._speaker = speaker
        self._page: Page = "work"
        self._scroll = 0
        self._shown: object = None
        self._shown_s = 0.0
        self._canvas: Canvas | None = None
        self._rows: list[Text] = []

    @property
    def quiet(self) -> bool:
        return self._speaker is None or self._speaker.quiet

    def tell(self, plan: Plan, news: News) -> None:
        if self._speaker and (sound := worded(plan, news).sound):
            self._speaker.play(sound)

    def show(self, view: LiveView) -> list[Command]:
        if self._speaker:
            self._speaker.tick(recording=view.recording)
        self._draw(view)
        return [command_of(key) for key in self._read_keys() if view.armed or not self._turn_page(key)]

    def _turn_page(self, key: str) -> bool:
        if key in _PAGES:
            self._page, self._scroll = "work" if _PAGES[key] == self._page else _PAGES[key], 0
        elif self._page != "work" and key in ("up", "down"):
            self._scroll += 1 if key == "down" else -1
        else:
            self._page = "work"
            return False
        return True

    def _draw(self, view: LiveView) -> None:
        urgent = (view.step, view.prompt, view.armed, view.news[-1:], self._page, self._scroll)
        if urgent == self._shown and time.monotonic() < self._shown_s + _FRAME_S:
            return
        self._shown, self._shown_s = urgent, time.monotonic()
        console = self._console
        eighths = sys.platform != "win32" or "WT_SESSION" in os.environ
        # Writing in the last column makes some consoles scroll.
        canvas = Canvas(console.width - 1, console.height, console.encoding.startswith("utf"), eighths)
        rows = draw(view, canvas, self._page, self._scroll, self._address)
        with console:
            if canvas != self._canvas:
                self._canvas, self._rows = canvas, []
                console.clear()
            for line, row in enumerate(rows):
                if line >= len(self._rows) or row != self._rows[line]:
                    console.control(Control.move_to(0, line))
                    console.print(row, end="", no_wrap=True, overflow="crop")
        self._rows = rows


class PlainLines:
    """A line for each thing that happens. A question takes one line of `answers`; an empty one is yes.

    A line that comes while the hammer is armed disarms it, and one typed early answers no later question.
    """

    stays_at_stop = False
    quiet = True

    def __init__(self, answers: TextIO | None) -> None:
        self._answers = answers
        self._answer: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._typed = _is_keyboard(answers)
        self._reading = False
        self._question: object = None
        self._asked: object = None
        self._worst_db = 0.0
        self._warned: set[str] = set()

    def _commands(self) -> list[Command]:
        if self._answer.empty():
            return []
        line = self._answer.get()
        asked, self._asked, self._reading = self._asked, None, False
        if not line:
            raise LivetpaError(
                "the operator has to confirm each step, and there is no keyboard. "
                "Start `livetpa run` in a terminal; every confirmed record is kept."
            )
        word = line.strip().lower()
        if word in ("q", "quit"):
            return [Command("quit")]
        if asked is None or asked != self._question:
            return [Command("disarm")]  # There was no question, or it has since been withdrawn.
        return [command_of("enter" if word in ("", "y", "yes") else word)]

    def show(self, view: LiveView) -> list[Command]:
        runup = view.step.action == "record" and view.plan.condition(view.step.name).kind == "runup"
        waiting = (view.prompt or runup) and view.settled >= 1 and self._answers is not None
        self._question = (view.step, view.prompt) if waiting else None
        if waiting and self._asked is None:
            self._asked = self._question
            for fault in wording.channel_faults(view.channels) if view.prompt == "checked" else ():
                self._say(fault)
            if view.prompt == "query":
                move = f"r to move it to {view.move_to}, " if view.move_to else ""
                self._say(f"Enter to keep that hit at {view.queried}, {move}u to drop it.")
            elif view.prompt:
                self._say(f"{wording.question(view)} Enter for yes, s to skip, q to quit.")
        elif waiting and self._asked != self._question and self._asked != "withdrawn":
            self._asked = "withdrawn"
            self._say("The question has changed. Press Enter to see the new one.")
        if self._answers and (waiting or view.armed or self._typed) and not self._reading:
            self._reading = True
            threading.Thread(target=self._read_answer, daemon=True).start()
        for warning in wording.warnings(view):
            # The same warning comes back with new figures as data arrives.
            gist = "".join(word for word in warning.split() if not word.lstrip("(±+-")[:1].isdigit())
            if gist not in self._warned:
                self._warned.add(gist)
                self._say(f"Warning: {warning}")
        worst_db = view.status.precision.worst_half_width_db if view.status else None
        if view.status and worst_db is not None and abs(worst_db - self._worst_db) > 0.05 * worst_db:
            self._worst_db = worst_db
            self._say(f"  {wording.outlook(view.plan, view.status)}{' (provisional)' * view.provisional}.")
        return self._commands()

    def _read_answer(self) -> None:
        line = b""
        with suppress(OSError, ValueError):
            # Unbuffered: a thread left waiting in a buffered stream would upset Python's exit.
            while self._answers and not line.endswith(b"\n") and (byte := os.read(self._answers.fileno(), 1)):
                line += byte
        self._answer.put(line.decode("ascii", errors="replace"))

    def tell(self, plan: Plan, news: News) -> None:
        if (message := worded(plan, news)).text:
            self._say(message.text if message.kind == "step" else f"  {message.text}")

    def _say(self, text: str) -> None:
        say(text if (sys.stdout.encoding or "").lower().startswith("utf") else in_ascii(text))


def has_screen() -> bool:
    if not sys.stdout.isatty() or os.environ.get("TERM") in ("dumb", "unknown"):
        return False
    with escape_codes(sys.stdout) as obeyed:
        return obeyed


def _is_keyboard(stream: TextIO | None) -> bool:
    return stream is not None and stream.isatty()


@contextmanager
def meet_operator(*, attended: bool, sounds: bool = True, address: str = "") -> Iterator[Operator]:
    """The screen if the output is a terminal, else plain lines. An `attended` test asks questions.

    The screen hides what was printed, so its help gives the `address` of the live page.
    """
    if not has_screen() or (attended and not _is_keyboard(sys.stdin)):
        yield PlainLines(sys.stdin if attended else None)
        return
    with ExitStack() as stack:
        stack.enter_context(escape_codes(sys.stdout))
        console = Console(
            force_terminal=True, legacy_windows=False, markup=False, emoji=False, highlight=False
        )
        read_keys = stack.enter_context(keyboard(sys.stdin)) if _is_keyboard(sys.stdin) else list
        speaker = Speaker(console.bell) if sounds else None
        if speaker:
            stack.callback(speaker.close)
        stack.callback(_restore, console)
        console.set_alt_screen(True)
        console.show_cursor(False)
        yield Screen(console, read_keys, speaker, stays=attended, address=address)


def _restore(console: Console) -> None:
    with suppress(OSError):  # The terminal may have gone.
        console.set_alt_screen(False)
        console.show_cursor(True)
