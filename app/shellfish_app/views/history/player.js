// The time slider of film.py. Playback runs in the browser, and waits for each image.

const ICONS = {Play: "M8 5v14l11-7z", Pause: "M7 5h4v14H7zm6 0h4v14h-4z"}
// Milliseconds for the whole history, and the least and most for one epoch.
const WHOLE = 6000, QUICKEST = 150, SLOWEST = 800

/** @param {Component} component */
export function render({model, el}) {
  let timer = null, held = false
  const go = place => { slider.value = place; model.send_msg({place}) }
  const slider = make("input", {type: "range", min: 0, step: 1, ariaLabel: "Epoch"})
  const button = make("button", {type: "button", onclick: () => play(timer === null)})
  const label = make("output", {className: "printed"})
  slider.oninput = () => { play(false); go(slider.valueAsNumber) }
  slider.onpointerdown = () => { held = true }
  slider.onpointerup = slider.onpointercancel = () => { held = false }

  function step() {
    const {place, labels, ready} = model.view
    if (!slider.clientWidth) play(false)
    else if (ready && place === slider.valueAsNumber) go((place + 1) % labels.length)
  }
  function play(playing) {
    clearInterval(timer)
    const pace = Math.min(Math.max(WHOLE / model.view.labels.length, QUICKEST), SLOWEST)
    timer = playing ? setInterval(step, pace) : null
    button.title = button.ariaLabel = playing ? "Pause" : "Play"
    button.innerHTML = `<svg viewBox="0 0 24 24"><path d="${ICONS[button.title]}"/></svg>`
    if (playing) step()
  }
  function show() {
    const {place, labels} = model.view
    slider.max = String(labels.length - 1)
    if (!held) slider.value = place
    label.textContent = slider.ariaValueText = labels[place] ?? ""
  }

  el.append(make("div", {className: "strip"}, button, slider, label))
  model.on("view", show)
  model.on("remove", () => clearInterval(timer))
  show()
  play(false)
}
