"""The page's work waits its turn, so that any number of pages take no more than two threads from a test."""

import asyncio
import time
from collections.abc import Callable
from typing import TypeVar

from anyio import to_thread
from starlette.requests import ClientDisconnect, Request

T = TypeVar("T")


class Lane:
    """During a test it rests `rest` times as long as it has worked."""

    def __init__(self, rest: float, is_measuring: Callable[[], bool]) -> None:
        self._rest, self._is_measuring = rest, is_measuring
        self._turn = asyncio.Lock()
        self._free_s = 0.0

    async def run(self, request: Request, work: Callable[[], T]) -> T:
        async with self._turn:
            while self._is_measuring() and time.monotonic() < self._free_s:
                await asyncio.sleep(0.02)
            if await request.is_disconnected():
                raise ClientDisconnect
            return await to_thread.run_sync(self._timed, work, abandon_on_cancel=True)

    def _timed(self, work: Callable[[], T]) -> T:
        """Waiting for the test's results is no work."""
        began_s = time.thread_time()
        try:
            return work()
        finally:
            self._free_s = time.monotonic() + self._rest * (time.thread_time() - began_s)
