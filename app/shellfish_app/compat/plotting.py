"""Mends two visible faults of the plots, in Bokeh 3.9 and 3.10 under panel-material-ui."""

from bokeh.models import Axis, CustomJS, Plot

_CLIP_OVERLAYS = """
const plot = Bokeh.index.find_one(cb_obj)
for (const view of plot ? plot.computed_renderer_views : []) {
  if (view.model.level == "overlay" && view.model.glyph) {
    if (!("needs_clip" in view)) throw new Error("This version of Bokeh clips in another way.")
    Object.defineProperty(view, "needs_clip", {value: true})
    view.request_paint()
  }
}
"""


def clip_overlays(plot: Plot) -> None:
    """Bokeh lets glyphs of the overlay level spill over the axes, with no option to stop that."""
    plot.js_on_change("inner_width", CustomJS(code=_CLIP_OVERLAYS))


def keep_label_close(axis: Axis) -> None:
    """The page's theme would push the label further from its axis than a small card can spare."""
    axis.js_on_change("axis_label_standoff", CustomJS(code="cb_obj.axis_label_standoff = 4"))
