import { all } from "../api.js";
import { askForChange, removeButton } from "../change.js";
import { h } from "../dom.js";
import { field, input, row, textarea } from "../form.js";
import { administers } from "../me.js";
import { badge, badges, button, card, code, empty, facts, heading, muted } from "../parts.js";
import { sql } from "../sql.js";
import { table } from "../table.js";
import { conditionText, lines } from "../words.js";
import { addRule, SELECTORS } from "./rule-form.js";

/** @type {View} */
export async function rules() {
  /** @type {[Api.GeneralRule[], Api.Purpose[]]} */
  const [listed, purposes] = await Promise.all([all("/rules"), all("/purposes")]);
  const whoSees = "They are shown to admins, and to auditors of the server.";
  return [
    heading("Rules for everyone", "No role's level, project, grant or override lifts these. Only unrestricted roles are free of them."),
    card("Rules", table(listed, {
      Rule: (r) => [h("strong", {}, r.name), r.scope && h("small", {}, muted("in "), code(r.scope.join(", ")))],
      Binds: (r) => [r.to ? badges(r.to) : "Everyone", r.except && h("small", {}, muted(`except ${r.except.join(", ")}`))],
      Protections: protections,
      "": (r) => administers() && removeButton("rule", r, h("p", {}, "Those whom it binds may then see what it hides.")),
    }, empty("lock", "No rules that you can see", whoSees)), administers() && button("Add rule", addRule, "primary")),
    card("Purposes", table(purposes, {
      Purpose: (p) => h("strong", {}, p.name),
      "May be named by": (p) => badges(p.to),
      Statement: (p) => p.statement,
      "": (p) => administers() && removeButton("purpose", p, h("p", {}, "Sessions that name it are then refused.")),
    }, empty("eye", "No purposes that you can see", whoSees)), administers() && button("Add purpose", addPurpose, "primary")),
  ];
}

/** @param {string | {table?: string, column?: string, tag?: string}} item */
const target = (item) => (typeof item === "string" ? code(item) : item.tag ? badge(item.tag, "warn") : code(item.table ?? item.column));

/** @param {Api.GeneralRule} rule */
function protections({ deny, deny_columns, masks, filters, max_rows }) {
  return facts({
    Denies: deny?.map((item) => h("div", {}, target(item))),
    "Denies columns": deny_columns?.map((item) => h("div", {}, target(item))),
    Masks: masks?.map((m) => h("div", {}, target(m), " → ", badge(m.mask ?? "", "accent"), m.key && badge(`key ${m.key}`), m.searchable && badge("searchable"))),
    Filters: filters?.map((f) => h("div", {}, target(f), " where ", sql(conditionText(f)))),
    "Most rows": max_rows,
  });
}

function addPurpose() {
  const name = input("name", { required: true });
  const to = textarea("to", { required: true, class: "mono", placeholder: "group:investigators" });
  const statement = textarea("statement");
  askForChange("Add a purpose", [field("Name", name), row(field("May be named by", to, SELECTORS), field("Statement", statement, "Shown to whoever names it."))],
    "Add purpose", () => ({ kind: "purpose", value: { name: name.value, to: lines(to.value), statement: statement.value } }));
}
