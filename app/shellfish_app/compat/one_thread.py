"""Keeps the callbacks of all tabs on the event loop's thread.

Bokeh 3.10 hands each callback to the loop's default executor, so those of different tabs would run
at the same time. The views take no locks, and rely on running one after another.
"""

import asyncio
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Result = TypeVar("Result")


class _SameThread(ThreadPoolExecutor):
    """Runs each task at once. asyncio accepts only a `ThreadPoolExecutor` as its default."""

    def submit(self, task: Callable[..., Result], /, *args: Any, **kwargs: Any) -> Future[Result]:
        future: Future[Result] = Future()
        try:
            future.set_result(task(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def keep_callbacks_on_loop() -> None:
    """Make the running event loop, which must be the server's own, do its executor's tasks."""
    asyncio.get_running_loop().set_default_executor(_SameThread())
