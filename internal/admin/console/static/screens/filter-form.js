import { send } from "../api.js";
import { askForChange } from "../change.js";
import { conditionBuilder, debounced } from "../condition.js";
import { h } from "../dom.js";
import { messageOf, muted, notice, region } from "../parts.js";
import { sqlBlock } from "../sql.js";
import { tablePicker } from "../table-picker.js";

/** Builds a filter, and shows the gateway's own predicate for it and the table's others. @param {Api.Project} project */
export function addFilter(project) {
  let inForce = "";
  const preview = region();
  const condition = conditionBuilder(debounced(showPredicate));
  const tables = tablePicker((table) => {
    inForce = table.predicate;
    condition.setColumns(table.columns);
    showPredicate();
  });

  function showPredicate() {
    preview.show(async () => {
      if (!condition.isComplete()) return inForce ? sqlBlock(inForce) : muted("No filter yet: members get every row.");
      /** @type {Api.Governed} */
      const tried = await send("POST", `${tables.path()}/try-filter`, condition.read());
      return sqlBlock(tried.predicate);
    }, (error) => notice(messageOf(error)));
  }

  tables.setProject(project.id);
  askForChange("Add a row filter", [tables.element, condition.element, h("div", {}, h("h3", {}, "Members get the rows where"), preview.element)],
    "Add filter", () => ({ kind: "filter", value: { project: project.name, table: tables.name(), ...condition.read() } }));
}
