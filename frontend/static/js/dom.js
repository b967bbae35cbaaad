/** Building and finding elements. Strings are always inserted as text, never as HTML. */

/**
 * Create an element with the given properties and children.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} [properties]
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

/**
 * Set inline styles on an element, and return it.
 * @template {HTMLElement} Type
 * @param {Type} element
 * @param {Partial<CSSStyleDeclaration>} style
 */
export function styled(element, style) {
  Object.assign(element.style, style);
  return element;
}

/**
 * Return the first element that matches the selector. Throw if there is none, or it is not of the given class.
 * @template {Element} Type
 * @param {string} selector
 * @param {new () => Type} type
 * @returns {Type}
 */
export function find(selector, type) {
  const element = document.querySelector(selector);
  if (!(element instanceof type)) throw new Error(`The page has no ${selector}.`);
  return element;
}

/**
 * Show a message at the end of a form, in place of the last one.
 * @param {HTMLElement} form
 * @param {string} text If empty, the last message is only removed.
 * @param {"bad" | "caution" | "unreviewed"} [tone] The class that colours it: red, amber or blue.
 */
export function tell(form, text, tone = "bad") {
  form.querySelector(".notice[role]")?.remove();
  if (text) form.append(make("p", { className: `notice ${tone}`, role: "alert" }, text));
}
