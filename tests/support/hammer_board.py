"""A stand-in striker, which real pyserial reaches on a loopback socket or a pseudo-terminal."""

import os
import select
import socket
import threading
from contextlib import suppress


class Board:
    """Speaks the plain line protocol. `heard` is every line that it got."""

    def __init__(self, on_strike=lambda: None):
        self.on_strike = on_strike
        self.heard = []
        self.armed = False
        self.blows = 0
        self.replies = {}  # by command: what to say in place of the usual, None for nothing
        self.drop_at = None  # the command on which the cable comes out
        self._stop = threading.Event()

    def answer(self, command):
        self.heard.append(command)
        if command in ("ARM", "DISARM"):
            self.armed = command == "ARM"
        if command == "STRIKE" and self.armed:
            self.blows += 1
            self.on_strike()
        usual = {
            "HELLO": "READY stand-in 1.0",
            "ARM": "ARMED",
            "DISARM": "SAFE",
            "STRIKE": "DONE" if self.armed else "ERR not armed",
        }
        return self.replies.get(command, usual.get(command, "ERR unknown"))

    def serve(self, channel, receive, send):
        pending = b""
        while not self._stop.is_set():
            if not select.select([channel], [], [], 0.02)[0]:
                continue
            if not (data := receive(1024)):
                return
            *lines, pending = (pending + data).split(b"\n")
            for line in lines:
                command = line.decode().strip()
                if command == self.drop_at:
                    self.heard.append(command)
                    self.drop_at, self.armed = None, False
                    return
                if (reply := self.answer(command)) is not None:
                    send(reply.encode("latin-1") + b"\r\n")

    def __enter__(self):
        self._thread = threading.Thread(target=self.run, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        self._thread.join()


class SocketBoard(Board):
    """A new connection is the cable going back in."""

    def __init__(self, *args):
        super().__init__(*args)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def run(self):
        with self._listener:
            while not self._stop.is_set():
                if select.select([self._listener], [], [], 0.02)[0]:
                    with self._listener.accept()[0] as line, suppress(ConnectionError):
                        self.serve(line, line.recv, line.sendall)


class TerminalBoard(Board):
    """POSIX only. Once dropped, its port is gone for good."""

    def __init__(self, *args):
        import tty

        super().__init__(*args)
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        self.port = os.ttyname(self._slave)

    def say(self, data):
        os.write(self._master, data)

    def run(self):
        self.serve(self._master, lambda size: os.read(self._master, size), self.say)
        os.close(self._master)
        os.close(self._slave)
