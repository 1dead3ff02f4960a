// The halo list. The server sorts and filters, and sends only the rows around those in sight.

const ROW = 24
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
    type: "text", placeholder: "Go to ID", ariaLabel: "Go to ID", title: "Type a halo's ID and press Enter.",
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
  el.append(make("div", {className: "halos"},
    make("div", {className: "bar"}, make("h2", {}, "Halos"), jump, opener, previous, next), filters, list, note))

  const room = () => list.clientHeight - ROW
  const speed = () => model.page.count * ROW > TALLEST ? (model.page.count * ROW - room()) / (TALLEST - room()) : 1
  const offset = () => list.scrollTop * speed()
  let asked = "", revealed = null

  function place() {
    const shift = list.scrollTop - offset(), {start, count} = model.page
    Array.from(rows.children).forEach((/** @type {HTMLElement} */ row, i) => { row.style.top = `${(start + i) * ROW + shift}px` })
    const first = Math.floor(offset() / ROW), last = Math.min(first + Math.ceil(room() / ROW) + 1, count)
    if (first >= start && last <= start + rows.children.length) asked = ""
    else if (asked !== (asked = `${first} ${last}`)) send("scroll", [first, last])
  }

  function reveal(position) {
    const top = position * ROW, wanted = Math.min(Math.max(offset(), top + 2 * ROW - room()), top - ROW)
    list.scrollTop = wanted / speed()
  }

  // Rows are updated in place, so that an update under the pointer cannot swallow a click.
  function fill(row, {key, cells, tip, marks}, chosen) {
    Object.assign(row, {title: tip, className: marks, ariaSelected: chosen, onclick: () => send("open", key)})
    if (row.children.length !== cells.length) {
      row.replaceChildren(...cells.map(() => make("span", {role: "gridcell"}, make("bdi"))))
    }
    model.page.names.forEach((name, i) => { row.children[i].className = name })
    cells.forEach((text, i) => { row.children[i].firstChild.textContent = text })
  }

  function draw() {
    const page = model.page
    rows.style.height = `${Math.min(page.count * ROW, TALLEST)}px`
    while (rows.children.length > page.rows.length) rows.lastChild.remove()
    while (rows.children.length < page.rows.length) rows.append(make("div", {role: "row"}))
    page.rows.forEach((halo, i) => fill(rows.children[i], halo, page.start + i === page.position))
    heads.forEach((head, i) => { head.ariaSort = model.columns[i].name === page.sort ? page.order : null })
    heads.forEach((head, i) => { head.hidden = !page.names.includes(model.columns[i].name) })
    list.style.setProperty("--widths", page.widths)
    previous.disabled = !page.previous
    next.disabled = !page.next
    opener.classList.toggle("active", page.filtered)
    Object.assign(note, {textContent: page.note, className: `note ${page.problem ? "problem" : "quiet"}`})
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
}
