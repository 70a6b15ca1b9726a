// One query of the person's own. Its infoUri leads here.

import { at, get, send } from "../api.js";
import { confirm } from "../dialog.js";
import { fill, h } from "../dom.js";
import { badge, button, card, code, facts, failure, figure, heading, muted, notice, padded, partial } from "../parts.js";
import { refresh, repeat } from "../router.js";
import { sqlBlock } from "../sql.js";
import { clock } from "../time.js";

/** @type {Record<Api.QueryDetails["state"], [string, import("../parts.js").Tone]>} */
const states = {
  waiting: ["Waiting for a slot", "warn"], running: ["Running", "accent"], finished: ["Finished", "good"], failed: ["Failed", "bad"],
  cancelled: ["Cancelled", ""], abandoned: ["Abandoned by its client", "warn"], denied: ["Denied", "bad"], unknown: ["Not running; its end is not recorded", ""],
};

/** @param {Api.QueryDetails} q */
const isOpen = (q) => q.state === "waiting" || q.state === "running";

/** @param {string} id @param {AbortSignal} left */
export async function query(id, left) {
  /** @type {Api.QueryDetails} */
  let q = await get(at`/queries/${id}`);
  const status = h("div");
  const stop = button("Stop", () => confirm("Stop this query?", "Its client gets an error.", "Stop",
    (reason) => send("DELETE", at`/queries/${q.id}`, undefined, { reason })), "quiet danger");
  function draw() {
    fill(status, summary(q));
    if (!isOpen(q)) stop.remove();
  }
  // An end reaches the journal a moment after the query has left the list of open ones.
  let unknownFor = 0;
  repeat(2000, left, async () => {
    if (!isOpen(q) && !(q.state === "unknown" && unknownFor++ < 5)) return;
    try {
      q = await get(at`/queries/${id}`);
      draw();
    } catch (error) {
      fill(status, failure(error, refresh));
    }
  });
  draw();
  // The statement is drawn once, so that a selection in it lasts.
  return [heading("Query", "Only you see this page."), card("State", status, isOpen(q) && stop),
    q.sql && card("Statement", padded(sqlBlock(q.sql), q.prepared_sql && [h("h3", {}, "Prepared as"), sqlBlock(q.prepared_sql)]))];
}

/** @param {Api.QueryDetails} q */
function summary(q) {
  return padded(partial(q.gaps ?? undefined),
    facts({
      State: h("span", { class: "badges" }, badge(...states[q.state]), q.progress && q.progress.state !== "RUNNING" && badge(`Trino: ${q.progress.state}`)),
      Error: q.error && code(q.error), Decision: q.allowed ? badge("Allowed", "good") : badge("Denied", "bad"),
      Submitted: clock(q.submitted), Elapsed: q.elapsed_ms > 0 && `${(q.elapsed_ms / 1000).toFixed(1)} s`,
      Through: q.actor, Purpose: q.purpose, Query: q.id !== q.request_id && code(q.id), Request: code(q.request_id),
    }),
    q.reason && notice(q.reason, "bad"), q.progress && progress(q.progress));
}

/** @param {NonNullable<Api.QueryDetails["progress"]>} p */
function progress({ rows = 0, bytes = 0, completed_splits: done = 0, total_splits: splits = 0 }) {
  if (splits === 0) return muted("There are no counts: the query has not started, or they would tell of rows that are hidden from you.");
  return [h("progress", { max: splits, value: done, "aria-label": "Splits done" }),
    h("div", { class: "figures" }, figure("Splits done", `${done.toLocaleString()} of ${splits.toLocaleString()}`), figure("Rows read", rows), bytes > 0 && figure("Bytes read", bytes))];
}
