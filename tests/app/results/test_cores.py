import contextvars
import threading

import pytest

from livetpa.results import cores

SPANS = [slice(start, start + 1) for start in range(6)]


@pytest.fixture(autouse=True)
def two_cores(monkeypatch):
    monkeypatch.setattr(cores.os, "cpu_count", lambda: 2)


def test_two_cores_take_two_spans_at_once():
    both, done = threading.Barrier(2, timeout=60), []
    cores.side_by_side(lambda span: done.append((both.wait(), span.start)[1]), SPANS)
    assert sorted(done) == list(range(6))


def test_a_live_test_leaves_one_of_them_free():
    used = []

    def estimate():
        cores.leave_one_free()
        cores.side_by_side(lambda span: used.append(threading.current_thread()), SPANS)

    contextvars.copy_context().run(estimate)
    assert used == [threading.current_thread()] * 6


def test_items_made_ahead_come_in_order_and_only_a_few_wait():
    begun = []
    made = cores.ahead(lambda item: begun.append(item) or 12 // item, [1, 2, 3, 4, 0, 6, 12, 1, 1])
    assert next(made) == 12 and len(begun) <= 3
    assert [next(made) for _ in range(3)] == [6, 4, 3]
    with pytest.raises(ZeroDivisionError):
        next(made)


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        cores.side_by_side(lambda span: 1 / span.start, SPANS)
