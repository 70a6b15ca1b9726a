import { get } from "../api.js";
import { chart } from "../chart.js";
import { decisionDetail, outcomeBadge, protections } from "../decision.js";
import { openDialog } from "../dialog.js";
import { fill, h } from "../dom.js";
import { checkbox, field, input, select } from "../form.js";
import { audits } from "../me.js";
import { button, card, code, empty, figure, heading, messageOf, muted, notice, padded, partial } from "../parts.js";
import { address, go, repeat } from "../router.js";
import { sql } from "../sql.js";
import { table } from "../table.js";
import { clock } from "../time.js";

const PAGE = 50;

/** @type {[string, string][]} */
const periods = [["15m", "15 minutes"], ["1h", "1 hour"], ["24h", "24 hours"], ["7d", "7 days"], ["30d", "30 days"]];

/** @typedef {Record<string, string>} Search */

/** @type {View} */
export async function decisions(params, left) {
  /** @type {Search} */
  const search = Object.fromEntries(["text", "user", "table", "column", "purpose", "outcome", "since"].map((name) => [name, params.get(name) ?? ""]));
  search.since ||= "24h";
  const live = input("live", { checked: true });
  const [counts, list, trouble] = [h("div"), h("div"), h("div", { class: "contents" })];
  /** @type {string | undefined} */
  let newest = "none shown";

  /** @param {string} [cursor] @returns {Promise<Api.Page<Api.Decision>>} */
  const read = (cursor) => get("/events", { ...search, event: "policy_decision", limit: PAGE, cursor });

  /** @param {Api.Page<Api.Decision>} page */
  function draw(page) {
    const older = () => attempt(async () => {
      live.checked = false;
      const more = await read(page.next);
      draw({ ...more, items: [...page.items, ...more.items] });
    });
    const focused = list.querySelector(":focus")?.id;
    fill(list, page.gaps && padded(partial(page.gaps)), rows(page.items), page.next && h("div", { class: "more" }, button("Show older", older)));
    if (focused) document.getElementById(focused)?.focus({ preventScroll: true });
  }

  // Draws only when there is something new, so that a selection stays.
  async function update() {
    const page = await read();
    if (page.items[0]?.event_id === newest || !live.checked) return;
    newest = page.items[0]?.event_id;
    draw(page);
  }

  async function recount() {
    fill(counts, summary(await get("/events/tally", { ...search, steps: 60 })));
  }

  /** @param {() => Promise<unknown>} work */
  const attempt = (work) => work().then(() => void fill(trouble), (error) => void fill(trouble, notice(messageOf(error), "bad")));
  const following = () => live.checked && !document.querySelector("dialog");
  await attempt(() => Promise.all([update(), recount()]));
  repeat(1000, left, async () => void (following() && (await attempt(update))));
  repeat(10_000, left, async () => void (following() && (await attempt(recount))));
  return [
    heading("Decisions", audits() ? "Every statement that the gateway allowed or denied, and why." : "Your own statements. Auditors see everyone's.", checkbox("Live", live)),
    searchForm(search), trouble, card("", counts), card("", list),
  ];
}

/** @param {Search} search */
function searchForm(search) {
  const controls = {
    "Statement or reason": input("text", { type: "search", value: search.text }),
    ...(audits() ? { User: input("user", { value: search.user }) } : {}),
    Table: input("table", { value: search.table }),
    Column: input("column", { value: search.column }),
    Purpose: input("purpose", { value: search.purpose }),
    Outcome: select("outcome", [["", "Any"], ["allowed", "Allowed"], ["denied", "Denied"]], search.outcome),
    "In the last": select("since", periods.some(([age]) => age === search.since) ? periods : [...periods, search.since], search.since),
  };
  const onsubmit = (/** @type {Event} */ event) => {
    event.preventDefault();
    go(address("decisions", Object.fromEntries(Object.values(controls).map((control) => [control.name, control.value]))));
  };
  return h("form", { class: "fields search", role: "search", onsubmit }, Object.entries(controls).map(([label, control]) => field(label, control)), h("button", {}, "Search"));
}

/** @param {Api.Tally} tally */
function summary({ buckets }) {
  const total = (/** @type {"allowed" | "denied"} */ outcome) => buckets.reduce((sum, bucket) => sum + bucket[outcome], 0);
  return h("div", { class: "tally" }, h("div", {}, figure("Allowed", total("allowed"), "accent"), figure("Denied", total("denied"), "bad")), chart(buckets));
}

/** @param {Api.Decision[]} items */
function rows(items) {
  return table(items, {
    Time: (d) => d.timestamp && clock(d.timestamp),
    User: (d) => [h("strong", {}, d.subject_id), d.purpose && h("small", {}, muted(`for ${d.purpose}`))],
    Outcome: outcomeBadge,
    Statement: (d) => h("button", { id: `event-${d.event_id}`, class: "line", onclick: () => openDialog("Decision", decisionDetail(d)) },
      d.sql ? sql(d.sql.slice(0, 300)) : code(`${d.action} ${d.resource_id ?? ""}`)),
    ...(audits() ? { Protections: protections } : {}),
  }, empty("chart", "No decision matches", "Try a longer time or a wider search. New ones show here as they are made."), { search: false });
}
