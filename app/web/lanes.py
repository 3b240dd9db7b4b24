"""The page's work waits its turn, so that any number of pages take no more than two threads from a test."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from anyio import to_thread
from starlette.requests import ClientDisconnect, Request

from livetpa.results.heap import trim_heap
from livetpa.web.site import PageSite

T = TypeVar("T")

_BLOW_S = 2.0  # an automatic hammer may leave no pause between its blows
_LONG_S = 0.05


class Lane:
    """During a test it rests `rest` times as long as it has worked, and begins nothing while a verdict is due."""

    def __init__(self, site: PageSite, rest: float) -> None:
        self._site, self._rest = site, rest
        self._turn = asyncio.Lock()
        self._free_s = 0.0

    async def run(self, request: Request, work: Callable[[], T]) -> T:
        async with self._turn:
            latest_s = max(self._free_s, time.monotonic()) + _BLOW_S
            while self._must_wait() and time.monotonic() < latest_s:
                await asyncio.sleep(0.02)
            if await request.is_disconnected():
                raise ClientDisconnect
            return await to_thread.run_sync(self._timed, work, abandon_on_cancel=True)

    def _must_wait(self) -> bool:
        sight = self._site.watch.sight()
        is_struck = bool(sight.view and sight.view.recording and sight.step.is_struck)
        return is_struck or (sight.mode != "stored" and time.monotonic() < self._free_s)

    def _timed(self, work: Callable[[], T]) -> T:
        """Waiting for the test's results is no work."""
        began_s = time.thread_time()
        try:
            return work()
        finally:
            if time.thread_time() > began_s + _LONG_S:
                trim_heap()
            self._free_s = time.monotonic() + self._rest * (time.thread_time() - began_s)
