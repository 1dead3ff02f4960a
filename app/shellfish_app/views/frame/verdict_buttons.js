// The three buttons of verdict_buttons.py.

/** @param {Component} component */
export function render({model, el}) {
  const caption = make("div", {className: "caption quiet"})
  const retry = make("a", {href: "#", onclick: event => { event.preventDefault(); model.send_msg({action: "retry"}) }}, "Try again")
  retry.style.color = "inherit"
  const buttons = Object.entries(VERDICTS).map(([word, {label, sign, tip}]) => make("button", {
    className: word, value: word, ariaLabel: label, title: `${tip} Press again to withdraw the verdict.`,
    onclick: () => {
      const {shell, verdict, trial} = model.shown
      model.send_msg({shell, verdict: verdict === word && !trial ? "" : word})
    },
  }, make("b", {}, sign), ` ${label}`))
  const link = (action, label, title) => make("button", {title, onclick: () => model.send_msg({action})}, label)
  const repair = link("repair", "Repair", "Show other shells for this halo, side by side."), undo = link("undo", "Undo", "")
  el.append(make("div", {className: "judge", role: "group", ariaLabel: "Verdict"},
    make("div", {className: "over"}, caption, repair, undo), ...buttons))

  function draw() {
    const {problem} = model.shown
    caption.replaceChildren(...problem ? ["Not saved. ", retry] : [model.shown.caption])
    caption.title = problem || model.shown.caption
    caption.style.color = problem ? "var(--mui-palette-error-main)" : ""
    Object.assign(undo, {disabled: !model.shown.undo, title: model.shown.undo})
    for (const button of buttons) {
      Object.assign(button, {disabled: !model.shown.shell, ariaPressed: button.value === model.shown.verdict})
    }
  }
  model.on("shown", draw)
  draw()
}
