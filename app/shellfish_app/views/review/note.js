// The box for a halo's note, which is saved as it is typed.

const NOTE_PAUSE = 400

function makeNoteBox(onsave, onleave) {
  const box = make("textarea", {ariaLabel: "Note", rows: 1, title: "Saved as you type. Enter returns to the gallery."})
  const name = make("span"), label = make("label", {className: "line noting quiet"}, make("kbd", {}, "N"), name, box)
  // `seen` is the note of `row` as it stood before the typing that is not yet saved.
  let row, seen = "", waiting

  function save() {
    clearTimeout(waiting)
    if (box.value === seen || row === undefined) return
    const change = {note: box.value, seen}
    seen = box.value
    onsave(row, change)
  }
  // Shows a halo's note, unless the user is typing: that text belongs to the earlier halo.
  function show(shownRow, halo) {
    if (box.matches(":focus")) return
    save()
    row = shownRow
    box.value = halo.note ?? ""
    seen = box.value
    box.disabled = row === undefined
    name.textContent = halo.name ? `note on ${halo.name.toLowerCase()}` : "note"
  }
  box.oninput = () => { clearTimeout(waiting); waiting = setTimeout(save, NOTE_PAUSE) }
  box.onblur = save
  box.onkeydown = event => {
    if (event.isComposing || !(event.key === "Escape" || event.key === "Enter" && !event.shiftKey)) return
    event.preventDefault()
    onleave()
  }
  return {label, box, show, save}
}
