"""A slow link on loopback, in front of a server that a benchmark has started."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from threading import Thread
from time import monotonic
from urllib.parse import urlsplit

# Connections take turns on the line in pieces of this size, as the channels of SSH do.
_PIECE_BYTES = 2**14


class Line:
    """One direction of the link, which all connections share. It counts the bytes `carried`."""

    def __init__(self, delay: float, bits_per_second: float) -> None:
        self.carried = 0
        self._delay, self._rate, self._free_at = delay, bits_per_second / 8, 0.0

    async def carry(self, source: asyncio.StreamReader, sink: asyncio.StreamWriter) -> None:
        under_way: asyncio.Queue[tuple[float, bytes]] = asyncio.Queue()

        async def deliver() -> None:
            while True:
                due, piece = await under_way.get()
                await asyncio.sleep(due - monotonic())
                if not piece or sink.is_closing():
                    return sink.close()
                self.carried += len(piece)
                sink.write(piece)

        delivering = asyncio.create_task(deliver())
        with suppress(ConnectionError):
            while piece := await source.read(_PIECE_BYTES):
                self._free_at = max(self._free_at, monotonic()) + len(piece) / self._rate
                under_way.put_nowait((self._free_at + self._delay, piece))
                # The next piece is taken a little early, so that a late timer leaves no gap.
                await asyncio.sleep(self._free_at - monotonic() - 0.01)
        under_way.put_nowait((0, b""))
        await delivering


@contextmanager
def relay(url: str, round_trip: float, bits_per_second: float) -> Iterator[tuple[str, Line]]:
    """Give the URL at which the server is that far away, and the line towards the browser."""
    port = urlsplit(url).port
    up, down = (Line(round_trip / 2, bits_per_second) for _ in range(2))
    listening: Future[int] = Future()
    stopped: Future[None] = Future()

    async def connect(asks: asyncio.StreamReader, browser: asyncio.StreamWriter) -> None:
        with suppress(asyncio.CancelledError, ConnectionError):
            # Opening a connection, or a channel of a tunnel, takes a round trip of its own.
            await asyncio.sleep(round_trip)
            answers, server = await asyncio.open_connection("127.0.0.1", port)
            try:
                await asyncio.gather(up.carry(asks, server), down.carry(answers, browser))
            finally:
                server.close()
        browser.close()

    async def run() -> None:
        listener = await asyncio.start_server(connect, "127.0.0.1", 0)
        listening.set_result(listener.sockets[0].getsockname()[1])
        await asyncio.wrap_future(stopped)
        listener.close()

    thread = Thread(target=lambda: asyncio.run(run()))
    thread.start()
    try:
        yield url.replace(f":{port}", f":{listening.result()}", 1), down
    finally:
        stopped.set_result(None)
        thread.join()
