from types import SimpleNamespace

import numpy as np

from shellfish_app.engine import cache as caching
from shellfish_app.engine.cache import ByteCache


def block(size):
    return np.zeros(size, np.uint8)


def test_the_least_recently_used_goes_first():
    cache = ByteCache(250)
    cache.put("a", block(100))
    cache.put("b", block(100))
    cache.get("a")
    cache.put("c", block(100))
    assert [cache.get(key) is not None for key in "abc"] == [True, False, True]
    assert cache.nbytes == 200


def test_a_shared_array_counts_once_and_until_its_last_holder_goes():
    cache, shared = ByteCache(1000, max_entries=2), block(500)
    cache.put("a", SimpleNamespace(stages=(shared, block(10))))
    cache.put("b", SimpleNamespace(view=shared[:5]))
    assert cache.nbytes == 510
    cache.put("c", block(1))
    assert cache.nbytes == 501
    cache.put("b", block(2))
    assert cache.nbytes == 3


def test_an_oversized_value_evicts_nothing():
    cache = ByteCache(100)
    cache.put("small", block(10))
    cache.put("large", block(101))
    assert (cache.get("large"), cache.nbytes) == (None, 10)


def test_memory_is_returned_each_time_that_enough_has_been_dropped(monkeypatch):
    returns = []
    monkeypatch.setattr(caching, "DROPPED_BYTES", 200)
    monkeypatch.setattr(caching, "return_free_memory", lambda: returns.append(key))
    cache, halo = ByteCache(1000), block(300)
    for key in range(12):
        # The store puts a halo again at each use, which frees nothing.
        cache.put("halo", halo)
        cache.put(key, block(100))
    assert returns == [8, 10]
