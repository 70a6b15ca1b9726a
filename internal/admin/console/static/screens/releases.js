import { all } from "../api.js";
import { askForChange, removeButton } from "../change.js";
import { h } from "../dom.js";
import { field, input, row, textarea } from "../form.js";
import { button, card, code, empty, heading, muted } from "../parts.js";
import { table } from "../table.js";
import { lines } from "../words.js";

/** @type {View} */
export async function releases() {
  /** @type {Api.Release[]} */
  const listed = await all("/releases");
  return [
    heading("Releases", "A copy inherits the masks and filters of what was written into it, unless it is released.", button("Add release", () => addRelease(), "primary")),
    card("", table(listed, {
      Table: (r) => code(r.table),
      Column: (r) => (r.column ? code(r.column) : muted("All, and the rows")),
      From: (r) => (r.sources ? code(r.sources.join(", ")) : muted("Any source")),
      Reason: (r) => r.reason,
      "": (r) => removeButton("release", r, h("p", {}, "The protections of its sources then hold on ", code(r.table), " again."), "End"),
    }, empty("copy", "No releases that you can see", "Whoever keeps the rules of a copy's sources can release it."))),
  ];
}

/** @param {string} [name] the copy's @param {string} [source] */
export function addRelease(name = "", source = "") {
  const copy = input("table", { required: true, class: "mono", value: name, placeholder: "catalog.schema.table" });
  const column = input("column", { class: "mono" });
  const sources = textarea("sources", { class: "mono" }, source);
  const reason = input("reason", { required: true, maxlength: 2000 });
  askForChange("Release a copy", [
    h("p", {}, "Whoever can read the copy then gets this data without the masks and filters of its sources."),
    row(field("Table", copy), field("Column", column, "All, and the rows, if empty.")),
    field("Sources", sources, "One on each line. If empty, those that it has now or, for an admin, any."),
  ], "Release", () => ({
    kind: "release", value: { table: copy.value, column: column.value, sources: sources.value.trim() ? lines(sources.value) : undefined, reason: reason.value },
  }), reason);
}
