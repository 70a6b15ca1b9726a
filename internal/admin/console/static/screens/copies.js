// What a table inherits from, and its copies.

import { at, get, Problem } from "../api.js";
import { h } from "../dom.js";
import { badge, badges, button, card, muted, padded } from "../parts.js";
import { address } from "../router.js";
import { table } from "../table.js";
import { count, dotted } from "../words.js";
import { addRelease } from "./releases.js";

/** Shows nothing to one who may see neither the table's rules nor its events. @param {string} name */
export async function copies(name) {
  /** @type {Api.Lineage | null} */
  const found = await get(at`/copies/${name}`).catch((error) => {
    if (error instanceof Problem && [403, 409].includes(error.status)) return null;
    throw error;
  });
  return found && h("div", { class: "stack" },
    links("Inherits from", "Into the columns", found.sources, found.hidden_sources, (l) => addRelease(name, nameOf(l))),
    links("Copies", "Of the columns", found.copies, found.hidden_copies, (l) => addRelease(nameOf(l), name)));
}

/** @param {Api.Link} link */
const nameOf = (link) => dotted(link.catalog, link.schema, link.table);

/** @param {string} title @param {string} columns @param {Api.Link[]} items @param {number} hidden @param {(link: Api.Link) => unknown} release */
function links(title, columns, items, hidden, release) {
  return items.length + hidden > 0 && card(title, [table(items, {
    Table: (l) => h("a", { href: address("catalog", { catalog: l.catalog, schema: l.schema, table: l.table }) }, nameOf(l)),
    [columns]: (l) => badges(l.columns),
    Holds: (l) => (l.released === "all" ? badge("Released", "warn")
      : [badge(l.rows ? "Masks and filters" : "Masks", "accent"), l.released && badge("Some columns are released", "warn")]),
    "": (l) => l.released !== "all" && button("Release", () => release(l), "quiet danger"),
  }), hidden > 0 && padded(muted(`${count(hidden, "table")} not shown to you.`))]);
}
