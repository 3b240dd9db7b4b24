"""The server, in a thread of its own beside the test."""

import asyncio
import errno
import ipaddress
import logging
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

import uvicorn

from livetpa.errors import InputError
from livetpa.live.stream.background import Background
from livetpa.web.guard import Guard, new_token
from livetpa.web.routes import application
from livetpa.web.site import PageSite
from livetpa.web.watching.watch import Watch

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8750
_CLOSING_S = 3


@contextmanager
def serve(watch: Watch, host: str = LOOPBACK, port: int | None = None) -> Iterator[PageSite]:
    """Without a `port`, the usual one or else a free one. The site closes `watch`, or whatever has replaced it."""
    with ExitStack() as stack:
        site = stack.enter_context(closing(PageSite(watch)))
        listener = stack.enter_context(_listen(host, port))
        bound, port = listener.getsockname()[:2]
        ip, token = ipaddress.ip_address(bound), new_token()
        name = _network_name(listener.family) if ip.is_unspecified else host if ":" not in host else bound
        site.address = f"http://{f'[{name}]' if ':' in name else name}:{port}/?token={token}"
        site.is_shared = not ip.is_loopback
        names = {name, "localhost", socket.gethostname()} if ip.is_unspecified else {name, "localhost"}
        # A line of theirs would land in the middle of the operator's screen. A page is told of its own errors.
        logging.getLogger("uvicorn.error").disabled = True
        config = uvicorn.Config(
            Guard(application(site, token), token, names),
            http="h11",
            ws="none",
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=1,
        )
        server = uvicorn.Server(config)

        def run() -> None:
            # Windows' default loop prints an error whenever a browser drops a connection.
            with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
                runner.run(server.serve([listener]))

        thread = Background("livetpa-server", run)
        try:
            yield site
        finally:
            site.is_closing = server.should_exit = True
            thread.join(_CLOSING_S)


def _listen(host: str, port: int | None) -> socket.socket:
    if port is not None and not 0 <= port <= 65535:
        raise InputError(f"--port is {port}. Give a number from 1 to 65535, or 0 for any free port.")
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        if port is None:
            with suppress(OSError):
                return socket.create_server((host, USUAL_PORT), family=family)
        return socket.create_server((host, port or 0), family=family)
    except (OSError, UnicodeError, TypeError) as error:  # the last two are for a name that can't be one
        if getattr(error, "errno", None) in (errno.EADDRINUSE, errno.EACCES):
            raise InputError(f"Port {port} is in use, or reserved. Give another, or --port 0.") from None
        raise InputError(
            f"--host {host} is not an address of this computer. Give one of its own, or 0.0.0.0 for all of them."
        ) from None


def _network_name(family: socket.AddressFamily) -> str:
    """By which another device may reach this computer."""
    with suppress(OSError):
        for *_, (address, *_) in socket.getaddrinfo(socket.gethostname(), None, family):
            ip = ipaddress.ip_address(address)
            if not (ip.is_loopback or ip.is_link_local):
                return str(ip)
    return socket.gethostname()


def open_browser(address: str) -> None:
    """Not without a desktop, where a text browser would take over the operator's terminal."""
    if sys.platform in ("win32", "darwin") or {"DISPLAY", "WAYLAND_DISPLAY", "BROWSER"} & os.environ.keys():
        threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
