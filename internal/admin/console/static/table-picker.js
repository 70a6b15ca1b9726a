import { all, at, get } from "./api.js";
import { h } from "./dom.js";
import { field, offer, select } from "./form.js";
import { messageOf, notice, region } from "./parts.js";
import { fullName } from "./words.js";

/**
 * Offers the tables in a project's scope, and hands on the one that is chosen.
 * @param {(table: Api.Governed) => void} chosen
 */
export function tablePicker(chosen) {
  const list = select("table", []);
  const status = region();
  let project = "";
  list.required = true;
  const path = () => at`/projects/${project}/tables/${list.value}`;

  async function readTable() {
    if (!list.value) return notice("Trino has no table in this project's scope.");
    const asked = path();
    /** @type {Api.Governed} */
    const table = await get(asked);
    if (asked === path()) chosen(table);
    return null;
  }

  /** @param {unknown} error */
  const explain = (error) => notice(messageOf(error), "bad");
  list.addEventListener("change", () => status.show(readTable, explain));
  return {
    element: h("div", { class: "contents" }, field("Table", list), status.element),
    name: () => list.value,
    path,
    /** @param {string} id @param {string} [preferred] */
    setProject(id, preferred) {
      project = id;
      offer(list, []);
      status.show(async () => {
        /** @type {Api.Named[]} */
        const tables = await all(at`/projects/${id}/tables`);
        if (id === project) offer(list, tables.map(fullName), preferred);
        return readTable();
      }, explain);
    },
  };
}
