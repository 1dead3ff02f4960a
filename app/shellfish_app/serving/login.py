"""The password: its form, its check, and the cookie that remembers it."""

import asyncio
import hmac
import secrets
import socket
from hashlib import sha256
from pathlib import Path

from tornado.httputil import HTTPServerRequest, parse_cookie
from tornado.template import Template
from tornado.web import RequestHandler, create_signed_value, decode_signed_value

from shellfish_app.parts.last_slash import ADD_LAST_SLASH
from shellfish_app.serving.endpoint import Endpoint
from shellfish_core.io.asset_files import assets_dir

PENALTY_SECONDS = 1.0
_MOST_WAITING = 8
_FORM = Template(Path(__file__).with_name("login.html").read_text(encoding="utf-8"))


class Guard:
    """Checks passwords and cookies. A cookie lasts no longer than the server that signed it."""

    def __init__(self, endpoint: Endpoint) -> None:
        self._digest = _digest(endpoint.password) if endpoint.password else None
        self._secret = secrets.token_bytes(32)
        self._turn = asyncio.Lock()
        self.waiting = 0
        # Browsers share cookies between ports, and so between tunnels to different servers.
        self.cookie_name = (
            "shellfish-" + _digest(f"{socket.gethostname()}:{endpoint.port}").hex()[:8]
        )

    def admits(self, request: HTTPServerRequest) -> bool:
        if self._digest is None:
            return True
        # An earlier server under another prefix may have left a cookie of the same name.
        cookies = ";".join(request.headers.get_list("Cookie")).split(";")
        values = (parse_cookie(cookie).get(self.cookie_name) for cookie in cookies)
        return any(
            decode_signed_value(self._secret, self.cookie_name, value, min_version=2)
            for value in values
        )

    async def cookie_for(self, password: str) -> bytes | None:
        """Sign a cookie if the password is right. A wrong one delays everyone's next try."""
        self.waiting += 1
        try:
            async with self._turn:
                if self._digest and hmac.compare_digest(_digest(password), self._digest):
                    return create_signed_value(self._secret, self.cookie_name, "signed in")
                await asyncio.sleep(PENALTY_SECONDS)
                return None
        finally:
            self.waiting -= 1


class LoginHandler(RequestHandler):
    """Stands in for the page at the page's own URL, so a link survives any proxy's prefix."""

    def initialize(self, guard: Guard) -> None:
        self._guard = guard

    def get(self) -> None:
        self._show_form(401, "")

    async def post(self) -> None:
        if self._guard.waiting >= _MOST_WAITING:
            self._show_form(429, "Too many tries at once. Wait a moment, and try again.")
        elif cookie := await self._guard.cookie_for(self.get_body_argument("password", "")):
            secure = self.request.headers.get("Origin", "").startswith("https:")
            # With no path, the browser keeps it for the folder that it sees the app in.
            self.set_cookie(
                self._guard.cookie_name,
                cookie,
                path="",
                httponly=True,
                samesite="Lax",
                secure=secure,
            )
            self.redirect(f"./?{self.request.query}".removesuffix("?"), status=303)
        else:
            self._show_form(401, "That is not the password.")

    def _show_form(self, status: int, problem: str) -> None:
        self.set_status(status)
        self.set_header("Cache-Control", "no-store")
        logo = (assets_dir() / "logo.svg").read_text(encoding="utf-8")
        self.write(_FORM.generate(logo=logo, problem=problem, add_last_slash=ADD_LAST_SLASH))


def _digest(text: str) -> bytes:
    """Hash a text, so that comparing two takes the same time whatever their lengths."""
    return sha256(text.strip().encode(errors="replace")).digest()
