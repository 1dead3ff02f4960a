"""The real command on every address, reached through a tunnel and through proxies on loopback."""

import os
import re
import signal
import socket
import socketserver
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread

import pytest

PREFIX = "/user/me/shellfish"


@contextmanager
def forwarder(port, under=None, strip=False):
    """Relay to a port, as a tunnel does; or, as a proxy does, only the requests `under` a path."""

    def relay(read, target):
        with suppress(OSError, ValueError):
            while data := read(65536):
                target.sendall(data)
            target.shutdown(socket.SHUT_WR)

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            head = b""
            if under:
                while (line := self.rfile.readline()).strip():
                    head += line
                if not head.partition(b" ")[2].startswith(under.encode()):
                    self.wfile.write(b"HTTP/1.0 404 Outside the prefix\r\n\r\n")
                    return
                head = head.replace(under.encode(), b"", 1) if strip else head
                head = head.replace(b"Connection: keep-alive", b"Connection: close") + b"\r\n"
            with socket.create_connection(("127.0.0.1", port)) as server:
                server.sendall(head)
                Thread(target=relay, args=(self.rfile.read1, server), daemon=True).start()
                relay(server.recv, self.connection)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler, False) as listener:
        listener.daemon_threads, listener.request_queue_size = True, 64
        listener.server_bind()
        listener.server_activate()
        Thread(target=listener.serve_forever, args=(0.02,), daemon=True).start()
        yield f"http://127.0.0.1:{listener.server_address[1]}"
        listener.shutdown()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """Give the port and the generated password, and at the end check that SIGTERM is quiet."""
    log = tmp_path_factory.mktemp("guarded") / "log"
    flags = ["--address", "0.0.0.0", "--port", "0", "--prefix", PREFIX, "--no-browser"]
    command = [Path(sys.executable).with_name("shellfish"), "serve", *flags]
    environment = {name: it for name, it in os.environ.items() if name != "SHELLFISH_PASSWORD"}
    with log.open("w") as stream:
        process = subprocess.Popen(command, stderr=stream, env=environment)
    try:
        deadline = time.monotonic() + 120
        while not (found := re.search(r"is at \S+:(\d+)/.*\nPassword: (\S+)\n", log.read_text())):
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.1)
        yield int(found[1]), found[2]
        process.send_signal(signal.SIGTERM)
        assert process.wait(20) == 0
        assert "Traceback" not in log.read_text(), log.read_text()
    finally:
        process.kill()


def sign_in(open_tab, url, password):
    tab = open_tab(url, wait=False)
    tab.page.get_by_label("Password").fill(password)
    # The form itself comes with status 401.
    tab.problems[:] = [problem for problem in tab.problems if "401" not in problem]
    tab.press("Sign in")
    tab.wait_until_idle()
    return tab


@pytest.mark.parametrize(("under", "strip"), [("/user/me/proxy/5006", True), (PREFIX, False)])
def test_a_link_works_behind_a_proxy(guarded, open_tab, under, strip):
    port, password = guarded
    with forwarder(port, under, strip) as proxy:
        folder = under + "/" * strip
        tab = sign_in(open_tab, f"{proxy}{folder}?halo=10&eta=7", password)
        assert tab.page.url.startswith(f"{proxy}{under}/?")
        assert "halo=10" in tab.page.url
        assert tab.slider("eta").input_value() == "7"
        tab.page.locator("[data-frames]").wait_for()
        assert tab.page.locator("header img").evaluate("logo => logo.naturalWidth")
        fonts = tab.page.evaluate("[...document.fonts].map(font => font.status)")
        assert "loaded" in fonts
        assert "error" not in fonts
        (cookie,) = tab.page.context.cookies()
        assert (cookie["path"], cookie["httpOnly"]) == (under, True)
        tab.page.close()


def test_limits_hold_through_a_tunnel(guarded, open_tab):
    port, password = guarded
    with forwarder(port) as tunnel:
        tab = sign_in(open_tab, f"{tunnel}{PREFIX}/?n_planes=1000000000", password)
        tab.page.get_by_text("n_planes must be a whole number from 3 to 1000").wait_for()
        with tab.refit("failed"):
            tab.enter("r_kernel", "1e9")
        tab.page.close()
