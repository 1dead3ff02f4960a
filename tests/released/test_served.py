"""The app keeps each release's routes and links, and shows what that release stored."""

import asyncio
import json
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qsl, urlencode

import pytest
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

from released.observe import fetch, serving

# No value is a default or a stored setting, so each must come from the link.
LINK = dict(
    parse_qsl(
        "snapshot=snap&halo=12&tab=review&plane=3&ray=5&eta=7&r_kernel=0.4&r_min=0.35&r_max=2.5"
        "&background=0.6&n_planes=10&n_los=32&n_bins=128&window=61&levels=2&order=2&seed=4"
        "&estimator=grid&plane_layout=random&theme=dark&centering=peak&neighbour=omit"
        "&sort=gamma&redshift=0..1&m200m=1..&n200m=..5000&gamma=1..5&r_sp_ratio=1..2"
        "&suspicion=..0.5&flags=few&verdict=unsure&settings=common&gallery_size=large"
        "&gallery_order=random&gallery_flag=some&gallery_verdict=unsure"
        "&use_small=yes&use_slow=yes&use_failed=yes&use_shapes=yes&use_suspect=no"
    )
)
# The page holds the query that it writes to the address bar.
ADDRESS = r'"\??((?:\w+=[^"&]*&)*halo=[^"]*)"'


@pytest.fixture(scope="module")
def server(release, tmp_path_factory):
    """Give the port, and the cookie of a user who has signed in."""
    folder = release.restore(tmp_path_factory.mktemp("served"))
    shutil.rmtree(folder / "source")
    with serving("workspace --password secret", folder) as port:
        reply = fetch(port, "/?halo=7", body="password=secret")
        assert (reply.status, reply.headers["Location"]) == (303, "./?halo=7")
        yield port, reply.headers["Set-Cookie"].split(";")[0]


def find_in_page(server, query, pattern):
    """Open a link as a browser does, and wait until the server sends a match for `pattern`."""
    port, cookie = server
    token = re.search(r'"token":"(.*?)"', fetch(port, f"/?{query}", cookie).text)[1]
    ready = {"type": "event", "name": "document_ready", "values": {"type": "map", "entries": []}}
    loaded = {"events": [{"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": ready}]}

    async def listen():
        request = HTTPRequest(f"ws://127.0.0.1:{port}/ws", headers={"Cookie": cookie})
        socket = await websocket_connect(request, subprotocols=["bokeh", token])
        try:
            assert "ACK" in await socket.read_message()
            for kind, content in {"PULL-DOC-REQ": {}, "PATCH-DOC": loaded}.items():
                for part in ({"msgid": kind, "msgtype": kind}, {}, content):
                    await socket.write_message(json.dumps(part))
            while (message := await socket.read_message()) is not None:
                if isinstance(message, str) and (found := re.search(pattern, message)):
                    return found
            raise AssertionError(f"The server hung up before it sent {pattern}")
        finally:
            socket.close(1000)

    # The browser's tests leave an event loop running in this thread.
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, asyncio.wait_for(listen(), 120)).result()


def address(server, query):
    return dict(parse_qsl(find_in_page(server, query, ADDRESS)[1]))


def test_routes_answer_as_before(release, server):
    port, cookie = server
    assert fetch(port, "/health").text == "ok\n"
    for path, statuses in release.interface["routes"].items():
        assert [fetch(port, path, it).status for it in ("", cookie)] == statuses, path


def test_link_sets_every_key(release, server):
    shown = address(server, urlencode(LINK))
    for key in release.interface["query_keys"]:
        assert shown.get(key) == LINK[key], key


@pytest.mark.parametrize("tab", ["tune", "population", "history"])
def test_link_opens_a_screen(server, tab):
    assert address(server, f"halo=7&tab={tab}&n_planes=12&n_los=64")["tab"] == tab


def test_halo_opens_with_its_own_stored_settings(release, server):
    number = release.stored["reviews"][1]["id"]
    own = {"halo": number, "tab": "inspect", "eta": "5", "order": "2", "seed": "3"}
    own |= {"centering": "peak", "neighbour": "omit"} if release.name == "v2" else {}
    assert own.items() <= address(server, f"halo={number}").items()


def test_stored_tracks_are_classed(server):
    # This halo collapses alone, so every particle falls in. The other epochs' files are gone.
    query = "halo=12&tab=profiles&n_planes=12&n_los=64&r_kernel=0.35&eta=8"
    assert find_in_page(server, query, r"Infalling (\d+)%")[1] == "100"
