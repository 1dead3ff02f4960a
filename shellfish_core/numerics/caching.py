"""Caching values computed from a halo or a fit, until that object is garbage collected."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

Owner = TypeVar("Owner")
Result = TypeVar("Result")


def per_halo(measure: Callable[[Owner], Result]) -> Callable[[Owner], Result]:
    """Cache a function of one halo or fit. A result that refers to its argument would leak it."""
    known: WeakKeyDictionary[Owner, Result] = WeakKeyDictionary()

    @wraps(measure)
    def cached(owner: Owner) -> Result:
        if owner not in known:
            known[owner] = measure(owner)
        return known[owner]

    return cached
