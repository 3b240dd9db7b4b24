"""Shares a large estimate among the processor's cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar

from threadpoolctl import threadpool_limits

from livetpa.processing.levels.estimate import in_turn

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


def side_by_side(work: Callable[[slice], None], spans: Sequence[slice]) -> None:
    threads = min((os.cpu_count() or 1) - _spare.get(), len(spans), _MOST_THREADS)
    if threads < 2:
        in_turn(work, spans)
        return
    # BLAS's own threads gain nothing on these small matrices, and would compete with ours.
    with threadpool_limits(1, user_api="blas"):
        pool = ThreadPoolExecutor(threads, "livetpa-lines")
        try:
            list(pool.map(work, spans))
        finally:
            pool.shutdown(cancel_futures=True)
