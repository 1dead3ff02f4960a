"""A cache bounded in bytes, which counts an array once however many entries share it."""

from collections import Counter
from collections.abc import Hashable
from threading import Lock
from typing import Any

import numpy as np

from shellfish_app.engine.heap import return_free_memory

# Memory is returned to the system each time that this many bytes have been dropped.
DROPPED_BYTES = 2**27


class ByteCache:
    """Keep the most recently used values whose arrays fit in `max_bytes`. Thread-safe."""

    def __init__(self, max_bytes: int, max_entries: int = 256) -> None:
        self.max_bytes = max_bytes
        self.nbytes = self._dropped = 0
        self._max_entries = max_entries
        self._entries: dict[Hashable, tuple[Any, dict[int, int]]] = {}
        self._holders: Counter[int] = Counter()
        self._lock = Lock()

    def get(self, key: Hashable) -> Any:
        """Give the value under `key`, or None."""
        with self._lock:
            if key not in self._entries:
                return None
            # An OrderedDict would hash each key again whenever the values are listed.
            entry = self._entries[key] = self._entries.pop(key)
            return entry[0]

    def values(self) -> list[Any]:
        """List the values, most recently used first."""
        with self._lock:
            return [value for value, _ in reversed(self._entries.values())]

    def put(self, key: Hashable, value: object) -> None:
        """Keep a value, unless it alone exceeds the bound."""
        sizes = _array_sizes(value)
        if sum(sizes.values()) > self.max_bytes:
            return
        with self._lock:
            if key in self._entries:
                self._drop(key)
            self._entries[key] = value, sizes
            self.nbytes += sum(size for array, size in sizes.items() if not self._holders[array])
            self._holders.update(sizes.keys())
            while self.nbytes > self.max_bytes or len(self._entries) > self._max_entries:
                self._dropped += self._drop(next(iter(self._entries)))
            if self._dropped >= DROPPED_BYTES:
                self._dropped = 0
                return_free_memory()

    def _drop(self, key: Hashable) -> int:
        """Give the bytes of the arrays that no other entry holds."""
        before = self.nbytes
        for array, size in self._entries.pop(key)[1].items():
            self._holders[array] -= 1
            if not self._holders[array]:
                del self._holders[array]
                self.nbytes -= size
        return before - self.nbytes


def array_bytes(value: object) -> int:
    """Count the bytes of the arrays that `value` keeps alive."""
    return sum(_array_sizes(value).values())


def _array_sizes(value: object) -> dict[int, int]:
    """Map the identity of each array that `value` keeps alive to its size in bytes."""
    sizes: dict[int, int] = {}
    seen: set[int] = set()
    unvisited = [value]
    while unvisited:
        item = unvisited.pop()
        if id(item) in seen:
            continue
        seen.add(id(item))
        if isinstance(item, np.ndarray):
            if isinstance(item.base, np.ndarray):
                unvisited.append(item.base)
            else:
                sizes[id(item)] = item.nbytes
        elif isinstance(item, tuple | list):
            unvisited.extend(item)
        elif isinstance(item, dict):
            unvisited.extend(list(item.values()))
        elif hasattr(item, "__dict__") and not callable(item):
            unvisited.extend(list(vars(item).values()))
    return sizes
