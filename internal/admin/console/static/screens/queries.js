import { get } from "../api.js";
import { deleteButton } from "../dialog.js";
import { fill, h } from "../dom.js";
import { isAdmin, me } from "../me.js";
import { badge, card, code, empty, failure, heading, muted, padded, partial } from "../parts.js";
import { address, refresh, repeat } from "../router.js";
import { sql } from "../sql.js";
import { table } from "../table.js";
import { clock } from "../time.js";
import { person } from "../words.js";
import { query } from "./query.js";

/** @type {View} */
export async function queries(params, left) {
  const id = params.get("id");
  if (id) return query(id, left);
  const list = h("div");
  let shown = "";
  async function update() {
    /** @type {Api.Page<Api.Query>} */
    const page = await get("/queries", { limit: 1000 });
    if (JSON.stringify(page) === shown) return;
    shown = JSON.stringify(page);
    const gaps = [...(page.gaps ?? []), ...(page.next ? ["only the oldest 1,000 are listed"] : [])];
    fill(list, gaps.length > 0 && padded(partial(gaps)), table(page.items, {
      Submitted: (q) => clock(q.submitted),
      User: (q) => h("strong", {}, person(q.owner)),
      Status: (q) => (q.status === "running" ? badge("Running", "good") : badge("Waiting", "warn")),
      Statement: (q) => [sql(q.sql ?? ""), h("small", {}, q.owner === me.owner ? h("a", { href: address("queries", { id: q.id }) }, code(q.id)) : muted(code(q.id)))],
      "": (q) => deleteButton("/queries", q, "Stop", "query", sql(q.sql ?? q.id)),
    }, empty("play", "Nothing is running", "Queries show here while they run or wait for a slot."), { search: false }));
  }
  await update();
  repeat(2000, left, () => update().catch((error) => {
    shown = "";
    fill(list, failure(error, refresh));
  }));
  return [heading("Running queries", isAdmin() ? "Everyone's, on all replicas." : "Your own, on all replicas."), card("", list)];
}
