"""Which of the requests that pass the entrance reach Panel. The others are turned away."""

import logging
import re
import secrets
from typing import Any

from bokeh.application import Application
from bokeh.server.connection import ServerConnection
from bokeh.server.tornado import BokehTornado
from panel.io.server import get_static_routes
from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.web import RequestHandler

from shellfish_app.compat.connections import closed_on_purpose, count_connections
from shellfish_app.serving.endpoint import Endpoint, host_name
from shellfish_app.serving.entrance import reply

MAX_TABS = 24
_MAX_MESSAGE_BYTES = 2**20
_ASSET = re.compile(r"/static/.+|/components/(panel|panel_material_ui|shellfish_app)[./].+")
# An asset whose URL changes with its content: by a query, a package's version or a font's hash.
_VERSIONED = re.compile(r"/static/.*(\?.+|@\d.+|-[A-Z\d]{8}\.woff2?)")
# Of zlib's levels. Higher ones would delay each step on a fast link, and save few bytes.
_QUICKEST = 1

log = logging.getLogger(__name__)


class Routes(BokehTornado):
    """Serves one app with relative URLs only, so that it works under any prefix."""

    def __init__(self, app: Application, endpoint: Endpoint) -> None:
        super().__init__(
            app,
            extra_patterns=get_static_routes({}),
            sign_sessions=True,
            secret_key=secrets.token_hex(32).encode(),
            # These would be copied into the page, a hub's own credentials among them.
            include_headers=[],
            include_cookies=[],
            check_unused_sessions_milliseconds=1000,
            websocket_max_message_size_bytes=_MAX_MESSAGE_BYTES,
            compress_response=True,
            websocket_compression_level=_QUICKEST,
        )
        self._endpoint = endpoint

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> HTTPMessageDelegate:  # type: ignore[override]
        # With these, a link could choose the session, or the host that scripts are loaded from.
        for name in [name for name in request.arguments if name.startswith("bokeh-")]:
            del request.arguments[name]
        if _VERSIONED.fullmatch(f"{request.path}?{request.query}".removesuffix("?")):
            # Tornado lets a browser keep a static file for good if it is asked for with a `v`.
            request.arguments.setdefault("v", [b""])
        return self._intercept(request) or super().find_handler(request, **kwargs)

    def client_lost(self, connection: ServerConnection) -> None:
        """End a closed tab's session, and with it its work, without waiting for it to reconnect."""
        if closed_on_purpose(connection):
            connection.session.request_expiration()
        super().client_lost(connection)

    def log_request(self, handler: RequestHandler) -> None:
        """Keep requests out of the terminal. Errors are logged where they are raised."""

    def _intercept(self, request: HTTPServerRequest) -> HTTPMessageDelegate | None:
        path = request.path
        if path == "/":
            return self._refuse_tab(request)
        if path == "/ws":
            return self._refuse_websocket(request)
        if path == "/favicon.ico" or _ASSET.fullmatch(path):
            return None
        return reply(self, request, 404, "Not found. Behind a proxy, check the server's --prefix.")

    def _refuse_tab(self, request: HTTPServerRequest) -> HTTPMessageDelegate | None:
        sessions = self.get_sessions("/")
        # A page that is still loading loses nothing by this: its websocket starts a new session.
        for session in [it for it in sessions if not it.connection_count][: -MAX_TABS // 2]:
            session.request_expiration()
        if count_connections(self) < MAX_TABS and len(sessions) < 2 * MAX_TABS:
            return None
        return self._full(request)

    def _refuse_websocket(self, request: HTTPServerRequest) -> HTTPMessageDelegate | None:
        # Without this header Bokeh makes no check of its own. Its list of hosts ties each to one
        # port, and BOKEH_ALLOW_WS_ORIGIN, set for some other app, would replace it.
        origin = request.headers.pop("Origin", None)
        if origin is not None and not self._endpoint.trusts(origin, request.host):
            log.warning("Refused a connection from a page at %r.%s", origin, self._advice(origin))
            return reply(self, request, 403, "Pages from that host may not connect.")
        return self._full(request) if count_connections(self) >= MAX_TABS else None

    def _advice(self, origin: str) -> str:
        if not (name := host_name(origin)):
            return ""
        # Only `explore` uses a token, and it has no flags.
        if self._endpoint.token:
            return f" If that is your Jupyter server, call explore with hub={origin!r}"
        return f" If that is your proxy, start with --allow-host {name}"

    def _full(self, request: HTTPServerRequest) -> HTTPMessageDelegate:
        text = f"This server holds at most {MAX_TABS} tabs. Close one, and reload this page."
        return reply(self, request, 503, text)
