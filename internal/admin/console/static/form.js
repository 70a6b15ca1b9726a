// Inputs, and forms that show the API's refusal at the field that it names.

import { acknowledged, Problem } from "./api.js";
import { fill, h } from "./dom.js";
import { messageOf, notice } from "./parts.js";
import { sentence } from "./words.js";

/** @typedef {import("./dom.js").Attributes} Attributes */

/** @param {string} label @param {Content} control @param {Content} [hint] */
export const field = (label, control, hint) => h("label", { class: "field" }, h("span", {}, label), control, !!hint && h("small", {}, hint));

/** @param {Content[]} fields */
export const row = (...fields) => h("div", { class: "fields" }, fields);

/** @param {string} name @param {Attributes} [attributes] */
export const input = (name, attributes) => h("input", { name, autocomplete: "off", spellcheck: "false", ...attributes });

/** @param {string} name @param {Attributes} [attributes] @param {string} [text] */
export function textarea(name, attributes, text = "") {
  return Object.assign(h("textarea", { name, rows: 2, spellcheck: "false", ...attributes }), { value: text });
}

/** @param {string} label @param {HTMLInputElement} box */
export const checkbox = (label, box) => h("label", { class: "check" }, Object.assign(box, { type: "checkbox" }), label);

/** @typedef {(string | [value: string, label: string])[]} Options */

/** @param {string} name @param {Options} options @param {string | null} [chosen] */
export const select = (name, options, chosen) => offer(h("select", { name }), options, chosen);

/** Replaces a select's options, keeping the choice if it is still there. @param {HTMLSelectElement} list @param {Options} options @param {string | null} [chosen] */
export function offer(list, options, chosen = list.value) {
  return fill(list, options.map((option) => {
    const [value, label] = typeof option === "string" ? [option, option] : option;
    return h("option", { value, selected: value === chosen }, label);
  }));
}

/**
 * Runs one submission at a time, and keeps what was typed if it fails.
 * @param {Content} fields @param {Content} buttons @param {(pressed: string) => Promise<unknown>} submit
 */
export function form(fields, buttons, submit) {
  const mistake = h("div", { class: "mistake" });
  const element = h("form", { class: "form", onsubmit }, fields, mistake, h("footer", { class: "actions" }, buttons));
  /** @param {SubmitEvent} event */
  async function onsubmit(event) {
    event.preventDefault();
    if (element.hasAttribute("aria-busy")) return;
    element.setAttribute("aria-busy", "true");
    element.querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
    acknowledged.opens = !!mistake.querySelector(":checked");
    fill(mistake);
    try {
      await submit(event.submitter?.getAttribute("value") ?? "");
    } catch (error) {
      fill(mistake, error instanceof Problem && error.opens ? askToAcknowledge(error.opens) : notice(messageOf(error), "bad"));
      const named = error instanceof Problem && error.field && element.elements.namedItem(error.field);
      if (named instanceof HTMLElement) {
        named.setAttribute("aria-invalid", "true");
        named.focus();
      }
    }
    acknowledged.opens = false;
    element.removeAttribute("aria-busy");
  }
  return element;
}

/** @param {string[]} opens */
const askToAcknowledge = (opens) => h("div", { class: "stack" },
  opens.map((line) => notice(sentence(line), "bad")), checkbox("Open this data all the same", input("acknowledged")));

/** @param {string} label */
export const submitButton = (label) => h("button", { class: "primary" }, label);
