// Projects a cloud of Gaussians, as `glow` in stage.py packs them, into an image.
//
// Drawing each Gaussian would be too slow without a GPU. So each is added as a point to a grid
// whose cells are about as wide as it is, and the grids are blurred and summed from coarse to fine.

const GRIDS = 10
// Cells around each grid, so that Gaussians just outside the picture still reach into it.
const MARGIN = 4
// The blurs and the interpolations spread a point into a Gaussian this many cells wide.
const SPREAD = 1.2
// This share of each point goes to a coarser grid. Without such wings, a clump has a square edge.
const WINGS = 0.03
// The points are also drawn as specks, brighter towards the eye, which shows depth as they turn.
// A speck is in proportion to its pixel from `faintest` to `bright`, and weaker beyond both.
const SPECKS = {strength: 30, faintest: 20, bright: 3600, fullScale: 200}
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
    const xs = this.along(right, scale, width / 2), ys = this.along(up, -scale, height / 2)
    this.spread(xs, ys, scale)
    this.addSpecks(xs, ys, this.along(eye, 0.2, 0.55), scale)

    const {colors} = this, {values, columns} = this.grids[0]
    const bits = new Uint32Array(values.buffer), pixels = new Uint32Array(this.image.data.buffer)
    for (let j = 0, to = 0; j < height; j++) {
      for (let i = 0, at = (j + MARGIN) * columns + MARGIN; i < width; i++) {
        pixels[to++] = colors[bits[at++] >>> DROPPED_BITS]
      }
    }
    this.view = view
    return this.image
  }

  // Gives each point's coordinate along an axis, scaled and shifted.
  along([x, y, z], scale, shift) {
    const {points} = this, places = new Float32Array(points.length / 3)
    for (let p = 0; p < places.length; p++) {
      places[p] = shift + scale * (x * points[3 * p] + y * points[3 * p + 1] + z * points[3 * p + 2])
    }
    return places
  }

  // Leaves the sum of the Gaussians in the finest grid.
  spread(xs, ys, scale) {
    const {octaves, weights, grids} = this, zoom = Math.log2(scale)
    for (const {values} of grids) values.fill(0)
    for (let p = 0; p < weights.length; p++) {
      const place = Math.min(Math.max(octaves[p] + zoom, 0), GRIDS - 3), level = place | 0
      const amount = weights[p] * scale * scale, coarser = (1 - WINGS) * (place - level)
      grids[level].add(xs[p], ys[p], amount * (1 - WINGS - coarser))
      grids[level + 1].add(xs[p], ys[p], amount * (coarser + WINGS * (1 - place + level)))
      grids[level + 2].add(xs[p], ys[p], amount * WINGS * (place - level))
    }
    for (let level = GRIDS - 1; level > 0; level--) {
      grids[level].blur()
      grids[level].blur()
      grids[level - 1].addCoarser(grids[level])
    }
    grids[0].blur()
  }

  addSpecks(xs, ys, nearness, scale) {
    const {width, height} = this.image, {values, columns} = this.grids[0]
    // In a small picture the specks crowd together, and would hide the glow.
    const strength = SPECKS.strength * Math.min(scale / SPECKS.fullScale, 1) ** 1.5
    for (let p = 0; p < xs.length; p++) {
      if (xs[p] < 0 || ys[p] < 0 || xs[p] >= width || ys[p] >= height) continue
      const at = ((ys[p] | 0) + MARGIN) * columns + (xs[p] | 0) + MARGIN
      const light = Math.min(values[at] + SPECKS.faintest, Math.sqrt(SPECKS.bright * values[at]))
      values[at] += strength * light * Math.min(Math.max(nearness[p], 0.1), 1) ** 2
    }
  }
}
