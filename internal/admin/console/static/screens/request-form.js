import { send } from "../api.js";
import { conditionBuilder } from "../condition.js";
import { ask, toast } from "../dialog.js";
import { fill, h } from "../dom.js";
import { field, input, row, select, textarea } from "../form.js";
import { address, go } from "../router.js";

const MORE_ROWS = "rows";

/** @type {[string, string][]} */
export const durations = [["1h", "1 hour"], ["8h", "8 hours"], ["1d", "1 day"], ["7d", "7 days"], ["30d", "30 days"], ["90d", "90 days"]];

/** Given the table's columns, it starts as a request for more of its rows. @param {string} [name] @param {Api.Column[]} [columns] */
export function askForAccess(name, columns) {
  const table = input("table", { required: true, value: name, class: "mono", placeholder: "catalog.schema.table" });
  const wanted = select("privilege", [
    ["select", "To read it"], [MORE_ROWS, "More of its rows (an override)"], ["describe", "To see its columns"],
    ["insert", "To insert"], ["update", "To update"], ["delete", "To delete"], ["modify", "To change it in any way"],
  ], columns && MORE_ROWS);
  const duration = select("duration", durations, "7d");
  const reason = textarea("reason", { required: true, maxlength: 2000 });
  const condition = conditionBuilder();
  const rows = h("div", { class: "contents" });
  const fitWanted = () => fill(rows, wanted.value === MORE_ROWS && h("div", {}, h("h3", {}, "The rows that you need, beside those that you get now"), condition.element));
  condition.setColumns(columns ?? []);
  table.addEventListener("input", () => condition.setColumns(table.value === name ? columns ?? [] : []));
  wanted.addEventListener("change", fitWanted);
  fitWanted();
  ask("Ask for access", [field("Table", table), row(field("What you need", wanted), field("For", duration)), rows, field("Reason", reason)], "Send request", async () => {
    const what = wanted.value === MORE_ROWS ? { filter: condition.read() } : { privilege: wanted.value };
    await send("POST", "/requests", { table: table.value, ...what, reason: reason.value, duration: duration.value });
    toast("Your request waits for an approver.");
    go(address("requests"));
  });
}
