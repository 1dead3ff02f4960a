// Each part that changes size makes Bokeh lay out the whole page, hidden screens included, so a change
// of screen would freeze the page for seconds. This replaces private methods of Bokeh 3.9 and 3.10.

const STEPS = ["update_layout", "measure_layout", "_compute_layout", "after_layout"]

// Defers the layouts that resizes ask for, does each once, and passes over hidden screens.
function shareLayouts() {
  const {LayoutDOMView} = Bokeh.require("models/layouts/layout_dom")
  const view = LayoutDOMView.prototype, {_after_resize, compute_layout} = view
  for (const name of ["_after_resize", "compute_layout", ...STEPS]) {
    if (!view[name]) throw new Error(`This version of Bokeh has no LayoutDOMView.${name}.`)
  }
  const waiting = new Set()
  let resizing = false

  function layOut() {
    const roots = [...waiting]
    waiting.clear()
    for (const root of roots) if (root.el.isConnected) compute_layout.call(root)
  }

  view._after_resize = function () {
    resizing = true
    try { _after_resize.call(this) } finally { resizing = false }
  }
  view.compute_layout = function () {
    // The call climbs to the outermost plain container, below Panel's page.
    if (!resizing || this.parent?.compute_layout === view.compute_layout) return compute_layout.call(this)
    if (!waiting.size) setTimeout(layOut)
    waiting.add(this)
  }
  // Showing a screen lays it out afresh.
  for (const name of STEPS) {
    const step = view[name]
    view[name] = function () {
      // Of several new cards, the first is listed as a child while the last is still being built.
      if (name !== "update_layout" && !this.el.isConnected) return
      if (this.model.visible || !this.model.css_classes.includes("screen")) step.call(this)
    }
  }
}

// This runs as the module loads, which is before anything is drawn.
shareLayouts()

export function render() {}
