// The Help button and its sheet.

/** @param {Component} component */
export function render({model, el}) {
  const {introduction, terms, keys} = model.content
  const list = (entries, name) => make("dl", {}, ...Object.entries(entries).flatMap(
    ([term, meaning]) => [name(term), typeset(make("dd"), meaning)]))
  const caps = text => make("dt", {}, ...text.split(" ").map(key => make("kbd", {}, key)))
  const tour = make("button", {className: "primary", onclick: () => { sheet.hidePopover(); model.send_msg("tour") }}, "Take the tour")
  const sheet = make("div", {className: "sheet", popover: "auto", role: "dialog", ariaLabel: "Help"},
    make("header", {}, make("h2", {}, "What is a splashback shell?"), make("p", {}, introduction), tour,
      make("span", {className: "quiet"}, "Point at any control or plot to see what it is for.")),
    make("section", {}, make("h2", {}, "Terms"), list(terms, term => typeset(make("dt"), term))),
    make("section", {}, ...Object.entries(keys).flatMap(([where, own]) => [make("h2", {}, `Keys ${where[0].toLowerCase()}${where.slice(1)}`), list(own, caps)])))
  el.append(make("button", {className: "opener", title: "A tour, the main terms and the keys.", popoverTargetElement: sheet}, "Help"), sheet)

  function onKey(event) {
    if (event.key === "?" && !isTyping(event)) sheet.togglePopover()
  }
  window.addEventListener("keydown", onKey)
  model.on("remove", () => window.removeEventListener("keydown", onKey))
}
