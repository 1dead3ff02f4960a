// Two triptychs to choose between, or the sentences that stand in their place.

/** @param {Component} component */
export function render({model, el}) {
  const display = make("div", {className: "display"})
  el.append(display)

  function draw() {
    const {lines, sides, round, caption} = model.shown
    if (lines) return display.replaceChildren(...lines.map(line => make("p", {}, line)))
    const choose = place => () => {
      for (const button of display.querySelectorAll("button")) button.disabled = true
      model.send_msg({round, place})
    }
    const options = sides.map((side, place) => make("button", {
      className: "side", ariaLabel: `${"AB"[place]} is better`, onclick: choose(place),
      title: side.error ? "These settings found no shell." : "Click if this shell follows the edge better.",
    }, make("b", {}, "AB"[place]), ...drawTriptych(side)))
    display.replaceChildren(...options, make("div", {className: "foot"}, `${caption} · Click the better row`,
      make("button", {onclick: choose(null)}, "No difference")))
  }

  model.on("shown", draw)
  draw()
}
