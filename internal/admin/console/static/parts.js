// What every screen is made of.

import { Problem } from "./api.js";
import { fill, h } from "./dom.js";
import { icon } from "./icons.js";
import { sentence } from "./words.js";

/** @typedef {"" | "good" | "warn" | "bad" | "accent"} Tone */

/** @param {Content} title @param {Content} about @param {Content[]} actions */
export const heading = (title, about, ...actions) =>
  h("header", { class: "heading" }, h("div", {}, h("h1", {}, title), h("p", {}, about)), h("div", { class: "actions" }, actions));

/** @param {Content} title @param {Content} body @param {Content[]} actions */
export const card = (title, body, ...actions) =>
  h("section", { class: "card" }, !!title && h("header", {}, h("h2", {}, title), h("div", { class: "actions" }, actions)), body);

/** @param {Content[]} content */
export const padded = (...content) => h("div", { class: "padded" }, content);

/** @param {string} text @param {Tone} [tone] */
export const badge = (text, tone = "") => h("span", { class: `badge ${tone}` }, text);

/** @param {string[] | null | undefined} texts @param {Tone} [tone] */
export const badges = (texts, tone) => h("span", { class: "badges" }, texts?.map((text) => badge(text, tone)));

/** @param {Content} text */
export const code = (text) => h("code", {}, text);

/** @param {Content} text */
export const muted = (text) => h("span", { class: "muted" }, text);

/** @param {string} label @param {() => unknown} onclick @param {"" | "primary" | "quiet" | "quiet danger"} [look] */
export const button = (label, onclick, look = "") => h("button", { type: "button", class: look, onclick }, label);

/** @param {Content} text @param {Tone} [tone] */
export const notice = (text, tone = "warn") => h("p", { class: `notice ${tone}`, role: tone === "bad" ? "alert" : "status" }, text);

/** @param {string[] | undefined} gaps */
export const partial = (gaps) => gaps?.map((gap) => notice(`This may be partial: ${gap}.`));

/** @param {import("./icons.js").Icon} picture @param {string} title @param {Content} about @param {Content} [action] */
export const empty = (picture, title, about, action) => h("div", { class: "empty" }, icon(picture), h("h3", {}, title), h("p", {}, about), action);

/** @param {string} label @param {string | number} value @param {Tone} [tone] */
export const figure = (label, value, tone = "") => h("div", { class: `figure ${tone}` }, h("span", {}, label), h("strong", {}, value.toLocaleString()));

/** Leaves out the facts that have no value. @param {Record<string, Content>} named */
export const facts = (named) => h("dl", {}, Object.entries(named).map(([name, value]) => !!value && [h("dt", {}, name), h("dd", {}, value)]));

/** @param {unknown} error */
export function messageOf(error) {
  if (error instanceof Problem) return sentence(error.message);
  console.error(error);
  return `The console failed: ${error}`;
}

/** @param {unknown} error @param {() => unknown} retry */
export function failure(error, retry) {
  const status = error instanceof Problem ? error.status : 0;
  if (status === 401) return empty("lock", "Your session has ended", messageOf(error), button("Sign in again", () => location.reload(), "primary"));
  if (status === 403) return empty("lock", "You do not have access to this", messageOf(error));
  const shown = empty("alert", status === 404 ? "Not found" : "This could not be loaded", messageOf(error), button("Try again", retry));
  shown.setAttribute("role", "alert");
  return shown;
}

/** A part of a screen that loads, and fails, by itself. Of several loads, the last one started is shown. */
export function region() {
  const element = h("div", { class: "region" });
  let latest = 0;
  /** @param {() => Promise<Content>} load @param {(error: unknown) => Content} [explain] */
  async function show(load, explain = (error) => failure(error, () => show(load))) {
    const turn = ++latest;
    element.setAttribute("aria-busy", "true");
    const content = await load().catch(explain);
    if (turn === latest) fill(element, content).removeAttribute("aria-busy");
  }
  return { element, show };
}

/** @param {() => Promise<Content>} load */
export function later(load) {
  const { element, show } = region();
  show(load);
  return element;
}
