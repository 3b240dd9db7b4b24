"""The page's server on the loopback address, and a plain client for it."""

import base64
import json
import subprocess
import sys
import threading
import time
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np

from livetpa.web.server import serve
from livetpa.web.watching.folder import FolderWatch

PATIENCE_S = 90


class Client:
    def __init__(self, address):
        parts = urlsplit(address)
        self.address, self.host, self.port = address, parts.hostname, parts.port
        (self.token,) = parse_qs(parts.query)["token"]

    def connect(self):
        return closing(HTTPConnection(self.host, self.port, timeout=PATIENCE_S))

    def send(self, method, path, body=None, headers=None, **query):
        """The status, the text and the headers."""
        query = {key: value for key, value in ({"token": self.token} | query).items() if value is not None}
        with self.connect() as connection:
            connection.request(method, f"{path}?{urlencode(query)}", body, headers or {})
            response = connection.getresponse()
            return response.status, response.read(), response.headers

    def get(self, path, **query):
        status, body, _ = self.send("GET", path, **query)
        assert status == 200, body
        return json.loads(body)

    def post(self, path, **body):
        status, answer, _ = self.send("POST", path, json.dumps(body))
        assert status == 200, answer
        return json.loads(answer)

    def figure(self, drawing, query=None, **chosen):
        return self.get(f"/figure/{drawing}", **(query or {}), **{f"for.{k}": v for k, v in chosen.items()})

    def until(self, condition=lambda state: not state["job"]["behind"]):
        """The page's state, once it meets the condition."""
        state, deadline_s = {}, time.monotonic() + PATIENCE_S
        with self.connect() as connection:
            connection.request("GET", f"/events?token={self.token}")
            for line in connection.getresponse():
                state |= json.loads(line.removeprefix(b"data:")) if line.strip() else {}
                if condition(state):
                    return state
                assert time.monotonic() < deadline_s, state
        raise AssertionError(f"the stream ended at {state}")


def values(packed):
    """One of a figure's arrays."""
    flat = np.frombuffer(base64.b64decode(packed["bdata"]), "<f4")
    return flat.reshape([int(size) for size in packed.get("shape", "-1").split(",")])


def trace(answer, name):
    return next(each for each in answer["spec"]["data"] if each.get("name") == name)


@contextmanager
def viewing(folder, **options):
    with serve(FolderWatch(folder), port=0, **options) as site:
        yield Client(site.address)


@contextmanager
def started(*arguments):
    """A command in a process of its own, and a client for the address that it prints."""
    command = [sys.executable, "-m", "livetpa", *map(str, arguments), "--port", "0", "--no-browser"]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen(command, text=True, encoding="utf-8", errors="replace", **pipes) as process:
        try:
            line = next(line for line in process.stdout if "http://" in line)
            process.lines = []
            reader = threading.Thread(target=process.lines.extend, args=(process.stdout,))
            reader.start()
            yield process, Client(line.split()[-1])
        finally:
            process.kill()
        reader.join()
