// Writes the view into the address, and tells the server of Back and Forward.

// Least ms between rewrites of the address. Browsers refuse them at a slider's rate.
const PAUSE = 400

// The part of a query whose change adds a history entry. In Review, that is only the screen.
function place(text) {
  const query = new URLSearchParams(text), tab = query.get("tab")
  return JSON.stringify(tab === "review" ? [tab] : [tab, query.get("snapshot"), query.get("halo")])
}

export function render({model}) {
  let timer, {query: latest, visit: visits} = model.view, returning = false, moved = -Infinity

  function write(method = "replaceState") {
    clearTimeout(timer)
    const query = new URLSearchParams(latest)
    for (const [key, value] of new URLSearchParams(location.search)) {
      if (!model.keys.includes(key)) query.append(key, value)
    }
    if (`?${query}` !== location.search) history[method](history.state, "", `?${query}`)
  }

  function follow() {
    const {query, visit} = model.view
    // Ignore views sent before the server heard of the latest Back or Forward.
    if (visit < visits) return
    const screen = text => new URLSearchParams(text).get("tab")
    const elsewhere = !returning && place(query) !== place(latest)
    // Halos that are stepped through quickly, as by a held key, share one history entry.
    const entry = elsewhere && (screen(query) !== screen(latest) || performance.now() - moved > PAUSE)
    if (entry) write()
    if (elsewhere) moved = performance.now()
    latest = query
    returning = false
    clearTimeout(timer)
    if (entry) write("pushState")
    else timer = setTimeout(write, PAUSE)
  }

  function revisit() {
    clearTimeout(timer)
    returning = true
    moved = -Infinity
    model.send_msg({visit: ++visits, query: location.search.slice(1)})
  }

  window.addEventListener("popstate", revisit)
  model.on("remove", () => window.removeEventListener("popstate", revisit))
  model.on("view", follow)
  write()
}
