"""An update queued just as an earlier write ends must still reach the tab."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import pytest
from bokeh.document import Document
from panel.io import document as outbox

from shellfish_app.compat.unsent_updates import IS_NEEDED, send_unsent_updates


@pytest.mark.skipif(not IS_NEEDED, reason="only Panel 1.9 has the fault")
def test_an_update_left_in_the_queue_is_sent(monkeypatch):
    document, sent = Document(), []
    connection = Mock(_socket=object(), protocol=Mock(create=lambda _, events: events))

    async def scenario():
        writing = asyncio.Future()

        def write(_, msg):
            sent.extend(msg)
            return [writing]

        monkeypatch.setitem(outbox.extra_socket_handlers, object, write)
        outbox.schedule_write_events(document, [connection], ["first"])
        await asyncio.sleep(0.01)
        writing.set_result(None)
        outbox.schedule_write_events(document, [connection], ["second"])
        await asyncio.sleep(0.05)
        assert sent == ["first"], "Panel no longer leaves updates unsent: remove the workaround."
        send_unsent_updates()
        await asyncio.sleep(0.01)
        assert sent == ["first", "second"]

    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, scenario()).result()
