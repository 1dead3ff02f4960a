import pytest
from bokeh.document import Document
from panel.util.parameters import edit_readonly
from panel_material_ui.template.base import Page

from shellfish_app.compat import require
from shellfish_app.compat.material_page import PatchedPage
from shellfish_app.views.page import _framed, page_template


def test_the_browser_cannot_name_a_file_as_the_logo(tmp_path):
    private = tmp_path / "private.svg"
    private.write_text("<svg/>")
    page = _framed(page_template(Document()), main=[])
    page._process_events({"logo": str(private), "sidebar_width": 250})
    assert (page.logo.name, page.sidebar_width) == ("logo.svg", 250)


def test_an_unpatched_page_still_takes_a_logo_from_the_browser():
    assert "logo" in Page()._process_property_change({"logo": "logo.svg"})


@pytest.mark.parametrize(("kind", "follows"), [(Page, True), (PatchedPage, False)])
def test_only_an_unpatched_page_sends_the_busy_flag(kind, follows):
    page = kind()
    model = page.get_root(Document())
    with edit_readonly(page):
        page.busy = True
    assert model.data.busy == follows


def test_nothing_ties_a_page_to_the_flag_of_the_whole_server():
    assert "busy" not in PatchedPage()._param__private.refs


def test_a_library_without_an_overridden_method_is_refused():
    with pytest.raises(ImportError, match="panel_material_ui: Page has no _gone"):
        require(Page, "_synced_params", "_gone")
