import asyncio
from concurrent.futures import ThreadPoolExecutor
from threading import get_ident

import pytest

from shellfish_app.compat.one_thread import keep_callbacks_on_loop


def test_work_for_the_default_executor_stays_on_the_loop_and_keeps_its_errors():
    async def scenario():
        keep_callbacks_on_loop()
        assert await asyncio.to_thread(get_ident) == get_ident()
        with pytest.raises(ZeroDivisionError):
            await asyncio.to_thread(divmod, 1, 0)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, scenario()).result()
