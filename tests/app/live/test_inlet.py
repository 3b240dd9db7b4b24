import threading

import numpy as np

from livetpa.daq.source import Block
from livetpa.live.stream.inlet import FELL_BEHIND, Inlet


def block(number, **more):
    return Block(10 * number, np.zeros((2, 10)), **more)


def drain(inlet):
    inlet.close()
    return list(iter(inlet.take, None))


def test_a_full_queue_drops_and_marks_the_gap():
    inlet = Inlet(limit_samples=40)
    for number in range(6):
        inlet.offer(block(number, settling_s=5.0 * (number == 5)))
    taken = [inlet.take()]
    inlet.offer(block(6))  # Still over half full: many small gaps would spoil more records than one.
    taken += [inlet.take(), inlet.take()]
    inlet.offer(block(7))
    inlet.offer(block(8))
    taken += drain(inlet)
    assert [each.start // 10 for each in taken] == [0, 1, 2, 3, 7, 8]
    assert [each.gap for each in taken] == [None] * 4 + [FELL_BEHIND, None]
    assert taken[4].settling_s == 5.0
    assert inlet.dropped == 30


def test_the_bound_is_in_bytes_too():
    inlet = Inlet(limit_samples=10**9, limit_bytes=320)
    for number in range(5):
        inlet.offer(block(number))
    assert len(drain(inlet)) == 2


def test_put_waits_for_room_and_drops_nothing():
    inlet = Inlet(limit_samples=20)
    pusher = threading.Thread(target=lambda: [inlet.put(block(number)) for number in range(50)])
    pusher.start()
    assert [inlet.take().start for _ in range(50)] == list(range(0, 500, 10))
    pusher.join()
    assert inlet.most_samples <= 20
