// The dialog of connection.py.

let lost = false
// Once disconnected, swallow keys. Added at load, so it runs before the views' key handlers.
window.addEventListener("keydown", event => { if (lost) event.stopImmediatePropagation() }, true)

export function render({view, el}) {
  view.model.document.on_event("connection_lost", () => {
    if (lost) return
    lost = true
    const dialog = make("dialog", {ariaLabel: "Connection lost", onclose: () => dialog.showModal()},
      make("h2", {}, "The connection to the server is lost"),
      make("p", {}, "Nothing more can be fitted or saved from this page. Check that the server, and any "
        + "tunnel to it, is running. Reloading returns to this view, with all that was saved."),
      make("button", {onclick: () => location.reload()}, "Reload"))
    el.appendChild(dialog).showModal()
  })
}
