import { all, at, get, send } from "../api.js";
import { removeButton } from "../change.js";
import { ask, openDialog, report } from "../dialog.js";
import { h } from "../dom.js";
import { checkbox, field, input, textarea } from "../form.js";
import { administers, me } from "../me.js";
import { badge, badges, button, card, code, empty, facts, heading, notice } from "../parts.js";
import { address } from "../router.js";
import { sql } from "../sql.js";
import { table } from "../table.js";
import { conditionText, lines } from "../words.js";
import { addFilter } from "./filter-form.js";
import { addMask } from "./mask-form.js";

/** @type {View} */
export async function projects(params) {
  const id = params.get("project");
  if (!me.rules_enforced) return empty("lock", "This gateway runs your own Rego", "Its masks and filters are changed there, not here.");
  return id ? project(id) : overview();
}

async function overview() {
  /** @type {[Api.Project[], Api.Mask[], Api.Filter[]]} */
  const [listed, masks, filters] = await Promise.all([all("/projects"), all("/masks"), all("/filters")]);
  /** @param {{project: string}[]} rules @param {Api.Project} p */
  const countIn = (rules, p) => rules.filter((rule) => rule.project.toLowerCase() === p.name.toLowerCase()).length;
  return [
    heading("Masks and filters", "Each project has its own. Pick one to see or change them.", administers() && button("New project", newProject, "primary")),
    card("", table(listed, {
      Project: (p) => [h("a", { href: address("projects", { project: p.id }) }, p.name), " ", p.archived && badge("Archived")],
      Tables: (p) => code(p.scope?.join(", ")),
      Masks: (p) => countIn(masks, p),
      Filters: (p) => countIn(filters, p),
    }, empty("project", "No project whose rules you can see", "That takes security_admin or auditor on a project, or the admin tier."))),
  ];
}

/** @param {string} id */
async function project(id) {
  /** @type {[Api.Project, Api.Mask[], Api.Filter[]]} */
  const [p, masks, filters] = await Promise.all([get(at`/projects/${id}`), all("/masks", { project: id }), all("/filters", { project: id })]);
  return [
    heading(p.name, ["Covers ", code(p.scope?.join(", ") || "no table")], p.archived && badge("Archived"), h("a", { class: "button", href: address("projects") }, "All projects")),
    card("Masks", table(masks, {
      On: (m) => (m.tag ? ["Columns tagged ", badge(m.tag, "warn")] : code(m.column)),
      Mask: (m) => [badge(m.mask, "accent"), m.key && badge(`key ${m.key}`), m.searchable && badge("searchable"), m.if_exists && badge("if the column exists")],
      "": (m) => removeButton("mask", m, h("p", {}, "Members may then see ", code(m.column ?? m.tag), " in the clear.")),
    }, empty("eye", "No masks", "Members see every column in the clear, unless their role masks it.")), button("Add mask", () => addMask(p), "primary")),
    card("Row filters", table(filters, {
      Table: (f) => (f.tag ? ["With a column tagged ", badge(f.tag, "warn")] : code(f.table)),
      "Keeps the rows where": (f) => sql(conditionText(f)),
      "": (f) => removeButton("filter", f, h("p", {}, "Members may then see more rows of ", code(f.table ?? f.tag), ".")),
    }, empty("filter", "No filters", "Members see every row, unless their role filters it.")), button("Add filter", () => addFilter(p), "primary")),
    p.deny_columns && card("Columns that cannot be read", h("div", { class: "padded" }, badges(p.deny_columns.map((d) => (typeof d === "string" ? d : d.column ?? `tagged ${d.tag}`)), "bad"))),
  ];
}

function newProject() {
  const name = input("name", { required: true });
  const scope = textarea("scope", { class: "mono", placeholder: "iceberg.sales.*" });
  const groups = textarea("groups");
  const setUp = input("set_up", { checked: true });
  const adopt = input("adopt_schema");
  ask("New project", [
    field("Name", name), field("Tables", scope, "One pattern on each line."), field("Further groups", groups, "One on each line. The group of its own name is a member."),
    checkbox("Also make its schema, and whatever else provisioning is set up for", setUp),
    checkbox("Adopt its schema if that exists, with all that it holds", adopt),
  ], "Create", async () => {
    /** @type {Api.Project & {credentials?: Record<string, string>}} */
    const made = await send("POST", "/projects", { name: name.value, scope: lines(scope.value), groups: lines(groups.value), record_only: !setUp.checked, adopt_schema: adopt.checked });
    report(made, "Project created.");
    if (made.credentials) openDialog("Its service account", h("div", { class: "stack" }, notice("Copy the secret now. It is not shown again."), facts(made.credentials)));
  });
}
