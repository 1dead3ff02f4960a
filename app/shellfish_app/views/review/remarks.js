// The flags and the note of the halo under the cursor of gallery.js, which saves the note.

const PAUSE = 400

export function render({model, el}) {
  const tell = (name, detail) => window.dispatchEvent(new CustomEvent(`review-${name}`, {detail}))
  const advice = make("div", {className: "advice"})
  const box = make("textarea", {ariaLabel: "Note", title: "Saved as you type. Enter returns to the gallery."})
  el.append(make("div", {className: "remarks"}, advice, box))
  // `seen` is the note of `row` as it stood before the typing that is not yet saved.
  let halo = {row: null}, row = null, seen = "", waiting, written = ""

  function save() {
    clearTimeout(waiting)
    if (box.value === seen) return
    const detail = {row, note: box.value, seen}
    seen = box.value
    tell("note", detail)
  }

  function draw() {
    if (row !== halo.row || !box.matches(":focus")) {
      save()
      row = halo.row
      box.value = halo.note ?? ""
      seen = box.value
    }
    Object.assign(box, {disabled: row === null, placeholder: halo.name ? `Note on ${halo.name.toLowerCase()} (N)` : ""})
    const known = model.advice.row === row
    const lines = row === null ? [["", "No halo is under the gallery's cursor."]]
      : known ? model.advice.lines : (halo.flags ?? []).map(label => [`${label}.`, ""])
    if (written === (written = JSON.stringify(lines))) return
    advice.replaceChildren(...lines.map(([label, text]) =>
      make("p", {}, make("b", {className: "printed"}, label), " ",
        ...text.split(" ").flatMap(word => [make("span", {className: "printed"}, word), " "]))))
  }

  box.oninput = () => { clearTimeout(waiting); waiting = setTimeout(save, PAUSE) }
  box.onblur = () => { save(); draw() }
  box.onkeydown = event => {
    if (event.isComposing || !(event.key === "Escape" || event.key === "Enter" && !event.shiftKey)) return
    event.preventDefault()
    tell("leave")
  }
  const listeners = {
    "review-focus": ({detail}) => { halo = detail; draw() },
    "review-edit": () => { box.focus(); box.selectionStart = box.value.length },
    pagehide: save,
  }
  for (const entry of Object.entries(listeners)) window.addEventListener(...entry)
  model.on("remove", () => Object.entries(listeners).forEach(entry => window.removeEventListener(...entry)))
  model.on("advice", draw)
}
