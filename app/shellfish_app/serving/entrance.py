"""What every request passes first: prefix, token and password. Nothing here is slow to import."""

import asyncio
import secrets
from typing import Any

from tornado.httpserver import HTTPServer
from tornado.httputil import HTTPMessageDelegate, HTTPServerRequest
from tornado.web import Application, RequestHandler

from shellfish_app.serving.endpoint import Endpoint
from shellfish_app.serving.lobby import Lobby
from shellfish_app.serving.login import Guard, LoginHandler

# The only body that a request has is the password.
_MAX_BODY_BYTES = 2**14
_HTML = {"Content-Type": "text/html; charset=utf-8", "Cache-Control": "no-store"}


class Entrance(Application):
    """Answers from this thread's event loop, at once.

    Until it is opened, a browser is shown the `lobby`, and a request for the app has to wait.
    """

    def __init__(self, endpoint: Endpoint) -> None:
        super().__init__()
        self.endpoint, self.lobby, self._guard = endpoint, Lobby(), Guard(endpoint)
        self._app: asyncio.Future[Application] = asyncio.get_running_loop().create_future()
        self.http = HTTPServer(self, max_body_size=_MAX_BODY_BYTES)
        self.http.add_socket(endpoint.listener)

    def open(self, app: Application) -> None:
        self._app.set_result(app)

    async def turn_away(self) -> None:
        """Stop, and tell the requests that still wait for an app."""
        self.http.stop()
        if not self._app.done():
            self.open(_Closed())
        await self.http.close_all_connections()

    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> HTTPMessageDelegate:  # type: ignore[override]
        if answer := self._strip_path(request) or self._check(request):
            return answer
        # Any website can point its own name at us, and the news names the user's files.
        trusted = self.endpoint.trusts(request.host, request.host)
        if request.path == "/progress":
            if self._app.done():
                # "Reset Content" tells the lobby to reload, which now gives the app.
                return reply(self, request, 205, b"", **_HTML)
            return reply(self, request, 200, self.lobby.news(trusted), **_HTML)
        if self._app.done():
            return self._app.result().find_handler(request)
        # Only a browser asks for HTML by name. A program waits for the app itself.
        if request.path == "/" and "text/html" in request.headers.get("Accept", ""):
            return reply(self, request, 200, self.lobby.page(trusted), **_HTML)
        return _Waiting(self._app, request)

    def log_request(self, handler: RequestHandler) -> None:
        """Keep requests out of the terminal. Errors are logged where they are raised."""

    def _strip_path(self, request: HTTPServerRequest) -> HTTPMessageDelegate | None:
        prefix = self.endpoint.prefix
        if prefix and request.path == prefix:
            return self._into_folder(request, prefix.rpartition("/")[2])
        if request.path.startswith(f"{prefix}/"):
            request.path = request.path.removeprefix(prefix)
        if (token := self.endpoint.token) and request.path != "/health":
            given, slash, rest = request.path.removeprefix("/").partition("/")
            if not secrets.compare_digest(given.encode(errors="replace"), token.encode()):
                return reply(self, request, 403, "This needs its token. Open all of explorer.url.")
            if not slash:
                return self._into_folder(request, token)
            request.path = f"/{rest}"
        return None

    def _into_folder(self, request: HTTPServerRequest, name: str) -> HTTPMessageDelegate:
        folder = f"./{name}/?{request.query}".removesuffix("?")
        return reply(self, request, 302, "", Location=folder)

    def _check(self, request: HTTPServerRequest) -> HTTPMessageDelegate | None:
        path, admitted = request.path, self._guard.admits(request)
        if path == "/health":
            return reply(self, request, 200, "ok")
        if path == "/" and (request.method == "POST" or not admitted):
            return self.get_handler_delegate(request, LoginHandler, {"guard": self._guard})
        return None if admitted else reply(self, request, 403, "Sign in first.")


def reply(
    app: Application, request: HTTPServerRequest, status: int, body: str | bytes, **headers: str
) -> HTTPMessageDelegate:
    """Answer with a line of text, or with bytes whose type is among the `headers`."""
    content = f"{body}\n".encode() if isinstance(body, str) else body
    answer = {"status": status, "content": content, "headers": headers}
    return app.get_handler_delegate(request, _PlainReply, answer)


class _Closed(Application):
    def find_handler(self, request: HTTPServerRequest, **kwargs: Any) -> HTTPMessageDelegate:  # type: ignore[override]
        return reply(self, request, 502, "The server could not start. Its terminal says why.")

    def log_request(self, handler: RequestHandler) -> None:
        """The terminal has been told the cause."""


class _PlainReply(RequestHandler):
    def initialize(self, status: int, content: bytes, headers: dict[str, str]) -> None:
        self._reply = status, content, headers

    def prepare(self) -> None:
        status, content, headers = self._reply
        self.set_status(status)
        for name, value in {"Content-Type": "text/plain; charset=utf-8", **headers}.items():
            self.set_header(name, value)
        self.finish(content)


class _Waiting(HTTPMessageDelegate):
    """Hands a request on once there is an app to take it, unless its sender has left."""

    def __init__(self, app: asyncio.Future[Application], request: HTTPServerRequest) -> None:
        self._app, self._request = app, request
        self._taker = HTTPMessageDelegate()

    async def headers_received(self, start_line: Any, headers: Any) -> None:
        connection: Any = self._request.connection
        # Only a stream with this callback notices that the other end has closed.
        connection.stream.set_close_callback(lambda: None)
        app = await asyncio.shield(self._app)
        if connection.stream.closed():
            return
        self._taker = app.find_handler(self._request)
        if pending := self._taker.headers_received(start_line, headers):
            await pending

    def data_received(self, chunk: bytes) -> Any:
        return self._taker.data_received(chunk)

    def finish(self) -> None:
        self._taker.finish()

    def on_connection_close(self) -> None:
        self._taker.on_connection_close()
