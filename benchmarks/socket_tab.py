"""A tab with no browser. It speaks Bokeh's protocol and paints nothing, so it times the server."""

import asyncio
import json
import re
import time
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from typing import Any
from uuid import uuid4

from tornado.httpclient import AsyncHTTPClient
from tornado.websocket import websocket_connect

from shellfish_core.workspace.keys import HaloKey

_STATUS = re.compile(r'data-status=\\"(\w+)\\" data-busy=\\"(\d)\\" data-requests=\\"(\d+)')
_SCREEN = re.compile(r"&tab=(\w+)")
_DELIVERED = re.compile(r'"attr":"delivered","new":(\d+)')
_UNANSWERED = ("fitting", "compiling")
_PATIENCE = 120


class SocketTab:
    """Sends what the page's scripts send, and reads the status line from the patches.

    With `linger`, it waits only that many seconds for a screen's own work, such as Tune's trials.
    """

    def __init__(self, linger: float | None = None) -> None:
        self._linger = linger
        self.status, self.busy, self.requests = "", True, 0
        self._components: dict[str, str] = {}
        self._meshed, self._screen = False, ""
        self._changed = asyncio.Event()

    async def open(self, url: str, query: str) -> None:
        page = await AsyncHTTPClient().fetch(f"{url}?{query}", request_timeout=_PATIENCE)
        token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
        address = url.replace("http", "ws", 1) + "ws"
        self._socket = await websocket_connect(address, subprotocols=["bokeh", token])
        for _ in range(3):  # The greeting's header, metadata and content.
            await self._socket.read_message()
        self._reader = asyncio.create_task(self._read())
        self._send("PULL-DOC-REQ", {})
        await self._until(lambda: "ParametersView" in self._components)
        self._event("document_ready")
        await self._until(lambda: self.status == "ready" and not self.busy)
        await self._until(lambda: "Stage" in self._components)
        self._tell("Stage", ready=True)
        await self._until(lambda: self._meshed and not self.busy)

    async def set(self, name: str, text: str, dragging: bool) -> float:
        """Give the milliseconds from a new value to the last patch of its answer."""
        before, start = self.requests, time.perf_counter()
        change = {"name": name, "text": text, "dragging": dragging, "count": before}
        self._tell("ParametersView", action="set", **change)
        await self._answer_to(before)
        return 1000 * (time.perf_counter() - start)

    async def open_halo(self, key: HaloKey) -> None:
        """Open a halo that is not the one on view."""
        before = self.requests
        self._tell("HaloList", action="open", value=[key.snapshot, str(key.id)])
        await self._answer_to(before)

    async def show(self, screen: str) -> None:
        """Go to a screen that is not the one on view, and wait for its work."""
        self._tell("screens", name="tab", value=screen)
        await self._until(lambda: self._screen == screen)
        await self._rest()

    def close(self) -> None:
        self._reader.cancel()
        self._socket.close(1000)

    async def _answer_to(self, before: int) -> None:
        await self._until(lambda: self.requests > before and self.status not in _UNANSWERED)
        await self._rest()

    async def _rest(self) -> None:
        with suppress(TimeoutError) if self._linger else nullcontext():
            await asyncio.wait_for(self._until(lambda: not self.busy), self._linger)

    async def _until(self, is_met: Callable[[], bool]) -> None:
        async with asyncio.timeout(_PATIENCE):
            while not is_met():
                self._changed.clear()
                await self._changed.wait()

    async def _read(self) -> None:
        while (frame := await self._socket.read_message()) is not None:
            if isinstance(frame, bytes):
                continue
            for model in _models(json.loads(frame)) if '"class_name"' in frame else ():
                name = model["attributes"].get("class_name", "")
                if name == "Controls" and '["name", "tab"]' in json.dumps(model):
                    name = "screens"
                self._components[name] = model["id"]
            for count in _DELIVERED.findall(frame):
                self._tell("Receipts", drawn=int(count))
            if found := _SCREEN.search(frame):
                self._screen = found[1]
            self._meshed = self._meshed or '["layers",' in frame
            for status, busy, requests in _STATUS.findall(frame):
                self.status, self.busy, self.requests = status, busy == "1", int(requests)
            self._changed.set()

    def _tell(self, component: str, /, **message: Any) -> None:
        self._event("data_event", model={"id": self._components[component]}, data=_map(**message))

    def _event(self, name: str, **values: Any) -> None:
        event = {"type": "event", "name": name, "values": _map(**values)}
        sent = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}
        self._send("PATCH-DOC", {"events": [sent]})

    def _send(self, kind: str, content: dict[str, Any]) -> None:
        for part in ({"msgid": uuid4().hex, "msgtype": kind}, {}, content):
            self._socket.write_message(json.dumps(part))


def _map(**entries: Any) -> dict[str, Any]:
    return {"type": "map", "entries": list(entries.items())}


def _models(node: Any) -> Iterator[dict[str, Any]]:
    if isinstance(node, dict) and {"id", "attributes"} <= node.keys():
        yield node
    if isinstance(node, dict | list):
        for child in node.values() if isinstance(node, dict) else node:
            yield from _models(child)
