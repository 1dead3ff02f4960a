"""Counts and closes the websockets of open tabs, which Bokeh 3.9 and 3.10 keep private."""

import asyncio
import logging
from time import monotonic

from bokeh.server.connection import ServerConnection
from bokeh.server.server import BaseServer
from bokeh.server.tornado import BokehTornado
from tornado.websocket import WebSocketClosedError

_SECONDS_TO_LEAVE = 3


def count_connections(app: BokehTornado) -> int:
    return len(app._clients)


def closed_on_purpose(connection: ServerConnection) -> bool:
    return connection._socket.close_code in {1000, 1001}


async def shut_down(server: BaseServer) -> None:
    """Disconnect every tab, which cancels its work. Bokeh's own `stop` leaves them connected."""
    deadline = monotonic() + _SECONDS_TO_LEAVE
    while (sessions := server.get_sessions("/")) and monotonic() < deadline:
        for session in sessions:
            session.request_expiration()
        for connection in list(server._tornado._clients):
            connection._socket.close()
        await asyncio.sleep(0.05)
    if hasattr(server, "stop_async"):  # From Bokeh 3.10, `stop` returns before it has finished.
        await server.stop_async()
    else:
        server.stop()
    await server._http.close_all_connections()


def _is_worth_logging(record: logging.LogRecord) -> bool:
    """Work may be delivered to a tab just as it closes, which is nobody's fault."""
    return not (record.exc_info and isinstance(record.exc_info[1], WebSocketClosedError))


logging.getLogger("asyncio").addFilter(_is_worth_logging)
