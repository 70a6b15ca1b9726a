import { Problem } from "../api.js";
import { askForChange } from "../change.js";
import { h } from "../dom.js";
import { checkbox, field, input, row, select, textarea } from "../form.js";
import { me } from "../me.js";
import { lines } from "../words.js";

export const SELECTORS = "One on each line: user:, group:, role:, project:, service:, client: or purpose:, and a name that may hold *.";

/** An empty list would be refused, where none means all. @param {HTMLTextAreaElement} area */
const listIn = (area) => (area.value.trim() ? lines(area.value) : undefined);

/** Makes a rule with one protection. Rules add up, so several of these do what one with several would. */
export function addRule() {
  const name = input("name", { required: true });
  const [to, except, scope] = ["to", "except", "scope"].map((key) => textarea(key, { class: "mono" }));
  const kind = select("kind", [["masks", "Mask columns"], ["deny_columns", "Deny columns"], ["filters", "Filter rows"], ["deny", "Deny tables"], ["max_rows", "Limit the rows of a result"]]);
  const [tag, column, table] = [input("tag"), input("column", { class: "mono" }), input("table", { class: "mono" })];
  const mask = select("mask", me.built_in_masks);
  const searchable = input("searchable");
  const where = textarea("where", { class: "mono", placeholder: "col = claim('region')" });
  const maxRows = input("max_rows", { type: "number", min: 1, value: 1000 });

  const byTag = field("Tag", tag);
  const onColumns = row(byTag, field("Or a column", column, "catalog.schema.table.column, and a field's path."));
  const onTables = row(field("Or a table", table, "catalog.schema.table, with * in any part."));
  const details = h("div", { class: "stack" });
  /** @param {"column" | "table"} key @param {HTMLInputElement} named */
  function target(key, named) {
    if (!tag.value.trim() === !named.value.trim()) throw new Problem({ status: 400, field: "tag", message: `give either a tag or a ${key}` });
    return tag.value.trim() ? { tag: tag.value } : { [key]: named.value };
  }
  /** @type {Record<string, {fields: HTMLElement[], read: () => unknown}>} */
  const kinds = {
    masks: {
      fields: [onColumns, field("Mask", mask), checkbox("Let = and IN test the real value", searchable)],
      read: () => [{ ...target("column", column), mask: mask.value, searchable: searchable.checked }],
    },
    deny_columns: { fields: [onColumns], read: () => [target("column", column)] },
    filters: {
      fields: [onTables, field("Keep the rows where", where, "With a tag, col stands for the tagged column.")],
      read: () => [{ ...target("table", table), where: where.value }],
    },
    deny: { fields: [onTables], read: () => [target("table", table)] },
    max_rows: { fields: [field("Most rows", maxRows)], read: () => maxRows.valueAsNumber },
  };
  function draw() {
    const { fields } = kinds[kind.value];
    if (kind.value !== "max_rows") fields[0].prepend(byTag);
    details.replaceChildren(...fields);
  }
  kind.addEventListener("change", draw);
  draw();
  askForChange("Add a rule", [
    row(field("Name", name), field("Protection", kind)), details,
    row(field("Binds", to, "Everyone if empty."), field("Except", except), field("Only in the tables", scope, "All if empty.")), h("small", { class: "muted" }, SELECTORS),
  ], "Add rule", () => ({
    kind: "rule", value: { name: name.value, to: listIn(to), except: listIn(except), scope: listIn(scope), [kind.value]: kinds[kind.value].read() },
  }));
}
