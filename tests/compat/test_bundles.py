"""The libraries still hold what our scripts and arrays rely on."""

import re
from pathlib import Path

import bokeh
import panel
import panel_material_ui
import pytest

from shellfish_app.compat.bundled_vtk import VTK_URL

PATCHED = {
    "models/layouts/layout_dom": [
        "_after_resize()",
        "compute_layout()",
        "update_layout()",
        "measure_layout()",
        "_compute_layout()",
        "after_layout()",
    ],
    "core/graphics": ["paint(ctx)", "_size()"],
    "models/plots/plot_canvas": ["get computed_renderer_views()"],
    "models/renderers/renderer": ["get needs_clip()"],
}


@pytest.fixture(scope="module")
def bokeh_modules():
    bundle = Path(bokeh.__file__).with_name("server") / "static/js/bokeh.js"
    parts = re.split(r"(?m)^/\* (\S+)\.js \*/ function", bundle.read_text("utf-8"))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


@pytest.mark.parametrize("module", PATCHED)
def test_bokeh_defines_the_methods_that_are_patched(bokeh_modules, module):
    assert [name for name in PATCHED[module] if f" {name} {{" not in bokeh_modules[module]] == []


def test_bokeh_measures_and_draws_text_where_the_subscripts_step_in(bokeh_modules):
    graphics = bokeh_modules["core/graphics"]
    assert "(0, exports.text_width)(line, font)" in graphics
    assert "ctx.fillText(linei, xi, yi)" in graphics


def test_the_theme_still_moves_axis_labels():
    scripts = Path(panel_material_ui.__file__).parent.rglob("*.js")
    assert any("axis_label_standoff" in script.read_text("utf-8") for script in scripts)


def test_panel_bundles_vtk():
    file = Path(panel.__file__).with_name("dist") / VTK_URL.removeprefix("static/extensions/panel/")
    assert "vtkRenderWindow" in file.read_text("utf-8")
