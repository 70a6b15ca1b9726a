import { all } from "../api.js";
import { askForChange, removeButton } from "../change.js";
import { h } from "../dom.js";
import { field, input, row } from "../form.js";
import { administers } from "../me.js";
import { badge, button, card, code, empty, heading } from "../parts.js";
import { table } from "../table.js";

/** @type {View} */
export async function tags() {
  /** @type {Api.Tag[]} */
  const listed = await all("/tags");
  return [
    heading("Tags", "Those from files and from here. The Catalog also shows those that are synced or inherited.", administers() && button("Add tag", addTag, "primary")),
    card("", table(listed.toSorted((a, b) => a.tag.localeCompare(b.tag) || a.on.localeCompare(b.on)), {
      Tag: (t) => badge(t.tag, "warn"),
      On: (t) => code(t.on),
      Evidence: (t) => t.evidence,
      "": (t) => administers() && removeButton("tag", t, h("p", {}, `The rules on ${t.tag} then no longer hold on `, code(t.on), ".")),
    }, empty("tag", "No tags that you can see", "They are shown to admins, and to auditors of the server. gateway classify --draft proposes some."))),
  ];
}

function addTag() {
  const tag = input("tag", { required: true });
  const on = input("on", { required: true, class: "mono", placeholder: "lake.crm.people.email" });
  const evidence = input("evidence", { placeholder: "Optional" });
  askForChange("Add a tag", [row(field("Tag", tag), field("On", on, "A schema, table, column or field, with its catalog.")), field("Evidence", evidence)],
    "Add tag", () => ({ kind: "tag", value: { tag: tag.value, on: on.value, evidence: evidence.value } }));
}
