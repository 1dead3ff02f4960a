// Draws subscripts in the plots' labels, which would otherwise read "R200m". Bokeh's own way needs
// MathJax. This replaces the two private functions with which Bokeh 3.9 and 3.10 measure and draw text.

// `split` cuts a line into [base, subscript] pairs.
function drawSubscripts(split) {
  const SIZE = 0.78, DROP = 0.22
  const graphics = Bokeh.require("core/graphics"), box = graphics.TextBox.prototype
  const {text_width} = graphics, {paint} = box
  if (!text_width || !paint) throw new Error("This version of Bokeh draws its text in another way.")
  // Most texts are ticks' numbers.
  const isPlain = text => !/[a-z☉]/.test(text) || split(text).every(([base]) => base === text)

  function pieces(text, font) {
    const small = font.replace(/[\d.]+(?=px|pt|r?em)/, size => size * SIZE)
    const drop = DROP * text_width("M", font)
    return split(text).flatMap(([base, sub]) => [[base, font, 0], [sub, small, drop]]).filter(([piece]) => piece)
  }

  graphics.text_width = (text, font) => isPlain(text) ? text_width(text, font)
    : pieces(text, font).reduce((sum, [piece, face]) => sum + text_width(piece, face), 0)

  // Bokeh still places and turns the line; we only draw its letters.
  box.paint = function (pen) {
    if (isPlain(this.text)) return paint.call(this, pen)
    const {fillText} = pen
    pen.strokeText = () => {}
    pen.fillText = (line, x, y) => {
      for (const [piece, face, drop] of pieces(line, this.font)) {
        pen.font = face
        fillText.call(pen, piece, x, y + drop)
        x += text_width(piece, face)
      }
    }
    try { paint.call(this, pen) } finally { delete pen.fillText; delete pen.strokeText }
  }
}
