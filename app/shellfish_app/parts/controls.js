// Draws the items of controls.py. Labels are set as text; only our own swatches are markup.

const ICONS = {
  download: "M12 4v11m-4.5-4.5L12 15l4.5-4.5M5 19h14",
  enlarge: "M14 5h5v5m0-5-6 6M10 19H5v-5m0 5 6-6",
  shrink: "M18 11h-5V6m0 5 6-6M6 13h5v5m0-5-6 6",
  settings: "M4 8h9m4 0h3M4 16h3m4 0h9M15 5v6M9 13v6",
  previous: "M14.5 6l-6 6 6 6",
  next: "M9.5 6l6 6-6 6",
  reset: "M5 5v5h5M5.5 10A7 7 0 1 1 6 15.5",
}

const NARROW = 450
const REMARK_MS = 3000

function makeButton({label, icon = ""}, onclick) {
  const button = make("button", {type: "button", ariaLabel: label, onclick})
  if (icon) {
    button.className = "icon"
    button.innerHTML = `<svg viewBox="0 0 24 24"><path d="${ICONS[icon]}"/></svg>`
  } else {
    typeset(button, label)
  }
  return button
}

function save(filename, blob) {
  const link = make("a", {href: URL.createObjectURL(blob), download: filename})
  link.click()
  setTimeout(() => URL.revokeObjectURL(link.href), 60000)
}

// Puts a popover against a rectangle, on the sides that have room.
function place(sheet, {left, right, top, bottom}) {
  const leftward = left > innerWidth / 3, upward = top > innerHeight * 0.7
  sheet.style.inset = [
    upward ? "auto" : `${bottom + 4}px`, leftward ? `${innerWidth - right}px` : "auto",
    upward ? `${innerHeight - top + 4}px` : "auto", leftward ? "auto" : `${left}px`,
  ].join(" ")
}

function showRemark(strip, text) {
  const sheet = strip.appendChild(make("div", {popover: "auto", role: "status"}, text))
  place(sheet, strip.getBoundingClientRect())
  sheet.showPopover()
  setTimeout(() => sheet.remove(), REMARK_MS)
}

// Each piece of text is drawn where the page has it, so that subscripts stay small and low.
function printText(pen, part, frame) {
  const pieces = document.createTreeWalker(part, NodeFilter.SHOW_TEXT), range = new Range()
  const {right} = part.getBoundingClientRect()
  while (pieces.nextNode()) {
    const piece = pieces.currentNode, style = getComputedStyle(piece.parentElement)
    range.selectNode(piece)
    const box = range.getBoundingClientRect()
    Object.assign(pen, {font: `${style.fontStyle} ${style.fontWeight} ${style.fontSize} ${style.fontFamily}`, fillStyle: style.color})
    pen.fillText(piece.textContent, box.x - frame.x, box.y - frame.y + box.height / 2, Math.min(box.right, right) - box.x + 1)
  }
}

// Copies a card's canvases, swatches and marked text, each to its place, onto one canvas.
async function savePicture(inside, stem) {
  let card = inside
  while (!card.classList?.contains("card")) card = card.parentNode ?? card.host
  const frame = card.getBoundingClientRect(), scale = window.devicePixelRatio
  const canvas = make("canvas", {width: frame.width * scale, height: frame.height * scale})
  const pen = canvas.getContext("2d")
  pen.fillStyle = getComputedStyle(card).backgroundColor
  pen.fillRect(0, 0, canvas.width, canvas.height)
  pen.scale(scale, scale)
  pen.textBaseline = "middle"
  for (const part of descendants(card)) {
    const box = part.getBoundingClientRect(), x = box.x - frame.x, y = box.y - frame.y
    if (!box.width || !box.height || part.closest("label:has(:not(:checked) + .swatch)")) continue
    if (part.matches("canvas")) {
      pen.drawImage(part, x, y, box.width, box.height)
    } else if (part.matches(".swatch svg")) {
      const markup = new XMLSerializer().serializeToString(part)
      const image = make("img", {src: `data:image/svg+xml,${encodeURIComponent(markup)}`})
      await image.decode()
      pen.drawImage(image, x, y, box.width, box.height)
    } else if (part.matches(".printed")) {
      const style = getComputedStyle(part)
      pen.fillStyle = style.backgroundColor
      pen.fillRect(x, y, box.width, box.height)
      printText(pen, part, frame)
    }
  }
  canvas.toBlob(blob => save(`${stem}.png`, blob))
}

/** @param {Component} component */
export function render({model, el}) {
  let setters = {}
  const send = (item, value) => model.send_msg({name: item.name, value})
  const printed = label => typeset(make("span", {className: "printed"}), label)
  const swatch = item => make("span", {className: "swatch", innerHTML: item.swatch})

  // A value from the server must not overwrite what the user is still typing or dragging.
  function field(item, input, read, ...after) {
    let editing = false
    input.ariaLabel = item.label
    input.addEventListener("input", () => { editing = true })
    input.addEventListener("change", () => { editing = false; send(item, read()) })
    setters[item.name] = value => {
      if (!editing) input.value = value
      for (const output of after) output.textContent = input.value
    }
    return make("label", {className: "field"}, typeset(make("span"), item.label), input, ...after)
  }

  function numeric(item, type, ...after) {
    const [min, max, step] = item.limits
    const input = make("input", {type, min, max, step})
    input.oninput = () => after.forEach(output => { output.textContent = input.value })
    return field(item, input, () => input.value === "" ? null : Number(input.value), ...after)
  }

  const builders = {
    heading: item => typeset(make("h2", {className: "printed"}), item.label),
    spacer: () => make("span", {className: "spacer"}),
    key: item => make("span", {className: "key"}, swatch(item), printed(item.label)),
    button: item => makeButton(item, () => send(item, null)),
    number: item => numeric(item, "number"),
    slider: item => numeric(item, "range", make("output")),
    text(item) {
      const input = make("input", {type: "text"})
      return field(item, input, () => input.value)
    },
    toggle(item) {
      const input = make("input", {type: "checkbox", ariaLabel: item.label, onchange: () => send(item, input.checked)})
      setters[item.name] = value => { input.checked = value }
      return item.swatch
        ? make("label", {className: "key"}, input, swatch(item), printed(item.label))
        : make("label", {}, input, typeset(make("span"), item.label))
    },
    choice(item) {
      const select = make("select", {}, ...item.options.map(([v, text]) => new Option(text, v)))
      return field(item, select, () => select.value)
    },
    tabs(item) {
      const tabs = item.options.map(([value, label]) =>
        Object.assign(makeButton({label}, () => send(item, value)), {role: "tab", value}))
      setters[item.name] = value => tabs.forEach(tab => { tab.ariaSelected = tab.value === value })
      return make("div", {role: "tablist", ariaLabel: item.label}, ...tabs)
    },
    menu(item) {
      const sheet = make("div", {popover: "auto", title: ""}, ...item.items.map(build))
      const opener = Object.assign(makeButton(item, null), {popoverTargetElement: sheet})
      sheet.onbeforetoggle = () => {
        // In a narrow card, open the settings beside it, since below they would hide the plot.
        const strip = el.getBoundingClientRect(), button = opener.getBoundingClientRect()
        const beside = item.icon === "settings" && strip.width < NARROW && strip.left > NARROW
        place(sheet, beside ? new DOMRect(strip.left - 12, strip.top - 8) : button)
      }
      sheet.addEventListener("click", ({target}) => {
        if (target instanceof HTMLButtonElement) sheet.hidePopover()
      }, true)
      return make("span", {className: "menu"}, opener, sheet)
    },
  }

  const build = item => Object.assign(builders[item.kind](item), {title: item.tip ?? ""})
  const fill = () => Object.entries(setters).forEach(([name, set]) => set(model.values[name]))
  const draw = () => {
    setters = {}
    el.replaceChildren(make("div", {className: "strip"}, ...model.items.map(build)))
    fill()
  }
  model.on("items", draw)
  model.on("values", fill)
  const arriving = new Map()
  model.on("msg:custom", ({filename, base64, last, remark, picture}) => {
    if (picture) return savePicture(el, picture)
    if (remark) return showRemark(el, remark)
    const piece = Uint8Array.from(atob(base64), letter => letter.charCodeAt(0))
    arriving.set(filename, [...arriving.get(filename) ?? [], piece])
    if (!last) return
    save(filename, new Blob(arriving.get(filename)))
    arriving.delete(filename)
  })
  draw()
}
