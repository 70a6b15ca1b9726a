import { all } from "../api.js";
import { askForChange, removeButton } from "../change.js";
import { conditionBuilder } from "../condition.js";
import { h } from "../dom.js";
import { checkbox, field, input, row, select } from "../form.js";
import { button, card, code, empty, heading, muted } from "../parts.js";
import { sql } from "../sql.js";
import { tablePicker } from "../table-picker.js";
import { table } from "../table.js";
import { endOf, expiryBadge, inDays } from "../time.js";
import { conditionText } from "../words.js";

/** @type {View} */
export async function overrides() {
  /** @type {[Api.Override[], Api.Project[]]} */
  const [listed, projects] = await Promise.all([all("/overrides"), all("/projects")]);
  return [
    heading("Overrides", "Each replaces or adds to a project's filters on one table, for one person, until it expires.",
      projects.length > 0 && button("Add override", () => addOverride(projects), "primary")),
    card("", table(listed.toSorted((a, b) => endOf(a.expires) - endOf(b.expires)), {
      User: (o) => h("strong", {}, o.user),
      Table: (o) => [code(o.table), h("small", {}, muted(`in ${o.project}`))],
      "Gets the rows where": (o) => [sql(conditionText(o)), h("small", {}, muted(o.additive ? "beside the project's rows" : "in place of the project's rows"))],
      Reason: (o) => [o.reason, h("small", {}, muted(`approved by ${o.approved_by}`))],
      Expiry: (o) => expiryBadge(o.expires),
      "": (o) => removeButton("override", o, h("p", {}, `It no longer holds for ${o.user}. Without any override, the project's own filters do.`), "End"),
    }, empty("clock", "No overrides that you can see", "Someone who needs more rows asks for them under Requests, where they also see their own."))),
  ];
}

/** @param {Api.Project[]} projects */
function addOverride(projects) {
  const user = input("user", { required: true });
  const project = select("project", projects.map((p) => p.name));
  const expires = input("expires", { type: "date", required: true, min: inDays(0), value: inDays(7) });
  const reason = input("reason", { required: true, maxlength: 2000 });
  const additive = input("additive", { checked: true });
  const condition = conditionBuilder();
  const tables = tablePicker((chosen) => condition.setColumns(chosen.columns));
  project.addEventListener("change", () => tables.setProject(project.value));
  tables.setProject(project.value);
  askForChange("Add an override", [row(field("User", user), field("Project", project), field("Last day (UTC)", expires)), tables.element, condition.element,
    checkbox("Keep the rows that the user gets now", additive)], "Add override", () => ({
      kind: "override",
      value: { user: user.value, project: project.value, table: tables.name(), ...condition.read(), additive: additive.checked, reason: reason.value, expires: expires.value },
    }), reason);
}
