// A stored record in a diff or a proposal.

import { h } from "./dom.js";
import { badge } from "./parts.js";

/** Shows each field before and after, marking those that differ. @param {Api.Difference} difference @param {Content} [action] */
export function recordDiff({ kind, before, after, hidden, outdated }, action) {
  const [old, next] = [before, after].map((record) => new Map(Object.entries(record ?? {}).map(([name, value]) =>
    [name, typeof value === "string" ? value : JSON.stringify(value)])));
  /** @param {string} sign @param {string} look @param {string} name @param {string | undefined} text */
  const line = (sign, look, name, text) => text !== undefined && h("div", { class: look }, `${sign} ${name}: ${text}`);
  const lines = [...new Set([...old.keys(), ...next.keys()])].map((name) => old.get(name) === next.get(name)
    ? line(" ", "", name, old.get(name))
    : [line("−", "removed", name, old.get(name)), line("+", "added", name, next.get(name))]);
  return h("div", { class: "diff" },
    h("header", {}, h("strong", {}, `${!after ? "Remove" : before ? "Change" : "Set"} ${kind.replaceAll("_", " ")}`),
      outdated && badge("Changed since it was drafted", "warn"), hidden && badge("You cannot see what is in force"), action),
    h("pre", {}, lines));
}
