"""A hammer that takes lines of text on a serial port."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import serial
from serial.tools.list_ports import comports

from livetpa.daq.hammers.hammer import HammerError

if sys.platform == "win32":
    _PORT_ERRORS: tuple[type[Exception], ...] = (OSError,)  # SerialException is one
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)

_OPENING_ERRORS: tuple[type[Exception], ...] = (*_PORT_ERRORS, ValueError)
_POLL_S = 0.05
_LONGEST_LINE = 256


@dataclass(frozen=True)
class LineProtocol:
    """A hammer profile's port settings and words. An empty command isn't sent, an empty reply not awaited."""

    baud: int
    framing: str
    line_end: str
    greeting: str
    hello: str
    arm: str
    armed: str
    strike: str
    struck: str
    disarm: str
    disarmed: str
    error: str
    boot_s: float
    reply_s: float


def serial_ports() -> list[tuple[str, str]]:
    """Each port's name and description. No port is opened."""
    return sorted((port.device, port.description) for port in comports())


class SerialHammer:
    """The driver. `Striker` adds the safety rules."""

    def __init__(self, port: str, protocol: LineProtocol) -> None:
        self._name = port
        self._words = protocol
        self._port: serial.Serial | None = None
        self._partial = b""
        self._last_heard = ""

    def connect(self) -> str:
        words = self._words
        self.close()
        self._open()
        with self._line_errors():
            if not words.greeting:
                time.sleep(words.boot_s)
                greeting = "(its profile expects no greeting)"
            else:
                greeting = self._greeting()
        self.disarm()  # a board that did not restart may still be armed from an earlier run
        return greeting

    def arm(self) -> None:
        self._ask(self._words.arm, self._words.armed)

    def strike(self) -> None:
        self._ask(self._words.strike, self._words.struck, "The strike is not sent again. ")

    def disarm(self) -> None:
        self._ask(self._words.disarm, self._words.disarmed)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(*_PORT_ERRORS):
                port.close()

    def _open(self) -> None:
        bits, parity, stops = tuple(self._words.framing)
        self._partial, self._last_heard = b"", ""
        try:
            self._port = serial.serial_for_url(
                self._name,
                baudrate=self._words.baud,
                bytesize=int(bits),
                parity=parity,
                stopbits=int(stops),
                timeout=_POLL_S,
                write_timeout=self._words.reply_s,
                exclusive=True,
            )
        except _OPENING_ERRORS as error:
            found = ", ".join(name for name, _ in serial_ports()) or "none"
            raise HammerError(
                f"The hammer's port {self._name} can't be opened ({error}). Plug it in, close any serial "
                f"monitor that holds it, and check `port` under [hammer]. Ports found: {found}."
            ) from error

    def _greeting(self) -> str:
        """Opening the port restarts many boards, which then greet. The others are asked."""
        words = self._words
        for question, seconds in (("", words.boot_s), (words.hello, words.reply_s)):
            if question:
                self._send(question)
            for line in self._lines(seconds):
                if _says(line, words.greeting):
                    return line
        heard = f"it said {self._last_heard!r:.60}" if self._last_heard else "it said nothing"
        raise HammerError(
            f"The hammer on {self._name} did not greet with {words.greeting!r}: {heard}. Check its power, "
            f"the port, and that it runs at {words.baud} baud, then arm it again."
        )

    def _ask(self, command: str, reply: str, remark: str = "") -> None:
        if not command:
            return
        with self._line_errors(remark):
            self._opened().reset_input_buffer()
            self._partial = b""
            self._send(command)
            if not reply:
                return
            for line in self._lines(self._words.reply_s):
                if _says(line, reply):
                    return
                if _says(line, self._words.error):
                    raise HammerError(
                        f"The hammer refused {command!r}: {line!r:.100}. {remark}Put that right, "
                        "then arm it again."
                    )
        raise HammerError(
            f"The hammer did not answer {command!r} within {self._words.reply_s:g} s. {remark}"
            "Check its power and its cable, then arm it again."
        )

    def _send(self, command: str) -> None:
        self._opened().write((command + self._words.line_end).encode("ascii"))

    def _lines(self, seconds: float) -> Iterator[str]:
        """Whole lines until the deadline. A short read is only the port's timeout, so its bytes are kept."""
        end = self._words.line_end[-1].encode("ascii")
        deadline = time.monotonic() + seconds
        while True:
            late = time.monotonic() >= deadline  # one more look, in case this program was held up
            self._partial = self._partial[-_LONGEST_LINE:] + self._opened().read_until(end, _LONGEST_LINE)
            text = self._partial.decode("ascii", errors="ignore").strip("\0 \t\r\n")
            self._last_heard = text or self._last_heard
            if self._partial.endswith(end):
                self._partial = b""
                yield text
            if late:
                return

    def _opened(self) -> serial.Serial:
        if self._port is None:
            raise HammerError(f"The hammer on {self._name} is not connected. Arm it again.")
        return self._port

    @contextmanager
    def _line_errors(self, remark: str = "") -> Iterator[None]:
        try:
            yield
        except _PORT_ERRORS as error:
            raise HammerError(
                f"The hammer on {self._name} is unplugged or gone. {remark}Plug it back in, "
                "then arm it again."
            ) from error


def _says(line: str, word: str) -> bool:
    """Whether a line is this reply, perhaps with more words after it: "DONE 17", but not "DONEX"."""
    if not word or not line.startswith(word):
        return False
    return not (word[-1].isalnum() and line[len(word) :][:1].isalnum())
