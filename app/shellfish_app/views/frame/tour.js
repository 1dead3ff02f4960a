// The tour's strip. It outlines the part of the page that each step speaks of.

const ENDED = "shellfish-tour-ended"

function hasEnded() {
  // A browser may deny storage to a page in a notebook's frame. The tour then shows each time.
  try { return localStorage.getItem(ENDED) !== null } catch { return false }
}

function rememberEnd() {
  try { localStorage.setItem(ENDED, "yes") } catch { /* See `hasEnded`. */ }
}

/** @param {Component} component */
export function render({model, el}) {
  let step = hasEnded() ? null : 0, outlined
  const find = selector => [...descendants(document.body)].find(part => part.matches(selector))
  const title = make("b"), text = make("span"), count = make("span", {className: "quiet"})
  const back = make("button", {onclick: () => go(step - 1)}, "Back")
  const next = make("button", {className: "primary", onclick: () => go(step + 1)})
  const skip = make("button", {title: "Help, at the top right, has the tour too.", onclick: () => go(Infinity)}, "Skip tour")
  const strip = make("div", {className: "step", role: "region", ariaLabel: "Tour"},
    make("p", {ariaLive: "polite"}, title, " ", text), count, back, next, skip)
  el.append(strip)

  function go(to) {
    step = to < model.steps.length ? to : null
    draw()
    if (step !== null) return outlined?.scrollIntoView({block: "nearest"})
    rememberEnd()
    // The button that was pressed has gone, and Help is where the tour can be found again.
    find("button.opener")?.focus()
  }

  function draw() {
    outlined?.style.removeProperty("outline")
    strip.hidden = step === null || !model.on_inspect
    if (strip.hidden) return
    const [selector, heading, sentence] = model.steps[step], last = step === model.steps.length - 1
    typeset(title, heading)
    typeset(text, sentence)
    count.textContent = `${step + 1} of ${model.steps.length}`
    next.textContent = last ? "Done" : "Next"
    back.disabled = step === 0
    skip.disabled = last
    outlined = find(selector)
    if (outlined) Object.assign(outlined.style, {outline: "2px solid var(--mui-palette-primary-main)", outlineOffset: "-1px"})
  }
  model.on("on_inspect", draw)
  model.on("msg:custom", message => go(message.step))
  draw()
}
