// A card as it looks now, as a PNG.

// Gives the boxes of the elements that hide what overflows them, from `part` outwards.
function windowsOnto(part) {
  const boxes = []
  for (let it = part; it; it = it.parentElement) {
    if (getComputedStyle(it).overflowY !== "visible") boxes.push(it.getBoundingClientRect())
  }
  return boxes
}

// Each word is drawn where the page has it, so that lines break alike and subscripts stay small and
// low. A word that is scrolled out of sight or cut off is left out.
function printText(pen, part, frame) {
  const pieces = document.createTreeWalker(part, NodeFilter.SHOW_TEXT), range = new Range()
  const windows = windowsOnto(part)
  while (pieces.nextNode()) {
    const piece = pieces.currentNode, style = getComputedStyle(piece.parentElement)
    Object.assign(pen, {font: `${style.fontStyle} ${style.fontWeight} ${style.fontSize} ${style.fontFamily}`, fillStyle: style.color})
    // A line may also break after a hyphen or a dash.
    for (const {0: word, index} of piece.textContent.matchAll(/[^\s–-]+[–-]*|[–-]+/g)) {
      range.setStart(piece, index)
      range.setEnd(piece, index + word.length)
      const [box] = range.getClientRects(), middle = box?.top + box?.height / 2
      if (box && windows.every(it => box.right <= it.right + 1 && middle > it.top + 3 && middle < it.bottom - 3)) {
        pen.fillText(word, box.x - frame.x, middle - frame.y, box.width + 1)
      }
    }
  }
}

// Copies a card's canvases, swatches and marked text, each to its place, onto one canvas.
async function pictureOfCard(inside) {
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
      pen.fillStyle = getComputedStyle(part).backgroundColor
      pen.fillRect(x, y, box.width, box.height)
      printText(pen, part, frame)
    }
  }
  return new Promise(done => canvas.toBlob(done))
}
