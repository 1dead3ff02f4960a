// The halo list. The server sorts and filters, and sends only the rows around those in sight.

// In pixels: the heights of a row with one line and with two, a digit's width, and a row's padding.
const ONE_LINE = 24, TWO_LINES = 36, DIGIT = 7.2, PADDING = 10
// The tallest scroll height that browsers allow, in pixels. A longer list scrolls faster.
const TALLEST = 8e6
const STEPS = {ArrowRight: 1, j: 1, ArrowLeft: -1, k: -1}
const STEPS_IN_LIST = {...STEPS, ArrowDown: 1, ArrowUp: -1}
const OWNS_KEYS = "input:not([type=checkbox]), select, textarea, [role=slider], [contenteditable]"

function makeFilters(columns, values, send) {
  const text = column => make("input", {type: "text", ariaLabel: `${column.spoken} contain`})
  const bound = (column, end) =>
    make("input", {type: "number", step: "any", placeholder: end, ariaLabel: `${column.spoken} ${end}`})
  const menu = column => make("select", {ariaLabel: `Listed ${column.spoken}`},
    ...[["", "Any"], ...column.choices].map(([value, label]) => make("option", {value}, label)))
  const read = input => input.value === "" ? null : Number(input.value)
  const lines = columns.filter(column => column.name !== "id").map(column => ({
    name: column.name,
    label: make("span", {innerHTML: column.label + column.unit, title: column.tip}),
    inputs: column.choices.length ? [menu(column)]
      : column.name === "flags" ? [text(column)] : [bound(column, "from"), bound(column, "to")],
  }))
  const ranges = lines.filter(line => line.inputs.length === 2), words = lines.filter(line => !ranges.includes(line))
  const form = make("form", {className: "filters", hidden: true},
    ...lines.flatMap(line => [line.label, ...line.inputs]),
    make("button", {type: "reset", title: "List every halo again."}, "Clear filters"))
  form.onsubmit = event => event.preventDefault()
  form.onreset = () => send("clear")
  form.onchange = () => send("filter", {
    ...Object.fromEntries(words.map(line => [line.name, line.inputs[0].value])),
    limits: Object.fromEntries(ranges.map(line => [line.name, line.inputs.map(read)])),
  })
  // Set the inputs once: only a link sets filters from outside, and it does so before this.
  for (const {name, inputs} of lines) inputs.forEach((input, i) => { input.value = values[name]?.[i] ?? "" })
  return form
}

/** @param {Component} component */
export function render({model, el}) {
  const send = (action, value = null) => model.send_msg({action, value})
  const stepper = (step, ariaLabel, keys, path) => make("button", {
    className: "step", ariaLabel, title: `${ariaLabel} in the list (${keys}).`, onclick: () => send("step", step),
    innerHTML: `<svg viewBox="0 0 24 24"><path d="${path}"/></svg>`,
  })
  const previous = stepper(-1, "Previous halo", "← or K", "M14.5 6l-6 6 6 6")
  const next = stepper(1, "Next halo", "→ or J", "M9.5 6l6 6-6 6")
  const jump = make("input", {
    type: "text", placeholder: "Go to ID", ariaLabel: "Go to ID",
    title: "Type a halo's ID and press Enter. One that is in the catalog but not in the list is cut out first.",
    onkeydown: ({key}) => { if (key === "Enter") send("jump", jump.value) },
  })
  const filters = makeFilters(model.columns, model.page.filters, send)
  const opener = make("button", {title: "List only the halos within limits.", ariaExpanded: false}, "Filter")
  opener.onclick = () => { opener.ariaExpanded = String(filters.hidden); filters.hidden = !filters.hidden }
  const heads = model.columns.map(column => make("span", {role: "columnheader", className: column.name}, make("button", {
    innerHTML: column.label, ariaLabel: `Sort by ${column.spoken}`, title: `${column.tip} Click to sort.`,
    onclick: () => send("sort", column.name),
  })))
  const rows = make("div", {className: "rows", role: "rowgroup"})
  const list = make("div", {className: "list", role: "grid", ariaLabel: "Halos", tabIndex: 0},
    make("div", {className: "head", role: "row"}, ...heads), rows)
  const note = make("div", {ariaLive: "polite"})
  const stage = make("span"), bar = make("progress", {ariaLabel: "Cutting out"})
  const cutting = make("div", {className: "cutting"}, stage, bar,
    make("button", {title: "Stop cutting out this halo.", onclick: () => send("stop")}, "Stop"))
  el.append(make("div", {className: "halos"},
    make("div", {className: "bar"}, make("h2", {}, "Halos"), jump, opener, previous, next), filters, list, note, cutting))

  // The progress takes the place of the note.
  function drawCutting() {
    const {text = "", fraction = 0} = model.cutting
    stage.textContent = text
    bar.value = fraction
    cutting.hidden = !text
    note.hidden = Boolean(text) && !model.page.problem
  }

  let rowHeight = ONE_LINE
  const room = () => list.clientHeight - ONE_LINE
  const speed = () => model.page.count * rowHeight > TALLEST ? (model.page.count * rowHeight - room()) / (TALLEST - room()) : 1
  const offset = () => list.scrollTop * speed()
  let asked = "", revealed = null

  function place() {
    const shift = list.scrollTop - offset(), {start, count} = model.page
    Array.from(rows.children).forEach((/** @type {HTMLElement} */ row, i) => { row.style.top = `${(start + i) * rowHeight + shift}px` })
    const first = Math.floor(offset() / rowHeight), last = Math.min(first + Math.ceil(room() / rowHeight) + 1, count)
    if (first >= start && last <= start + rows.children.length) asked = ""
    else if (asked !== (asked = `${first} ${last}`)) send("scroll", [first, last])
  }

  function reveal(position) {
    const top = position * rowHeight, wanted = Math.min(Math.max(offset(), top + 2 * rowHeight - room()), top - rowHeight)
    list.scrollTop = wanted / speed()
  }

  // Rows are updated in place, so that an update under the pointer cannot swallow a click.
  function fill(row, {key, cells, tip, marks}, chosen) {
    Object.assign(row, {title: tip, className: marks, ariaSelected: chosen, onclick: () => send("open", key)})
    if (row.children.length !== cells.length) {
      row.replaceChildren(...cells.map(() => make("span", {role: "gridcell"})))
    }
    model.page.names.forEach((name, i) => { row.children[i].className = name })
    cells.forEach((text, i) => { row.children[i].textContent = text })
  }

  function draw() {
    const page = model.page
    // An ID is never shortened. Where the longest would not fit in its column, each has its own line.
    const stacked = page.widths.reduce((sum, width) => sum + width, page.digits * DIGIT + PADDING) > list.clientWidth
    rowHeight = stacked ? TWO_LINES : ONE_LINE
    rows.classList.toggle("stacked", stacked)
    rows.style.setProperty("--height", `${rowHeight}px`)
    rows.style.height = `${Math.min(page.count * rowHeight, TALLEST)}px`
    while (rows.children.length > page.rows.length) rows.lastChild.remove()
    while (rows.children.length < page.rows.length) rows.append(make("div", {role: "row"}))
    page.rows.forEach((halo, i) => fill(rows.children[i], halo, page.start + i === page.position))
    heads.forEach((head, i) => { head.ariaSort = model.columns[i].name === page.sort ? page.order : null })
    heads.forEach((head, i) => { head.hidden = !page.names.includes(model.columns[i].name) })
    list.style.setProperty("--widths", page.widths.map(width => `${width}px`).join(" "))
    previous.disabled = !page.previous
    next.disabled = !page.next
    opener.classList.toggle("active", page.filtered)
    Object.assign(note, {textContent: page.note, className: `note ${page.problem ? "problem" : "quiet"}`})
    drawCutting()
    if (revealed !== page.reveal.join() && room() > 0) {
      revealed = page.reveal.join()
      reveal(page.reveal[1])
    }
    place()
  }

  function onKey(event) {
    const [target] = event.composedPath(), step = (list.contains(target) ? STEPS_IN_LIST : STEPS)[event.key]
    if (!step || event.defaultPrevented || event.ctrlKey || event.metaKey || event.altKey) return
    if (target.matches?.(OWNS_KEYS)) return
    event.preventDefault()
    send("step", step)
  }

  list.onscroll = place
  new ResizeObserver(draw).observe(list)
  window.addEventListener("keydown", onKey)
  model.on("remove", () => window.removeEventListener("keydown", onKey))
  model.on("page", draw)
  model.on("cutting", drawCutting)
  drawCutting()
}
