// Draws the HTML of a LinkedReadout, and tells the server of a click on one of its buttons.

/** @param {Component} component */
export function render({model, el}) {
  const show = () => { el.innerHTML = model.html }
  el.onclick = ({target}) => { if (target instanceof HTMLButtonElement) model.send_msg(target.value) }
  model.on("html", show)
  show()
}
