"""Changing a page from another thread, which Bokeh and Panel allow only through the event loop."""

from collections.abc import Callable
from typing import Any

import panel as pn
from bokeh.document import Document
from panel.io.state import set_curdoc


def post(document: Document, callback: Callable[[], None]) -> None:
    """Run a callback on the event loop, and send all that it changes as one message.

    Parameters
    ----------
    document : Document
        The page of one browser tab. If the tab has been closed, the callback is dropped.
    callback : callable
        Takes no arguments. It waits until the browser has built the page.
    """
    # Bokeh keeps finished callbacks in reference cycles, where each would keep a fit in memory.
    unspent = [callback]

    def run() -> None:
        with set_curdoc(document), pn.io.hold(document):
            unspent.pop()()

    def run_once_loaded() -> None:
        # Panel drops the changes made while the browser is still building the page.
        with set_curdoc(document):
            if pn.state.loaded:
                run()
            else:
                # An error inside `onload` itself would leave the page loading for ever.
                pn.state.onload(schedule)

    def schedule() -> None:
        # A closed tab's document has no session.
        if document.session_context is not None:
            document.add_next_tick_callback(run_once_loaded)

    # A callback added directly by another thread is lost if the document is just releasing a hold.
    session: Any = document.session_context
    if session is not None and (application := session.server_context.application_context):
        application.io_loop.add_callback(schedule)
