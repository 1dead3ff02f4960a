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

// Walks through shadow roots too, which `querySelectorAll` does not.
function* descendants(element) {
  for (const child of [...(element.shadowRoot?.children ?? []), ...element.children]) {
    yield child
    yield* descendants(child)
  }
}
