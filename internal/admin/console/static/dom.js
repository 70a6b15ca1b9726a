// The only way in which elements are made. Nothing here parses HTML, so a string stays text.

/** @typedef {Record<string, string | number | boolean | undefined | ((event: any) => unknown)>} Attributes */

/**
 * Makes an element. A function among the attributes listens for the event that it is named after.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} [attributes]
 * @param {Content[]} content
 */
export function h(tag, attributes = {}, ...content) {
  return furnish(document.createElement(tag), attributes, content);
}

/** @param {string} tag @param {Attributes} attributes @param {Content[]} content */
export function svg(tag, attributes, ...content) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, content);
}

/** @template {Element} E @param {E} element @param {Attributes} attributes @param {Content} content */
function furnish(element, attributes, content) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.replace(/^on/, ""), value);
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : String(value));
  }
  return fill(element, content);
}

/** Replaces what an element holds. @template {Element} E @param {E} element @param {Content[]} content */
export function fill(element, ...content) {
  element.replaceChildren(...nodes(content));
  return element;
}

/** @param {Content} content @returns {(Node | string)[]} */
function nodes(content) {
  if (Array.isArray(content)) return content.flatMap(nodes);
  if (content === false || content === null || content === undefined || content === "") return [];
  return [content instanceof Node ? content : visible(String(content))];
}

// These would show nothing, or turn text around so that a statement reads as another.
// A lone carriage return is among them: it breaks no line here, and ends a comment in Trino.
const deceptive = /[\u0000-\u0008\u000b\u000c\u000e-\u001f\u007f-\u009f\u200b\p{Bidi_Control}]|\r(?!\n)/gu;

/** @param {string} text */
function visible(text) {
  return text.replace(deceptive, (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`);
}
