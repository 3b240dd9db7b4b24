"""Shares a large estimate among the processor's cores."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_limits

_MOST_THREADS = 4  # more would only wait for memory


def side_by_side(work: Callable[[slice], None], spans: Sequence[slice]) -> None:
    if len(spans) == 1:
        work(spans[0])
        return
    # BLAS's own threads gain nothing on these small matrices, and would compete with ours.
    with threadpool_limits(1, user_api="blas"):
        pool = ThreadPoolExecutor(min(os.cpu_count() or 1, _MOST_THREADS), "livetpa-lines")
        try:
            list(pool.map(work, spans))
        finally:
            pool.shutdown(cancel_futures=True)
