"""The kernels' heap, against Python's."""

import heapq
import random

from orbitgate.base.arrays import records
from orbitgate.base.heap import HeapEntry, pop, push


def test_entries_leave_by_key_and_tie_and_each_leaves_once():
    draw, heap, size, theirs, left = random.Random(1), records(3000, HeapEntry), 0, [], []
    for index in range(3000):
        key, tie = draw.randrange(-5, 5), draw.randrange(3)
        size = push(heap, size, key, tie, index)
        heapq.heappush(theirs, (key, tie))
        while size and (draw.random() < 0.48 or index == 2999):
            assert (heap[0].key, heap[0].tie) == heapq.heappop(theirs)
            left.append(int(heap[0].index))
            size = pop(heap, size)
    assert sorted(left) == list(range(3000))
