"""The app behind a real Jupyter server with jupyter-server-proxy, which is also an HTTPS proxy.

Chromium takes every name under `.localhost` for this machine, whereas the app trusts only
`localhost` itself. So such names stand in for those of a hub.
"""

import json
import os
import subprocess
import sys
import time
from contextlib import closing
from functools import partial
from urllib.parse import urlsplit
from urllib.request import urlopen

import pytest
import trustme
from playwright.sync_api import expect

from mocks import mock_halo
from reviewing import QUICK, mock_workspace
from shellfish_app import explore

HUB, OWN = "hub.localhost", "me.hub.localhost"
BASE, TOKEN = "/user/me/", "for-the-test"


@pytest.fixture(scope="module")
def jupyter(chromium, tmp_path_factory):
    """Give the address of a user's server, as a hub with a subdomain for each user would."""
    folder = tmp_path_factory.mktemp("jupyter")
    certificate = folder / "server.pem"
    trustme.CA().issue_cert(OWN).private_key_and_cert_chain_pem.write_to_path(certificate)
    options = {
        "ServerApp.certfile": certificate,
        "ServerApp.ip": "127.0.0.1",
        "ServerApp.port": 0,
        "ServerApp.base_url": BASE,
        "ServerApp.local_hostnames": OWN,
        "ServerApp.allow_root": True,
        "IdentityProvider.token": TOKEN,
    }
    command = [sys.executable, "-m", "jupyter_server", *(f"--{k}={v}" for k, v in options.items())]
    private = {f"JUPYTER_{kind}_DIR": str(folder) for kind in ("CONFIG", "DATA", "RUNTIME")}
    with (
        (folder / "log").open("w") as log,
        subprocess.Popen(command, cwd=folder, env=os.environ | private, stderr=log) as process,
    ):
        try:
            deadline = time.monotonic() + 120
            while "is running at" not in (said := (folder / "log").read_text()):
                assert process.poll() is None, said
                assert time.monotonic() < deadline, said
                time.sleep(0.1)
            port = json.loads(next(folder.glob("jpserver-*.json")).read_text())["port"]
            yield f"https://{OWN}:{port}{BASE}"
        finally:
            process.kill()


@pytest.fixture(autouse=True)
def no_hub(monkeypatch):
    for name in [it for it in os.environ if it.startswith("JUPYTERHUB_")]:
        monkeypatch.delenv(name)


@pytest.fixture
def serve(start_server, tmp_path):
    return partial(start_server, mock_workspace(tmp_path).root)


def open_through(open_tab, jupyter, url):
    """Sign in to Jupyter, which sets its cookie, and then go to `url`."""
    tab = open_tab(f"{jupyter}api/status?token={TOKEN}", wait=False)
    tab.page.goto(url, wait_until="commit")
    return tab


def test_a_link_without_its_last_slash_survives_signing_in(jupyter, open_tab, serve):
    port = urlsplit(serve("--password", "clam")).port
    tab = open_through(open_tab, jupyter, f"{jupyter}proxy/{port}?halo=3&eta=7")
    tab.page.wait_for_url(f"{jupyter}proxy/{port}/?halo=3&eta=7")
    tab.page.get_by_label("Password").fill("clam")
    # The form itself comes with status 401.
    tab.problems[:] = [problem for problem in tab.problems if "401" not in problem]
    tab.press("Sign in")
    tab.wait_until_idle()
    expect(tab.page.get_by_role("heading", name="Halo 3")).to_be_visible()
    assert tab.slider("eta").input_value() == "7"
    [cookie] = [it for it in tab.page.context.cookies() if it["name"].startswith("shellfish")]
    assert (cookie["path"], cookie["secure"]) == (f"{BASE}proxy/{port}", True)


def test_the_app_itself_opens_without_the_last_slash(jupyter, open_tab, serve):
    url = serve("--allow-host", OWN)
    # A request from a program returns only once the app has replaced the waiting page.
    urlopen(url, timeout=120).close()
    tab = open_through(open_tab, jupyter, f"{jupyter}proxy/{urlsplit(url).port}?halo=3")
    tab.page.wait_for_url(lambda it: urlsplit(it).path.endswith("/"), wait_until="commit")
    # Before it was sent on, the browser asked ahead for scripts, in the wrong folder.
    tab.problems.clear()
    tab.wait_until_idle()
    expect(tab.page.get_by_role("heading", name="Halo 3")).to_be_visible()


def test_explore_finds_the_users_subdomain_on_jupyterhub_4(jupyter, open_tab, monkeypatch):
    # These are all that its spawner tells a user's server of the addresses in the browser.
    monkeypatch.setenv("JUPYTERHUB_HOST", jupyter.replace(OWN, HUB).removesuffix(BASE))
    monkeypatch.setenv("JUPYTERHUB_OAUTH_CALLBACK_URL", f"{jupyter}oauth_callback")
    monkeypatch.setenv("JUPYTERHUB_SERVICE_PREFIX", BASE)
    monkeypatch.setenv("BOKEH_ALLOW_WS_ORIGIN", HUB)
    with closing(explore(mock_halo(8000), (0, 0, 0), 1, params=QUICK, r_kernel=0.3)) as explorer:
        assert explorer.url.startswith(f"{jupyter}proxy/")
        tab = open_through(open_tab, jupyter, explorer.url)
        tab.wait_until_idle()
        with tab.refit():
            tab.enter("eta", "12")
        tab.check()
        tab.page.close()
