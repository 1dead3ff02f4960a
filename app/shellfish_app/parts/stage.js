// Draws the layers of stage.py. The camera orbits about z and is moved by our own handlers, because
// vtk.js's interactor would capture the page's keys.

const HOME = {azimuth: -0.6, elevation: 0.4, reach: 2.2}
const CLICK_PIXELS = 8
// After REST ms without movement, redraw once at FINE_RATIO times the resolution to smooth edges.
const REST = 500, FINE_RATIO = 2
// A transparent background suits both themes, and the preserved buffer allows PNG export.
const CONTEXT = {antialias: false, alpha: true, preserveDrawingBuffer: true}

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
const clamp = (value, low, high) => Math.min(Math.max(value, low), high)

async function loadLibrary(src) {
  await new Promise(done => requestAnimationFrame(() => setTimeout(done, 100)))
  if ("vtk" in window) return
  await new Promise((onload, fail) => document.head.append(
    make("script", {src, onload, onerror: () => fail(new Error("vtk.js did not load."))})))
}

class Layer {
  constructor() {
    const {vtkActor, vtkMapper} = vtk.Rendering.Core
    this.data = vtk.Common.DataModel.vtkPolyData.newInstance()
    this.mapper = vtkMapper.newInstance()
    this.mapper.setInputData(this.data)
    this.mapper.setColorModeToDirectScalars()
    // Plain blending, in the layers' order, costs far less than the translucent pass.
    this.actor = vtkActor.newInstance({forceOpaque: true})
    this.actor.setMapper(this.mapper)
    this.labels = []
  }

  update({points, cells, colors, normals, ...settings}) {
    const {kind, opacity = 1} = Object.assign(this, settings)
    const triples = values => vtk.Common.Core.vtkDataArray.newInstance({numberOfComponents: 3, values})
    if (points) this.data.getPoints().setData(this.points = new Float32Array(points), 3)
    if (cells) {
      const values = new Uint32Array(cells)
      this.data.set({[kind]: vtk.Common.Core.vtkCellArray.newInstance({values})})
    }
    if (colors) this.data.getPointData().setScalars(triples(new Uint8Array(colors)))
    if (normals) this.data.getPointData().setNormals(triples(new Float32Array(normals)))
    if (points || cells || colors || normals) this.data.modified()
    const lit = kind === "polys"
    this.actor.getProperty().set({
      opacity, lighting: lit, backfaceCulling: opacity < 1,
      ambient: lit ? 0.4 : 1, diffuse: lit ? 0.6 : 0,
    })
  }
}

class Stage {
  constructor(root, send) {
    this.root = root
    this.send = send
    this.layers = new Map()
    this.pose = {...HOME}
    this.frames = 0
    this.view = vtk.Rendering.OpenGL.vtkRenderWindow.newInstance()
    const canvas = this.view.getCanvas()
    if (!(canvas.getContext("webgl2", CONTEXT) ?? canvas.getContext("webgl", CONTEXT))) {
      throw new Error("This browser has no WebGL. The mesh can still be exported.")
    }
    this.renderer = vtk.Rendering.Core.vtkRenderer.newInstance()
    this.renderer.setBackground(0, 0, 0, 0)
    this.window = vtk.Rendering.Core.vtkRenderWindow.newInstance()
    this.window.addRenderer(this.renderer)
    this.window.addView(this.view)
    this.view.setContainer(root)
    this.labels = root.appendChild(make("div"))
    new ResizeObserver(() => this.redraw()).observe(root)
    this.listen()
  }

  listen() {
    const {root} = this
    let last = null, travel = 0
    root.onpointerdown = event => {
      if (event.button) return
      root.setPointerCapture(event.pointerId)
      last = event
      travel = 0
    }
    root.onpointermove = event => {
      if (!last) return
      const dx = event.clientX - last.clientX, dy = event.clientY - last.clientY
      last = event
      travel += Math.hypot(dx, dy)
      const {azimuth, elevation} = this.pose
      this.move({azimuth: azimuth - dx / 100, elevation: clamp(elevation + dy / 100, -1.57, 1.57)})
    }
    root.onpointerup = event => { if (last && travel < 4) this.pick(event) }
    root.onlostpointercapture = () => { last = null }
    root.addEventListener("wheel", event => {
      event.preventDefault()
      this.move({reach: clamp(this.pose.reach * 1.1 ** Math.sign(event.deltaY), 0.3, 10)})
    }, {passive: false})
  }

  move(change) {
    Object.assign(this.pose, change)
    this.redraw()
  }

  show(changes) {
    const earlier = this.layers
    this.layers = new Map(changes.map(([name]) => [name, earlier.get(name) ?? new Layer()]))
    for (const [name, change] of changes) this.layers.get(name).update(change)
    if (String([...earlier.keys()]) !== String([...this.layers.keys()])) {
      this.renderer.removeAllActors()
      for (const {actor} of this.layers.values()) this.renderer.addActor(actor)
    }
    this.redraw()
  }

  // The camera's axes, and a function from a position to its pixel and its depth towards the eye.
  projection() {
    const {azimuth, elevation, reach} = this.pose, {sin, cos} = Math
    const {clientWidth: width, clientHeight: height} = this.root
    const eye = [cos(elevation) * cos(azimuth), cos(elevation) * sin(azimuth), sin(elevation)]
    const up = [-sin(elevation) * cos(azimuth), -sin(elevation) * sin(azimuth), cos(elevation)]
    const right = [-sin(azimuth), cos(azimuth), 0], scale = Math.min(width, height) / 2 / reach
    const project = point => [
      width / 2 + scale * dot(point, right), height / 2 - scale * dot(point, up), dot(point, eye),
    ]
    return {eye, up, scale, project}
  }

  pick({clientX, clientY}) {
    const frame = this.root.getBoundingClientRect(), {project} = this.projection()
    let best = null, lowest = Infinity
    for (const {points, clickable} of this.layers.values()) {
      for (let i = 0; clickable && i < points.length; i += 3) {
        const point = points.subarray(i, i + 3), [x, y, depth] = project(point)
        const miss = Math.hypot(frame.x + x - clientX, frame.y + y - clientY)
        // Of two dots under the pointer, prefer the one in front.
        const cost = miss - 2 * depth
        if (miss < CLICK_PIXELS && cost < lowest) [best, lowest] = [point, cost]
      }
    }
    if (best) this.send({point: [...best]})
  }

  redraw() {
    clearTimeout(this.resting)
    this.pending ??= requestAnimationFrame(() => {
      this.pending = null
      if (this.root.clientWidth && this.root.clientHeight) this.draw()
    })
  }

  paint(ratio) {
    const {root, layers} = this, {eye, up, scale} = this.projection()
    if (!root.clientWidth || !root.clientHeight) return
    this.view.setSize(...[root.clientWidth, root.clientHeight].map(length => Math.round(length * ratio)))
    for (const {actor, size = 1} of layers.values()) {
      actor.getProperty().set({pointSize: size * ratio, lineWidth: size * ratio})
    }
    const camera = this.renderer.getActiveCamera()
    camera.setParallelProjection(true)
    camera.setParallelScale(root.clientHeight / 2 / scale)
    camera.setPosition(...eye.map(part => 50 * part))
    camera.setViewUp(...up)
    camera.setClippingRange(25, 75)
    this.renderer.updateLightsGeometryToFollowCamera()
    this.view.traverseAllPasses()
  }

  draw() {
    const {root, layers} = this, {project} = this.projection()
    this.paint(devicePixelRatio)
    const refine = () => { if (!root.classList.contains("faded")) this.paint(FINE_RATIO) }
    if (devicePixelRatio < FINE_RATIO) this.resting = setTimeout(refine, REST)
    this.labels.replaceChildren(...[...layers.values()].flatMap(layer =>
      layer.labels.map(([text, ...point]) => {
        const [x, y] = project(point), style = `left: ${x}px; top: ${y}px`
        return typeset(make("span", {className: "label printed", style}), text)
      })))
    root.dataset.layers = [...layers.keys()].join(" ")
    root.dataset.camera = Object.values(this.pose).join(" ")
    if (layers.size) root.dataset.frames = ++this.frames
  }
}

// Bokeh may call render again, so each component's element, context and camera are kept here.
const stages = new Map()

export function render({model}) {
  if (!stages.has(model.id)) stages.set(model.id, {})
  const kept = stages.get(model.id)
  kept.root ??= make("div", {className: "viewport", title: "Drag to turn, and scroll to zoom."})
  kept.notice ??= kept.root.appendChild(make("p", {role: "status"}))

  async function start() {
    if (!model.wanted || kept.started) return
    kept.started = true
    try {
      await loadLibrary(model.library)
      kept.stage = new Stage(kept.root, message => model.send_msg(message))
      kept.root.append(kept.notice)
      model.send_msg({ready: true})
    } catch (error) {
      kept.failure = `The 3D view cannot be drawn. ${error.message}`
      refresh()
    }
  }
  function refresh() {
    kept.root.classList.toggle("faded", model.faded)
    kept.root.classList.toggle("wanted", model.wanted)
    kept.notice.textContent = kept.failure ?? model.notice
    start()
  }
  for (const name of ["wanted", "faded", "notice"]) model.on(name, refresh)
  model.on("msg:custom", ({layers}) => layers ? kept.stage?.show(layers) : kept.stage?.move(HOME))
  refresh()
  return kept.root
}
