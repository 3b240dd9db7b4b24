"""livetpa in a real pseudo-terminal, whose screen is read as a person would read it. POSIX only."""

import fcntl
import os
import pty
import select
import struct
import subprocess
import sys
import termios
import time

import pyte

PAGE_DOWN, PAGE_UP, UP, DOWN, ESC, F5, CTRL_C = (
    "\x1b[6~",
    "\x1b[5~",
    "\x1b[A",
    "\x1b[B",
    "\x1b",
    "\x1b[15~",
    "\x03",
)

# Becoming the terminal's controller is what turns Ctrl-C into a signal.
_START = """
import fcntl, sys, termios
fcntl.ioctl(0, termios.TIOCSCTTY, 0)
{setup}
from livetpa.cli import main
sys.exit(main())
"""


class Terminal:
    def __init__(self, *arguments, columns=80, rows=24, setup="", cwd=None, **environment):
        self.output = b""
        self.screen = pyte.Screen(columns, rows)
        self._stream = pyte.ByteStream(self.screen)
        self._master, self._slave = pty.openpty()
        self.resize(columns, rows)
        self.mode_before = self.mode
        inherited = {
            key: value for key, value in os.environ.items() if key not in ("COLUMNS", "LINES", "NO_COLOR")
        }
        # As over SSH, the sounds are the terminal's bell, and not the test machine's loudspeaker.
        settings = {"TERM": "xterm-256color", "PYTHONIOENCODING": "utf-8", "SSH_CONNECTION": "test"}
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START.format(setup=setup), *map(str, arguments)],
            stdin=self._slave,
            stdout=self._slave,
            stderr=self._slave,
            cwd=cwd,
            env=inherited | settings | environment,
            start_new_session=True,
        )

    @property
    def text(self):
        return "\n".join(self.screen.display)

    @property
    def mode(self):
        return termios.tcgetattr(self._master)

    def resize(self, columns, rows):
        self.screen.resize(rows, columns)
        fcntl.ioctl(self._master, termios.TIOCSWINSZ, struct.pack("HHHH", rows, columns, 0, 0))

    def press(self, keys):
        os.write(self._master, keys.encode())

    def read(self):
        """Take in what has been written, up to a pause."""
        while select.select([self._master], [], [], 0.03)[0]:
            try:
                data = os.read(self._master, 65536)
            except OSError:
                return
            if not data:
                return
            self.output += data
            self._stream.feed(data)

    def wait_for(self, *wanted, timeout_s=90):
        """Until each of `wanted` holds: words on the screen, or a function of its text."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            ended = self.process.poll() is not None
            self.read()
            text = self.text
            if all(each(text) if callable(each) else each in text for each in wanted):
                return text
            assert not ended and time.monotonic() < deadline_s, f"no {wanted} on the screen:\n{text}"

    def wait_for_exit(self):
        self.wait_for(lambda _: self.process.poll() is not None)
        self.read()
        return self.process.returncode

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
        os.close(self._master)
        os.close(self._slave)
