// Dialogs, and the word of what a change came to.

import { at, send } from "./api.js";
import { h } from "./dom.js";
import { field, form, input, submitButton } from "./form.js";
import { badge, button } from "./parts.js";
import { refresh } from "./router.js";
import { sentence } from "./words.js";

export const toasts = h("div", { class: "toasts", role: "status" });

/** A warning stays until it is dismissed. @param {string} text @param {"good" | "warn"} [tone] */
export function toast(text, tone = "good") {
  /** @type {HTMLElement} */
  const shown = h("div", { class: `toast ${tone}` }, h("span", {}, text), tone === "warn" && button("Dismiss", () => shown.remove(), "quiet"));
  toasts.append(shown);
  if (tone === "good") setTimeout(() => shown.remove(), 4000);
}

/** Says what a change came to, and shows its effect. @param {Partial<Api.Meta>} outcome @param {string} done */
export function report(outcome, done) {
  if (outcome.proposal) toast("Nothing has changed yet. This widens your own access, so it waits under Requests for a second approver.", "warn");
  else toast(done);
  for (const warning of outcome.warnings ?? []) toast(sentence(warning), "warn");
  refresh();
}

/** The browser keeps the focus inside, closes it on Escape, and gives the focus back. @param {string} title @param {Content} content */
export function openDialog(title, content) {
  const close = h("button", { type: "button", class: "quiet close", "aria-label": "Close", onclick: () => dialog.close() }, "×");
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() }, h("h2", {}, title), content, close);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * Opens a form, which closes once submit has succeeded.
 * @param {string} title @param {Content} fields @param {string} label @param {(pressed: string) => Promise<unknown>} submit
 */
export function ask(title, fields, label, submit) {
  const dialog = openDialog(title, form(fields, [button("Cancel", () => dialog.close()), submitButton(label)], async (pressed) => {
    await submit(pressed);
    dialog.close();
  }));
  return dialog;
}

/**
 * Asks before a change, and for the reason that its audit event will have.
 * @param {string} title @param {Content} consequence @param {string} label @param {(reason: string) => Promise<Partial<Api.Meta>>} change
 */
export function confirm(title, consequence, label, change) {
  const reason = input("reason", { maxlength: 2000 });
  ask(title, [h("div", {}, consequence), field("Reason", reason, "Optional. It goes into the audit log.")], label,
    async () => report(await change(reason.value), "Done."));
}

/** @param {string} collection @param {Api.Meta} record @param {string} verb @param {string} noun @param {Content} consequence */
export function deleteButton(collection, record, verb, noun, consequence) {
  if (record.in_file) return badge("In a file");
  return button(verb, () => confirm(`${verb} this ${noun}?`, consequence, verb,
    (reason) => send("DELETE", collection + at`/${record.id}`, undefined, { reason })), "quiet danger");
}
