// Builds elements. A string only ever becomes a text node, so nothing that a client sent can be markup.

/** @typedef {Node | string | false | null | undefined} Child */
/** @typedef {Child | Child[]} Content */
/** @typedef {Record<string, string | number | boolean | undefined>} Attributes */

// Characters that show as nothing or as a plain space, or that reorder their neighbours.
const UNSEEN = /([\p{C}\p{Default_Ignorable_Code_Point}\u2800]|(?! )\p{Z}|^ | $|(?<= ) )/u;

/** @type {(parent: Element, ...content: Content[]) => void} */
export function fill(parent, ...content) {
  parent.replaceChildren(...content.flat().flatMap((child) => child || []));
}

/** @type {<E extends Element>(element: E, attributes: Attributes, content: Content[]) => E} */
function complete(element, attributes, content) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined) element.setAttribute(name, value === true ? "" : String(value));
  }
  fill(element, ...content);
  return element;
}

/**
 * @type {<T extends keyof HTMLElementTagNameMap>(tag: T, attributes?: Attributes, ...content: Content[]) =>
 *   HTMLElementTagNameMap[T]}
 */
export const el = (tag, attributes = {}, ...content) => complete(document.createElement(tag), attributes, content);

/** @type {(tag: string, attributes: Attributes, ...content: Content[]) => SVGElement} */
export const svg = (tag, attributes, ...content) =>
  complete(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, content);

/** @type {<E extends Element>(selector: string, type: new () => E) => E} */
export function find(selector, type) {
  const element = document.querySelector(selector);
  if (element instanceof type) return element;
  throw new Error(`The page has no ${selector}.`);
}

/** @type {(character: string) => string} */
const codeOf = (character) => `U+${(character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, "0")}`;

/**
 * Text that someone else chose. It cannot turn the text around it, and two that differ unseen look different.
 * @param {string} text
 */
export function foreign(text) {
  const parts = text.split(UNSEEN).map((part, index) =>
    index % 2 ? el("span", { class: "unseen", title: "An invisible character" }, codeOf(part)) : part);
  return el("bdi", {}, parts);
}
