"""Progress of long work, on stderr. Work that is over in a moment shows none."""

import shutil
import sys
import time

from livetpa.terminal.console import warn
from livetpa.text import printable

_QUIET_S = 1.0
_TERMINAL_EVERY_S = 0.2
_LOG_EVERY_S = 5.0


class ProgressLine:
    """One line that is rewritten in a terminal, and a line now and then anywhere else."""

    def __init__(self) -> None:
        self._next = time.monotonic() + _QUIET_S
        self._shown = 0

    def __call__(self, what: str, share: float) -> None:
        if (now := time.monotonic()) < self._next:
            return
        text = f"{min(share, 1):4.0%}  {printable(what)}"
        if not sys.stderr.isatty():
            self._next = now + _LOG_EVERY_S
            warn(text)
            return
        self._next = now + _TERMINAL_EVERY_S
        text = text[: shutil.get_terminal_size().columns - 1]
        print(f"\r{text:<{self._shown}}", end="", file=sys.stderr, flush=True)
        self._shown = len(text)

    def clear(self) -> None:
        """Make way for other output."""
        if self._shown:
            print(f"\r{'':<{self._shown}}\r", end="", file=sys.stderr, flush=True)
            self._shown = 0
