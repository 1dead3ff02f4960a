"""Mends a fault of Panel 1.9, which can leave a page showing an old result."""

from typing import Any

import panel as pn
from panel.io import document as panel_document
from tornado.ioloop import PeriodicCallback

IS_NEEDED = pn.__version__.startswith("1.9.")
_PERIOD_MS = 250


def keep_sending_updates() -> None:
    """Look for unsent updates a few times a second, on this thread's event loop."""
    if IS_NEEDED:
        # If Panel lacks the private names, this first call stops the server from starting.
        send_unsent_updates()
        PeriodicCallback(send_unsent_updates, _PERIOD_MS).start()


def send_unsent_updates() -> None:
    """Restart the sending of each tab's queue that has stopped with updates still in it.

    When the socket is busy Panel queues an update, and marks the queue as being sent. An earlier
    write that ends just then clears the mark, and the update waits until there is another.
    """
    private: Any = panel_document
    queues, being_sent = private._WRITE_MSGS, private._WRITE_BLOCK
    start_task, send = private._dispatch_write_task, private._dispatch_msgs
    for document in list(queues):
        if document not in being_sent:
            being_sent[document] = True
            start_task(document, send, document)
