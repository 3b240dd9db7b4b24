"""Shares a large estimate among the processor's cores."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from contextvars import ContextVar
from typing import TypeVar, cast

from threadpoolctl import threadpool_limits

from livetpa.processing.arrays import in_turn

Item = TypeVar("Item")
Made = TypeVar("Made")

_MOST_THREADS = 4  # more would only wait for memory
_spare = ContextVar("spare cores", default=0)
_pause = ContextVar[Callable[[], None] | None]("pause", default=None)


def leave_one_free() -> None:
    """Have this thread's estimates leave a core to a live test's samples and verdicts."""
    _spare.set(1)


def pause_with(pause: Callable[[], None]) -> None:
    """Have this thread's large estimates call `pause` between their runs of lines."""
    _pause.set(pause)


def give_way() -> None:
    if pause := _pause.get():
        pause()


def one_blas_thread() -> AbstractContextManager[object]:
    """BLAS's own threads gain nothing on these small matrices, and would compete with ours."""
    return cast(AbstractContextManager[object], threadpool_limits(1, user_api="blas"))


def _threads(tasks: int) -> int:
    return min((os.cpu_count() or 1) - _spare.get(), tasks, _MOST_THREADS)


def ahead(make: Callable[[Item], Made], items: Sequence[Item]) -> Iterator[Made]:
    """`map`, with the next few made meanwhile on the cores. An error comes in its item's turn."""
    if (threads := _threads(len(items))) < 2:
        yield from map(make, items)
        return
    pool = ThreadPoolExecutor(threads, "livetpa-ahead")
    try:
        begun = deque(pool.submit(make, item) for item in items[:threads])
        for item in items[threads:]:
            begun.append(pool.submit(make, item))
            yield begun.popleft().result()
        while begun:
            yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def side_by_side(work: Callable[[slice], None], spans: Sequence[slice]) -> None:
    if (threads := _threads(len(spans))) < 2:
        in_turn(work, spans)
        return
    with one_blas_thread():
        pool = ThreadPoolExecutor(threads, "livetpa-lines")
        try:
            list(pool.map(work, spans))
        finally:
            pool.shutdown(cancel_futures=True)
