import h5py
import numpy as np
import pandas as pd
from playwright.sync_api import expect

from mock_box import write_box
from shellfish_core.workspace.sqlite import locked

BIG_ID = 2**53 + 1
PIXEL = """([x, y]) => {
  const view = Bokeh.index.find_one(Bokeh.documents[0].get_model_by_name("slice"))
  const corner = view.canvas_view.el.getBoundingClientRect()
  return [corner.x + view.frame.x_scale.compute(x), corner.y + view.frame.y_scale.compute(y)]
}"""
SHOWN = """() => Bokeh.documents[0].get_model_by_name("slice").renderers
  .find(renderer => renderer.data_source.name == "slice.neighbours").visible"""


def test_neighbours_are_drawn_named_and_exported(start_server, open_tab, tmp_path):
    snapshot, catalog = write_box(tmp_path, counts=(20_000,))
    r200m = pd.read_csv(catalog).r200m[0]
    # A member across the box's edge, a halo beyond the shell, and a member above the slab.
    offsets = {BIG_ID: (-1.1, 0, 0), 2: (0, 2.1, 0.25), 3: (0, 0, 0.8)}
    with catalog.open("a") as file:
        for halo_id, offset in offsets.items():
            place = (0.1 + r200m * np.array(offset)) % 20
            print(halo_id, *place, 0.2 * r200m, 1.6e11, sep=",", file=file)
    tab = open_tab(start_server(snapshot, "--catalog", catalog, "--min-particles", "5000"))
    page, card = tab.page, tab.page.locator(".card-slice")

    assert not page.evaluate(SHOWN)
    tab.press("Overlays")
    card.get_by_role("checkbox", name="Other halos").check()
    page.keyboard.press("Escape")
    page.wait_for_function(SHOWN)
    circles = tab.source("slice.neighbours")
    assert circles["id"].tolist() == [str(BIG_ID), "2"]
    assert circles["dash"].tolist() == ["solid", "dotted"]
    np.testing.assert_allclose(circles["radius"], [0.2, np.sqrt(0.2**2 - 0.1**2)], rtol=1e-4)
    tab.press("Layers")
    page.locator(".card-scene").get_by_role("checkbox", name="Other halos").check()
    page.keyboard.press("Escape")
    expect(page.locator("[data-layers*='neighbours members']")).to_be_visible(timeout=30_000)
    page.mouse.move(*page.evaluate(PIXEL, [-1.1, 0]), steps=3)
    expect(page.get_by_text(f"Halo {BIG_ID}")).to_be_visible()
    expect(page.get_by_text("1.6e+11 M☉/h")).to_be_visible()

    def export(label):
        card.get_by_role("button", name="Export").click()
        with page.expect_download() as download:
            card.get_by_role("button", name=label).click()
        return download.value.path()

    parents = pd.read_csv(export("Parents (CSV)"))
    assert dict(zip(parents.id, parents.outside_r200m, strict=True)) == {BIG_ID: 1, 3: 0}
    assert pd.read_csv(export("Overlaps (CSV)")).empty
    with h5py.File(export("Particles (HDF5)")) as file:
        assert len(file["snap/0/inside"]) > 20_000 > len(file["snap/0/near"]) > 0


def test_any_halo_of_the_catalog_can_be_opened_judged_and_kept(start_server, open_tab, tmp_path):
    snapshot, catalog = write_box(tmp_path, counts=(20_000, 2000, 2100, 2200))
    r200m, workspace = pd.read_csv(catalog).r200m[0], tmp_path / "workspace"
    with catalog.open("a") as file:
        print(BIG_ID, 0.1 + 0.8 * r200m, 0.1, 0.1, 0.2 * r200m, 1.6e11, sep=",", file=file)
    flags = ["--catalog", catalog, "--min-particles", "10000", "--workspace", workspace]
    tab = open_tab(start_server(snapshot, *flags), 1024, 700)
    page = tab.page

    def go_to(text):
        page.get_by_label("Go to ID").fill(text)
        page.get_by_label("Go to ID").press("Enter")

    def shows(halo):
        expect(page.get_by_role("heading", name=f"Halo {halo}", exact=True)).to_be_visible()
        tab.wait_until_idle()

    tab.press("Overlays")
    page.get_by_role("checkbox", name="Other halos").check()
    page.keyboard.press("Escape")
    page.wait_for_function(SHOWN)
    # Holding the import's lock stands in for a snapshot that takes long to read.
    with locked(workspace / "import.lock", lambda: None):
        page.mouse.click(*page.evaluate(PIXEL, [0.8, 0]))
        expect(page.get_by_text(f"Halo {BIG_ID}: Waiting for another import")).to_be_visible()
        expect(page.get_by_role("alert")).to_contain_text("is being cut out")
        tab.check()
    shows(BIG_ID)
    go_to("1")
    shows(1)
    expect(page.locator("[data-skipped]")).to_contain_text("2 more are listed.")
    page.get_by_role("button", name="Good").click()
    expect(page.get_by_title("Halo 1 of ")).to_contain_text("✓")

    start_server.kill()
    page.close()
    tab = open_tab(start_server(workspace) + "?halo=2", 1024, 700)
    page = tab.page
    shows(2)
    expect(page.get_by_title("Halo 1 of ")).to_contain_text("✓")
    expect(page.get_by_title(f"Halo {BIG_ID} of ")).to_be_visible()
    snapshot.unlink()
    go_to("3")
    expect(page.get_by_text(f"Cannot open halo 3. {snapshot} is gone.")).to_be_visible()
