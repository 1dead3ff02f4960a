import logging
import weakref
from importlib import import_module
from threading import Thread
from types import SimpleNamespace

import bokeh
import panel as pn
import pytest
from bokeh.document import Document
from panel.io.document import MockSessionContext
from tornado.websocket import WebSocketClosedError

from shellfish_app.compat.posting import post


@pytest.fixture
def loop():
    return []


@pytest.fixture
def document(loop, monkeypatch):
    # When a callback raises, Bokeh 3.9 leaves its document current, and later tests would meet it.
    if bokeh.__version__.startswith("3.9."):
        monkeypatch.setattr("bokeh.io.doc._PATCHED_CURDOCS", [])
    document = Document()
    session = MockSessionContext(document=document)
    application = SimpleNamespace(io_loop=SimpleNamespace(add_callback=loop.append))
    session._server_context = SimpleNamespace(application_context=application)
    document._session_context = lambda: session
    return document


def tick(document):
    for waiting in document.session_callbacks:
        waiting.callback()


def test_a_worker_thread_leaves_the_document_to_the_event_loop(document, loop):
    worker = Thread(target=post, args=(document, lambda: None))
    worker.start()
    worker.join()
    assert not document.session_callbacks
    loop.pop()()
    assert len(document.session_callbacks) == 1


def test_an_early_failure_does_not_keep_the_page_from_loading(document, loop):
    done = []
    for callback in (lambda: 1 / 0, lambda: done.append(True)):
        post(document, callback)
        loop.pop()()
    tick(document)
    assert not done

    pn.state._on_load(document)
    failures = 0
    for waiting in document.session_callbacks:
        try:
            waiting.callback()
        except ZeroDivisionError:
            failures += 1
    assert (done, failures) == ([True], 1)


def test_a_spent_callback_is_freed_though_bokeh_keeps_its_wrapper(document, loop):
    def callback():
        pass

    pn.state._on_load(document)
    post(document, callback)
    alive = weakref.ref(callback)
    del callback
    loop.pop()()
    (wrapper,) = document.session_callbacks
    assert alive()
    wrapper.callback()
    assert not alive()


def test_a_callback_for_a_closed_tab_is_dropped(document, loop):
    post(document, lambda: None)
    document._session_context = None
    loop.pop()()
    post(document, lambda: None)
    assert (loop, document.session_callbacks) == ([], [])


def test_a_server_that_has_changed_is_an_error(document):
    del document.session_context.server_context.application_context.io_loop
    with pytest.raises(AttributeError, match="io_loop"):
        post(document, lambda: None)


def test_only_a_closed_tab_is_kept_out_of_the_log(caplog):
    import_module("shellfish_app.compat.connections")
    for error in (WebSocketClosedError(), ValueError()):
        logging.getLogger("asyncio").error("Task exception was never retrieved", exc_info=error)
    assert [record.exc_info[0] for record in caplog.records] == [ValueError]
