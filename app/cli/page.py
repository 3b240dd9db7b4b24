"""The live page, as `view`, `run` and `demo` offer it. The server is loaded only if it is asked for."""

import argparse
import gc
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from livetpa.errors import InputError
from livetpa.terminal.console import say

if TYPE_CHECKING:
    from livetpa.api import Job
    from livetpa.live.displays import Display
    from livetpa.web.site import PageSite
    from livetpa.web.watching.watch import Watch

_OPENING_S = 15.0
_NO_PAGE = argparse.Namespace(view=False, port=None, host=None, no_browser=False)


def add_options(parser: argparse.ArgumentParser, *, always: bool = False) -> None:
    if always:
        parser.set_defaults(view=True)
    else:
        parser.add_argument("--view", action="store_true", help="also show the test on a page in the browser")
    parser.add_argument("--port", type=int, metavar="N", help="for the page; 0 takes any free one")
    parser.add_argument("--host", metavar="H", help="this computer's address, or 0.0.0.0, to let a tablet in")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


class LivePage(ExitStack):
    """Without --view it does nothing."""

    def __init__(self, args: argparse.Namespace = _NO_PAGE) -> None:
        super().__init__()
        if not args.view and (args.port is not None or args.host is not None or args.no_browser):
            raise InputError("--port, --host and --no-browser go with --view.")
        self.displays: list[Display] = []
        self.address = ""
        self._args = args
        self._site: PageSite | None = None

    def follow(self, job: "Job", *, wait: bool) -> None:
        """Serve the test that is about to run, with `displays` among its own.

        One that asks nobody before it starts can `wait` a little for the page to open.
        """
        if self._args.view:
            from livetpa.web.watching.live import LiveWatch

            self.displays.append(watch := LiveWatch(job))
            site, deadline_s = self._serve(watch), time.monotonic() + _OPENING_S * wait
            while not site.is_watched and time.monotonic() < deadline_s:
                time.sleep(0.1)

    def show(self, folder: Path) -> None:
        """Serve the job as it is stored, until Ctrl-C."""
        from livetpa.web.watching.folder import FolderWatch

        self._serve(FolderWatch(folder))
        self._wait(always=True)

    def stay(self, folder: Path) -> None:
        """Go on from the test to the stored job. With nobody at the terminal, only while a page is open."""
        is_attended = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
        if self._site and (is_attended or self._site.is_watched):
            from livetpa.web.watching.folder import FolderWatch

            self._site.turn_to(FolderWatch(folder))
            self.displays.clear()
            gc.collect()  # The test's sums go before the page reads its own.
            until = "you press Ctrl-C" if is_attended else "it is closed"
            say(f"\nThe page shows the stored job until {until}.")
            self._wait(always=is_attended)

    def _serve(self, watch: "Watch") -> "PageSite":
        from livetpa.web.server import LOOPBACK, open_browser, serve

        self._site = self.enter_context(serve(watch, self._args.host or LOOPBACK, self._args.port))
        self.address = self._site.address
        say(f"The page is at {self.address}")
        if not self._args.no_browser:
            open_browser(self.address)
        return self._site

    def _wait(self, *, always: bool) -> None:
        assert self._site
        with suppress(KeyboardInterrupt):
            while always or self._site.is_watched:
                time.sleep(0.2)
