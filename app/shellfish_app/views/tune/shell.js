// The shell on view: one large slice, and two small ones beside it.

/** @param {Component} component */
export function render({model, el}) {
  const display = make("div", {className: "display"})
  el.append(display)

  function draw() {
    const {picture, caption, error} = model.shown
    const slices = make("div", {className: "slices"}, ...(picture ? drawTriptych(picture, [220, 110, 110]) : []))
    display.replaceChildren(slices, typeset(make("p"), caption ?? ""), make("p", {}, error ?? ""))
  }
  const fade = () => display.classList.toggle("faded", model.faded)

  model.on("shown", draw)
  model.on("faded", fade)
  draw()
  fade()
}
