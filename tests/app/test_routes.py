"""What the server answers to whom, around a page that holds nothing."""

import asyncio
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from pathlib import Path
from urllib.parse import quote

import panel_material_ui
import pytest
from bokeh.server.server import BaseServer
from panel.io.application import build_applications
from panel.pane import Str
from tornado.httpclient import AsyncHTTPClient, HTTPClientError, HTTPRequest
from tornado.ioloop import IOLoop
from tornado.websocket import websocket_connect

from shellfish_app.compat.bundled_vtk import VTK_URL
from shellfish_app.serving import login, routes
from shellfish_app.serving.endpoint import open_endpoint
from shellfish_app.serving.entrance import Entrance


class Client:
    def __init__(self, server, endpoint):
        self.server, self.endpoint, self.headers = server, endpoint, {}

    async def fetch(self, path, body=None):
        return await AsyncHTTPClient().fetch(
            f"http://127.0.0.1:{self.server.port}{path}",
            method="GET" if body is None else "POST",
            body=body,
            headers=dict(self.headers),
            follow_redirects=False,
            raise_error=False,
        )

    async def token(self):
        return (await self.fetch("/")).body.decode().split('"token":"')[1].split('"')[0]

    async def connect(self, token, origin="http://localhost:9000"):
        url = f"ws://127.0.0.1:{self.server.port}/ws"
        request = HTTPRequest(url, headers=self.headers | {"Origin": origin})
        socket = await websocket_connect(request, subprotocols=["bokeh", token])
        assert "ACK" in await socket.read_message()
        return socket


@asynccontextmanager
async def serving(**options):
    endpoint = open_endpoint(**options)
    app = routes.Routes(build_applications(lambda: Str("page"))["/"], endpoint)
    entrance = Entrance(endpoint)
    server = BaseServer(IOLoop.current(), app, entrance.http)
    server.start()
    entrance.open(app)
    try:
        yield Client(server, endpoint)
    finally:
        server.stop()


def run(scenario, **options):
    """Use a thread, since the browser tests leave an event loop running in this one."""

    async def main():
        async with serving(**options) as client, asyncio.timeout(30):
            await scenario(client)

    with ThreadPoolExecutor(1) as thread:
        thread.submit(asyncio.run, main()).result()


def test_nothing_but_health_is_served_until_the_password_is_given(monkeypatch):
    monkeypatch.setattr(login, "PENALTY_SECONDS", 0.1)

    async def scenario(client):
        assert (await client.fetch("/health")).body == b"ok\n"
        assert (await client.fetch("/?bokeh-session-id=a")).code == 401
        for path in ["/ws", "/metadata", "/autoload.js", "/static/js/bokeh.min.js"]:
            assert (await client.fetch(path)).code == 403

        start = time.monotonic()
        tries = await asyncio.gather(*(client.fetch("/", f"password={n}") for n in range(3)))
        assert time.monotonic() - start >= 0.29
        assert {(it.code, "Set-Cookie" in it.headers) for it in tries} == {(401, False)}
        assert client.server.get_sessions() == []

        reply = await client.fetch("/?halo=3&eta=5", f"password={quote('mö ule&')}")
        assert (reply.code, reply.headers["Location"]) == (303, "./?halo=3&eta=5")
        assert "HttpOnly" in reply.headers["Set-Cookie"]
        client.headers["Cookie"] = cookie = reply.headers["Set-Cookie"].split(";")[0]
        token = await client.token()
        (await client.connect(token)).close()

        client.headers["Cookie"] = cookie[:-5] + '0000"'
        assert (await client.fetch("/")).code == 401
        with pytest.raises(HTTPClientError, match="403"):
            await client.connect(token)

    run(scenario, password="mö ule&")


def test_a_cookie_left_by_an_earlier_server_does_not_hide_the_new_one():
    async def scenario(client):
        cookie = (await client.fetch("/app/", "password=clam")).headers["Set-Cookie"].split(";")[0]
        stale = cookie[:-5] + '0000"'
        for sent, status in [([cookie, stale], 200), ([stale, cookie], 200), ([stale] * 2, 401)]:
            client.headers["Cookie"] = "; ".join(sent)
            assert (await client.fetch("/app/")).code == status

    run(scenario, password="clam", prefix="/app")


def test_no_url_reaches_a_file_or_a_spare_route(tmp_path):
    secret = tmp_path / "private.css"
    secret.write_text("not for the web")
    folders = ["static", "static/js", "static/extensions/panel", "components/panel.io/state/_css"]
    folders.append("components/panel.custom/JSComponent/_stylesheets")
    climbs = [f"{'../' * 20}{secret}", f"{'%2e%2e%2f' * 20}{secret}", f"/{secret}"]

    async def scenario(client):
        assert (await client.fetch("/static/js/bokeh.min.js")).code == 200
        for path in [f"/{folder}/{climb}" for folder in folders for climb in climbs]:
            assert b"not for the web" not in (await client.fetch(path)).body
        for path in ["/metadata", "/autoload.js", "/admin", "/components/os/PathLike/_css/a"]:
            assert (await client.fetch(path)).code == 404
        page = await client.fetch("/?bokeh-absolute-url=https://other.example")
        assert page.code == 200
        assert b"other.example" not in page.body

    run(scenario)


@pytest.mark.parametrize("variable", [None, "other.example", "*"])
def test_other_websites_are_refused_with_advice(caplog, monkeypatch, variable):
    if variable:
        monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", variable)

    async def scenario(client):
        token = await client.token()
        with pytest.raises(HTTPClientError, match="403"):
            await client.connect(token, "https://other.example")
        (await client.connect(token, "https://hub.example")).close()

    run(scenario, hosts=["hub.example"])
    assert "--allow-host other.example" in caplog.text


def test_a_notebook_is_given_advice_that_it_can_follow(caplog):
    async def scenario(client):
        client.headers["Origin"] = "https://me.hub.example:8000"
        assert (await client.fetch(f"{client.endpoint.path}ws")).code == 403

    run(scenario, with_token=True)
    assert "hub='https://me.hub.example:8000'" in caplog.text
    assert "--allow-host" not in caplog.text


def test_tabs_are_bounded_and_closed_ones_are_freed(monkeypatch):
    monkeypatch.setattr(routes, "MAX_TABS", 2)

    async def scenario(client):
        tokens = [await client.token() for _ in range(2)]
        sockets = [await client.connect(token) for token in tokens]
        assert (await client.fetch("/")).code == 503
        with pytest.raises(HTTPClientError, match="503"):
            await client.connect(tokens[0])
        for socket in sockets:
            socket.close(1001)
        async with asyncio.timeout(10):
            while client.server.get_sessions():
                await asyncio.sleep(0.05)
        assert (await client.fetch("/")).code == 200

    run(scenario)


def test_nothing_but_health_is_served_without_the_token():
    async def scenario(client):
        home = client.endpoint.path
        assert (await client.fetch("/health")).code == 200
        for path in ("/", "/ws", "/static/js/bokeh.min.js", f"{home[:-2]}/", "/%C3%A9/"):
            reply = await client.fetch(path)
            assert reply.code == 403
            assert client.endpoint.token not in reply.body.decode()
        assert (await client.fetch(home[:-1])).headers["Location"] == f".{home}"
        assert (await client.fetch(f"{home}static/js/bokeh.min.js")).code == 200
        assert b'"token":"' in (await client.fetch(home)).body

    run(scenario, with_token=True)


@pytest.mark.parametrize("options", [{}, {"prefix": "/app"}, {"with_token": True}])
def test_what_is_sent_is_compressed_and_only_versioned_files_are_kept(options):
    font = next(Path(panel_material_ui.__file__).parent.glob("dist/roboto-latin-400*.woff2")).name
    material = "static/extensions/panel-material-ui"
    kept = [VTK_URL, f"{material}/{font}", f"{material}/panel-material-ui.bundle.js?0f3a"]

    async def scenario(client):
        home = client.endpoint.path
        for path in ["", "static/js/bokeh.min.js", *kept]:
            reply = await client.fetch(home + path)
            assert reply.code == 200
            assert ("max-age" in reply.headers.get("Cache-Control", "")) == (path in kept)
            packed = reply.headers.get("X-Consumed-Content-Encoding") == "gzip"
            assert packed != path.endswith(".woff2")
        token = (await client.fetch(home)).body.decode().split('"token":"')[1].split('"')[0]
        url = f"ws://127.0.0.1:{client.server.port}{home}ws"
        socket = await websocket_connect(url, subprotocols=["bokeh", token], compression_options={})
        assert "permessage-deflate" in socket.headers["Sec-WebSocket-Extensions"]
        assert "ACK" in await socket.read_message()
        socket.close()

    run(scenario, **options)
