// The script of `OrbitingKey` in orbiting.py.

/** @param {Component} component */
export function render({model}) {
  function onKey(event) {
    const plain = !(event.ctrlKey || event.metaKey || event.altKey || event.repeat || isTyping(event))
    if (plain && event.key?.toLowerCase() === "o") model.send_msg("switch")
  }
  window.addEventListener("keydown", onKey)
  model.on("remove", () => window.removeEventListener("keydown", onKey))
}
