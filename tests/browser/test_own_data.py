"""The app on a user's own files."""

import re

import numpy as np
from playwright.sync_api import expect

from mocks import mock_halo
from shellfish_core.workspace.sqlite import locked

BIG_ID = 2**53 + 1


def test_a_snapshot_opens_with_exact_ids_and_reopens_without_it(start_server, open_tab, tmp_path):
    snapshot, catalog, shells = (tmp_path / name for name in ("run.npy", "h.csv", "s.txt"))
    np.save(snapshot, np.vstack([mock_halo() + 5, mock_halo(edge=1.6, seed=1) + 15]))
    catalog.write_text(f"id,x,y,z,r200m\n{BIG_ID},5,5,5,1\n7,15,15,15,1\n")
    shells.write_text("3 0 5 5 5 1 1.5 0\n")
    workspace = tmp_path / "workspace"
    flags = ["--workspace", workspace, "--min-particles", "100", "--shells", shells]
    workspace.mkdir()
    # Holding the import's lock stands in for a snapshot that takes long to read.
    with locked(workspace / "import.lock", lambda: None):
        url = start_server(snapshot, "--catalog", catalog, *flags)
        tab = open_tab(f"{url}?halo={BIG_ID}", wait=False)
        expect(tab.page.get_by_text("Waiting for another import")).to_be_visible(timeout=30_000)
    tab.wait_until_idle()

    expect(tab.page.get_by_role("heading", name=f"Halo {BIG_ID}")).to_be_visible()
    outline = tab.source("slice.original")
    np.testing.assert_allclose(np.hypot(*(outline[c][:-1].astype(float) for c in "xy")), 1.5, 1e-5)
    tab.page.get_by_role("button", name="warning").click()
    expect(tab.page.get_by_text("Give --length-unit")).to_be_visible()
    # The list fills in for the halo that nobody opened.
    expect(tab.page.get_by_title("Halo 7 of ")).to_contain_text(
        re.compile(r"1\.[56]\d"), timeout=60_000
    )

    snapshot.unlink()
    catalog.unlink()
    again = open_tab(start_server(workspace) + "?halo=7")
    assert np.hypot(*again.source("slice.shell").values()).mean() > 1.5
    expect(again.page.get_by_title(f"Halo {BIG_ID} of ")).to_be_visible()


def test_a_page_that_cannot_connect_gives_advice(start_server, chromium, tmp_path):
    snapshot, catalog, workspace = (tmp_path / name for name in ("run.npy", "h.csv", "workspace"))
    np.save(snapshot, mock_halo())
    catalog.write_text("id,x,y,z,r200m\n1,0,0,0,1\n")
    workspace.mkdir()
    with chromium.new_context() as context:
        page = context.new_page()
        # As a proxy does that passes no websockets.
        page.route_web_socket(re.compile("/ws"), lambda socket: socket.close())
        with locked(workspace / "import.lock", lambda: None):
            page.goto(
                start_server(snapshot, "--catalog", catalog, "--workspace", workspace, "--ids", "1")
            )
            expect(page.get_by_text("Waiting for another import")).to_be_visible(timeout=30_000)
        expect(page.get_by_text("--allow-host")).to_be_visible(timeout=120_000)
