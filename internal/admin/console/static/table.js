import { fill, h } from "./dom.js";
import { button, empty } from "./parts.js";

const ROWS_AT_ONCE = 200;
const SEARCH_FROM = 15;

/**
 * Lists items, or shows `none`. A column named "" has a row's actions.
 * @template T
 * @param {T[]} items @param {Record<string, (item: T) => Content>} columns @param {Content} [none]
 * @param {{search?: boolean}} [options]
 */
export function table(items, columns, none, { search = items.length >= SEARCH_FROM } = {}) {
  if (items.length === 0) return none;
  const body = h("tbody");
  const foot = h("div", { class: "more" });
  const cells = Object.entries(columns);
  /** @param {T[]} matches @param {number} limit */
  function draw(matches, limit) {
    fill(body, matches.slice(0, limit).map((item) => h("tr", {}, cells.map(([name, cell]) => h("td", { class: !name && "row-actions" }, cell(item))))));
    fill(foot,
      matches.length === 0 && empty("filter", "No row matches", "Try fewer letters."),
      matches.length > limit && button(`Show more (${matches.length - limit} left)`, () => draw(matches, limit + ROWS_AT_ONCE)));
  }
  /** @param {{target: HTMLInputElement}} event */
  const oninput = ({ target }) =>
    draw(items.filter((item) => Object.values(item ?? {}).join("\n").toLowerCase().includes(target.value.toLowerCase())), ROWS_AT_ONCE);
  draw(items, ROWS_AT_ONCE);
  const head = h("tr", {}, cells.map(([name]) => h("th", { scope: "col", "aria-label": !name && "Actions" }, name)));
  return [
    search && h("div", { class: "toolbar" }, h("input", { type: "search", placeholder: "Filter rows", "aria-label": "Filter rows", oninput })),
    h("div", { class: "scrolls" }, h("table", {}, h("thead", {}, head), body)),
    foot,
  ];
}
