// One decision, recorded or only tried.

import { h } from "./dom.js";
import { badge, badges, code, facts, muted, notice } from "./parts.js";
import { sql, sqlBlock } from "./sql.js";
import { clock } from "./time.js";

/** @param {Api.Decision} d */
export const outcomeBadge = (d) => (d.allowed ? badge("Allowed", "good") : badge("Denied", "bad"));

/** @param {Api.Decision} d */
export function protections({ tables = [] }) {
  return h("span", { class: "badges" },
    tables.some((t) => t.masks?.length) && badge("Masked", "accent"),
    tables.some((t) => t.filters?.length) && badge("Filtered", "accent"),
    tables.some((t) => t.overrides?.length) && badge("Override", "warn"));
}

/** @param {Api.Decision} d */
export function decisionDetail(d) {
  return h("div", { class: "stack" },
    h("div", { class: "badges" }, outcomeBadge(d), protections(d)),
    !d.allowed && notice(d.reason, "bad"),
    facts({
      User: d.subject_id, Through: d.actor_id, Client: d.source_service, Tool: d.client?.source, Purpose: d.purpose, Groups: !!d.groups?.length && badges(d.groups), Action: d.action, Cause: d.detail,
      Time: d.timestamp && clock(d.timestamp), Request: d.timestamp && code(d.request_id), Policy: d.policy_revision && code(d.policy_revision),
    }),
    statement("Statement", d.sql), statement("Prepared as", d.prepared_sql), statement("Rewritten for Trino", d.rewritten_sql),
    d.tables?.map(read));
}

/** @param {string} title @param {string | undefined} text */
const statement = (title, text) => text && h("div", {}, h("h3", {}, title), sqlBlock(text));

/** @param {Api.Read} table */
function read(table) {
  const rules = (/** @type {Api.Rule[] | undefined} */ list) => list?.map((r) =>
    h("div", {}, r.column && code(`${r.column} → `), sql(r.expression), h("small", {}, muted(r.rule))));
  return h("div", { class: "read" }, h("h3", {}, code(table.name)), facts({
    Through: table.via?.join(" → "), Columns: table.untraced ? "Any, since the view is trusted" : table.columns && badges(table.columns),
    "Allowed by": table.granted_by?.join(", "),
    "Inherits from": table.copied_from?.join(", "), "Real values searched": table.searched && badges(table.searched, "warn"),
    Masks: rules(table.masks), Filters: rules(table.filters), Overrides: table.overrides && badges(table.overrides, "warn"),
  }));
}
