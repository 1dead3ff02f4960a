// Helpers that scripts.py puts before a component's own script.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {{[Name in keyof HTMLElementTagNameMap[Tag]]?: HTMLElementTagNameMap[Tag][Name] | string | number | boolean}} properties
 * @param {...(Node | string)} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties)
  element.append(...children)
  return element
}

// Whether a key is pressed in a box that takes text, where it is no shortcut.
const isTyping = event => event.composedPath()[0].matches?.("input:not([type=checkbox], [type=range]), select, textarea")

// Walks through shadow roots too, which `querySelectorAll` does not.
function* descendants(element) {
  for (const child of [...(element.shadowRoot?.children ?? []), ...element.children]) {
    yield child
    yield* descendants(child)
  }
}
