import { all, at, get, Problem } from "../api.js";
import { fill, h } from "../dom.js";
import { input, select } from "../form.js";
import { icon } from "../icons.js";
import { audits } from "../me.js";
import { badge, badges, button, card, code, empty, heading, later, muted } from "../parts.js";
import { address, go } from "../router.js";
import { table } from "../table.js";
import { dotted, fullName } from "../words.js";
import { copies } from "./copies.js";
import { askForAccess } from "./request-form.js";

/** @type {View} */
export async function catalog(params) {
  const [inCatalog, schema, name, q] = ["catalog", "schema", "table", "q"].map((key) => params.get(key) ?? "");
  const kind = params.get("kind") ?? "table";
  const text = input("q", { type: "search", value: q, placeholder: "Search by name", "aria-label": "Search by name", maxlength: 200 });
  const kinds = select("kind", [["table", "Tables"], ["column", "Columns"], ["schema", "Schemas"]], kind);
  kinds.ariaLabel = "What to search";
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    go(address("catalog", { q: text.value, kind: kinds.value }));
  };
  const trail = h("nav", { class: "trail", "aria-label": "Place" }, h("a", { href: address("catalog") }, "All catalogs"),
    inCatalog && link({ name: inCatalog, catalog: inCatalog }), schema && link({ name: schema, catalog: inCatalog, schema }), name && h("strong", {}, name));
  const actions = h("span", { class: "actions" });
  const content = later(() => {
    if (q) return matches(q, kind);
    return name ? columns({ name, catalog: inCatalog, schema, table: name }, actions) : listing(inCatalog, schema);
  });
  return [
    heading("Catalog", "What you can see, with each column's tags and the mask that you get.",
      h("form", { class: "actions", role: "search", onsubmit }, text, kinds, h("button", {}, "Search"))),
    card(trail, content, actions),
    name && !q && later(() => copies(dotted(inCatalog, schema, name))),
  ];
}

/** @param {Api.Named} object @param {Content} [label] */
function link({ name, catalog, schema, table }, label = name) {
  return h("a", { href: address("catalog", { catalog, schema, table }) }, label);
}

/** @param {string} inCatalog @param {string} schema */
async function listing(inCatalog, schema) {
  const [path, title, picture] = /** @type {[string, string, import("../icons.js").Icon]} */ (
    schema ? [at`/${inCatalog}/schemas/${schema}/tables`, "Table", "table"] : inCatalog ? [at`/${inCatalog}/schemas`, "Schema", "project"] : ["", "Catalog", "catalog"]);
  /** @type {Api.Named[]} */
  const objects = await all(`/schema/catalogs${path}`).catch((error) => {
    if (!inCatalog && error instanceof Problem && error.status === 403) return [];
    throw error;
  });
  const ofData = objects.filter((o) => o.catalog !== "system" && o.schema !== "information_schema");
  return table(ofData, { [title]: (o) => link(o, [icon(picture), o.name]) },
    empty("catalog", "Nothing here that you can see", "Data comes with a role, a project or a grant. A tier gives none.",
      button("Ask for access", () => askForAccess(), "primary")));
}

/** @param {string} q @param {string} kind */
async function matches(q, kind) {
  /** @type {Api.Named[]} */
  const found = await all("/schema/search", { q, kind });
  return table(found, { Name: (o) => link(o), Place: (o) => code(fullName(o)) }, empty("catalog", "No name matches", "Only what you can see is searched."));
}

/** @param {Api.Named} object @param {HTMLElement} actions */
async function columns(object, actions) {
  const path = at`/schema/catalogs/${object.catalog}/schemas/${object.schema ?? ""}/tables/${object.name}/columns`;
  /** @type {Api.Columns} */
  const first = await get(path, { limit: 1000 });
  /** @type {Api.Column[]} */
  const items = first.next ? await all(path) : first.items;
  const name = fullName(object);
  fill(actions,
    first.filtered && badge("You get only some rows", "accent"), !first.readable && badge("You cannot read it", "warn"),
    h("a", { class: "button", href: address("decisions", { table: name }) }, "Decisions"),
    first.filtered ? button("Ask for more rows", () => askForAccess(name, items)) : button("Ask for access", () => askForAccess(name)));
  return table(items, {
    Column: (c) => [h("strong", {}, c.name), c.comment && h("small", {}, muted(c.comment))],
    Type: (c) => code(c.type),
    Tags: (c) => badges(c.tags, "warn"),
    "You get": (c) => (c.masked ? badge(c.mask ? `Masked: ${c.mask}` : "Masked", "accent") : muted(first.readable ? "In the clear" : "Nothing")),
    "": (c) => audits() && h("a", { href: address("decisions", { column: `${name}.${dotted(c.name)}`, outcome: "allowed", since: "30d" }) }, "Who read it"),
  }, empty("table", "No column that you can see", "Ask for access to the table."));
}
