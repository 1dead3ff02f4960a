// Projects a cloud of Gaussians, as `glow` in stage.py packs them, into an image.
//
// Drawing each Gaussian would be too slow without a GPU. So each is added as a point to a grid
// whose cells are about as wide as it is, and the grids are blurred and summed from coarse to fine.

const GRIDS = 8
// Cells around each grid, so that Gaussians just outside the picture still reach into it.
const MARGIN = 3
// The blurs and the interpolations spread a point into a Gaussian this many cells wide.
const SPREAD = 0.95
// The nearest points brighten their own pixel by this factor, as a cue to depth.
const GRAIN = 30
// The top bits of a float32 are nearly its logarithm, so they can index a table of colours.
const DROPPED_BITS = 18

function unpackLogarithms({codes, low, high}) {
  return Float32Array.from(new Uint8Array(codes), code => low * (high / low) ** (code / 255))
}

function colorTable(palette, [low, high]) {
  const colors = new Uint32Array(palette)
  const bits = Uint32Array.from({length: 2 ** (31 - DROPPED_BITS)}, (_, i) => i << DROPPED_BITS)
  return Uint32Array.from(new Float32Array(bits.buffer), value => {
    const share = Math.log(value / low) / Math.log(high / low)
    return colors[Math.round(Math.min(Math.max(share, 0), 1) * (colors.length - 1))]
  })
}

class Grid {
  constructor(width, height, cell) {
    this.cell = cell
    this.columns = Math.ceil(width / cell) + 2 * MARGIN
    this.rows = Math.ceil(height / cell) + 2 * MARGIN
    this.values = new Float32Array(this.columns * this.rows)
  }

  // Shares an amount among the four cells nearest to a pixel.
  add(pixelX, pixelY, amount) {
    const {cell, columns, rows, values} = this
    const x = pixelX / cell + MARGIN - 0.5, y = pixelY / cell + MARGIN - 0.5
    if (x < 0 || y < 0 || x >= columns - 1 || y >= rows - 1) return
    const i = x | 0, j = y | 0, at = j * columns + i
    const lower = amount / (cell * cell) * (y - j), upper = amount / (cell * cell) - lower
    values[at] += upper * (1 - x + i)
    values[at + 1] += upper * (x - i)
    values[at + columns] += lower * (1 - x + i)
    values[at + columns + 1] += lower * (x - i)
  }

  blur() {
    const {columns, values} = this, above = new Float32Array(columns)
    for (let at = 0, left = 0; at < values.length - 1; at++) {
      const here = values[at]
      values[at] = 0.5 * here + 0.25 * (left + values[at + 1])
      left = here
    }
    for (let at = 0; at < values.length - columns;) {
      for (let i = 0; i < columns; i++, at++) {
        const here = values[at]
        values[at] = 0.5 * here + 0.25 * (above[i] + values[at + columns])
        above[i] = here
      }
    }
  }

  // Adds a grid whose cells are twice as wide, by linear interpolation.
  addCoarser({columns: stride, values: coarse}) {
    const {columns, rows, values} = this, line = new Float32Array(stride)
    for (let j = 0; j < rows; j++) {
      const near = ((j + MARGIN) >> 1) * stride, far = near + ((j + MARGIN) & 1 ? stride : -stride)
      for (let i = 0; i < stride; i++) line[i] = 0.75 * coarse[near + i] + 0.25 * coarse[far + i]
      for (let i = MARGIN, at = j * columns; i < columns + MARGIN; i++, at++) {
        values[at] += 0.75 * line[i >> 1] + 0.25 * line[(i >> 1) + 2 * (i & 1) - 1]
      }
    }
  }
}

class Glow {
  labels = []

  update(change) {
    if (!Object.keys(change).length) return
    const {points, widths, weights, palette, limits} = this.packed = {...this.packed, ...change}
    this.points = points
    this.octaves = unpackLogarithms(widths).map(width => Math.log2(width / SPREAD))
    this.weights = unpackLogarithms(weights)
    this.colors = colorTable(palette, limits)
    this.view = null
  }

  // `scale` is in pixels per unit of length. The image is kept until the view changes.
  project(width, height, scale, {right, up, eye}) {
    const view = String([width, height, scale, eye])
    if (view === this.view) return this.image
    if (this.image?.width !== width || this.image?.height !== height) {
      this.image = new ImageData(width, height)
      this.grids = Array.from({length: GRIDS}, (_, level) => new Grid(width, height, 2 ** level))
    }
    const {points, octaves, weights, grids, colors} = this, zoom = Math.log2(scale)
    const along = (axis, p) => axis[0] * points[3 * p] + axis[1] * points[3 * p + 1] + axis[2] * points[3 * p + 2]
    const xs = weights.map((_, p) => width / 2 + scale * along(right, p))
    const ys = weights.map((_, p) => height / 2 - scale * along(up, p))

    for (const {values} of grids) values.fill(0)
    for (let p = 0; p < weights.length; p++) {
      const place = Math.min(Math.max(octaves[p] + zoom, 0), GRIDS - 1.001), level = place | 0
      const amount = weights[p] * scale * scale
      grids[level].add(xs[p], ys[p], amount * (1 - place + level))
      grids[level + 1].add(xs[p], ys[p], amount * (place - level))
    }
    for (let level = GRIDS - 1; level >= 0; level--) {
      grids[level].blur()
      if (level < GRIDS - 1) grids[level].addCoarser(grids[level + 1])
    }

    const {values, columns} = grids[0]
    const grain = GRAIN * Math.min(scale / 200, 1)
    for (let p = 0; p < weights.length; p++) {
      if (xs[p] < 0 || ys[p] < 0 || xs[p] >= width || ys[p] >= height) continue
      const nearness = Math.min(Math.max(0.55 + along(eye, p) / 5, 0.1), 1)
      const at = ((ys[p] | 0) + MARGIN) * columns + (xs[p] | 0) + MARGIN
      values[at] += grain * nearness ** 2 * Math.min(values[at] + 20, 60 * Math.sqrt(values[at]))
    }
    const bits = new Uint32Array(values.buffer), pixels = new Uint32Array(this.image.data.buffer)
    for (let j = 0, to = 0; j < height; j++) {
      for (let i = 0, at = (j + MARGIN) * columns + MARGIN; i < width; i++) {
        pixels[to++] = colors[bits[at++] >>> DROPPED_BITS]
      }
    }
    this.view = view
    return this.image
  }
}
