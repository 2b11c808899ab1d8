"""A binary min-heap for kernels, ordered by `key` and then by `tie`.

The caller keeps the size, and sees to it that there is room.
"""

from orbitgate.base.arrays import Record, Records
from orbitgate.base.jit import inline
from orbitgate.base.units import NEVER


class HeapEntry(Record):
    """An entry of a heap: `index` says what it stands for, and `key` and `tie` order it."""

    key: int
    tie: int
    index: int


@inline
def _precedes(key: int, tie: int, other: HeapEntry) -> bool:
    return bool(key < other.key or (key == other.key and tie < other.tie))


@inline
def _put(entry: HeapEntry, key: int, tie: int, index: int) -> None:
    entry.key, entry.tie, entry.index = key, tie, index


@inline
def first_key(heap: Records[HeapEntry], size: int) -> int:
    """The least key in a heap, or NEVER if it is empty."""
    return heap[0].key if size else NEVER


@inline
def push(heap: Records[HeapEntry], size: int, key: int, tie: int, index: int) -> int:
    """Add an entry and return the new size."""
    hole = size
    while hole > 0:
        parent = heap[(hole - 1) >> 1]
        if not _precedes(key, tie, parent):
            break
        _put(heap[hole], parent.key, parent.tie, parent.index)
        hole = (hole - 1) >> 1
    _put(heap[hole], key, tie, index)
    return size + 1


@inline
def pop(heap: Records[HeapEntry], size: int) -> int:
    """Remove `heap[0]` and return the new size."""
    size -= 1
    key, tie, index = heap[size].key, heap[size].tie, heap[size].index
    hole, child = 0, 1
    while child < size:
        if child + 1 < size and _precedes(heap[child + 1].key, heap[child + 1].tie, heap[child]):
            child += 1
        if _precedes(key, tie, heap[child]):
            break
        _put(heap[hole], heap[child].key, heap[child].tie, heap[child].index)
        hole, child = child, 2 * child + 1
    _put(heap[hole], key, tie, index)
    return size
